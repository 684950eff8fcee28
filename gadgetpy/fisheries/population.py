"""A species whose state is more than its biomass, run on a year at a time under a catch."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gadgetpy.evaluation import Array, Indices

_CLOSE = 1e-9  # of a target
_MOST_STEPS = 60  # a search takes about six, and more only where the fleets meet their cap
_MOST_ASKED = 1e4  # times the stock; by then the fleets take all that they can


class Basis(NamedTuple):
    """What the future takes from the past."""

    species: str
    recent: int
    """So many last years give the pattern of the catch, and that of the recruits."""
    shares: Mapping[str, float]
    """Of the catch, for the fleets that are not to have their recent share."""


class Year(NamedTuple):
    """Each has a row for each version that was run."""

    state: Array
    """At its end."""
    catch: Array
    f: Array
    ssb: Array
    """NaN if its time is not in this part of a year."""


class Population(Protocol):
    """Versions of one species at the end of a model, the fit's own first."""

    state: Array
    year: int
    """The first that the model lacks, wholly or in part."""
    rest_f: Array | None
    """If the model ends in mid-year, the F of the remaining steps in recent years."""
    ssb_is_at_start: bool
    """Of the year, so that the year's catch does not change it."""
    recruit_age: int
    recent_years: Sequence[int]
    shares: Mapping[str, float]
    """Of the fit's catch, by fleet."""

    def run(
        self, rows: Indices, state: Array, asked: Array, recruits: Array, rest: bool = False
    ) -> Year:
        """A year, or the `rest` of the model's last. The fleets may take less than is `asked`.

        `recruits` are those of a whole year.
        """

    def ssb(self, state: Array) -> Array:
        """Of the spawners as they stand."""

    def reference(self, state: Array) -> Array:
        """The biomass of which a harvest rate is a share."""


def solve(
    reach: Callable[[Indices, Array], Array],
    target: Array,
    first: Array,
    most: Array,
    close: float = _CLOSE,
) -> Array:
    """For each row, the x at which `reach(rows, x)` is its target. That rises from 0 at x = 0.

    It takes secants within a bracket, and tries every row at least once. Where the target is out
    of reach, x is `most`.
    """
    x = np.where(target > 0, first, 0.0)
    most, rows = np.where(x > 0, most, 0.0), np.arange(len(x))
    low, high, last, last_miss = 0 * x, np.full(len(x), np.inf), 0 * x, -target
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        now = x[rows]
        miss = reach(rows, now) - target[rows]
        low[rows[miss < 0]], high[rows[miss > 0]] = now[miss < 0], now[miss > 0]
        with np.errstate(all="ignore"):
            secant = now - miss * (now - last[rows]) / (miss - last_miss[rows])
        top = np.minimum(high[rows], most[rows])
        fallback = np.where(np.isfinite(high[rows]), (low[rows] + high[rows]) / 2, top)
        tries = np.where((low[rows] < secant) & (secant < top), secant, fallback)
        going = (np.abs(miss) > close * target[rows]) & (low[rows] < most[rows])
        last[rows], last_miss[rows] = now, miss
        rows = rows[going]
        x[rows] = tries[going]
    return x


class Start(NamedTuple):
    """Some versions at the start of a year, each with its constant recruitment."""

    population: Population
    rows: Indices
    state: Array
    recruits: Array
    rest: bool = False

    def select(self, rows: Indices) -> "Start":
        chosen = self.rows[rows], self.state[rows], self.recruits[rows]
        return Start(self.population, *chosen, self.rest)

    def after(self, year: Year) -> "Start":
        return self._replace(state=year.state, rest=False)

    def under_catch(self, catch: Array | float) -> Year:
        """The fleets fish until they have it, or have all that they can get."""
        target = np.full(len(self.rows), catch)
        return self._solved(lambda year: year.catch, target, target, _CLOSE)

    def under_f(self, f: Array | float, close: float = _CLOSE, hint: Array | float = 1.0) -> Year:
        """The share that dies is nearly in proportion to the catch, so that is solved for.

        `hint` is a guess at the catch, over that share of the reference biomass.
        """
        target = dying(np.full(len(self.rows), f))
        first = hint * target * self.population.reference(self.state)
        return self._solved(lambda year: dying(year.f), target, first, close)

    def _solved(
        self, figure: Callable[[Year], Array], target: Array, first: Array, close: float
    ) -> Year:
        latest = Year(np.empty_like(self.state), *np.empty((3, len(target))))

        def reach(rows: Indices, asked: Array) -> Array:
            some = self.select(rows)
            year = self.population.run(some.rows, some.state, asked, some.recruits, self.rest)
            for kept, values in zip(latest, year, strict=True):
                kept[rows] = values
            return figure(year)

        most = _MOST_ASKED * np.maximum(first, self.population.reference(self.state))
        solve(reach, target, first, most, close)
        return latest


def dying(f: Array) -> Array:
    return np.asarray(-np.expm1(-f))
