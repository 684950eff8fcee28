"""The Hessian of the expected score, and whether the replicates determine it.

Where a replicate's score has a kink or a steep drop, as when a stock collapses, its second
differences over a small spacing are mostly zero and now and then huge. Their mean is then far
from the true Hessian even after thousands of steps (section 5 of the paper). Over a wider spacing
they vary far less, so a `Probe` widens a design until the curvature stands out from the noise.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.robbinsmonro.designs import design, differences
from gadgetpy.optimisers.robbinsmonro.sampler import Sampler
from gadgetpy.optimisers.search import Problem, Steps

PRECISION = 0.2
"""The relative standard error of a determined curvature. Errors of this size cost the steps
little efficiency."""
_BATCH = 40  # replicates at a time: enough to see an event that one replicate in ten has
_MOST_SPREAD = 3.0  # of one replicate's curvature over the mean; PRECISION then takes 225
_MOST_DOUBLINGS = 8  # from a quarter of the grid's width to 64 times it
_MOST_GROWTH = 1.6  # of the curvature as a design doubles; the narrower is then 25% too large
_LEAST_SHARE = 1 / 3  # of a measured curvature that extrapolation leaves, to keep it positive


class Curvature(NamedTuple):
    """In the parameters that no bound holds."""

    hessian: Array
    """Positive definite."""
    determined: bool
    """It is precise, and the score is near enough to a quadratic for standard errors."""
    error: float = 0.0
    """The relative standard error of a mean of the steps' own Hessians, in its worst direction."""

    @property
    def allowance(self) -> float:
        """The factor on standard errors: they are those of the least curvature that is likely.

        A run whose replicates overstate the curvature takes short steps, and so keeps more of its
        starting error. Its standard errors, which go as 1 / H, are then too small just when the
        point is furthest out.
        """
        return 1 / (1 - 2 * self.error)


class Measurement(NamedTuple):
    curvature: Curvature
    free: list[int]
    point: Array
    axes: Array
    """The design's steps, as columns."""

    def covers(self, point: Array, free: list[int]) -> bool:
        """Whether the point is in the inner half of the design."""
        if free != self.free:
            return False
        return bool(np.linalg.norm(np.linalg.solve(self.axes, (point - self.point)[free])) <= 0.5)


def whitening(hessian: Array) -> Array:
    """The matrix W for which W' H W is the identity."""
    return np.linalg.inv(np.linalg.cholesky(hessian)).T


def _principal(samples: Array) -> tuple[Array, Array, Array]:
    """The mean's eigenvalues and eigenvectors, and the samples' standard deviation along each."""
    values, vectors = np.linalg.eigh(samples.mean(axis=0))
    return values, vectors, np.einsum("ik,nij,jk->nk", vectors, samples, vectors).std(0, ddof=1)


def mean_if_determined(samples: Array, like: Array) -> Curvature | None:
    """The mean of some Hessians. `like` is a positive definite one that gives the scales."""
    scales = whitening(like)
    scaled = scales.T @ samples @ scales
    if not np.isfinite(scaled).all():
        return None
    values, _, spreads = _principal(scaled)
    errors = np.maximum(spreads / len(samples) ** 0.5, 1e-9 * values[-1])  # or it is rounding
    if not (errors < PRECISION * values).all():
        return None
    return Curvature(samples.mean(axis=0), True, float((errors / values).max()))


class Probe:
    """Wide designs about one point, in the parameters that no bound holds.

    It spends at most half of the runs that are left.
    """

    def __init__(
        self, problem: Problem, sampler: Sampler, point: Array, free: list[int], kind: str
    ) -> None:
        self._problem, self._sampler, self._point, self._free = problem, sampler, point, free
        self._offsets, self._reserve = design(len(free), kind), sampler.runs // 2

    def measure(self, axes: Array) -> Steps[Measurement | None]:
        """None if the budget, or the model's failures, leave it with nothing."""
        found = yield from self._narrowest(axes / max(1.0, self._overhang(axes)))
        if not found or not found.curvature.determined:
            return found
        hessian, determined, _ = yield from self._against_wider(found)
        # In two or more parameters a wide design can cut across a curved valley. It then overstates
        # the curvature along the floor severalfold, and a few batches do not reliably show that.
        return found._replace(curvature=Curvature(hessian, determined and len(self._free) == 1))

    def _narrowest(self, axes: Array) -> Steps[Measurement | None]:
        """On the narrowest design, from `axes` up, that determines it."""
        found, scores, doublings = None, np.empty((0, len(self._offsets))), 0
        while self._sampler.runs - _BATCH * len(self._offsets) >= self._reserve:
            batch = yield from self._scores(axes)
            if batch is None:
                axes, scores, doublings = axes / 2, scores[:0], _MOST_DOUBLINGS
                continue
            scores = np.vstack([scores, batch])
            values, vectors, spreads = _principal(differences(scores, len(axes)).hessian)
            rounding = max(1e-12 * (float(np.abs(scores).max()) or 1), 1e-9 * values[-1])
            errors = np.maximum(spreads / len(scores) ** 0.5, rounding)
            # One batch alone can look precise by chance.
            determined = len(scores) > _BATCH and bool((errors < PRECISION * values).all())
            back = vectors.T @ np.linalg.inv(axes)
            hessian = back.T @ (np.maximum(np.abs(values), errors)[:, None] * back)
            found = Measurement(Curvature(hessian, determined), self._free, self._point, axes)
            if determined:
                break
            noisy = np.maximum(spreads, errors / PRECISION) >= _MOST_SPREAD * values
            wider = axes @ (vectors * np.where(noisy, 2, 1)) @ vectors.T
            if noisy.any() and doublings < _MOST_DOUBLINGS and self._overhang(wider) <= 1:
                axes, scores, doublings = wider, scores[:0], doublings + 1
            elif noisy.any() and len(scores) >= (_MOST_SPREAD / PRECISION) ** 2:
                break
        return found

    def _against_wider(self, found: Measurement) -> Steps[Curvature]:
        """Compare it with the curvature on a design twice as wide.

        Where that is much greater, as in a curved valley, the curvature at the point itself is
        less than was measured, and standard errors would be too small. The steps then get an
        extrapolation to zero width, by H = H0 + b width^2.
        """
        hessian, axes, scores = found.curvature.hessian, 2 * found.axes, None
        if self._overhang(axes) <= 1 and self._sampler.runs >= 2 * _BATCH * len(self._offsets):
            scores = yield from self._scores(axes)
        if scores is None:
            return Curvature(hessian, False)
        wider = differences(scores.mean(axis=0), len(axes)).hessian
        scales = np.linalg.solve(axes, whitening(hessian))
        ratios, vectors = np.linalg.eigh(scales.T @ wider @ scales)
        if ratios[-1] <= _MOST_GROWTH:
            return found.curvature
        root = np.linalg.cholesky(hessian) @ vectors
        return Curvature((root * np.clip((4 - ratios) / 3, _LEAST_SHARE, 1)) @ root.T, False)

    def _scores(self, axes: Array) -> Steps[Array | None]:
        """A batch of replicates, less those that fail. None if most do."""
        problem, moves = self._problem, np.zeros((len(self._offsets), len(self._point)))
        moves[:, self._free] = self._offsets @ axes.T
        reach = np.abs(moves).max(axis=0)
        centre = np.clip(self._point, problem.lower + reach, problem.upper - reach)
        scores = yield from self._sampler.common(centre + moves, _BATCH)
        scores = scores[(np.abs(scores) < 1e100).all(axis=1)]  # their squares must be finite
        return scores if len(scores) >= _BATCH // 2 else None

    def _overhang(self, axes: Array) -> float:
        """Above 1 if the design does not fit within the bounds."""
        room = (self._problem.upper - self._problem.lower)[self._free] / 2
        return float((np.abs(self._offsets @ axes.T) / room).max())
