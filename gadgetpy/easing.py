"""How a search asks a stock model to ease its fishing.

Fixed catches make a depleted stock unstable, and the penalty for a catch that it cannot give is a
wall. So a search runs an eased model first. A harvest is what the fleets take in one step, and its
pressure is ln(the largest share that they want of any length group / the cap). Eased, the fleets
fish less, and the wall becomes a smooth penalty on the pressures: an augmented Lagrangian.
"""

import math
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices

MARGIN = 1e-4
"""Pressures are held this far below 0, so that rounding never takes a fit into the penalty."""


class Easing(NamedTuple):
    share: float = 1.0
    """Of every catch."""
    ceiling: float = 0.0
    """No harvest is taken at a higher pressure."""
    limit: float = -MARGIN
    """A higher one is penalised."""
    freed: Indices = np.zeros(0, np.intp)
    rates: Array = np.zeros(0)
    """The freed harvests are taken at these pressures; wanting any other is penalised."""
    stiffness: float = 0.0
    shifts: Array | float = 0.0
    """The Lagrange multipliers, over twice the stiffness."""

    def gaps(self, pressures: Array) -> Array:
        gaps = pressures + (math.log(self.share) - self.limit)
        gaps[self.freed] = pressures[self.freed] - self.rates
        return gaps

    def excess(self, pressures: Array) -> Array:
        """The penalty is the stiffness times its sum of squares."""
        shifted = self.gaps(pressures) + self.shifts
        excess = np.maximum(shifted, 0)
        excess[self.freed] = shifted[self.freed]
        return excess
