"""Standard test functions. Each is shifted off the centre of its box, and has a minimum of zero."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Function(NamedTuple):
    name: str
    score: Callable
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    target: float


def _ackley(x):
    return (
        20
        + np.e
        - 20 * np.exp(-0.2 * np.sqrt(np.mean(x * x)))
        - np.exp(np.mean(np.cos(2 * np.pi * x)))
    )


def _schwefel(x):
    x = np.clip(x + 420.968746, -500, 500)
    return np.sum(418.9828872724338 - x * np.sin(np.sqrt(np.abs(x))))


def _rastrigin(x):
    return np.sum(x * x + 10 - 10 * np.cos(2 * np.pi * x))


def _ellipsoid(x):
    return np.sum(np.logspace(0, 6, len(x)) * x * x)


# name: (function with its minimum at the origin, half the width of the box, whether it is rotated)
_KINDS = {
    "rosenbrock": (
        lambda x: np.sum(100 * (x[1:] - x[:-1] * (x[:-1] + 2)) ** 2 + x[:-1] ** 2),
        5,
        False,
    ),
    "ellipsoid": (_ellipsoid, 5, True),
    "kinked": (lambda x: np.sum(np.abs(x)), 5, True),
    "plateau": (lambda x: x @ x if x[0] < 1 and x[1] < 1 else 1e19, 5, False),
    "rastrigin": (_rastrigin, 5.12, False),
    "rastrigin, rotated": (_rastrigin, 5.12, True),
    "ackley": (_ackley, 32, True),
    "griewank": (
        lambda x: 1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))),
        600,
        False,
    ),
    "schwefel": (_schwefel, 500, False),
}
NAMES = (*_KINDS, "bounded")


def make_function(name: str, size: int, seed: int) -> Function:
    rng = np.random.default_rng([seed, size])
    rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    if name == "bounded":  # a quadratic whose minimum has half of its parameters on a bound
        best = np.where(np.arange(size) % 2, rng.uniform(0.1, 5, size), 0)
        roots = np.logspace(0, 1.5, size)

        def score(x):
            return float(np.sum((roots * (rotation @ (x - best))) ** 2) + x @ (best == 0))

        return Function(
            name, score, rng.uniform(1, 9, size), np.zeros(size), np.full(size, 10.0), 1e-4
        )
    function, half, rotated = _KINDS[name]
    shift = np.full(size, 420.968746) if name == "schwefel" else rng.uniform(-0.4, 0.4, size) * half
    start = rng.uniform(-half, half, size)
    if name == "plateau":
        start[:2] = 4.5

    def score(x):
        return float(function(rotation @ (x - shift) if rotated else x - shift))

    return Function(
        name, score, start, np.full(size, -half, float), np.full(size, half, float), 1e-4
    )
