"""A change of coordinates, in which a search moves more easily than in the parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.valley import Valley

_LEAST_QUANTITY = 1e-100


@dataclass(frozen=True, eq=False)
class Transform:
    """A valley's quantity takes the place of one parameter. Each is then divided by its unit, and
    one that acts by its ratio becomes ((size + offset) ** power - 1) / power (Box & Cox).

    The arrays are alike in shape: one row, or a row for each of many fits.
    """

    lower: Array
    upper: Array
    """The parameters' bounds."""
    valley: Valley | None = None
    units: Array | float = 1.0
    signs: Array | float = 0.0
    """The sign of each that acts by its ratio, and 0 for the rest."""
    power: float = 0.0
    """0 is the logarithm."""
    offset: float = 0.0

    def of_fits(self, rows: Indices) -> "Transform":
        names = ("lower", "upper", "units", "signs")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The bounds, with those of the valley's quantity."""
        lower, upper = self.lower.copy(), self.upper.copy()
        if self.valley:
            lower[..., self.valley.column], upper[..., self.valley.column] = _LEAST_QUANTITY, np.inf
        return lower, upper

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """In the coordinates."""
        return self._scaled(self.limits[0]), self._scaled(self.limits[1])

    def coordinates(self, points: Array) -> Array:
        return self._scaled(self._replaced(points))

    def points(self, z: Array, near: tuple[Array, Array] | None = None) -> Array:
        """In a valley it needs known points and their coordinates: one, or one for each row."""
        values = self._unscaled(z)
        if self.valley is None:
            return values
        assert near is not None
        return self.valley.solve(values, near[0], self._unscaled(near[1]))

    def slopes(self, z: Array) -> Array:
        """Of each parameter along its coordinate, where there is no valley."""
        bent = (
            np.abs(self.root(z)) ** (1 / self.power - 1) if self.power else np.exp(self.signs * z)
        )
        return np.where(self.signs, bent, 1) * self.units

    def root(self, z: Array) -> Array:
        """(size + offset) ** power"""
        root: Array = self.signs * z * self.power + 1
        return root

    def _replaced(self, points: Array) -> Array:
        if self.valley is None:
            return points
        values = points.copy()
        values[:, self.valley.column] = self.valley.quantity(points)
        return values

    def _scaled(self, values: Array) -> Array:
        scaled = values / self.units
        size = np.where(self.signs, np.abs(scaled) + self.offset, 1)
        bent = (size**self.power - 1) / self.power if self.power else np.log(size)
        return np.where(self.signs, self.signs * bent, scaled)

    def _unscaled(self, z: Array) -> Array:
        """A coordinate on its bound gives exactly the parameter's bound."""
        (lower, upper), (low, high) = self.limits, self.bounds
        size = np.abs(self.root(z)) ** (1 / self.power) if self.power else np.exp(self.signs * z)
        values = np.where(self.signs, self.signs * (size - self.offset), z) * self.units
        values = np.minimum(np.maximum(values, lower), upper)
        return np.where(z <= low, lower, np.where(z >= high, upper, values))
