"""The descent's model of the score: every part's gradient, and a Hessian of the fit.

A gradient costs one batch of forward differences. Every few steps a second batch, the probe, takes
a long step along each axis. That measures the curvature at the scale on which the search moves.
"""

from collections.abc import Iterator

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto import measure
from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.curvature import Curvature
from gadgetpy.optimisers.auto.lanes import together
from gadgetpy.optimisers.auto.parts import TERM_ROUNDING
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.derivatives import neighbours
from gadgetpy.optimisers.search import Steps

_PROBE_FLOOR = 1e-5, 0.02  # the range of the shortest probe: above rounding, and still local
_LONGEST_PROBE = 0.3  # about the longest step
_SIGNAL = 20  # a term's gradient must change by this many times its rounding error to count
_GAUSS_NEWTON = 2  # a term's own gradient shows only part of its curvature; see `hessian`
_DAMPINGS = 1e-4, 0.1  # the least share of the diagonals that is kept, and the first
_TOO_STIFF = 0.01  # a damping this low shows that the parts' matrices alone overstate curvature
_FASTEST_CHANGE = 3  # of the damping in a step


class Quadratic:
    def __init__(self, space: Space, constraints: Constraints) -> None:
        self._space, self._constraints = space, constraints
        self.curvature = Curvature(space.parts.count, space.size)
        self.gradients = np.zeros_like(self.curvature.diagonals)
        """Of the constraints' `values`, a row for each part."""
        self._damping = _DAMPINGS[1] if space.parts.itemised else 1.0
        self._length = 0.0
        self.blind = False
        """The model failed on both sides of some parameter, so nothing is known of its slope."""

    def measure(self, here: Sample, step: Array | None, length: float, both: bool) -> Steps[None]:
        """By differences of this length, on `both` sides or one. It learns from the last `step`."""
        space, constraints, before = self._space, self._constraints, self.gradients
        gradients = yield from measure.gradients_at(
            space, here, length, self.curvature.diagonals, both, constraints.values
        )
        self.blind, self._length = bool(np.isnan(gradients).any()), length
        self.gradients = np.nan_to_num(gradients)
        if step is not None:
            change = self.gradients - before
            if space.parts.itemised:
                rounding = TERM_ROUNDING * np.abs(here.parts) / length
                change[np.abs(change).max(axis=1) < _SIGNAL * rounding] = 0
            self.curvature.learn(step, change)

    def next_points(self, z: Array) -> Iterator[Array]:
        """What the next gradient will ask for, if it is taken there and as the last one was."""
        values, _ = measure.axis_values(self._space, z, self._length * self._space.reach(z))
        yield from neighbours(z, np.arange(len(z)), values)

    def probe(self, here: Sample, gain: float) -> Steps[list[Sample]]:
        """Step downhill along each axis, far enough to change the score by about `gain`."""
        space, constraints, curvature = self._space, self._constraints, self.curvature
        gradient = constraints.multipliers(here) @ self.gradients
        bend = curvature.diagonals.sum(axis=0)
        if (violated := constraints.offsets > 0).any():
            bend += 2 * (constraints.weights * violated) @ constraints.normals**2 * (bend > 0)
        shortest = np.clip(np.sqrt(gain / bend), *_PROBE_FLOOR)
        newton = np.where(bend > 0, np.abs(gradient) / bend, np.inf)
        lengths = np.fmin(np.fmax(newton, shortest), _LONGEST_PROBE * space.reach(here.z))
        chance = space.rng.choice([-1.0, 1.0], space.size)
        steps = lengths * np.where(gradient == 0, chance, -np.sign(gradient))
        rises, curvature.families = yield from together(
            measure.step_each_axis(space, here, steps, constraints.values),
            measure.family_curvatures(space, here, self.gradients, gradient),
        )
        curvature.diagonals = measure.diagonals_from(rises, self.gradients) * self._fit[:, None]
        return rises.samples

    @property
    def _fit(self) -> Array:
        """One for each part that has a curvature of its own, and otherwise zero."""
        fit: Array = np.where(self._constraints.which, 0.0, 1.0)
        fit[-1] *= not self._space.parts.itemised
        return fit

    def _diagonals(self, here: Sample) -> Array:
        """Where a part is flat or bends down, its own slope limits the step."""
        slopes = np.abs(self.gradients) / self._space.reach(here.z)
        return np.maximum(self.curvature.diagonals, slopes)

    def diagonal(self, here: Sample) -> Array:
        """The fit's curvature along each axis. It is never zero."""
        diagonal = self._fit @ self._diagonals(here)
        return diagonal + max(1e-6 * float(diagonal.max()), 1e-100)

    def hessian(self, here: Sample) -> Array:
        """Of the fit alone. The constraints' curvature is left to second-order corrections.

        A term f that is a sum of squares, with gradient g, curves by at least g g' / 2f. Over
        hundreds of terms that outlines the Gauss-Newton matrix at no cost. So with terms, each
        matrix starts from that, and its diagonal is only a damping, as in Levenberg-Marquardt.
        """
        gradients, diagonals = self.gradients, self._diagonals(here)
        live = np.flatnonzero(self._fit * gradients.any(axis=1))
        if not len(live):
            return np.diag(self.diagonal(here))
        roots = np.zeros_like(gradients)
        if self._space.parts.itemised:
            measured = diagonals.sum(axis=1) / np.einsum("ij,ij->i", gradients, gradients)
            scales = np.minimum(_GAUSS_NEWTON / (2 * here.parts), measured)
            roots[live] = (gradients * np.sqrt(np.where(here.parts > 0, scales, 0))[:, None])[live]
        hessian = self.curvature.hessian(live, self._damping * diagonals, roots)
        if self._damping < _TOO_STIFF:
            self.curvature.match_totals(hessian, live)
        diagonal = np.diag(hessian)
        unfelt = np.abs(gradients[live].sum(axis=0)).max() or 1.0
        np.fill_diagonal(hessian, np.where(diagonal > 0, diagonal, unfelt))
        return hessian

    def calibrate(self, ratio: float) -> None:
        """Raise the damping by this ratio, or as near to it as is safe."""
        if self._space.parts.itemised:
            factor = np.clip(np.nan_to_num(ratio, nan=1), 1 / _FASTEST_CHANGE, _FASTEST_CHANGE)
            self._damping = float(np.clip(self._damping * factor, _DAMPINGS[0], 1))
