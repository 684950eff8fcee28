"""Starting values and bounds, and starts from which to look for other minima."""

import itertools
from collections.abc import Callable

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.statespace.density import Density
from gadgetpy.models.statespace.kernels import STEPS
from gadgetpy.models.statespace.settings import LEAST_SD, Settings
from gadgetpy.parameters import Parameter, Parameters

_SD, _MOST_SD = 0.2, 10.0
_SHAPES = (0.005, 50.0)
_SIZES, _YIELDS = (0.01, 1e4), (1e-3, 1e3)  # bounds of binf and m, in largest catches
_SCALE = 1e6  # a catchability or a season may move by this factor either way
_LEAST_R2 = 0.3
_DEPLETIONS = (0.15, 0.4, 1.0)  # of the stock at its largest
_HARVESTS = (0.03, 0.1, 0.3, 1.0)  # the largest catch over that stock
_PRODUCTIVITIES = (0.7, 1.0, 1.5)  # of the m that would just sustain the mean catch


def automatic_start(density: Density, settings: Settings) -> Parameters:
    """As SPiCT's: Schaefer's curve, a stock of four times the largest catch, and every sd 0.2."""
    data = density.data
    catches = np.exp(data.logs[data.of_series("catch")])
    largest = float(np.exp(data.catch_rates.max()))
    size, rows = 4 * float(catches.max()), {}
    for name, value, ends in (("m", _guess_msy(density), _YIELDS), ("binf", size, _SIZES)):
        rows[name] = (value, largest * ends[0], largest * ends[1])
    shape = settings.fixed_shape or 2.0
    rows["n"] = (shape, min(shape, _SHAPES[0]), max(shape, _SHAPES[1]))
    scales = dict.fromkeys(density.seasons, 1.0) | _catchabilities(density, size)
    rows |= {name: (q, q / _SCALE, q * _SCALE) for name, q in scales.items()}
    for name in set(density.names) - set(rows):
        least = LEAST_SD if name in ("sdb", "sdf") else settings.least_sd
        rows[name] = (max(_SD, least), least, _MOST_SD)
    is_free = {name: name != "n" or not settings.fixed_shape for name in density.names}
    return Parameters.of(
        Parameter(name, float(np.clip(*rows[name])), *rows[name][1:], is_free[name])
        for name in density.names
    )


def _catchabilities(density: Density, biomass: float) -> dict[str, float]:
    """Those with which each index, and the catch per effort, is at most this biomass."""
    data, found = density.data, {}
    for name, suffix in density.suffixes.items():
        logs = data.logs[data.of_series(name)]
        found[f"q{suffix}"] = float(np.exp(logs.max() if len(logs) else 0)) / biomass
    if density.has_effort:
        rows = data.of_series("effort")
        efforts = np.exp(data.logs[rows]) * STEPS / (data.ends - data.firsts)[rows]
        found["qf"] = float((np.exp(data.catch_rates[data.firsts[rows]]) / efforts).max()) / biomass
    return found


def _guess_msy(density: Density) -> float:
    """From a straight line of the first index against effort, if it is a fair fit."""
    data = density.data
    rows = data.of_series("catch")
    catches = np.exp(data.logs[rows]) * STEPS / (data.ends - data.firsts)[rows]
    for name in list(density.indices)[:1]:
        own = data.of_series(name)
        periods = (data.firsts[rows] <= data.firsts[own, None]) & (
            data.firsts[own, None] < data.ends[rows]
        )
        values, taken = np.nonzero(periods)
        index = np.exp(data.logs[own[values]])
        effort = catches[taken] / index
        if len(index) > 2 and np.ptp(effort) > 1e-9 * effort[0] and np.ptp(index) > 0:
            (own_variance, shared), (_, variance) = np.cov(effort, index)
            if shared < 0 and shared**2 >= _LEAST_R2 * own_variance * variance:
                slope = shared / own_variance
                return float(-((index.mean() - slope * effort.mean()) ** 2) / (4 * slope))
    return float(catches.mean())


def other_starts(density: Density, start: Parameters, score: Callable[[Array], float]) -> Array:
    """For each depletion, the best of a grid of sizes and productivities; the best first.

    A descent from a stock near K seldom finds one that was depleted throughout.
    """
    catches = np.exp(density.data.catch_rates)
    lower, upper = (np.where(start.free, ends, start.values) for ends in (start.lower, start.upper))
    found = []
    for depletion in _DEPLETIONS:
        points, usual = [], min(0.6 * depletion, 0.5)
        for harvest, productivity in itertools.product(_HARVESTS, _PRODUCTIVITIES):
            biomass = float(catches.max()) / harvest
            values = dict.fromkeys(density.names, _SD / 2) | dict.fromkeys(density.seasons, 1.0)
            values |= {"binf": biomass / depletion, "n": 2.0, "sdf": 1.5 * _SD}
            values["m"] = productivity * float(catches.mean()) / (4 * usual * (1 - usual))
            values |= _catchabilities(density, biomass)
            points.append(np.clip([values[name] for name in density.names], lower, upper))
        found.append(min(((score(point), point) for point in points), key=lambda pair: pair[0]))
    found.sort(key=lambda pair: pair[0])
    return np.array([p for value, p in found if value < np.inf]).reshape(-1, len(start.names))
