"""Named parameters with values, bounds and optimise flags."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Mask


class Parameter(NamedTuple):
    name: str
    value: float
    lower: float
    upper: float
    optimise: bool = True


@dataclass(frozen=True, eq=False)
class Parameters:
    names: tuple[str, ...]
    values: Array
    lower: Array
    upper: Array
    optimise: Mask

    @classmethod
    def of(cls, parameters: Iterable[Parameter]) -> "Parameters":
        rows = list(parameters)
        values, lower, upper = np.array([row[1:4] for row in rows], float).reshape(-1, 3).T.copy()
        optimise = np.array([row.optimise for row in rows], bool)
        return cls(tuple(row.name for row in rows), values, lower, upper, optimise)

    def rows(self) -> list[Parameter]:
        columns = (self.values, self.lower, self.upper, self.optimise)
        return [
            Parameter(*row) for row in zip(self.names, *(c.tolist() for c in columns), strict=True)
        ]

    @property
    def free(self) -> Mask:
        """Those that a search may move. Equal bounds fix a parameter, whatever its flag."""
        return self.optimise & (self.lower < self.upper)

    @property
    def free_names(self) -> list[str]:
        return [name for name, free in zip(self.names, self.free, strict=True) if free]

    def at(self, values: Array) -> "Parameters":
        return replace(self, values=values)

    def named(self) -> Mapping[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))

    def on_bounds(self) -> dict[str, str]:
        """The free parameters that sit on a bound, each with "lower" or "upper"."""
        sides = {}
        for row, free in zip(self.rows(), self.free, strict=True):
            for side, bound in (("lower", row.lower), ("upper", row.upper)):
                # Near is relative to the bound, since ranges often span many decades.
                span = min(abs(bound) or 1e-3, row.upper - row.lower)
                if free and np.isfinite(bound) and abs(row.value - bound) <= 1e-5 * span:
                    sides[row.name] = side
        return sides
