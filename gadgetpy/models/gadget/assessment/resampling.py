"""New data for a bootstrap: each year's fitted values, with the residuals of a random year.

A year takes all of its donor's residuals, at every step, length and age and in every component that
has the donor, so errors that are shared within a year stay together. A residual is first enlarged
by 1 / sqrt(1 - leverage), since the fit has taken up that much of the error (Davison and Hinkley
1997, section 6.2).
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Component, Data, Description
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.models.gadget.assessment.fits import Fit, fit_of
from gadgetpy.models.gadget.assessment.review import review
from gadgetpy.models.gadget.assessment.scoring import shares_of
from gadgetpy.models.gadget.runner import Runner
from gadgetpy.parameters import Parameters

_MOST_LEVERAGE = 8 / 9  # so a residual is at most tripled; beyond that it is mostly rounding
_STEP = 1e-5  # of a parameter's size, for the slopes of the residuals
_SINGULAR = 1e-9  # of the largest eigenvalue: a direction that moves no residual
_ROUNDING = 1e-12  # of the residuals: a smaller change in them is none


@dataclass(frozen=True)
class _Errors:
    """A component's cells as `power`(centre + spread * error), for errors that may be exchanged."""

    fit: Fit
    centre: Array
    spread: Array
    errors: Array
    sampled: Mask
    power: float | None
    """None where the centre is a logarithm."""

    def values(self, errors: Array) -> Array:
        data, axes = self.fit.cells.data, self.fit.comparison.axes
        moved = self.centre + self.spread * errors
        values = np.exp(moved) if self.power is None else np.maximum(moved, 0) ** self.power
        if axes:  # a sample keeps its size
            drawn = values.sum(axis=axes, keepdims=True) > 0
            sized = shares_of(values, axes) * data.sum(axis=axes, keepdims=True)
            values = np.where(drawn, sized, data)
        return np.where(self.sampled, values, data)

    def donated(self, ranks: Mapping[int, Mapping[int, int]]) -> Array:
        """Each cell's error from the first in its year's ranking that has a sample there."""
        times, errors = self.fit.cells.times, np.empty_like(self.errors)
        for target, (year, step) in enumerate(times):
            keys = [(other != step, ranks[year][donor]) for donor, other in times]
            order = np.array(sorted(range(len(times)), key=keys.__getitem__))
            donors = order[self.sampled[order].argmax(axis=0)]
            errors[target] = np.take_along_axis(self.errors, donors[None], 0)[0]
        return errors


def _errors_of(fit: Fit) -> _Errors:
    """Numbers are exchanged as roots of shares, whose variance does not depend on the share."""
    data, extra, comparison = fit.cells.data, fit.cells.extra, fit.comparison
    function, fitted, one = fit.component.function, comparison.expected, np.ones(data.shape)
    power: float | None
    if comparison.axes or function in ("pearson", "gamma"):
        axes = comparison.axes or (2, 3)
        size = fitted.sum(axis=axes, keepdims=True) * (data.sum(axis=axes, keepdims=True) > 0)
        spread, power = one * np.sqrt(size), 2
    elif "sample" in extra:
        spread, power = one * extra.get("stddev", 1) / np.sqrt(extra["sample"]), 1
    else:
        is_linear = fit.component.type == "surveyindices" and "log" not in function
        spread, power = one / np.sqrt(extra.get("weight", 1)), 1 if is_linear else None
    observed, centre = (np.log(v) if power is None else v ** (1 / power) for v in (data, fitted))
    errors = (observed - centre) / spread
    sampled = np.isfinite(errors) & np.isfinite(spread)
    return _Errors(fit, centre, spread, np.where(sampled, errors, 0), sampled, power)


def _with_values(fit: Fit, values: Array, time: TimeFile) -> Component:
    """The component, with data that give these cells."""
    component, cells, steps = fit.component, fit.cells, time.steps()
    data = component.data
    assert data is not None
    places = {when: place for place, when in enumerate(cells.times)}
    at = np.array([places.get(s, places.get((s[0], None), -1)) for s in steps])
    column = next(name for name in ("mean", *data.columns) if name in data.columns)
    numbers, index = data.values.copy(), data.columns.index(column)
    if len(cells.groups) == 1:  # a cell is a sum of rows, which change in proportion
        factors = np.divide(values, cells.data, out=np.ones_like(values), where=cells.data > 0)
        numbers[:, index] *= np.where(
            at[data.times] < 0, 1, factors[at[data.times], data.cells[:, 0]]
        )
        return replace(component, data=replace(data, values=numbers))
    times = np.unique(data.times)
    tables = np.stack([data.table(name)[1] for name in data.columns], axis=-1)
    for place, when in enumerate(times):
        if at[when] >= 0:  # of a pooled year, the last step has it all
            is_last = place + 1 == len(times) or at[times[place + 1]] != at[when]
            tables[place, ..., index] = values[at[when]] * is_last
    return replace(component, data=_as_rows(data, times, tables))


def _as_rows(data: Data, times: Indices, tables: Array) -> Data:
    """A time with no number above zero keeps a row, so that it is still scored."""
    kept = tables.any(axis=-1)
    kept.reshape(len(times), -1)[:, 0] = True
    rows = np.argwhere(kept)
    return replace(data, times=times[rows[:, 0]], cells=rows[:, 1:], values=tables[kept])


class Resampler:
    """It needs the built-in simulator's exact values."""

    def __init__(self, runner: Runner, estimate: Parameters) -> None:
        found, self._model = review(runner, estimate.values), runner.model
        fits = [fit for fit in found.fits.values() if fit.component.weight]
        self.kept = {
            readable(c.name): found.left_out[c.name]
            for c in runner.model.components
            if c.weight and c.name in found.left_out
        }
        """The components whose data stay as they are, each with the reason."""
        self.leverages: dict[str, float] = {}
        """For the others, the share of their errors that the fit has taken up."""
        self._parts: list[_Errors] = []
        with np.errstate(all="ignore"):
            for fit, leverage in zip(fits, _leverages(runner, estimate, fits), strict=True):
                self._add(_errors_of(fit), leverage, runner, estimate)

    def _add(self, part: _Errors, leverage: Array, runner: Runner, estimate: Parameters) -> None:
        fit, time, name = part.fit, self._model.time, readable(part.fit.component.name)
        modelled = runner.record(estimate.values, [fit.component]).modelled[fit.component.name]
        again = fit_of(_with_values(fit, part.values(part.errors), time), time, modelled)
        scores = again.comparison.score.sum(), fit.comparison.score.sum()
        sampled = np.flatnonzero(part.sampled.reshape(len(part.sampled), -1).any(axis=1))
        if not math.isclose(*scores, rel_tol=1e-6, abs_tol=1e-15):
            self.kept[name] = "its data cannot be rebuilt from its residuals"
        elif len({fit.cells.times[place][0] for place in sampled}) < 2:
            self.kept[name] = "it has fewer than two years of data"
        else:
            self.leverages[name] = float(leverage[part.sampled & (fit.cells.data > 0)].mean())
            enlarged = part.errors / np.sqrt(1 - np.minimum(leverage, _MOST_LEVERAGE))
            self._parts.append(replace(part, errors=enlarged))

    @property
    def exact(self) -> list[str]:
        return [name for name, share in self.leverages.items() if share > _MOST_LEVERAGE]

    def draw(self, seed: int) -> Description:
        model, years, rng = self._model, self._model.time.years, np.random.default_rng(seed)
        ranks = {year: dict(zip(years, rng.permutation(len(years)), strict=True)) for year in years}
        with np.errstate(all="ignore"):
            new = {
                part.fit.component.name: _with_values(
                    part.fit, part.values(part.donated(ranks)), model.time
                )
                for part in self._parts
            }
        return replace(model, components=tuple(new.get(c.name, c) for c in model.components))


def _leverages(runner: Runner, estimate: Parameters, fits: Sequence[Fit]) -> Iterator[Array]:
    """The diagonal of J (J'J)^-1 J', for the slopes J of the weighted residuals of the data."""
    wanted, masks = [fit.component for fit in fits], [fit.cells.data > 0 for fit in fits]

    def residuals(point: Array) -> Array:
        modelled = runner.record(point, wanted).modelled
        found = (fit_of(c, runner.model.time, modelled[c.name]) for c in wanted)
        parts = [
            abs(fit.component.weight) ** 0.5 * fit.comparison.residual[mask]
            for fit, mask in zip(found, masks, strict=True)
        ]
        return np.concatenate(parts)

    if not fits:
        raise GadgetpyError("no component has residuals to resample")
    slopes = _slopes(residuals, estimate)
    sizes, directions = np.linalg.eigh(slopes @ slopes.T)
    real = sizes > _SINGULAR * sizes.max(initial=0)
    shares = np.zeros(slopes.shape[1])
    for size, direction in zip(sizes[real], directions.T[real], strict=True):
        shares += (direction @ slopes) ** 2 / size
    parts = np.split(shares, np.cumsum([mask.sum() for mask in masks])[:-1])
    for fit, mask, part in zip(fits, masks, parts, strict=True):
        leverage, own = np.zeros(mask.shape), fit.component
        leverage[mask] = part
        if own.type == "surveyindices":  # its line is fitted too
            leverage += [own.slope, own.intercept].count(None) / np.maximum(mask.sum(axis=0), 1)
        yield leverage


def _slopes(residuals: Callable[[Array], Array], estimate: Parameters) -> Array:
    """A row of length 1, or 0, for each parameter that is free and not on a bound."""
    names = [name for name in estimate.free_names if name not in estimate.on_bounds()]
    here = residuals(estimate.values)
    slopes = np.zeros((len(names), len(here)))
    for row, at in zip(slopes, map(estimate.names.index, names), strict=True):
        point, lower, upper = estimate.values.copy(), estimate.lower[at], estimate.upper[at]
        step = _STEP * max(abs(point[at]), min(upper - lower, 1) / 100)
        point[at] += step if point[at] + step <= upper else -step
        change = np.nan_to_num(residuals(point) - here, posinf=0, neginf=0)
        if (size := np.linalg.norm(change)) > _ROUNDING * np.linalg.norm(here):
            row[:] = change / size
    return slopes
