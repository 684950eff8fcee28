"""Versions of one stock through the years of its data, and on into those that follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices, Mask

_CLOSE = 1e-7  # of the catch: just above the error of a quadrature, which would upset a slope
_MOST_STEPS = 100  # a catch that can only just be taken needs about 20

Stream = np.random.Generator | None


class Dynamics(NamedTuple):
    """How the versions grow. Each array has a value for each version."""

    year: Callable[[Indices, Array, Array], tuple[Array, Array]]
    """From some versions' rows, first biomass and F, to their final and mean biomass in a year."""
    largest_f: Array
    process_sd: Array | float = 0.0
    """Of the log of the biomass, from one year to the next."""
    by_chance: Callable[[np.random.Generator], "Dynamics"] | None = None
    """Those of one year with its own process error. By default that comes at the year's end."""


@dataclass(frozen=True)
class Courses:
    """A row for each version, the fit's own first, and a column for each year.

    A model whose state is more than its biomass overrides `under_catch` and `under_f`.
    """

    first_year: float
    biomass: Array
    """At the start of each year, and in one more column at the end of the last."""
    mean: Array
    f: Array
    msy: Array
    bmsy: Array
    """Each reference point is a single column."""
    dynamics: Dynamics
    asked: Array | None = None
    """The catches, where they drove the stock."""
    cap: Array | float = np.inf
    """The largest F that was allowed for taking them."""
    fmsy_rate: Array | None = None
    """Where Fmsy is not just MSY over Bmsy."""

    @property
    def years(self) -> Array:
        return self.first_year + np.arange(self.f.shape[1], dtype=float)

    @property
    def fmsy(self) -> Array:
        """A fishing mortality."""
        return self.msy / self.bmsy if self.fmsy_rate is None else self.fmsy_rate

    @property
    def short(self) -> Mask:
        """Where the stock could not give the catch that was asked of it."""
        return np.asarray(self.f == self.cap)

    @property
    def catch(self) -> Array:
        """What the stock gave, without the rounding of the solver for F."""
        given = self.f * self.mean
        return given if self.asked is None else np.where(self.f < self.cap, self.asked, given)

    def final(self) -> dict[str, Array]:
        """Each version's reference points and last status, by their names in a result."""
        found = {"bmsy": self.bmsy, "fmsy_rate": self.fmsy}
        found |= {"b_bmsy": self.biomass / self.bmsy, "f_fmsy": self.f / self.fmsy}
        return {name: rows[:, -1] for name, rows in found.items()}

    def under_catch(self, catches: Array, rng: Stream = None) -> "Courses":
        """The years that follow, with one of these catches in each."""
        future = self._run(len(catches), lambda i, own, b: _least_f(own, b, catches[i]), rng)
        return replace(future, asked=catches, cap=self.dynamics.largest_f[:, None])

    def under_f(self, rates: Array, rng: Stream = None) -> "Courses":
        """The years that follow, with a row of fishing mortalities for each version."""
        return self._run(rates.shape[1], lambda i, *_: rates[:, i], rng)

    def _run(
        self, count: int, rule: Callable[[int, Dynamics, Array], Array], rng: Stream
    ) -> "Courses":
        """With a random stream, each version but the fit's own has process error, of mean 1."""
        rows, sd = np.arange(len(self.f)), self.dynamics.process_sd
        biomass, (mean, f) = np.empty((count + 1, len(rows))), np.empty((2, count, len(rows)))
        biomass[0], by_chance = self.biomass[:, -1], self.dynamics.by_chance
        with np.errstate(all="ignore"):
            for i in range(count):
                dynamics = by_chance(rng) if rng and by_chance else self.dynamics
                f[i] = rule(i, dynamics, biomass[i])
                biomass[i + 1], mean[i] = dynamics.year(rows, biomass[i], f[i])
                if rng and not by_chance:
                    biomass[i + 1, 1:] *= rng.lognormal(-sd * sd / 2, sd, len(rows))[1:]
        future = self.years[-1] + 1, biomass.T, mean.T, f.T
        return Courses(*future, self.msy, self.bmsy, self.dynamics, fmsy_rate=self.fmsy_rate)


def _least_f(dynamics: Dynamics, biomass: Array, catch: float) -> Array:
    """The least F that takes the catch in a year, or the largest where none below that does.

    A productive stock's catch rises with F, and then falls. It is concave as it rises, so
    secants from zero never pass the first root.
    """
    year, cap = dynamics.year, dynamics.largest_f
    found, rows = np.zeros(len(cap)), np.arange(len(cap) if catch else 0)
    if not len(rows):
        return found
    last_rate, last_miss = np.zeros(len(rows)), np.full(len(rows), -catch)
    rate = np.minimum(catch / year(rows, biomass, last_rate)[1], cap)
    for _ in range(_MOST_STEPS):
        miss = rate * year(rows, biomass[rows], rate)[1] - catch
        slope, close = (miss - last_miss) / (rate - last_rate), np.abs(miss) <= _CLOSE * catch
        stuck = np.where(close, rate, cap[rows])
        step = np.minimum(np.where(slope > 0, rate - miss / slope, stuck), cap[rows])
        found[rows], going = step, ~close & (step < cap[rows])
        rows, rate, last_rate, last_miss = rows[going], step[going], rate[going], miss[going]
        if not len(rows):
            break
    return found
