"""A likelihood component's data beside the model's values, in the cells that Gadget scores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import LikelihoodComponent, ModelFiles, Observations
from gadgetpy.formats.gadget.aggregation import Groups
from gadgetpy.formats.gadget.data import read_sample_sizes
from gadgetpy.models.gadget import scoring
from gadgetpy.models.gadget.scoring import Comparison

Time = tuple[int, int | None]
"""A year and a step; no step where the component pools a year."""

_DEFAULT_EPSILON = 10.0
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
    component: LikelihoodComponent
    cells: Cells
    comparison: Comparison

    def split_score(self) -> list[tuple[int, float]]:
        """The year and the score of each time."""
        times = zip(self.cells.times, self.comparison.score, strict=True)
        return [(year, float(score.sum())) for (year, _), score in times]


@dataclass(frozen=True)
class _Source:
    """A component's data, and the numbers in each line that Gadget printed for it."""

    component: LikelihoodComponent
    files: ModelFiles
    observations: Observations
    printed: Array

    @property
    def times(self) -> list[Time]:
        return [*sorted(set(self.observations.times))]

    @property
    def epsilon(self) -> float:
        stated = self.component.number("epsilon", _DEFAULT_EPSILON)
        return stated if stated > 0 else _DEFAULT_EPSILON

    @property
    def is_yearly(self) -> bool:
        return bool(self.component.number("aggregationlevel", 0))

    def column(self, name: str, observations: Observations | None = None) -> Array:
        """A cell that the file lacks is zero, and of a repeated one the last row counts."""
        rows = observations or self.observations
        labels = [{label: i for i, label in enumerate(known)} for known in rows.groups.values()]
        times = {time: i for i, time in enumerate(self.times)}
        table = np.zeros((len(times), *map(len, labels)))
        for time, named, value in zip(rows.times, rows.labels, rows.column(name), strict=True):
            if time in times:
                table[(times[time], *map(dict.__getitem__, labels, named))] = value
        return table

    def cells(self, name: str = "number", printed: int = 0) -> Cells:
        data = self.column(name)
        modelled = self.printed[:, printed].reshape(data.shape)
        return Cells(self.times, self.observations.groups, data, modelled)

    def pooled(self, cells: Cells) -> Cells:
        """By year, if the component asks for it.

        Gadget starts a sum only where step 1 has data, and scores it where the last step has.
        """
        if not (self.is_yearly and self.component.function in _YEARLY_FUNCTIONS):
            return cells
        times: list[Time] = []
        spans, first = [], 0
        for index, (year, step) in enumerate(cells.times):
            first = index if step == 1 else first
            if step == len(self.files.time.months):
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
    data, model, epsilon = cells.data, cells.modelled, source.epsilon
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
    """Each stock's share at an age and length. Gadget prints lengths before ages."""
    cells = source.cells()
    swapped = cells.modelled.reshape(cells.data.swapaxes(3, 4).shape).swapaxes(3, 4)
    cells = source.pooled(replace(cells, modelled=swapped))
    if source.component.function == "multinomial":
        return cells, scoring.multinomial(cells.data, cells.modelled, (2,), source.epsilon)
    return cells, scoring.shares(cells.data, cells.modelled, (2,))


def _statistics(source: _Source) -> tuple[Cells, Comparison]:
    cells = source.cells("mean", printed=1)
    extra = {"sample": source.column("number")}
    if "stddev" in source.observations.columns:
        extra["stddev"] = source.column("stddev")
    elif "calc" in source.component.function:
        extra["stddev"] = source.printed[:, 2].reshape(cells.data.shape)
    deviation = extra.get("stddev", np.ones(1))
    comparison = scoring.means(cells.data, cells.modelled, extra["sample"], deviation)
    if "stddev" not in extra:
        words = "observed minus fitted, times the root of the number of fish"
        comparison = comparison._replace(residual_is=words)
    return replace(cells, extra=extra), comparison


def _kilos(source: _Source) -> tuple[Cells, Comparison]:
    """Rows add up over fleets, and by year only a year that reaches its last step is scored."""
    rows, time = source.observations, source.files.time
    keys: list[Time] = [(year, None if source.is_yearly else step) for year, step in rows.times]
    times = sorted({key for key in keys if time.contains(key[0], key[1] or len(time.months))})
    areas = list(rows.groups["area"])
    data, places = np.zeros((len(times), len(areas))), {key: i for i, key in enumerate(times)}
    for key, (area, _), value in zip(keys, rows.labels, rows.column("biomass"), strict=True):
        if key in places:
            data[places[key], areas.index(area)] += value
    cells = Cells(times, {"area": rows.groups["area"]}, data, source.printed.reshape(data.shape))
    return cells, scoring.log_ratio(data, cells.modelled, source.epsilon)


def _index(source: _Source) -> tuple[Cells, Comparison]:
    cells, component = source.cells(), source.component
    extra = {"weight": source.column("weight")} if "weight" in component.function else {}
    slope, intercept = (
        component.number(keyword, 0) if keyword in component.settings else None
        for keyword in ("slope", "intercept")
    )
    weights, logged = extra.get("weight", np.ones(1)), "log" in component.function
    comparison, line = scoring.regression(
        cells.data, cells.modelled, weights, logged, slope, intercept
    )
    return replace(cells, extra=extra | line._asdict()), comparison


def _stomachs(source: _Source) -> tuple[Cells, Comparison]:
    """The axes are time, area, predator and prey."""
    cells, component = source.cells(), source.component
    data, model = cells.data, cells.modelled
    if component.function == "scnumbers":
        return cells, scoring.multinomial(data, model, (2,), source.epsilon)
    if component.function == "scsimple":
        return cells, scoring.shares(data, model, (3,))
    sizes = read_sample_sizes(component, source.files.folder, source.files.time)
    sample, deviation = source.column("number", sizes)[..., None], source.column("stddev")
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


def why_left_out(component: LikelihoodComponent) -> str | None:
    if component.type not in _TYPES:
        return f"the type {component.type} is not covered"
    if component.function in ("mvn", "mvlogistic"):
        return f"the function {component.function} is not covered"
    if component.weight == 0 and component.type != "surveyindices":
        return "its weight is zero, so Gadget does not compute it"
    return None


def fit_of(
    component: LikelihoodComponent, files: ModelFiles, observations: Observations, printed: Array
) -> Fit:
    source = _Source(component, files, observations, printed)
    try:
        with np.errstate(all="ignore"):
            return Fit(component, *_TYPES[component.type](source))
    except (ValueError, IndexError):
        raise component.error("Gadget printed other cells than its data file has") from None
