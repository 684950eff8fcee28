"""Information from outside the fishery: surveys of biomass (equation 26), and priors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, listed, quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Fishery, Prior
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.objective import Role, Term
from gadgetpy.models.pellatomlinson.stocks import Stocks

_USUAL_FMSY = 0.3  # a year: nearly all fished stocks are within a factor of 10 of it


class Outside:
    """A column for each survey and then each prior. A log-normal prior's is in logs."""

    def __init__(self, fishery: Fishery, known: Sequence[str]) -> None:
        """`known` names all that a prior may be on."""
        surveys, priors = fishery.surveys, fishery.priors
        spellings = {name.lower(): name for name in known}
        for prior in priors:
            if prior.parameter not in spellings:
                unknown = f"there is no parameter {quoted(prior.parameter)}"
                expected = f"expected one of {listed(spellings.values(), 30)}"
                raise GadgetpyError(f"{prior.where}: {unknown}; {expected}")
        self.names = [spellings[prior.parameter] for prior in priors]
        self._logged = [prior.lognormal for prior in priors]
        self._times = np.array([survey.time - fishery.years[0] for survey in surveys])
        centres = [math.log(prior.mean) if prior.lognormal else prior.mean for prior in priors]
        self.observed = np.array([survey.biomass for survey in surveys] + centres)
        self.deviations = np.array([s.sd for s in surveys] + [prior.sd for prior in priors])
        self.terms = [Term("survey", len(surveys), Role.STATED)] if surveys else []
        self.terms += [Term(f"prior.{name}", 1, Role.STATED) for name in self.names]

    def fitted(self, stocks: Stocks, course: Course, values: Mapping[str, Array]) -> Array:
        """`values` has a row of values for each of `names`."""
        columns = [stocks.biomass_at(course, self._times)] if len(self._times) else []
        for name, logged in zip(self.names, self._logged, strict=True):
            columns.append((np.log(values[name]) if logged else values[name])[:, None])
        return np.hstack(columns)


def with_fmsy_resolved(fishery: Fishery, warn: Warn) -> Fishery:
    """Settle what a prior on `fmsy` means.

    Here, as in the paper, `fmsy` is an effort, but most assessors mean a fishing mortality by it.
    The prior's size tells which. The names `fmsy_rate` and `fmsy_effort` leave no doubt.
    """
    priors: dict[str, Prior] = {}
    for prior in fishery.priors:
        name = "fmsy" if prior.parameter == "fmsy_effort" else prior.parameter
        if prior.parameter == "fmsy" and prior.mean > 0:
            as_rate = abs(math.log(prior.mean / _USUAL_FMSY))
            as_effort = abs(math.log(prior.mean / _usual_effort(fishery)))
            if as_rate < as_effort:
                name = "fmsy_rate"
            if as_rate < max(as_effort, math.log(10)):
                meaning = "a fishing mortality" if name == "fmsy_rate" else "an effort"
                taken = f"fmsy {prior.mean:g} is taken as {meaning}"
                warn(f"{prior.where}: {taken}; write fmsy_rate or fmsy_effort to say which")
        if name in priors:
            raise GadgetpyError(f"{prior.where}: {name} has a prior already; keep one")
        priors[name] = prior._replace(parameter=name)
    return replace(fishery, priors=tuple(priors.values()))


def _usual_effort(fishery: Fishery) -> float:
    """The mean effort, or what the first index of relative abundance implies for it."""
    for index in fishery.indices.values():
        if not index.absolute and len(index.values):
            return float(np.nanmean(fishery.catch) / index.values.mean())
    return float(np.nansum(fishery.effort)) / len(fishery.effort) or _USUAL_FMSY
