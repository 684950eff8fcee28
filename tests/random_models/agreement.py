"""How far the simulator is from the executable's scores, and its gradient from differences."""

import math

import numpy as np

SCORE_TOLERANCE = 1e-8
GRADIENT_TOLERANCE = 1e-5
_ROUNDING = 1e-11  # a score under this is a difference of equal numbers, which has no digits
_STEPS = 1e-4, 1e-5, 1e-6, 1e-3, 1e-7  # relative; no one step suits both flat and steep slopes


def point_of(description, values):
    return np.array([values.get(p.name.lower(), p.default) for p in description.parameters])


def score_errors(simulator, point, expected):
    """The relative error of each component. Scores that are not finite agree with each other."""
    errors = {}
    scores = simulator.evaluate(point).components
    for component, score in zip(simulator.model.components, scores.tolist(), strict=True):
        theirs = expected[component.name]
        if math.isfinite(score) and math.isfinite(theirs):
            is_rounding = max(abs(score), abs(theirs)) < _ROUNDING
            errors[component.name] = (
                0 if is_rounding else abs(score - theirs) / max(abs(theirs), _ROUNDING)
            )
        else:
            errors[component.name] = (
                math.inf if math.isfinite(score) or math.isfinite(theirs) else 0
            )
    return errors


def gradient_errors(simulator, point):
    """For each parameter, the relative error of its slope; None if it is at a kink.

    Components are weighted to be of one size, so that none hides another's slope. A slope is
    measured against at least a ten-thousandth of the score for a change of the parameter's size.
    A parameter at zero may be on the edge of its range, so there a one-sided difference counts.
    """
    scores = simulator.evaluate(point).components
    counts = np.isfinite(scores) & (np.abs(scores) > 1e-9)
    weights = counts / np.where(counts, np.abs(scores), 1)
    centre = simulator.evaluate(point, weights, gradient=True)

    def rise(index, step):
        moved = point.copy()
        moved[index] += step
        return simulator.evaluate(moved, weights).total - centre.total

    errors = {}
    for index, slope in enumerate(centre.gradient.tolist()):
        size = abs(point[index]) or 1e-2
        scale = max(abs(slope), 1e-4 / size) if math.isfinite(slope) else 1
        error, is_smooth = math.inf, False
        for step in (size * relative for relative in _STEPS):
            up, down = rise(index, step) / step, -rise(index, -step) / step
            upwards = 2 * up - rise(index, 2 * step) / (2 * step)
            estimates = [(up + down) / 2, *[upwards] * (point[index] == 0).item()]
            error = min(error, *(abs(estimate - slope) / scale for estimate in estimates))
            is_smooth |= abs(up - down) < 1e-3 * max(abs(up), 1e-4 / size)
            if error < GRADIENT_TOLERANCE:
                break
        name = simulator.model.parameters[index].name
        errors[name] = error if is_smooth or error < GRADIENT_TOLERANCE else None
    return errors
