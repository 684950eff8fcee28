"""The checks that the paper makes before it trusts rule 4.9 (the end of its section 4).

The rule is asymptotic: it assumes that the iterates only fluctuate about the optimum, and that H
and S have settled. So the later steps are checked for a mean gradient (4.10), for drift, and for
an H or S unlike the one in use. The paper judged these by eye; here each has a limit.

Sizes are measured by the score that they cost, g' H^-1 g for a gradient and d' H d for a move,
so that the limits do not depend on the parameters' units.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.robbinsmonro.curvature import whitening

_CHANCE = 5.0  # a square this many times its expectation: 2.5% of sound sets in one dimension
_NEGLIGIBLE = 0.1  # a loss under this share of the tolerance does not matter, however certain
_HESSIAN_RATIO = 2.0  # with an H over twice too large, errors fall slower than 1 / sqrt(n)
_NOISE_RISE = 2.0  # S is then so small that the rule stops after half of the steps needed
_NOISE_FALL = 10.0  # wider, since a few rare gradients can rightly make up most of S


class Window(NamedTuple):
    """The latest steps, in the parameters that no bound holds."""

    iterates: Array
    """Where each gradient was taken, and then the present point."""
    gradients: Array
    weight: int
    """The n + k of the last step."""

    @property
    def noise(self) -> Array:
        """S, about the gradients' own mean."""
        return np.atleast_2d(np.cov(self.gradients.T))

    def offset(self, hessian: Array) -> Array:
        """The present point less the optimum that these steps alone point to."""
        newton = np.linalg.solve(hessian, self.gradients.mean(axis=0))
        offset: Array = self.iterates[-1] - self.iterates[:-1].mean(axis=0) + newton
        return offset


class Verdict(NamedTuple):
    doubts: list[str]
    worth: float
    """How many replicates the present point is worth, if there are doubts."""


def ratio_of(hessian: Array, other: Array) -> float:
    """The largest factor, in any direction, by which one curvature exceeds the other."""
    scales = whitening(other)
    ratios = np.linalg.eigvalsh(scales.T @ hessian @ scales)
    return float(max(1 / max(ratios[0], 1e-300), ratios[-1]))


def review(window: Window, hessian: Array, used: tuple[Array, Array], allowed: float) -> Verdict:
    """`hessian` is the best estimate at the present point, and `used` the walk's H and S.

    `allowed` is the tolerance of rule 4.9, in units of the score.
    """
    inverse, count, weight = np.linalg.inv(hessian), len(window.gradients), window.weight
    noise, used_noise = (float(np.trace(s @ inverse)) for s in (window.noise, used[1]))
    gradient, move = window.gradients.mean(axis=0), window.iterates[-1] - window.iterates[0]
    slope, drift = float(gradient @ inverse @ gradient), float(move @ hessian @ move)
    ratio = ratio_of(hessian, used[0])
    # By chance alone, step n moves the point by a d' H d of noise / (n + k)^2.
    chance_drift = noise * (1 / max(1, weight - count) - 1 / weight)
    least = _NEGLIGIBLE * allowed
    faults = {
        "mean gradient": slope > max(least, _CHANCE * noise / count),
        "drift": drift > max(least, _CHANCE * chance_drift),
        "H": ratio > _HESSIAN_RATIO,
        "S": max(noise, used_noise) / weight > least
        and not used_noise / _NOISE_FALL <= noise <= used_noise * _NOISE_RISE,
    }
    # A point that is worth n replicates has an expected slope of noise / n.
    worth = min(weight / max(ratio, 2), noise / slope if slope else np.inf)
    return Verdict([name for name, found in faults.items() if found], worth)


def standard_errors(
    whole: Window, later: Window, hessian: Array, noise: Array, steps: int
) -> Array:
    """From H^-1 S H^-1 / N, plus the part of the point's offset that chance does not explain.

    N is the `steps` that count. The grid's k replicates do not, since a wide grid gives a biased
    start, and the iterate keeps k / (N + k) of the bias. The offset over the `whole` set estimates
    it. That over the `later` steps is noisier, so it counts only beyond two of its standard
    deviations; it shows a point that is still moving.
    """
    inverse = np.linalg.inv(hessian)
    variance = np.diag(inverse @ noise @ inverse)  # of one replicate's estimate of the optimum
    excess = np.zeros(len(variance))
    for window, margin in ((whole, 1), (later, 4)):
        chance = variance * (1 / len(window.gradients) - 1 / window.weight)
        excess = np.maximum(excess, window.offset(hessian) ** 2 - margin * chance)
    errors: Array = np.sqrt(variance / steps + excess)
    return errors
