"""The parameters, and how they, the data and the priors enter the density.

All here is written in the parameters' logs, and takes rows of complex numbers. So one call with
an imaginary step in each parameter gives every slope, exact to rounding (Squire & Trapp 1998).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import FEWEST_OBSERVATIONS, Fishery, Index, Prior
from gadgetpy.keywords import SettingError
from gadgetpy.models.statespace.kernels import H
from gadgetpy.models.statespace.laplace import LOG_ROOT, Terms
from gadgetpy.models.statespace.observations import (
    CATCH,
    EFFORT,
    B,
    F,
    Observations,
    Series,
    season_basis,
)
from gadgetpy.models.statespace.settings import Settings

_STEP = 1e-30
_NEAR_FOX = 1e-6  # of log n: the equations divide by n - 1, and have a limit there
_VAGUE = 10.0  # the sd of the log in the priors that only keep the integral finite
_VAGUE_STATE, _VAGUE_SDE = -0.2234, -0.9163  # their means, which are SPiCT's
_UNUSED_SD = math.log(0.2)  # SPiCT's score includes the prior of an sde that it does not estimate
_DEFAULT_SD = 2.0
_HELD = 1e-3  # the sd of the log with which the keyword depletion holds its value
_MID_YEAR = 0.5
_OF_STATES = {
    "b0": (B, ""),
    "depletion": (B, "binf"),
    "b_bmsy": (B, "bmsy"),
    "f_fmsy": (F, "fmsy_per_season"),
}
"""For a prior on a state: which, and what it is relative to."""


class Linearised(NamedTuple):
    """Each array has a row for each parameter: the value, plus an imaginary step in its log."""

    parts: Terms
    priors: Any

    @property
    def terms(self) -> Terms:
        return Terms(*(np.ascontiguousarray(part[0].real) for part in self.parts))

    def slopes(self, in_terms: Terms) -> Array:
        total = sum(part.imag @ own for part, own in zip(self.parts, in_terms, strict=True))
        found: Array = (total + self.priors.imag.sum(axis=1)) / _STEP
        return found


class Density:
    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        periods = fishery.periods()
        series = [_sums("catch", CATCH, periods.times, periods.catch, periods.lengths)]
        self.indices = fishery.indices
        if settings.effort_as == "data":
            if fishery.effort_is_derived or not (periods.effort > 0).any():
                raise SettingError("effortas", "effortas data needs a column of the whole effort")
            series.append(_sums("effort", EFFORT, periods.times, periods.effort, periods.lengths))
            self.indices = {n: i for n, i in self.indices.items() if not i.is_rate}
        self.has_effort = len(series) > 1
        series += [_snapshots(name, index) for name, index in self.indices.items()]
        self.observed = [each.name for each in series]
        """The series that have residuals."""
        if min(len(series[0].logs), sum(len(s.logs) for s in series[1:])) < FEWEST_OBSERVATIONS:
            needs = f"at least {FEWEST_OBSERVATIONS} catches, and as many values of an index"
            raise fishery.error(None, f"the state-space model needs {needs}")
        if fishery.surveys:
            times, biomass, sds = np.array(fishery.surveys).T
            series.append(Series("survey", B, times, np.log(biomass), 0, _log_sd(sds / biomass)))
        self.suffixes = {name: f".{name}" * (len(self.indices) > 1) for name in self.indices}
        self.seasons = [f"season.{i}" for i in range(1, round(1 / periods.lengths.min()))]
        self._basis = season_basis(len(self.seasons) + 1).T
        self.names = (
            *("m", "binf", "n"),
            *(f"q{suffix}" for suffix in self.suffixes.values()),
            *("qf",) * self.has_effort,
            *("sdb", "sdf", "sdc"),
            *(f"sdi{suffix}" for suffix in self.suffixes.values()),
            *("sde",) * self.has_effort,
            *self.seasons,
        )
        start, end = min(s.times.min(initial=np.inf) for s in series), fishery.years[-1] + 1
        self.priors, self.state_priors = self._priors(settings, fishery)
        for prior in self.state_priors:
            time = {"b_bmsy": end, "f_fmsy": end - H}.get(prior.parameter, start)
            sd = prior.sd if prior.lognormal else _log_sd(prior.sd / prior.mean)
            name, kind = f"prior.{prior.parameter}", _OF_STATES[prior.parameter][0]
            series.append(Series(name, kind, np.array([time]), np.log([prior.mean]), 0, sd))
        for name, kind in (("first biomass", B), ("first F", F)):
            weight = kind == F or all(p.parameter != "depletion" for p in self.state_priors)
            series.append(
                Series(name, kind, np.array([start]), np.array([_VAGUE_STATE]), 0, _VAGUE, weight)
            )
        self.data = Observations.of(series, start, end)
        self._steps = _STEP * 1j * np.eye(len(self.names))

    def _priors(self, settings: Settings, fishery: Fishery) -> tuple[list[Prior], list[Prior]]:
        """Those on the parameters and those on the states. The user's replace the defaults."""
        known = [*self.quantities(np.ones((1, len(self.names)))), *_OF_STATES]
        spellings = {name.lower(): name for name in known if name != "fmsy_per_season"}
        alphas = [f"alpha{suffix}" for suffix in self.suffixes.values()]
        priors = {
            name: Prior(name, 2.0 if name == "n" else 1.0, _DEFAULT_SD, "", True)
            for name in ("n", *alphas, "beta")
            if name.partition(".")[0] not in settings.removed_priors
        }
        if not alphas and "alpha" not in settings.removed_priors:  # SPiCT's, of an unused sdi
            priors["sdb"] = Prior("sdb", math.exp(_UNUSED_SD), _DEFAULT_SD, "", True)
        if settings.depletion:
            priors["depletion"] = Prior("depletion", settings.depletion, _HELD, "", True)
        # A prior on `alpha` or `sdi` is on that of each index, unless the index has its own.
        for prior in sorted(fishery.priors, key=lambda one: "." in one.parameter):
            name, where = prior.parameter, prior.where
            each = [name + s for s in self.suffixes.values()] if name in ("alpha", "sdi") else []
            if not each and name not in spellings:
                expected = f"expected one of {listed(spellings.values(), 40)}"
                raise GadgetpyError(f"{where}: there is no parameter {quoted(name)}; {expected}")
            if name == "depletion" and settings.depletion:
                fixed = "the keyword depletion fixes it, so it can have no prior"
                raise GadgetpyError(f"{where}: {fixed}; keep one of the two")
            if name in _OF_STATES and not prior.mean:
                raise GadgetpyError(f"{where}: a prior on {name} needs a mean above 0")
            priors |= {own: prior._replace(parameter=own) for own in each or [spellings[name]]}
        on_states = [priors.pop(name) for name in _OF_STATES if name in priors]
        return list(priors.values()), on_states

    def quantities(self, logs: Any) -> dict[str, Any]:
        """The log of all that the parameters alone set. Reference points are deterministic."""
        of = dict(zip(self.names, logs.T, strict=True))
        shape = of["n"] + np.where(np.abs(of["n"].real) < _NEAR_FOX, 2 * _NEAR_FOX, 0)
        of["n"], of["bmsy"] = shape, of["binf"] - shape / np.expm1(shape)
        of["fmsy_rate"] = of["fmsy_per_season"] = of["m"] - of["bmsy"]
        of["r"], of["beta"] = of["fmsy_rate"] + shape, of["sdc"] - of["sdf"]
        of["fmsy"] = of["fmsy_rate"] - logs[:, self.names.index("qf") if self.has_effort else 3]
        of["umsy"] = of["m"] - of["fmsy"]
        of |= {f"alpha{s}": of[f"sdi{s}"] - of["sdb"] for s in self.suffixes.values()}
        if self.seasons:
            of["fmsy_per_season"] = of["fmsy_rate"] - np.log(np.exp(self._seasonal(logs)).mean(1))
        return of

    def _seasonal(self, logs: Any) -> Any:
        return logs[:, len(self.names) - len(self.seasons) :] @ self._basis

    def at(self, point: Array) -> Linearised:
        logs = np.log(point) + self._steps
        of, zero = self.quantities(logs), np.zeros(len(point))
        offsets, sds = [zero], [of["sdc"]]
        if self.has_effort:
            offsets, sds = [zero, of["qf"]], [of["sdc"], of["sde"]]
        offsets += [-of[f"q{suffix}"] for suffix in self.suffixes.values()]
        sds += [of[f"sdi{suffix}"] for suffix in self.suffixes.values()]
        offsets += [zero] * ("survey" in self.data.names)
        offsets += [of.get(_OF_STATES[prior.parameter][1], zero) for prior in self.state_priors]
        offsets += [of["binf"], zero]
        sds += [zero] * (len(offsets) - len(sds))
        process = [of["binf"], of["r"], np.expm1(of["n"]), of["sdb"], of["sdf"]]
        terms = Terms(
            np.array(process).T, np.array(offsets).T, np.array(sds).T, self._seasonal(logs)
        )
        gaps = [
            of[p.parameter] - math.log(p.mean) if p.lognormal else np.exp(of[p.parameter]) - p.mean
            for p in self.priors
        ]
        gaps.append(of.get("sde", zero + _UNUSED_SD) - _VAGUE_SDE)
        widths = np.array([*(prior.sd for prior in self.priors), _VAGUE])
        return Linearised(terms, (np.array(gaps).T / widths) ** 2 / 2 + np.log(widths) + LOG_ROOT)


def _sums(name: str, kind: int, times: Array, values: Array, lengths: Array) -> Series:
    known = values > 0
    return Series(name, kind, times[known], np.log(values[known]), lengths[known])


def _snapshots(name: str, index: Index) -> Series:
    """Yearly cvs are scaled to a mean of 1. Larger numbers are factors already."""
    errors = index.errors
    factors = 1.0 if errors is None or not len(errors) else errors / min(errors.mean(), 1)
    times = index.years + np.nan_to_num(index.times, nan=_MID_YEAR)
    return Series(name, B, times, np.log(index.values), 0, factors, index.weight)


def _log_sd(cv: Any) -> Any:
    return np.sqrt(np.log1p(cv * cv))
