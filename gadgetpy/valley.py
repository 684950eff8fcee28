"""A narrow valley, and the way back into it.

Some models have one quantity that is far more sensitive to the parameters than any other, such as
the final biomass of an overfished stock that must give fixed catches. Good fits then lie in a thin,
curved sheet of points that all have about the same value of it, and any straight step leaves the
sheet. A `Transform` makes that quantity a coordinate, in place of one parameter, and the sheet is
then flat and wide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.parameters import Parameters

Quantity = Callable[[Array], Array]
"""From rows of parameters to a smooth, positive value for each, or 0 beyond the valley's edge."""

_NARROW = 200.0  # the elasticity from which a descent is quicker along the quantity than without it
_NUDGE = 1e-11  # within the valley up to an elasticity of 1e10, and still well above rounding
_ROUNDING = 1e-15
_MOST_TRIES = 80  # enough to bisect down to the last bit


@dataclass(frozen=True, eq=False)
class Valley:
    """The parameter at `column` is the one to solve for."""

    quantity: Quantity
    column: int
    lower: float
    upper: float
    """The bounds of the parameter that is replaced."""
    elasticities: Array
    """The slope of the quantity's log against each parameter's, where it was found."""

    @classmethod
    def at(
        cls, quantity: Quantity, point: Array, lower: Array, upper: Array, least: float = _NARROW
    ) -> "Valley | None":
        """The valley at this point, or None if no elasticity reaches `least`."""
        with np.errstate(all="ignore"):
            nudges = np.where(point * (1 + _NUDGE) > upper, -_NUDGE, _NUDGE) * (lower < upper)
            values = quantity(np.vstack([point, point * (1 + np.diag(nudges))]))
            elasticities = np.log(values[1:] / values[0]) / nudges
        elasticities[~np.isfinite(elasticities)] = 0
        strengths = np.abs(elasticities) * ((lower < point) & (point < upper) & (point > 0))
        column = int(strengths.argmax())
        if strengths[column] < least:
            return None
        return cls(quantity, column, float(lower[column]), float(upper[column]), elasticities)

    @classmethod
    def of(
        cls, quantity: Quantity, estimate: Parameters, least: float = _NARROW
    ) -> "Valley | None":
        """The same for whole rows, of which only the free parameters move."""
        point, free = estimate.values, estimate.free
        lower, upper = (np.where(free, bound, point) for bound in (estimate.lower, estimate.upper))
        return cls.at(quantity, point, lower, upper, least)

    @property
    def noise(self) -> float:
        """The relative error of the quantity, since the parameters have only so many digits."""
        return _ROUNDING * abs(float(self.elasticities[self.column]))

    @property
    def step(self) -> float:
        """The best relative step for a central difference, given that noise."""
        return float(self.noise ** (1 / 3))

    def is_blocked(self, points: Array) -> Mask:
        """Whether the replaced parameter is on a bound, where the quantity cannot replace it."""
        values = points[..., self.column]
        blocked: Mask = (values <= self.lower) | (values >= self.upper)
        return blocked

    def solve(self, coordinates: Array, near: Array, near_coordinates: Array) -> Array:
        """The parameters for rows that have the quantity at `column`, starting from known ones."""
        column, own = self.column, self.elasticities[self.column]
        with np.errstate(all="ignore"):
            moves = np.log(coordinates / near_coordinates)
            moves[~np.isfinite(moves)] = 0
            pulls = -self.elasticities / own
            pulls[column] = 1 / own
            points = coordinates.copy()
            guesses = near[:, column] * np.exp(np.add.reduce(moves * pulls, 1))
            points[:, column] = np.clip(guesses, self.lower, self.upper)
            # The guess is linear, so its error is of the order of the move squared.
            reach = np.square(np.abs(moves).max(axis=1)) / 30 + 1 / abs(own)
            self._refine(points, coordinates[:, column], reach)
        return points

    def _refine(self, points: Array, targets: Array, reach: Array) -> None:
        """Move the replaced parameter of each row until the quantity meets its target.

        It is the secant method within a bracket, in x = the parameter's log, signed so that the
        quantity rises with it. Until there is a bracket, steps are within a reach that grows.
        """
        column, own = self.column, float(self.elasticities[self.column])
        origins, rows = points[:, column].copy(), np.arange(len(points))
        x, low, high, last_x, last_miss = np.outer([0, -np.inf, np.inf, np.nan, np.nan], rows + 1.0)
        for _ in range(_MOST_TRIES):
            miss = np.nan_to_num(self.quantity(points[rows]) / targets[rows]) - 1
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            slope = np.where(last_miss > -1, (miss - last_miss) / (x - last_x), abs(own))
            secant = x - miss / slope
            trusted = (miss > -1) & (low < secant) & (secant < high)
            trusted &= ~(np.abs(miss) > np.abs(last_miss) / 2) | (np.abs(miss) < 1e3 * self.noise)
            outward = np.where(trusted, secant - x, -np.sign(miss) * reach).clip(-reach, reach)
            inward = np.where(trusted, secant, (low + high) / 2)
            last_x, last_miss, reach = x, miss, np.minimum(4 * reach, 1)
            x = np.where(np.isfinite(high - low), inward, x + outward)
            values = np.clip(origins[rows] * np.exp(np.sign(own) * x), self.lower, self.upper)
            going = (np.abs(miss) > self.noise) & (values != points[rows, column])
            going &= high - low > _ROUNDING
            state = (rows, values, x, low, high, last_x, last_miss, reach)
            rows, values, x, low, high, last_x, last_miss, reach = (s[going] for s in state)
            if not len(rows):
                break
            points[rows, column] = values
