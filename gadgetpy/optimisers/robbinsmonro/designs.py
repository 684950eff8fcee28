"""Designs of points around a centre, and the quadratic that their scores give."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array


class Quadratic(NamedTuple):
    """About a design's centre, and in its steps. Leading axes count replicates."""

    value: Array
    gradient: Array
    hessian: Array


def design(dimensions: int, kind: str) -> Array:
    """Rows of offsets: the centre, a step each way along each axis, then corners.

    `full` has four corners for each pair of axes, which in two dimensions is the paper's nine
    points. `minimal` has one, and so no more points than a quadratic has coefficients.
    """
    axes = np.eye(dimensions)
    signs = {"full": ((1, 1), (-1, 1), (-1, -1), (1, -1)), "minimal": ((1, 1),), "axes": ()}[kind]
    corners = [a * first + b * second for first, second in combinations(axes, 2) for a, b in signs]
    return np.array([np.zeros(dimensions), *axes, *-axes, *corners])


def differences(scores: Array, dimensions: int) -> Quadratic:
    """The paper's difference formulas (4.1, and those before 4.3), on the last axis of `scores`."""
    centre = scores[..., :1]
    ahead, behind = (
        scores[..., 1 : 1 + dimensions],
        scores[..., 1 + dimensions : 1 + 2 * dimensions],
    )
    corners = scores[..., 1 + 2 * dimensions :]
    hessian = (ahead + behind - 2 * centre)[..., None] * np.eye(dimensions)
    first, second = np.triu_indices(dimensions, 1)
    if corners.shape[-1] == len(first):
        mixed = corners - ahead[..., first] - ahead[..., second] + centre
        hessian[..., first, second] = hessian[..., second, first] = mixed
    elif corners.shape[-1]:
        mixed = corners.reshape(*scores.shape[:-1], -1, 4) @ np.array([1, -1, 1, -1]) / 4
        hessian[..., first, second] = hessian[..., second, first] = mixed
    return Quadratic(centre[..., 0], (ahead - behind) / 2, hessian)


def _terms(offsets: Array) -> Array:
    first, second = np.triu_indices(offsets.shape[1])
    return np.column_stack([np.ones(len(offsets)), offsets, offsets[:, first] * offsets[:, second]])


def fitted(offsets: Array, scores: Array) -> tuple[Quadratic, float]:
    """The least-squares quadratic of each replicate's row of scores, and the misfit of their mean.

    The misfit is a share of the variation over the design.
    """
    dimensions = offsets.shape[1]
    first, second = np.triu_indices(dimensions)
    terms = _terms(offsets)
    coefficients: Array = np.linalg.lstsq(terms, scores.T, rcond=None)[0].T.astype(float)
    upper = np.zeros((len(scores), dimensions, dimensions))
    upper[:, first, second] = coefficients[:, 1 + dimensions :]
    means = scores.mean(axis=0)
    misfit = np.std(means - terms @ coefficients.mean(axis=0)) / (np.std(means) or 1)
    hessians = upper + upper.transpose(0, 2, 1)
    return Quadratic(coefficients[:, 0], coefficients[:, 1 : 1 + dimensions], hessians), float(
        misfit
    )


def definiteness(hessian: Array) -> float:
    """What the paper's guard tests: the least eigenvalue, after rescaling to a unit diagonal."""
    diagonal = np.diag(hessian)
    if not (np.isfinite(hessian).all() and (diagonal > 0).all()):
        return 0.0
    return float(np.linalg.eigvalsh(hessian / np.sqrt(np.outer(diagonal, diagonal)))[0])


def made_definite(hessian: Array, least: float) -> Array:
    """A positive definite matrix near to it. `least` stands in where all curvature is zero."""
    if definiteness(hessian) > 1e-6:
        return hessian
    values, vectors = np.linalg.eigh(hessian)
    values = np.maximum(np.abs(values), max(1e-6 * np.abs(values).max(), least))
    positive: Array = (vectors * values) @ vectors.T
    return positive + 0.01 * np.diag(np.diag(positive))
