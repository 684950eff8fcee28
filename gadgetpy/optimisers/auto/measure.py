"""Measuring each part's slopes and curvatures, in batches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

_FAMILY_STEP = 0.1  # long, since a family's level is often very flat
_CRAMPED = 0.3  # a step that a bound cuts to this share of its opposite goes the other way

Values = Callable[[Array], Array]
"""From parts to the quantities whose slopes are wanted."""


class Rises(NamedTuple):
    steps: Array
    slopes: Array
    """A row for each part: its rise over each step, divided by the step."""
    samples: list[Sample]


def axis_values(space: Space, z: Array, wanted: Array) -> tuple[Array, Array]:
    """Where a step along each axis ends, and where its opposite does. A near bound swaps them."""
    ahead, behind = space.clip(z + wanted), space.clip(z - wanted)
    turn = np.abs(ahead - z) < _CRAMPED * np.abs(behind - z)
    return np.where(turn, behind, ahead), np.where(turn, ahead, behind)


def step_each_axis(space: Space, here: Sample, wanted: Array, of: Values) -> Steps[Rises]:
    """A step goes the other way where a bound or a failure is in its way."""
    z = here.z
    values, samples = yield from space.along_axes(
        z, np.arange(len(z)), *axis_values(space, z, wanted)
    )
    rises = of(np.array([sample.parts for sample in samples])) - of(here.parts)
    return Rises(values - z, rises.T / (values - z), samples)


def gradients_at(
    space: Space, here: Sample, length: float, diagonals: Array, two_sided: bool, of: Values
) -> Steps[Array]:
    """Forward differences less the part that curvature explains, which a second side measures.

    A slope that failures hide is NaN.
    """
    steps, slopes, _ = yield from step_each_axis(space, here, length * space.reach(here.z), of)
    curvature = diagonals * (slopes != 0)
    if two_sided:
        has_room = space.clip(here.z - steps) == here.z - steps
        second = yield from step_each_axis(space, here, np.where(has_room, -steps, 2 * steps), of)
        measured = 2 * (slopes - second.slopes) / (steps - second.steps)
        curvature = np.where(np.isfinite(measured), measured, curvature)
    return np.where(np.isfinite(slopes).all(axis=0), slopes - curvature * steps / 2, np.nan)


def diagonals_from(rises: Rises, gradients: Array) -> Array:
    """Where a long step failed, a curvature that keeps later ones well short of it."""
    diagonals = np.abs(2 * (rises.slopes - gradients) / rises.steps)
    return np.nan_to_num(
        np.where(np.isfinite(diagonals), diagonals, 4 * np.abs(gradients / rises.steps))
    )


def family_curvatures(
    space: Space, here: Sample, gradients: Array, slope: Array
) -> Steps[list[tuple[Array, Array]]]:
    """A downhill step of each family as a whole, and every part's curvature over it."""
    directions = space.family_directions(here.z)
    if not len(directions):
        return []
    signs = np.where(directions @ slope < 0, 1, -1)[:, None]
    samples = yield from space.evaluate(space.clip(here.z + _FAMILY_STEP * signs * directions))
    return [
        (
            sample.z - here.z,
            np.abs(2 * (sample.parts - here.parts - gradients @ (sample.z - here.z))),
        )
        for sample in samples
        if sample.score < np.inf
    ]
