"""Laplace's approximation to the integral over the states, and its exact gradient.

With J minus the log density of data and states, u its minimum over the states and H its Hessian
there, the objective is J + log det(H) / 2 - N log(2 pi) (Kristensen et al. 2016). Its slope in
anything is that of

    J + trace(S H) / 2 - v' dJ/du

with S, the inverse of H, and v held fixed, where v is S times the slope of the middle term in u.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.statespace import kernels
from gadgetpy.models.statespace.kernels import DECAY, ERROR, FISHING, SHARE, STEPS, H
from gadgetpy.models.statespace.observations import Observations, totals

_MOST_STEPS = 80  # a plausible stock needs about 8
_CLOSE = 1e-7  # of Newton's decrement: steps then need no line search
_SETTLED = 1e-6  # of a step. The determinant feels its square where the data say little of a state
_MOST_POLISHES = 5  # with a tiny sd, rounding keeps the steps above that
_NEAR = 30.0  # of the same: from further off, the exact Hessian is seldom positive
_LONGEST = 2.0  # of a step, in the log of any state
_MEMORY = 4  # a step may rise above this many earlier ones, or a small sdb would force tiny steps
_LEAST_CURVATURE = 0.05
"""In any direction, as a share of Gauss-Newton's. Sound fits have about 0.9. Where a mode is about
to vanish, this and the determinant fall to zero, and the objective falls without limit."""
_INFORMATIVE = 0.1  # of a precision: below it, a value says too little to start from
_MOST_F = 1.0  # in logs, for the start
LOG_ROOT = math.log(2 * math.pi) / 2


class NoModeError(ArithmeticError):
    """The states have no strict maximum of their density that Newton's method can find."""


class Terms(NamedTuple):
    """What the parameters set, or the objective's slope in each of those."""

    process: Array
    """log K, the log of the growth rate, n - 1, log sdb and log sdf."""
    offsets: Array
    """Added to each series' logs, to give the state or sum that they measure."""
    log_sds: Array
    seasons: Array
    """Added to f at each phase of the year."""


class Mode:
    """The likeliest states, `u`, with a row of b and f for each node."""

    def __init__(
        self,
        data: Observations,
        terms: Terms,
        start: Array | None = None,
        shifts: Array | float = 0.0,
    ) -> None:
        """`shifts` are the means of the steps of f that follow each node."""
        self.data, self.terms, size = data, terms, data.size
        self._margin = 1 / (1 - _LEAST_CURVATURE) if start is None else 1.0
        self._process = np.exp(terms.process)
        self._process[::2][:2] = terms.process[::2][:2]
        self.forcing = np.empty((size, 2))
        self.forcing[:, 0], self.forcing[:, 1] = terms.seasons[data.phases], shifts
        self._targets = data.logs + terms.offsets[data.series]
        self.sds = data.factors * np.exp(terms.log_sds)[data.series]
        self._precisions = precisions = data.weights / self.sds**2
        own = precisions[data.points]
        pull = totals(data.places, own, 2 * size)
        target = totals(data.places, own * self._targets[data.points], 2 * size)
        self._pulls = np.hstack([pull.reshape(-1, 2), (target / (pull + 1e-300)).reshape(-1, 2)])
        self._sums = np.empty((len(data.sums), 3))
        self._sums[:, 0], self._sums[:, 1] = self._targets[data.sums], precisions[data.sums]
        self._local, self._factors = np.zeros((size, kernels.COLUMNS)), np.zeros((size, 2, 6))
        self._slopes, self._front = np.empty((size, 2)), np.empty((6, 6))
        self.u = self._descend(self._guess() if start is None else start, start is not None)

    def _guess(self) -> Array:
        """Never an earlier result, since a score must depend on its own point alone."""
        data, log_k = self.data, self._process[0]
        seen = np.flatnonzero(self._pulls[:, 0] > _INFORMATIVE)
        u = np.full((data.size, 2), log_k - 0.5)
        if len(seen):
            u[:, 0] = np.minimum(np.interp(np.arange(data.size), seen, self._pulls[seen, 2]), log_k)
        u[:, 0] = np.maximum(u[:, 0], data.catch_rates - _MOST_F)
        u[:, 1] = data.catch_rates - u[:, 0] - self.forcing[:, 0]
        return u

    def _expand(self, u: Array) -> float:
        fixed = self._process, self.forcing, self._pulls, self.data.spans, self._sums
        return kernels.expand(u, *fixed, self._local, self._slopes)

    def _factorise(self, exact: float) -> bool:
        known = self._process, self._pulls, self._local, self.data.goes_on
        return kernels.factorise(*known, exact, self._front, self._factors)

    def _descend(self, u: Array, is_near: bool) -> Array:
        """Gauss-Newton steps at first and wherever the Hessian is not positive, then Newton's."""
        values, step, polishes = [self._expand(u)], np.empty_like(u), 0
        for _ in range(_MOST_STEPS):
            is_exact = is_near and self._factorise(1.0)
            if not (is_exact or self._factorise(0.0)):
                break
            gain = kernels.solve(self._local, self.data.goes_on, self._factors, self._slopes, step)
            if gain < _CLOSE and is_near:
                values.append(self._expand(u := u - step))
                if (polishes := polishes + 1) < _MOST_POLISHES and np.abs(step).max() > _SETTLED:
                    continue
                if is_exact and self._factorise(self._margin) and self._factorise(1.0):
                    return u
                break
            length = 1.0 if gain < 0.01 else min(1.0, _LONGEST / np.abs(step).max())
            ceiling = max(values[-_MEMORY:])
            while not (value := self._expand(trial := u - length * step)) < ceiling:
                if not (length := length / 3) > 1e-6:
                    raise NoModeError
            u, is_near = trial, gain < _NEAR
            values.append(value)
        raise NoModeError

    def covariance_with(self, slopes: Array) -> Array:
        """Of each state with a quantity that has these slopes in the states."""
        found = np.empty_like(self.u)
        kernels.solve(self._local, self.data.goes_on, self._factors, slopes, found)
        return found

    def deviation(self, rng: np.random.Generator) -> Array:
        """A draw from the normal distribution about the mode."""
        factors, local = self._factors, self._local
        noise = rng.standard_normal(self.u.shape) * np.sqrt(factors[:, (0, 1), (0, 1)])
        # L times the noise has covariance H, so the inverse of H times that has the inverse.
        right = noise.copy()
        right[:, 1] += factors[:, 0, 1] * noise[:, 0]
        later = factors[:, 0, 2:] * noise[:, :1] + factors[:, 1, 2:] * noise[:, 1:]
        right[1:] += later[:-1, :2]
        owners, nodes, kinds = self.data.members
        passed = np.cumsum(own := later[nodes, 2 + kinds]) - own
        passed -= passed[np.searchsorted(owners, owners)]
        passed *= local[nodes, SHARE + kinds]
        right[:, 0] += totals(nodes, passed * (1 - kinds), len(right))
        right[:, 1] += totals(nodes, passed, len(right))
        return self.covariance_with(right)

    @cached_property
    def residuals(self) -> Array:
        """Fitted less observed, in logs; 0 for a value that is not fitted."""
        data, gaps = self.data, np.zeros(len(self._targets))
        gaps[data.points] = self.u.ravel()[data.places] - self._targets[data.points]
        gaps[data.sums] = self._sums[:, 2]
        return gaps

    def parts(self) -> tuple[Array, float]:
        """The objective: each series' part, and that of the states with the determinant."""
        data, (sdb, sdf) = self.data, self._process[3:]
        each = data.weights * (np.log(self.sds) + LOG_ROOT + (self.residuals / self.sds) ** 2 / 2)
        errors = self._local[:-1, ERROR]
        squares = errors @ errors / sdb**2 + self._walk @ self._walk / sdf**2
        determinant = np.log(self._factors[:, 0, 0] * self._factors[:, 1, 1]).sum()
        states = (STEPS * squares + determinant) / 2 + len(errors) * math.log(H * sdb * sdf)
        return totals(data.series, each, len(data.names)), float(states - 2 * LOG_ROOT)

    @property
    def objective(self) -> float:
        series, states = self.parts()
        return float(series.sum()) + states

    @cached_property
    def _walk(self) -> Array:
        return self.u[1:, 1] - self.u[:-1, 1] - self.forcing[:-1, 1]

    @cached_property
    def inverse(self) -> tuple[Array, Array]:
        """As `kernels.invert` gives it."""
        fronts, with_sums = np.zeros((len(self.u), 6, 6)), np.zeros_like(self.u)
        known = self._local, self.data.goes_on, self._factors, self.data.spans
        kernels.invert(*known, fronts, with_sums)
        return fronts, with_sums

    def gradient(self) -> tuple[Terms, Array]:
        """The objective's slopes in the terms, and in each observed log."""
        data, size, (fronts, with_sums) = self.data, len(self.u), self.inverse
        log_k, rate, power, sdb, sdf = self._process.tolist()
        error, decay, fishing = (self._local[:-1, column] for column in (ERROR, DECAY, FISHING))
        (bb, bf, bn), (ff, fn) = fronts[:-1, 0, :3].T, fronts[:-1, 1, 1:3].T
        of_b, of_f, by_b = STEPS / sdb**2, STEPS / sdf**2, decay - 1

        # The slopes of trace(S H) / 2. A step of b depends on the states through these three.
        with_b, with_f = by_b * bb + fishing * bf + bn, by_b * bf + fishing * ff + fn
        spread = by_b * (with_b + bn) + fishing * (with_f + fn) + fronts[:-1, 2, 2]
        bend = (power * decay * bb + fishing * ff) / 2
        in_decay = (with_b + power * error * bb / 2) * decay
        in_fishing = (with_f + error * ff / 2) * fishing
        # A sum does through its residual, and each node's share of it.
        (owners, nodes, kinds), count = data.members, len(data.sums)
        shares, shared = self._local[nodes, SHARE + kinds], with_sums[nodes, kinds]
        gaps, precisions, has_b = self._sums[:, 2], self._sums[:, 1], 1 - kinds
        own = fronts[nodes, 1, 1] + has_b * (fronts[nodes, 0, 0] + 2 * fronts[nodes, 0, 1])
        of_sum, mean_own = (totals(owners, shares * x, count) for x in (shared, own))
        in_gap, gap = (mean_own - of_sum) / 2, gaps[owners]
        in_share = (1 - gap) * shared + gap * own / 2
        mean_in_share = (1 - gaps) * of_sum + gaps * mean_own / 2
        in_node = precisions[owners] * shares * (in_share + (in_gap - mean_in_share)[owners])
        slopes = np.empty((size, 2))
        slopes[:, 0] = totals(nodes, in_node * has_b, size)
        slopes[:, 1] = totals(nodes, in_node, size)
        slopes[:-1, 0] += of_b * (bend * by_b + power * in_decay)
        slopes[:-1, 1] += of_b * (bend * fishing + in_fishing)
        slopes[1:, 0] += of_b * bend
        v = self.covariance_with(slopes)

        # Now with J, and with the part that v carries.
        vb, vf = v.T
        moved = by_b * vb[:-1] + fishing * vf[:-1] + vb[1:]
        in_error = error + bend - moved
        in_decay -= error * vb[:-1] * decay
        x = self.u[:-1, 0] - log_k
        loss = H * rate * np.expm1(power * x) / power
        in_power = in_error @ (x * decay - loss) / power + in_decay @ x + error @ (decay * bb) / 2
        steps = error @ (error + 2 * (bend - moved)) + spread.sum()
        walk = self._walk @ (self._walk - 2 * (vf[1:] - vf[:-1]))
        walk += (ff + fronts[:-1, 3, 3] - 2 * fronts[:-1, 1, 3]).sum()
        process = (
            -of_b * (in_error @ decay + power * in_decay.sum()),
            of_b * (in_error @ loss + in_decay.sum()),
            of_b * in_power,
            size - 1 + in_error.sum() - of_b * steps,
            size - 1 - of_f * walk,
        )
        vz = vf[nodes] + has_b * vb[nodes]
        mean_vz = totals(owners, shares * vz, count)
        residuals, (drift, variance) = self.residuals, np.zeros((2, len(data.logs)))
        drift[data.sums], variance[data.sums] = in_gap - mean_vz, of_sum
        at, kind = data.firsts[data.points], data.kinds[data.points]
        drift[data.points], variance[data.points] = -v[at, kind], fronts[at, kind, kind]
        in_logs = -self._precisions * (residuals + drift)
        in_sds = data.weights - self._precisions * (residuals * (residuals + 2 * drift) + variance)
        in_seasons = np.zeros(STEPS)
        if data.is_seasonal:
            in_node += precisions[owners] * shares * ((1 - gap) * -mean_vz[owners] + gap * (1 - vz))
            in_f = of_b * (in_fishing + (in_error - error * vf[:-1]) * fishing)
            in_seasons += totals(data.phases[nodes], in_node, STEPS)
            in_seasons += totals(data.phases[:-1], in_f, STEPS)
        by_series = (totals(data.series, x, len(data.names)) for x in (in_logs, in_sds))
        return Terms(np.array(process), next(by_series), next(by_series), in_seasons), in_logs
