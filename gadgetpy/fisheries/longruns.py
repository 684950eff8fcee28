"""Fishing reference points, from long runs under a hockey-stick rule.

    F = target x e x min(1, e x SSB / Btrigger)
    recruits = R x min(1, SSB / Blim)

The assessment's error e is AR(1) in logs, and R is drawn in blocks from the fitted series. Every
target meets the same errors and recruits, so the results are smooth in it. As ICES has it, Flim is
of a constant F, with neither the rule nor the error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.population import Start, dying
from gadgetpy.fisheries.rules import USUAL_SD, Limits, hockey_stick, margin

YEARS, DROPPED = 120, 40
"""Of each trial. The first are dropped, so that today's stock is forgotten."""
BLOCK = 6
"""Years of recruitment that are drawn together, which keeps runs of good or poor years."""
MOST_RISK = 0.05
_GRID = 8  # even steps in F, up to twice Flim
_FINER = 4  # halvings of the gaps in which a reference point lies
_FIRST_F, _MOST_F = 0.1, 3.2  # of the search for Flim; at the second, 96% of an age die in a year
_CLOSE = 0.005  # of each year's F: far below the assessment's error, for a third of the runs
_SPREAD = (0.05, 0.5, 0.95)


class Noise(NamedTuple):
    """By year and trial."""

    recruits: Array
    error: Array


def draw_noise(
    series: Sequence[Array], sd: float, correlation: float, rng: np.random.Generator
) -> Noise:
    """Each trial has its own fitted `series` of recruits. `sd` is that of the yearly shocks."""
    starts = rng.random((len(series), YEARS // BLOCK + 1))
    recruits = [
        own.take((first[:, None] * len(own)).astype(int) + np.arange(BLOCK), mode="wrap").ravel()
        for own, first in zip(series, starts, strict=True)
    ]
    error = sd * rng.standard_normal((YEARS, len(series)))
    error[0] /= np.sqrt(1 - correlation**2)
    for year in range(1, YEARS):
        error[year] += correlation * error[year - 1]
    return Noise(np.transpose(recruits)[:YEARS], np.exp(error))


class Outcome(NamedTuple):
    """Of one target F, over the trials' later years. A list has the 5%, 50% and 95% points."""

    target: float
    catch: list[float]
    ssb: list[float]
    f: list[float]
    harvest_rate: list[float]
    p_below_blim: float
    p_below_bpa: float


class LongRuns(NamedTuple):
    start: Start
    """A row for each trial."""
    last_ssb: Array
    noise: Noise
    limits: Limits
    trigger: float

    def at(self, target: float) -> Outcome:
        """An SSB within the year is not known in time, so the rule then takes the last year's."""
        start, population, blim = self.start, self.start.population, self.limits.blim
        age, hint = population.recruit_age, np.ones(len(start.rows))
        back = age + 1 if population.ssb_is_at_start else max(age, 1)
        spawners, found = [self.last_ssb], []
        for recruits, error in zip(*self.noise, strict=True):
            if population.ssb_is_at_start:
                spawners.append(population.ssb(start.state))
            parents = spawners[-min(back, len(spawners))]
            start = start._replace(recruits=recruits * hockey_stick(parents, blim))
            f = target * error * hockey_stick(error * spawners[-1], self.trigger)
            year = start.under_f(f, _CLOSE, hint)
            with np.errstate(all="ignore"):
                rate = year.catch / population.reference(start.state)
                ratio = rate / dying(year.f)
            hint = np.where(np.isfinite(ratio) & (ratio > 0), ratio, hint)
            start = start.after(year)
            if not population.ssb_is_at_start:
                spawners.append(year.ssb)
            found.append((year.catch, year.ssb, year.f, rate))
        later = np.nan_to_num(found[DROPPED:]).swapaxes(0, 1)
        catch, ssb, reached, rates = (np.quantile(x, _SPREAD).tolist() for x in later)
        risks = float(np.mean(later[1] < blim)), float(np.mean(later[1] < self.limits.bpa))
        return Outcome(target, catch, ssb, reached, rates, *risks)

    def flim(self) -> float | None:
        """The constant F that leaves the median SSB at Blim, if there is one."""
        exact = self.noise._replace(error=np.ones_like(self.noise.error))
        plain = self._replace(noise=exact, trigger=0.0)

        def excess(run: Outcome) -> float:
            return self.limits.blim - run.ssb[1]

        runs = [plain.at(_FIRST_F)]
        while excess(runs[-1]) <= 0 and runs[-1].target < _MOST_F:
            runs.append(plain.at(2 * runs[-1].target))
        if len(runs) == 1:
            runs.insert(0, plain.at(0.0))
        for _ in range(_FINER + 2):  # the SSB falls steeply here, so a line is a poor guide
            runs = plain._halved(runs, {_crossed(runs, excess)})
        return _where_zero(runs, excess)

    def points(self) -> tuple[dict[str, float | None], list[Outcome]]:
        """The four points, of which the runs may have only some, and the rule's outcomes."""
        if (unfished := self.at(0.0)).ssb[1] < self.limits.blim:
            return {}, [unfished]
        flim = self.flim()
        top = 2 * flim if flim else _MOST_F
        runs = [unfished, *(self.at(top * i / _GRID) for i in range(1, _GRID + 1))]
        for _ in range(_FINER):
            runs = self._halved(runs, {_best(runs), _best(runs) + 1, _crossed(runs, _risk)})
        fmsy = runs[best].target if 0 < (best := _best(runs)) < len(runs) - 1 else None
        fpa = flim and flim / margin(USUAL_SD)
        return {"fmsy": fmsy, "flim": flim, "fpa": fpa, "fp05": _where_zero(runs, _risk)}, runs

    def _halved(self, runs: list[Outcome], ends: set[int]) -> list[Outcome]:
        """With one more in the gap before each of these places."""
        gaps = (runs[end - 1 : end + 1] for end in ends if 0 < end < len(runs))
        return sorted([*runs, *(self.at((low.target + high.target) / 2) for low, high in gaps)])


_Excess = Callable[[Outcome], float]
"""It is positive where F is too high."""


def _risk(run: Outcome) -> float:
    return run.p_below_blim - MOST_RISK


def _best(runs: Sequence[Outcome]) -> int:
    return int(np.argmax([run.catch[1] for run in runs]))


def _crossed(runs: Sequence[Outcome], excess: _Excess) -> int:
    return next((i for i, run in enumerate(runs) if excess(run) > 0), len(runs))


def _where_zero(runs: Sequence[Outcome], excess: _Excess) -> float | None:
    if not 0 < (end := _crossed(runs, excess)) < len(runs):
        return None
    low, high = runs[end - 1 : end + 1]
    return low.target + (high.target - low.target) * excess(low) / (excess(low) - excess(high))
