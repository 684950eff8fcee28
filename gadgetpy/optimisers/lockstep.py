"""Many small least-squares fits at once, as arrays: one model, and a data set for each fit.

Each fit is Levenberg-Marquardt with a trust radius, in the logs of the positive parameters. All
take their steps together, so that Python's overhead is paid once for hundreds. No fit depends on
the others, to the last bit. One that is slow to converge is handed back for `[levmar]` to finish.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.optimisers.derivatives import jacobians
from gadgetpy.transform import Transform
from gadgetpy.valley import Valley

Residuals = Callable[[Indices, Array], Array]
"""From the number of each point's data set, and the points, to a row of residuals for each."""

_MOST_STEPS = 80  # by then so few fits are left that they are quicker one at a time
_FIRST_RADIUS, _WIDEST_RADIUS = 0.5, 2.0  # in logs: beyond a factor of 7 no linear model holds
_DIFFERENCE = 3e-7  # the root of the rounding error of a model with an inner iteration
_CONVERGED = 1e-9  # of the sum of squares: with 40 residuals, 0.0002 of a standard error
_NOISE = 1e-6  # a gain this small that a step cannot realise is an error of the differences


class Fits(NamedTuple):
    """A row for each fit."""

    points: Array
    converged: Mask
    evaluations: Indices


class _Positions:
    """Where each fit is. A step of one in `x` is a large change in any of the free parameters."""

    def __init__(
        self, starts: Array, lower: Array, upper: Array, free: Indices, valley: Valley | None
    ) -> None:
        plain = Transform(lower, upper, valley)
        (low, high), values = plain.limits, plain.coordinates(starts)
        logged = (low > 0) & np.isin(np.arange(low.shape[1]), free)
        units = np.ones_like(low)
        units[:, free] = np.minimum(high - low, np.maximum(np.abs(values), 1))[:, free]
        self._transform = Transform(
            lower, upper, valley, np.where(logged, 1, units), logged.astype(float)
        )
        self.points, self._free, self._z = starts.copy(), free, self._transform.coordinates(starts)
        self.x, self.low, self.high = (a.take(free, 1) for a in (self._z, *self._transform.bounds))

    def locate(self, rows: Indices, x: Array) -> Array:
        z = self._z[rows]
        z[:, self._free] = x
        return self._transform.of_fits(rows).points(z, (self.points[rows], self._z[rows]))

    def move(self, rows: Indices, x: Array, points: Array) -> None:
        self.x[rows], self.points[rows], self._z[np.ix_(rows, self._free)] = x, points, x


def fit_together(
    residuals: Residuals,
    starts: Array,
    bounds: tuple[Array, Array],
    free: Mask,
    valley: Valley | None = None,
    likelihood: bool = False,
) -> Fits:
    """`starts` and both bounds have a row of every parameter for each fit.

    `likelihood` says that the sum of squares is twice a negative log-likelihood plus a constant.
    """
    with np.errstate(all="ignore"):
        space = _Positions(starts, *bounds, np.flatnonzero(free), valley)
        descents = _Descents(residuals, space, valley, likelihood)
        for _ in range(_MOST_STEPS):
            if not descents.step():
                break
    converged = (
        descents.converged & ~valley.is_blocked(space.points) if valley else descents.converged
    )
    return Fits(space.points, converged, descents.evaluations)


class _Descents:
    def __init__(
        self, residuals: Residuals, space: _Positions, valley: Valley | None, likelihood: bool
    ) -> None:
        self._residuals, self._space, self._likelihood = residuals, space, likelihood
        self._difference = max(_DIFFERENCE, valley.noise**0.5 if valley else 0)
        count, size = space.x.shape
        self._here = residuals(np.arange(count), space.points)
        self._squares = _dot(self._here, self._here)
        self._gradient, self._normal = np.zeros((count, size)), np.zeros((count, size, size))
        self._radius = np.full(count, _FIRST_RADIUS)
        self._going, self._moved = np.isfinite(self._squares), np.ones(count, bool)
        self.converged, self.evaluations = np.zeros(count, bool), np.ones(count, np.intp)

    def _measure(self, rows: Indices) -> None:
        """Forward differences, away from the nearer bound."""
        space, size = self._space, self._space.x.shape[1]
        x = space.x[rows]
        steps = np.copysign(self._difference, (space.high[rows] - x) - (x - space.low[rows]))
        owners = rows.repeat(size)
        slopes = jacobians(
            lambda beside: self._residuals(owners, space.locate(owners, beside)),
            x,
            self._here[rows],
            steps,
        )
        self._gradient[rows] = _dot(slopes, self._here[rows, None])
        self._normal[rows] = _dot(slopes[:, None], slopes[:, :, None])
        self._going[rows] = np.isfinite(self._normal[rows]).all(axis=(1, 2))
        self.evaluations[rows] += size

    def step(self) -> bool:
        """One trial for each fit that is still going. False when there is none."""
        if len(stale := np.flatnonzero(self._going & self._moved)):
            self._measure(stale)
        rows, space = np.flatnonzero(self._going), self._space
        if not len(rows):
            return False
        x, low, high, radius = space.x[rows], space.low[rows], space.high[rows], self._radius[rows]
        gradient, normal = self._gradient[rows], self._normal[rows]
        step, best_gain = _bounded_steps(gradient, normal, radius, low - x, high - x)
        predicted = -_dot(step, 2 * gradient + _dot(normal, step[:, None]))
        trial = np.where(step <= low - x, low, np.where(step >= high - x, high, x + step))
        points = space.locate(rows, trial)
        found = self._residuals(rows, points)
        squares = _dot(found, found)
        gain = self._squares[rows] - squares
        ratio, length = np.where(predicted > 0, gain / predicted, -1), np.sqrt(_dot(step, step))
        shrunk = np.minimum(length, radius) * np.where(ratio > -1, 0.5, 0.25)
        grown = np.clip(2 * length, radius, _WIDEST_RADIUS)
        self._radius[rows] = np.where(ratio > 0.75, grown, np.where(ratio > 0.25, radius, shrunk))

        better = gain > 0
        yardstick = found.shape[1] if self._likelihood else self._squares[rows]
        done = best_gain <= np.where(better, _CONVERGED, _NOISE) * yardstick
        moved = rows[better]
        space.move(moved, trial[better], points[better])
        self._here[moved], self._squares[moved] = found[better], squares[better]
        self._moved[rows], self.converged[rows] = better, done
        self._going[rows] = ~done & (self._radius[rows] > self._difference / 100)
        self.evaluations[rows] += 1
        return True


def _dot(a: Array, b: Array) -> Array:
    """Along the last axis. Not BLAS, whose rounding would depend on the size of the batch."""
    product: Array = np.add.reduce(a * b, -1)
    return product


def _bounded_steps(
    gradient: Array, normal: Array, radius: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Steps within the radius and the bounds, and the most that any step could gain.

    A parameter that would cross a bound is held on it, and the others are solved for again.
    """
    held = ((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))
    step, best_gain = _damped_steps(gradient, normal, radius, held)
    fixed = np.zeros_like(step)
    for _ in range(step.shape[1]):
        beyond = (step < low) | (step > high)
        rows = np.flatnonzero(beyond.any(axis=1))
        if not len(rows):
            break
        walls = np.where(step < low, low, high)[rows]
        first = np.where(beyond[rows], walls / step[rows], np.inf).argmin(axis=1)
        held[rows, first], fixed[rows, first] = True, walls[np.arange(len(rows)), first]
        pull = gradient[rows] + _dot(normal[rows], fixed[rows, None])
        rest, _ = _damped_steps(pull, normal[rows], radius[rows], held[rows])
        step[rows] = fixed[rows] + rest
    return step, best_gain


def _damped_steps(gradient: Array, normal: Array, radius: Array, held: Mask) -> tuple[Array, Array]:
    """Moré's step for each trust radius, and the gain of the undamped step."""
    curvatures, axes = np.linalg.eigh(normal * ~(held[:, None] | held[:, :, None]))
    curvatures = np.maximum(curvatures, 1e-14 * curvatures[:, -1:] + 1e-300)
    pulls = _dot(np.ascontiguousarray(axes.transpose(0, 2, 1)), (gradient * ~held)[:, None])
    damping = np.zeros((len(radius), 1))
    for _ in range(20):  # Newton's method on 1 / length, which is almost linear in the damping
        terms = pulls / (curvatures + damping)
        length = np.sqrt(_dot(terms, terms))
        if not (long := length > 1.05 * radius).any():
            break
        rise = (length / radius - 1) * length**2 / _dot(terms, terms / (curvatures + damping))
        damping[long, 0] += rise[long]
    return -_dot(axes, terms[:, None]) * ~held, _dot(pulls, pulls / curvatures)
