"""What a result holds of a review: enough to draw it, and far smaller than its tables.

A component's fit is given as series, which have a value for each time, or as profiles, which have
for each time a row of values along lengths or ages. A table by age and length gives both margins.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import Measures
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.capabilities import Reviewed
from gadgetpy.models.gadget.assessment.biology import biology
from gadgetpy.models.gadget.assessment.fits import Fit
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.review import Review, review
from gadgetpy.models.gadget.assessment.summary import summaries
from gadgetpy.models.gadget.assessment.tables import stock_years, tables
from gadgetpy.models.gadget.assessment.weighted import PENALTIES, degrees_of_freedom
from gadgetpy.models.gadget.runner import Runner

Entry = dict[str, Any]
_DIGITS = 5  # enough for a figure; the tables have them all


def reviewed(runner: Runner, point: Array, measures: Measures) -> Reviewed:
    found, f_ages = review(runner, point), measures.f_ages
    if f_ages and found.stocks and not any(a in f_ages for s in found.stocks for a in s.ages):
        ages = f"{f_ages[0]} to {f_ages[-1]}"
        found.warnings.append(f"-fages: no stock has an age from {ages}, so there is no F")
    penalties = [readable(c.name) for c in found.model.components if c.type in PENALTIES]
    whole = outline(found, measures) | {"biology": biology(found, runner, point, measures)}
    return Reviewed(whole, partial(tables, found, measures), penalties, found.warnings)


def outline(review: Review, measures: Measures) -> Entry:
    f_ages = measures.f_ages
    return {
        "summary": {
            one.species: {"ssb_is": one.ssb_is or None, "years": one.rows()}
            for one in summaries(review.model, review.stocks, measures)
        },
        "harvest_length": measures.harvest_length,
        "months": list(review.model.time.months),
        "f_ages": f_ages and [f_ages[0], f_ages[-1]],
        "stocks": {readable(stock.name): _years(stock, f_ages) for stock in review.stocks},
        "totals": {readable(stock.name): _years(stock, f_ages) for stock in review.totals},
        "components": {readable(c.name): _component(c, review) for c in review.model.components},
        "left_out": {readable(name): readable(why) for name, why in review.left_out.items()},
    }


def _years(stock: StockHistory, f_ages: range | None) -> list[Entry]:
    columns = stock_years(stock, f_ages)
    del columns["stock"]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _component(component: Component, review: Review) -> Entry:
    fleets = {fleet.key: fleet.name for fleet in review.model.fleets}
    entry: Entry = {
        "type": component.type,
        "function": component.function,
        "fleets": [readable(fleets[key]) for key in component.fleets if key in fleets],
        "score_by_year": review.yearly_scores.get(component.name, {}),
    }
    if (fit := review.fits.get(component.name)) and component.data:
        entry["degrees_of_freedom"] = degrees_of_freedom(component.data)
        entry["residual"] = fit.comparison.residual_is
        is_series = component.type == "surveyindices" or len(fit.cells.groups) == 1
        with np.errstate(all="ignore"):
            entry["series"] = list(_series(fit)) if is_series else []
            entry["profiles"] = [] if is_series else list(_profiles(fit))
    return entry


def _rounded(values: Array) -> Any:
    if values.ndim > 1:
        return list(map(_rounded, values))
    return [float(f"{value:.{_DIGITS}g}") + 0 for value in values.tolist()]


def _series(fit: Fit) -> Iterator[Entry]:
    cells, comparison = fit.cells, fit.comparison
    areas = list(cells.groups["area"])
    for place in np.ndindex(cells.data.shape[1:]):
        at = (slice(None), *place)
        if not (cells.data[at].any() or comparison.score[at].any()):
            continue
        yield {
            "area": readable(areas[place[0]]) if len(areas) > 1 else "",
            "group": _group_names(fit)[place[1]] if len(place) > 1 else "",
            "times": cells.times,
            "observed": _rounded(comparison.observed[at]),
            "fitted": _rounded(comparison.fitted[at]),
            "residual": _rounded(comparison.residual[at]),
            **{k: float(cells.extra[k][place]) for k in ("slope", "intercept") if k in cells.extra},
        }


def _group_names(fit: Fit) -> list[str]:
    """An index's groups in words."""
    kind, groups = list(fit.cells.groups.items())[1]
    if kind == "length":
        return [f"{lower:g} to {upper:g} cm" for lower, upper in groups.values()]
    if kind == "age":
        return [_ages(ages) for ages in groups.values()]
    return list(map(readable, groups))


def _ages(ages: Sequence[float]) -> str:
    if len(ages) > 2 and max(ages) - min(ages) == len(ages) - 1:
        return f"ages {min(ages):g} to {max(ages):g}"
    return f"age{'s' * (len(ages) > 1)} {', '.join(f'{age:g}' for age in ages)}"


def _profiles(fit: Fit) -> Iterator[Entry]:
    cells = fit.cells
    areas = list(cells.groups["area"])
    views = _means if fit.component.type == "catchstatistics" else _shares
    for about, kind, observed, fitted, residual in views(fit):
        axis, positions = _axis(fit, kind)
        for index, area in enumerate(areas):
            sampled = np.flatnonzero(np.isfinite(observed[:, index]).any(axis=1))
            if len(sampled):
                at = np.ix_(sampled, np.argsort(positions))
                yield {
                    "area": readable(area) if len(areas) > 1 else "",
                    **about,
                    "axis": axis,
                    "positions": sorted(positions),
                    "times": [cells.times[i] for i in sampled],
                    "observed": _rounded(observed[:, index][at]),
                    "fitted": _rounded(fitted[:, index][at]),
                    "residual": _rounded(residual[:, index][at]),
                }


def _axis(fit: Fit, kind: str) -> tuple[str, list[float]]:
    """What a column of labels measures, and each group's middle length or lowest age."""
    is_length = kind == "length" or (kind == "predator" and bool(fit.component.lengths))
    place = np.mean if is_length else np.min
    positions = [float(place(group or (0,))) for group in fit.cells.groups[kind].values()]
    return "predator " * (kind == "predator") + ("length" if is_length else "age"), positions


View = tuple[Entry, str, Array, Array, Array]
"""Words, the column of labels that it runs along, and observed, fitted and residual by time, area
and that column. They are NaN where nothing was sampled."""


def _means(fit: Fit) -> Iterator[View]:
    comparison = fit.comparison
    quantity = "mean length" if fit.component.function.startswith("length") else "mean weight"
    gap = np.where(fit.cells.extra["sample"] > 0, 0, np.nan)
    arrays = comparison.observed + gap, comparison.fitted + gap, comparison.residual + gap
    yield {"quantity": quantity, "subject": ""}, list(fit.cells.groups)[1], *arrays


def _shares(fit: Fit) -> Iterator[View]:
    """Along each length or age, the share of the sample, or else of one stock or prey in it."""
    names = ["time", *fit.cells.groups]
    data, expected = fit.cells.data, fit.comparison.expected
    subject = next((name for name in ("stock", "prey") if name in names), None)
    kinds = [name for name in names[2:] if name != subject]
    for kind in [kind for kind in kinds if len(fit.cells.groups[kind]) > 1] or kinds[:1]:
        others = tuple(names.index(other) for other in kinds if other != kind)
        observed, fitted = data.sum(axis=others), expected.sum(axis=others)
        if subject is None:
            if kind != "length" or not _fits_ages_only(fit):
                total = observed.sum(axis=2, keepdims=True)
                yield _view({"quantity": "share", "subject": ""}, kind, observed, fitted, total)
            continue
        observed, fitted = (
            np.moveaxis(v, 2 if subject == "stock" else 3, 0) for v in (observed, fitted)
        )
        labels = list(enumerate(fit.cells.groups[subject]))
        for index, label in labels[1:] if subject == "stock" and len(labels) == 2 else labels:
            about = {"quantity": f"{subject} share", "subject": readable(label)}
            yield _view(about, kind, observed[index], fitted[index], observed.sum(axis=0))


def _fits_ages_only(fit: Fit) -> bool:
    """Whether ages are compared at each length, so that the lengths themselves are not fitted."""
    component = fit.component
    by_length = component.function in ("multinomial", "stratified")
    is_key = component.type == "catchdistribution" and len(fit.cells.groups["age"]) > 1
    return by_length and is_key


def _view(about: Entry, kind: str, observed: Array, fitted: Array, total: Array) -> View:
    """Both are divided by the observed total, so that a fit at the wrong level shows."""
    total = np.where(total > 0, total, np.nan)
    return about, kind, observed / total, fitted / total, (observed - fitted) / total
