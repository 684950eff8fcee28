"""A fishery's data on the grid of 16 nodes a year."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.models.statespace.kernels import STEPS

B, F = 0, 1
"""The states."""
CATCH, EFFORT = 2, 3
"""The sums, of F B and of F."""


class Series(NamedTuple):
    """Values that share a scale and an error: each is the log of a state, or of a sum."""

    name: str
    kind: int
    times: Array
    logs: Array
    lengths: Array | float = 0.0
    """In years, of a sum."""
    factors: Array | float = 1.0
    """They multiply the series' sd."""
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Observations:
    """The arrays have an entry for each value. One with no weight is predicted, and not fitted."""

    names: tuple[str, ...]
    origin: int
    """The first node's time, in steps."""
    size: int
    series: Indices
    kinds: Indices
    firsts: Indices
    ends: Indices
    """A sum takes the nodes from its first up to this one."""
    times: Array
    logs: Array
    factors: Array
    weights: Array

    @classmethod
    def of(cls, every: list[Series], start: float, end: float) -> "Observations":
        def column(field: str) -> Array:
            return np.concatenate([np.broadcast_to(getattr(s, field), len(s.logs)) for s in every])

        times, origin = column("times"), int(_nearest(np.array(start)))
        firsts, ends = _nearest(times) - origin, _nearest(times + column("lengths")) - origin
        return cls(
            tuple(series.name for series in every),
            origin,
            max(int(_nearest(np.array(end))) - origin, int(ends.max())) + 1,
            np.repeat(np.arange(len(every)), [len(series.logs) for series in every]),
            column("kind").astype(np.intp),
            firsts,
            ends,
            times,
            *(column(field).astype(float) for field in ("logs", "factors", "weight")),
        )

    def node(self, times: Array | float) -> Indices:
        """The nearest. The first stands for any time before it."""
        return np.maximum(_nearest(np.asarray(times)) - self.origin, 0)

    def of_series(self, name: str) -> Indices:
        return np.flatnonzero(self.series == self.names.index(name))

    @property
    def counts(self) -> Indices:
        return np.bincount(self.series, minlength=len(self.names))

    def with_catches(self, years: Array, catches: Array) -> "Observations":
        """With those of some later years, in the first series."""
        more: dict[str, Any] = {
            "series": 0,
            "kinds": CATCH,
            "times": years,
            "logs": np.log(catches),
            "factors": 1,
        }
        more |= {"firsts": self.node(years), "ends": self.node(years + 1), "weights": 1}
        longer: dict[str, Any] = {
            name: np.append(getattr(self, name), np.broadcast_to(values, len(years)))
            for name, values in more.items()
        }
        return replace(self, **longer)

    def fitting(self, kept: Mask, size: int | None = None) -> "Observations":
        """With only these values fitted, and perhaps on a grid of another length."""
        return replace(self, weights=self.weights * kept, size=size or self.size)

    @cached_property
    def points(self) -> Indices:
        """The fitted values of a state."""
        return np.flatnonzero((self.kinds < CATCH) & (self.weights > 0))

    @cached_property
    def sums(self) -> Indices:
        return np.flatnonzero((self.kinds >= CATCH) & (self.weights > 0))

    @cached_property
    def places(self) -> Indices:
        """Of each of `points`, among the flattened states."""
        return 2 * self.firsts[self.points] + self.kinds[self.points]

    @cached_property
    def spans(self) -> Indices:
        """As the kernels take the sums."""
        return np.column_stack([self.firsts, self.ends, self.kinds - CATCH])[self.sums]

    @cached_property
    def members(self) -> tuple[Indices, Indices, Indices]:
        """For each node of each sum: the sum's place in `sums`, the node, and 1 for an effort."""
        firsts, ends, kinds = self.spans.T
        owners = np.repeat(np.arange(len(firsts)), ends - firsts)
        nodes = np.arange(len(owners)) + (ends - np.cumsum(ends - firsts))[owners]
        return owners, nodes, kinds[owners]

    @cached_property
    def goes_on(self) -> Array:
        owners, nodes, kinds = self.members
        flags = np.zeros((self.size, 2))
        flags[nodes, kinds] = nodes + 1 < self.spans[owners, 1]
        return flags

    @cached_property
    def is_seasonal(self) -> bool:
        return bool(((self.ends - self.firsts)[self.kinds >= CATCH] < STEPS).any())

    @cached_property
    def phases(self) -> Indices:
        """Each node's place in its year."""
        return (self.origin + np.arange(self.size)) % STEPS

    @cached_property
    def catch_rates(self) -> Array:
        """The log of the catch a year at each node, joined across any gaps."""
        own = self.sums[self.kinds[self.sums] == CATCH]
        if not len(own):
            own = np.flatnonzero(self.kinds == CATCH)
        firsts, ends = self.firsts[own], self.ends[own]
        rates = self.logs[own] - np.log((ends - firsts) / STEPS)
        return np.asarray(np.interp(np.arange(self.size), (firsts + ends - 1) / 2, rates))


def totals(places: Indices, values: Array, count: int) -> Array:
    """The sum of the values at each of so many places."""
    return np.bincount(places, values, count).astype(float, copy=False)


def _nearest(times: Array) -> Indices:
    nodes: Indices = np.ceil(times * STEPS - 0.5).astype(np.intp)
    return nodes


def season_basis(seasons: int) -> Array:
    """A cyclic quadratic B-spline for each season but the last, at each phase of the year."""
    gaps = np.arange(STEPS)[:, None] * seasons / STEPS - np.arange(seasons - 1) - 0.5
    away = np.abs(gaps[..., None] + seasons * np.arange(-1, 2))
    pieces = np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2)
    basis: Array = pieces.sum(axis=-1)
    return basis
