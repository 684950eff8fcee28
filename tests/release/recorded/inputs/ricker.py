"""A Ricker stock-recruit curve with log-normal errors, fitted to made-up data."""

import math
from collections.abc import Mapping

SPAWNERS = (12, 20, 31, 45, 58, 74, 90, 118, 140, 175)
RECRUITS = (41, 49, 88, 84, 113, 96, 122, 91, 99, 70)


def likelihood(p: Mapping[str, float]) -> dict[str, float]:
    """The negative log-likelihood, as named components. A plain number would do as well."""
    errors = [
        math.log(recruits / (p["a"] * spawners)) + p["b"] * spawners
        for spawners, recruits in zip(SPAWNERS, RECRUITS, strict=True)
    ]
    return {
        "recruits": sum(0.5 * (error / p["sigma"]) ** 2 for error in errors),
        "variance": len(errors) * math.log(p["sigma"]),
    }
