"""Leaving data out: how much the result rests on each component, or group of components.

Each refit starts from the full fit. Parameters that only the left-out data determine are held
there, since a search would leave them anywhere. What such a parameter moves is "not determined".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.display import Listing, listing, shown
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import LeavesOut, Peelable, Weighable
from gadgetpy.optimisers.search import Curvature, Optimiser
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Axes, Json, Picture, label, picture
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, RefitFailed, Refitter
from gadgetpy.studies import series
from gadgetpy.studies.base import Context, Findings, Study, flat, sized_auto, tally
from gadgetpy.studies.groups import (
    Group,
    group_option,
    named_groups,
    require_components,
    with_the_rest,
)

_MOST_COLUMNS = 5  # of changes in one table; more would not fit a terminal
_MOST_ESTIMATES = 12  # that are shown, of a model without years; `-csv` has them all
_ROUNDING = 1e-9  # a relative change below this, when a parameter moves by a tenth, is no change


@dataclass(frozen=True)
class _Without:
    estimate: Parameters
    group: Group
    held: Sequence[str]
    idle: Sequence[str]
    """The free parameters that no data determine, even in the full fit."""
    last_year: int | None
    seed: int
    curvature: Curvature | None

    def __call__(self, refitter: Refitter) -> Record:
        model, held = refitter.model, self.held
        refit = Refit(self.estimate, self.seed, weights=dict.fromkeys(self.group, 0.0))
        if isinstance(model, LeavesOut):
            try:
                model = model.without(self.group)
            except GadgetpyError as error:
                raise RefitFailed(f"too little is left: {error}") from None
            assert isinstance(model, LeavesOut)
            refit, held = Refit(self.estimate, self.seed, model), model.uninformed()
        moves = self.estimate.optimise & ~np.isin(self.estimate.names, held)
        record = replace(
            refit, start=replace(self.estimate, optimise=moves), curvature=self.curvature
        )(refitter)
        record.extra["held"] = [name for name in self.estimate.free_names if name in held]
        if not record.failure:
            try:
                if isinstance(model, Peelable):
                    record.extra["years"] = model.yearly(record.point).rows
                loose = [*record.extra["held"], *self.idle]
                record.extra["not_determined"] = self._moved_by(loose, model, record.point)
            except GadgetpyError as error:
                record.failure = str(error)
        return record

    def _moved_by(self, names: Sequence[str], model: Model, point: Array) -> list[str]:
        def figures(point: Array) -> dict[str, float]:
            if isinstance(model, Peelable):
                rows = series.until(model.yearly(point).rows, self.last_year)
                return {k: v for row in rows[-2:] for k, v in row.items() if v is not None}
            return {**self.estimate.at(point).named(), **model.derived(point)}

        here = figures(point) if names else {}
        beside = [figures(_stepped(self.estimate.at(point), name)) for name in names]
        return [key for key in here if any(_differ(here[key], one.get(key)) for one in beside)]


@dataclass(frozen=True)
class LeaveOut(Study):
    name = "leaveout"
    summary = "Refit without each component in turn, and show how the result moves."

    groups: tuple[str, ...] = group_option(
        "Components to leave out together. A * matches any text."
    )

    def check(self, job: Job, start: Evaluation) -> None:
        require_components(self, job, start, by_weights=not isinstance(job.model, LeavesOut))
        self._groups(job, start)
        if isinstance(job.model, Peelable):
            job.model.yearly(job.parameters.values)  # a file that cannot be read shows now

    def _groups(self, job: Job, start: Evaluation) -> list[Group]:
        model, names = job.model, list(start.components)
        if isinstance(model, LeavesOut):
            names = model.removable()
        elif isinstance(model, Weighable):
            names = [component.name for component in model.data_components()]
        if len(names) < 2:
            raise self.needs(job, "a model with several data sets")
        why_not = "is a penalty or has no weight, so it is never left out"
        groups = named_groups(self.groups, names, start.components, why_not)
        if any(len(group) == len(names) for group in groups):
            raise GadgetpyError("-group: it names every component, so no data would be left")
        return with_the_rest([*dict.fromkeys(groups)], names)

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        if isinstance(job.model, LeavesOut):
            return super().default_chain(job, start)
        return [sized_auto(job)]

    def run(self, context: Context) -> Findings:
        result, groups = context.fit(), self._groups(context.job, context.start)
        yearly, estimate = series.full_series(result, context.warn), result.fit.parameters
        full, last_year = yearly.rows, max(series.fitted_years(yearly), default=None)
        moved = {} if isinstance(result.model, LeavesOut) else _components_moved(context, result)
        idle = [name for name, components in moved.items() if not components]
        tasks = []
        for index, group in enumerate(groups):
            held = [name for name, found in moved.items() if found and found <= set(group)]
            tasks.append(
                _Without(
                    estimate,
                    group,
                    held,
                    idle,
                    last_year,
                    context.seed_for(index),
                    result.curvature,
                )
            )
        records = context.refit(tasks)
        rows: list[dict[str, Any]] = [{"left_out": "", **row} for row in full]
        fits = {}
        for group, record in zip(groups, records, strict=True):
            name, years = ",".join(group), record.extra.get("years")
            known = series.until(years or (), last_year)
            shares = series.last_changes(known, full) if years else _changes(record, result)
            loose = record.extra.get("not_determined", ())
            changes = {key: None if key in loose else share for key, share in shares.items()}
            fits[name] = {"group": group, **record.as_json(), "changes": changes}
            rows += [{"left_out": name, **row} for row in years or ()] or [
                flat(record, left_out=name)
            ]
        found = tally(records, context.warn) | {"fits": fits, "years": full, "year": last_year}
        return Findings(result, found, rows, records)

    @classmethod
    def title(cls) -> str:
        return "Leaving data out"

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        found = result["leaveout"]
        fits = {", ".join(fit["group"]): fit for fit in found["fits"].values()}
        yield listing(
            "Refits",
            [
                {"left out": name, "evaluations": fit["evaluations"], "score": fit["score"]}
                | {"times worse fitted": _growth(fit, result), "failure": fit["failure"]}
                | {"note": _note(fit, result)}
                for name, fit in fits.items()
            ],
        )
        year = found.get("year") or "the last year"
        title = f"Change from the full fit{f', in {year}' if found['years'] else ''}"
        names = list(_names(result).items())
        for first in range(0, len(names), _MOST_COLUMNS):
            some = names[first : first + _MOST_COLUMNS]
            yield listing(
                title,
                [
                    {"left out": name}
                    | {words: _shown(fit["changes"][k]) for k, words in some if k in fit["changes"]}
                    for name, fit in fits.items()
                ],
            )

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["leaveout"]
        refits = {name: fit["years"] for name, fit in found["fits"].items() if fit.get("years")}
        for key, words in _names(result).items():
            if found["years"]:
                caption = (
                    "The full fit is black. Each other line is named by the data that it lacks."
                )
                if loose := [n for n in refits if found["fits"][n]["changes"].get(key, 0) is None]:
                    caption += f" The last value is not determined without {listed(loose)}."
                draw = partial(series.draw, result, key, found["years"], refits)
                height = 2.8 + 0.09 * min(len(refits), 18)
            else:
                caption, draw = "The full fit is at zero.", partial(_bars, found["fits"], key)
                height = 1 + 0.24 * len(found["fits"])
            yield picture(f"{words}, without each data set", caption, draw, height)


def _stepped(point: Parameters, name: str) -> Array:
    """The point with this parameter moved by a tenth, away from its nearer bound."""
    values, at = point.values.copy(), point.names.index(name)
    value, lower, upper = values[at], point.lower[at], point.upper[at]
    step = max(abs(value), min(upper - lower, 1) / 10) / 10
    values[at] = np.clip(value + (step if upper - value > value - lower else -step), lower, upper)
    return values


def _differ(value: float, other: float | None) -> bool:
    return other is None or not math.isclose(value, other, rel_tol=_ROUNDING)


def _components_moved(context: Context, result: Result) -> dict[str, set[str]]:
    """For each free parameter, the data that it bears on."""
    estimate, here = result.fit.parameters, result.fit.evaluation.components
    data = [name for name in here if result.weights[name]]
    if isinstance(result.model, Weighable):  # a penalty only sets a limit to a parameter
        data = [component.name for component in result.model.data_components()]
    beside = context.evaluator.aside(np.array([_stepped(estimate, n) for n in estimate.free_names]))
    return {
        name: {key for key in data if _differ(here[key], one.components.get(key))}
        for name, one in zip(estimate.free_names, beside, strict=True)
    }


def _shown(change: float | None) -> str:
    return "not determined" if change is None else f"{change:+.1%}"


def _changes(record: Record, result: Result) -> dict[str, float]:
    """Of a model without years: each estimate's, as a share of its size."""
    estimate = result.fit.parameters
    full = {
        name: estimate.named()[name] for name in estimate.free_names
    } | result.assessment.derived
    own = {} if record.failure else record.parameters | record.derived
    return {key: (own[key] - v) / abs(v) for key, v in full.items() if v and key in own}


def _names(result: Json) -> dict[str, str]:
    """What to show, in words, by its key: every series, or else the estimates that move most."""
    found = result["leaveout"]
    if found["years"]:
        return {key: series.name_of(result, key) for key in series.keys_of(found["years"])}
    largest: dict[str, float] = {}
    for fit in found["fits"].values():
        largest |= {k: max(abs(v or 0), largest.get(k, 0)) for k, v in fit["changes"].items()}
    return {key: key for key in sorted(largest, key=lambda key: -largest[key])[:_MOST_ESTIMATES]}


def _note(fit: Json, result: Json) -> str:
    pinned = [name for name in fit["on_bounds"] if name not in result["on_bounds"]]
    kinds = (("held", fit.get("held")), ("now on a bound", pinned))
    return "; ".join(f"{kind}: {listed(names, 4)}" for kind, names in kinds if names)


def _growth(fit: Json, result: Json) -> str | None:
    """How much worse the left-out data are fitted, where the refit still scores them."""
    now, then = (
        sum(result["weights"][name] * scores.get(name, 0) for name in fit["group"])
        for scores in (fit["components"], result["components"])
    )
    return shown(now / then, 3) if now > 0 and then > 0 else None


def _bars(fits: Json, key: str, axes: Axes) -> None:
    changes = 100 * np.array([fit["changes"].get(key) for fit in fits.values()], float)
    axes.barh(range(len(fits)), changes)
    axes.set_yticks(range(len(fits)), list(map(label, fits)))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel=f"Change in {label(key)} (%)", ylim=(len(fits) - 0.5, -0.5))
