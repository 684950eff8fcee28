"""A likelihood component's data beside the model's values, in the cells that Gadget scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component, Data
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.models.gadget.assessment import scoring
from gadgetpy.models.gadget.assessment.scoring import Comparison

Groups = dict[str, tuple[float, ...]]
"""By label: a group's ages, or its lower and upper length; else nothing."""
Time = tuple[int, int | None]
"""A year and a step; no step where the component pools a year."""

_YEARLY_FUNCTIONS = ("pearson", "gamma", "sumofsquares", "log", "stratified")


@dataclass(frozen=True)
class Cells:
    """Arrays by time, and then by each of `groups`, of which the first is the area."""

    times: list[Time]
    groups: Mapping[str, Groups]
    data: Array
    modelled: Array
    extra: Mapping[str, Array] = field(default_factory=dict)
    """Further columns, such as the sample size or a regression's slope."""


@dataclass(frozen=True)
class Fit:
    component: Component
    cells: Cells
    comparison: Comparison

    def split_score(self) -> list[tuple[int, float]]:
        """The year and the score of each time."""
        times = zip(self.cells.times, self.comparison.score, strict=True)
        return [(year, float(score.sum())) for (year, _), score in times]


@dataclass(frozen=True)
class _Source:
    """A component, with its data and its modelled values."""

    component: Component
    time: TimeFile
    data: Data
    modelled: Array

    @property
    def groups(self) -> dict[str, Groups]:
        ages, lengths = self.component.ages, self.component.lengths
        spans: dict[str, list[tuple[float, ...]]] = {
            "age": [*ages.members] if ages else [],
            "length": [*pairwise(lengths.edges)] if lengths else [],
        }
        spans["predator"] = spans["length"] or spans["age"]
        return {
            axis: dict(zip(labels, spans.get(axis, [()] * len(labels)), strict=True))
            for axis, labels in self.data.axes.items()
        }

    def column(self, name: str) -> Array:
        return self.data.table(name)[1]

    def cells(self, name: str = "number") -> Cells:
        (times, data), steps = self.data.table(name), self.time.steps()
        modelled = self.modelled.reshape(*data.shape, -1)[..., 0]
        return Cells([steps[time] for time in times], self.groups, data, modelled)

    def pooled(self, cells: Cells) -> Cells:
        """By year, if the component asks for it.

        Gadget starts a sum only where step 1 has data, and scores it where the last step has.
        """
        if not (self.component.yearly and self.component.function in _YEARLY_FUNCTIONS):
            return cells
        times: list[Time] = []
        spans, first = [], 0
        for index, (year, step) in enumerate(cells.times):
            first = index if step == 1 else first
            if step == len(self.time.months):
                times.append((year, None))
                spans.append(slice(first, index + 1))
        data, modelled = (
            np.array([values[span].sum(axis=0) for span in spans]).reshape(-1, *values.shape[1:])
            for values in (cells.data, cells.modelled)
        )
        return Cells(times, cells.groups, data, modelled)


def _distribution(source: _Source) -> tuple[Cells, Comparison]:
    """Catch and survey distributions: the axes are time, area, age and length."""
    is_survey = source.component.type == "surveydistribution"
    cells, function = source.pooled(source.cells()), source.component.function
    data, model, epsilon = cells.data, cells.modelled, source.component.epsilon
    if function == "log":
        data, model = data.sum(axis=(2, 3)), model.sum(axis=(2, 3))
        cells = Cells(cells.times, {"area": cells.groups["area"]}, data, model)
        return cells, scoring.log_ratio(data, model)
    if function == "multinomial" and is_survey:
        return cells, scoring.survey_multinomial(data, model, (2, 3), epsilon)
    if function == "multinomial":  # of lengths, or else of the ages at each length
        return cells, scoring.multinomial(data, model, (3 if data.shape[2] == 1 else 2,), epsilon)
    if function in ("pearson", "gamma"):
        compare = scoring.pearson if function == "pearson" else scoring.gamma
        return cells, compare(data, model, epsilon)
    return cells, scoring.shares(data, model, (2,) if function == "stratified" else (2, 3))


def _stock_distribution(source: _Source) -> tuple[Cells, Comparison]:
    """Each stock's share at an age and length."""
    cells = source.pooled(source.cells())
    if source.component.function == "multinomial":
        return cells, scoring.multinomial(
            cells.data, cells.modelled, (2,), source.component.epsilon
        )
    return cells, scoring.shares(cells.data, cells.modelled, (2,))


def _statistics(source: _Source) -> tuple[Cells, Comparison]:
    cells = source.cells("mean")
    extra = {"sample": source.column("number")}
    if "stddev" in source.data.columns:
        extra["stddev"] = source.column("stddev")
    elif "calc" in source.component.function:
        extra["stddev"] = source.modelled.reshape(*cells.data.shape, -1)[..., 1]
    deviation = extra.get("stddev", np.ones(1))
    comparison = scoring.means(cells.data, cells.modelled, extra["sample"], deviation)
    if "stddev" not in extra:
        words = "observed minus fitted, times the root of the number of fish"
        comparison = comparison._replace(residual_is=words)
    return replace(cells, extra=extra), comparison


def _kilos(source: _Source) -> tuple[Cells, Comparison]:
    """Rows add up over fleets, and by year only a year that reaches its last step is scored."""
    rows, time, is_yearly = source.data, source.time, source.component.yearly
    steps: list[Time] = [(year, None if is_yearly else step) for year, step in time.steps()]
    keys = [steps[index] for index in rows.times]
    times = sorted({key for key in keys if time.contains(key[0], key[1] or len(time.months))})
    areas = {"area": source.groups["area"]}
    data, places = np.zeros((len(times), len(areas["area"]))), {k: i for i, k in enumerate(times)}
    for key, (area, _), (value,) in zip(keys, rows.cells, rows.values, strict=True):
        if key in places:
            data[places[key], area] += value
    cells = Cells(times, areas, data, source.modelled.reshape(data.shape))
    return cells, scoring.log_ratio(data, cells.modelled, source.component.epsilon)


def _index(source: _Source) -> tuple[Cells, Comparison]:
    cells, component = source.cells(), source.component
    extra = {"weight": source.column("weight")} if "weight" in component.function else {}
    weights, logged = extra.get("weight", np.ones(1)), "log" in component.function
    comparison, line = scoring.regression(
        cells.data, cells.modelled, weights, logged, component.slope, component.intercept
    )
    return replace(cells, extra=extra | line._asdict()), comparison


def _stomachs(source: _Source) -> tuple[Cells, Comparison]:
    """The axes are time, area, predator and prey."""
    cells, component = source.cells(), source.component
    data, model = cells.data, cells.modelled
    if component.function == "scnumbers":
        return cells, scoring.multinomial(data, model, (2,), source.component.epsilon)
    if component.function == "scsimple":
        return cells, scoring.shares(data, model, (3,))
    assert component.sample_sizes is not None
    sizes = dict(zip(*component.sample_sizes.table("number"), strict=True))
    none = np.zeros(data.shape[1:3])
    sample = np.array([sizes.get(time, none) for time in np.unique(source.data.times)])[..., None]
    deviation = source.column("stddev")
    cells = replace(cells, extra={"sample": sample, "stddev": deviation})
    if component.function == "scamounts":
        return cells, scoring.means(data, model, sample, deviation)
    eats = model.sum(axis=3, keepdims=True) > 0
    comparison = scoring.means(scoring.shares_of(data, (3,)), model, sample * eats, deviation)
    return cells, comparison._replace(expected=model * data.sum(axis=3, keepdims=True))


_TYPES: dict[str, Callable[[_Source], tuple[Cells, Comparison]]] = {
    "surveyindices": _index,
    "catchdistribution": _distribution,
    "surveydistribution": _distribution,
    "stockdistribution": _stock_distribution,
    "catchstatistics": _statistics,
    "catchinkilos": _kilos,
    "stomachcontent": _stomachs,
}


def why_left_out(component: Component) -> str | None:
    if component.type not in _TYPES:
        return f"the type {component.type} is not covered"
    if component.function in ("mvn", "mvlogistic"):
        return f"the function {component.function} is not covered"
    if component.weight == 0 and component.type != "surveyindices":
        return "its weight is zero, so Gadget does not compute it"
    if component.data and not len(component.data.times):
        return "no row of its data has the model's years and labels"
    return None


def fit_of(component: Component, time: TimeFile, modelled: Array) -> Fit:
    assert component.data is not None
    source = _Source(component, time, component.data, modelled)
    try:
        with np.errstate(all="ignore"):
            return Fit(component, *_TYPES[component.type](source))
    except (ValueError, IndexError):
        cause = f"the model has other cells for {component.name} than its data file"
        raise error_at(component.place, None, cause) from None
