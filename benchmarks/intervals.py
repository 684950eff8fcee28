"""How often the 95% intervals of `[robbinsmonro]` hold the optimum, on scores where it is known."""

import numpy as np

from benchmarks.lockstep import searches
from benchmarks.tools import table
from gadgetpy.evaluation import scored
from gadgetpy.optimisers.robbinsmonro import RobbinsMonro
from gadgetpy.parameters import Parameter, Parameters

SEEDS = 100


def _quadratic(x, rng):
    offset = x - 1 - rng.standard_normal(len(x))
    return 10 + (offset @ offset + offset.sum() ** 2) / 4


def _skewed(x, rng):
    return 20 + np.exp(x[0] - 4) - x[0] * (1 + 0.3 * rng.normal())


def _newsvendor(x, rng):
    return x[0] - 3 * min(x[0], rng.normal(100, 20))


def _long_tailed(x, rng):
    return 200 + (x[0] - rng.lognormal()) ** 2


def _curved_valley(x, rng):
    along, across = x[0] - 1 - 0.5 * rng.normal(), x[1] - x[0] ** 2 - 0.2 * rng.normal()
    return 50 + along**2 + 5 * across**2


def _logistic(x, rng):
    dose = rng.normal()
    odds = x[0] + x[1] * dose
    return 5 + np.logaddexp(0, odds) - odds * (rng.logistic() < 1 + 2 * dose)


PROBLEMS = [  # a name, the score, the start, the optimum, and keywords
    ("Quadratic", _quadratic, [3, 2], [1, 1], {}),
    ("The same, `rmiter 400`", _quadratic, [3, 2], [1, 1], {"budget": 400}),
    ("Skewed", _skewed, [4], [4], {"grid_width": 0.3}),
    ("With a kink", _newsvendor, [40], [108.6145], {}),
    ("Long-tailed noise", _long_tailed, [3], [np.exp(0.5)], {}),
    ("A curved valley", _curved_valley, [2, 2], [1, 1], {}),
    ("Logistic regression", _logistic, [2, 1], [1, 2], {}),
]


def coverage(stages: list[dict], optimum) -> tuple[int, float]:
    """How many runs gave standard errors, and the least coverage of any parameter among those."""
    given = [stage for stage in stages if len(stage["standard_errors"]) == len(optimum)]
    covers = [
        np.abs(stage["point"] - optimum) <= 1.96 * np.array([*stage["standard_errors"].values()])
        for stage in given
    ]
    return len(given), float(np.mean(covers, axis=0).min()) if given else np.nan


def stages_of(score, start, keywords, seeds: int = SEEDS) -> list[dict]:
    def simulate(points, streams):
        pairs = zip(points, streams, strict=True)
        return [scored(float(score(x, np.random.default_rng(stream))), {}) for x, stream in pairs]

    given = Parameters.of(
        Parameter(f"x{i}", value, -10 * value, 10 * value, True) for i, value in enumerate(start)
    )
    return searches(simulate, given, RobbinsMonro(**keywords), range(1, seeds + 1))


def known_optima() -> None:
    def row(name, score, start, optimum, keywords) -> tuple[object, ...]:
        given, covered = coverage(stages_of(score, start, keywords), np.array(optimum))
        return name, f"{given} of {SEEDS}", f"{covered:.0%}" if given else ""

    headers = ["Score", "With standard errors", "Their 95% intervals cover"]
    table(headers, (row(*problem) for problem in PROBLEMS))


PARTS = (known_optima,)
