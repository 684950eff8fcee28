"""Penalties, such as understocking in one time step, treated as constraints.

Such a penalty is zero up to a boundary and enormous beyond it, and real optima lie on that
boundary. A model shows a constraint only while it is violated. So the descent minimises a merit in
which violations are cheap (a quadratic penalty method), and stays a little beyond the boundary,
where each constraint's normal can be measured. The weights rise as progress slows.
"""

import copy

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.optimisers.auto.space import Sample, Space

_SOFTEST, _STIFFEST = 0.1, 1e8
"""A constraint's curvature over the fit's. Softer ones let the descent stray to where the capped
catches change the fit; stiffer ones lose the step to rounding."""
_STIFFEN, _SOFTEN = 3.0, 0.5  # for each step; unequal, so that the stiffness does not just swing
_FASTEST_RISE = 30  # of one weight in a step: a normal can shrink by far more across a kink
_DEEPEST = 0.002  # at the softest, a step may violate a constraint by this: 0.2% of a value
_RELAX = 0.1  # the most that one blocked trial lowers a weight
_MEMORY = 4  # steps for which the linear model of a satisfied constraint is trusted
_OPPOSED = -0.2  # a cosine with the other normals; a little below zero may be chance


class Constraints:
    """Its arrays have an entry for each part of the score; `which` marks the penalties."""

    def __init__(self, space: Space) -> None:
        self._space, (count, powers) = space, (space.parts.count, space.parts.powers)
        self._powers = np.where(powers > 0, np.minimum(powers, 2), 2)
        self.which: Mask = powers > 0
        self.weights = np.ones(count)
        """The merit has weight * violation ** 2 in place of each penalty."""
        self.normals = np.zeros((count, space.size))
        self.offsets = np.full(count, -np.inf)
        """Violations, or estimates of the slack as negative numbers; -inf where unknown."""
        self._idle = np.zeros(count)
        self._scaled = np.zeros(count, bool)
        self._stiffness = _SOFTEST
        self._outward = np.zeros((space.parts.owners.max() + 1, space.size))
        """For each component, the sum of the unit normals that its constraints have had."""

    def recognise(self, here: Sample) -> Mask:
        """A component that is often exactly zero is a penalty, even if the model does not say.

        Returns those that are new.
        """
        space = self._space
        found: Mask = space.parts.whole & (space.zeros > space.size / 2) & (here.parts >= 0)
        found &= ~self.which
        self.which = self.which | found
        return found

    def values(self, parts: Array) -> Array:
        """Parts, with each penalty replaced by its violation."""
        if not self.which.any():
            return parts
        return np.where(self.which, np.maximum(parts, 0) ** (1 / self._powers), parts)

    def costs(self, sample: Sample) -> Array:
        """What each penalty adds to the merit."""
        costs = self.weights * self.values(sample.parts) ** 2 + np.minimum(sample.parts, 0)
        return np.where(self.which, costs, 0)

    def merit(self, sample: Sample) -> float:
        if sample.score == np.inf or not self._scaled.any():
            return sample.score
        return float(sample.parts @ ~self.which + self.costs(sample).sum())

    def frozen(self) -> "Constraints":
        """A copy whose `merit` stays as it is, while a search beside it changes the weights."""
        other = copy.copy(self)
        other.weights, other._scaled = self.weights.copy(), self._scaled.copy()
        return other

    def multipliers(self, here: Sample) -> Array:
        """The derivative of the merit by each of `values`."""
        return np.where(self.which, 2 * self.weights * self.values(here.parts), 1)

    def linearise(self, here: Sample, step: Array, gradients: Array) -> None:
        """`step` is from the last point of linearisation, and `gradients` are of `values`."""
        violations = self.values(here.parts)
        seen = self.which & (violations > 0) & gradients.any(axis=1)
        self._idle = np.where(seen, 0, self._idle + 1)
        self.offsets = np.where(seen, violations, np.minimum(self.offsets + self.normals @ step, 0))
        self.offsets[self._idle > _MEMORY] = -np.inf
        self.normals[seen] = self._oriented(seen, gradients[seen])

    def _oriented(self, seen: Mask, gradients: Array) -> Array:
        """Gradients of violations, with those that oppose their component's others turned round.

        Deep in understocking little stock is left to overfish, so one time step's violation falls
        again. Its gradient then points away from safety, and no step satisfies it and the rest.
        """
        owners = self._space.parts.owners[seen]
        units = gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
        np.add.at(self._outward, owners, units)
        outward = self._outward[owners]
        opposed = (units * outward).sum(axis=1) < _OPPOSED * np.linalg.norm(outward, axis=1)
        opposed &= ~self._space.parts.whole[seen]
        np.add.at(self._outward, owners[opposed], -2 * units[opposed])
        return np.where(opposed[:, None], -gradients, gradients)

    def corrected(self, step: Array, trial: Sample) -> Array:
        """Offsets with which the linear models agree with a trial."""
        violations, rises = self.values(trial.parts), self.normals @ step
        seen = self.which & (violations > 0) & self.normals.any(axis=1)
        return np.where(seen, violations - rises, np.minimum(self.offsets, -rises))

    def rows(self, offsets: Array) -> tuple[Array, Array]:
        """The weighted normals and offsets of the constraints that have a linear model."""
        known = np.flatnonzero(offsets > -np.inf)
        roots = np.sqrt(self.weights[known])
        return self.normals[known] * roots[:, None], offsets[known] * roots

    def meet(self, sample: Sample, allowed: float) -> None:
        """Weight each component that is violated for the first time so that it costs `allowed`."""
        owners = self._space.parts.owners
        totals = np.bincount(owners, self.costs(sample))[owners]
        new = self.which & ~self._scaled & (totals > 0) & (totals < np.inf)
        if allowed > 0:
            self.weights[new] *= np.minimum(1, allowed / totals[new])
            self._scaled |= new

    def relax(self, trial: Sample, allowed: float) -> None:
        """Soften the satisfied constraints that block a trial, so that they come into view."""
        costs = self.costs(trial)
        blocking = (costs > allowed) & (costs < np.inf) & (self.offsets <= 0)
        self.weights[blocking] *= np.maximum(allowed / costs[blocking], _RELAX)

    def reweight(self, curvature: Array, lagging: bool) -> None:
        """Give every violated constraint one stiffness against the fit's diagonal `curvature`.

        `lagging` says that the best true score is further behind the merit than progress warrants.
        """
        if not (seen := self.offsets > 0).any():
            return
        stiffness = self._stiffness * (_STIFFEN if lagging else _SOFTEN)
        self._stiffness = min(max(stiffness, _SOFTEST), _STIFFEST)
        wanted = self._stiffness / (self.normals[seen] ** 2 @ (1 / curvature))
        own = self._own_weights()[seen]
        self.weights[seen] = np.min([wanted, own, _FASTEST_RISE * self.weights[seen]], axis=0)
        self._weight_the_unseen()

    def steer(self, step: Array) -> bool:
        """Stiffen the constraints that the step would leave deeply violated. False if none is.

        Far beyond the boundary the stock has collapsed, and the fit says nothing of the near side.
        """
        depth = _DEEPEST * _SOFTEST / self._stiffness
        allowed = np.maximum(depth * np.linalg.norm(self.normals, axis=1), self.offsets / 2)
        excess = (self.offsets + self.normals @ step) / allowed
        deep = (excess > 1) & (self.weights < self._own_weights())
        raised = self.weights * np.minimum(2 * excess, _FASTEST_RISE)
        self.weights[deep] = np.minimum(raised, self._own_weights())[deep]
        self._weight_the_unseen()
        return bool(deep.any())

    def _own_weights(self) -> Array:
        """At these the merit is as steep as the model's own penalty. No weight passes them."""
        weights: Array = self._powers / 2 * np.maximum(self.offsets, 0) ** (self._powers - 2)
        return weights

    def _weight_the_unseen(self) -> None:
        """A constraint without a linear model is as soft as the softest of its component."""
        owners, seen = self._space.parts.owners, self.offsets > 0
        for owner in set(owners[seen].tolist()):
            kin = owners == owner
            self.weights[kin & (self.offsets == -np.inf)] = self.weights[kin & seen].min()
            self._scaled |= kin
