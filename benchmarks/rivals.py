"""Other optimisers, each run on a score until a budget is spent. They give best-so-far curves."""

import contextlib
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import dual_annealing, minimize


class Spent(Exception):
    """The run is over."""


def _lbfgsb(score, start, lower, upper, seed):
    options = {"maxfun": 10**9, "maxiter": 10**9, "ftol": 0, "gtol": 0}
    minimize(
        score, start, method="L-BFGS-B", bounds=np.column_stack([lower, upper]), options=options
    )


def _annealing(score, start, lower, upper, seed):
    dual_annealing(score, np.column_stack([lower, upper]), x0=start, rng=seed, maxiter=10**9)


def _bobyqa(score, start, lower, upper, seed):
    import nlopt  # here, since the tests use this module without the benchmarks' libraries

    optimiser = nlopt.opt(nlopt.LN_BOBYQA, len(start))
    optimiser.set_lower_bounds(lower)
    optimiser.set_upper_bounds(upper)
    optimiser.set_initial_step(np.minimum(0.25, (upper - lower) / 4))
    optimiser.set_xtol_rel(1e-12)

    def objective(point, _) -> float:
        try:
            return score(point)
        except Spent:  # NLopt does not always pass an exception on
            optimiser.force_stop()
            return np.inf

    optimiser.set_min_objective(objective)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        optimiser.optimize(start)
    if optimiser.get_force_stop():
        raise Spent


def _cma(score, start, lower, upper, seed):
    import cma  # here, since the tests use this module without the benchmarks' libraries

    options = {
        "bounds": [lower, upper],
        "seed": seed,
        "verbose": -9,
        "CMA_stds": np.minimum(1, upper - lower),
    }
    cma.fmin2(score, start, 0.25, options, restarts=9)


RIVALS = {"L-BFGS-B": _lbfgsb, "dual_annealing": _annealing, "BOBYQA": _bobyqa, "CMA-ES": _cma}
SEEDLESS = ("L-BFGS-B", "BOBYQA")


def restarted(rival: str, score: Callable, start, lower, upper, seed: int, logged=True) -> None:
    """Again and again from its best point, until `score` raises.

    The log of the score helps a rival: a penalty of 1e19 would end most of them at once.
    """
    best = [np.inf, start]

    def seen(point) -> float:
        point = np.clip(point, lower, upper)
        if (value := score(point)) < best[0]:
            best[:] = value, point
        value = min(value, 1e30)
        return float(np.log(value + 1e-300) if logged else value)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for restart in itertools.count():
            RIVALS[rival](seen, best[1], lower, upper, seed + 1000 * restart)


def curve_of(
    rival: str,
    score: Callable,
    start,
    lower,
    upper,
    budget: int,
    seed: int,
    units=None,
    logged: bool = False,
) -> np.ndarray:
    """The best score after each evaluation. `units` are by default the starting values."""
    units = np.where(start == 0, 1, np.abs(start)) if units is None else units
    scores: list[float] = []

    def counted(scaled) -> float:
        if len(scores) >= budget:
            raise Spent
        value = score(np.clip(np.asarray(scaled) * units, lower, upper))
        scores.append(value if np.isfinite(value) else 1e30)
        return scores[-1]

    with contextlib.suppress(Spent):
        restarted(rival, counted, start / units, lower / units, upper / units, seed, logged)
    return padded(scores, budget)


def padded(scores, budget: int) -> np.ndarray:
    best = np.fmin.accumulate(scores)[:budget]
    return np.pad(best, (0, budget - len(best)), "edge")


def curve_from_history(result: dict, budget: int) -> np.ndarray:
    """A result's history is thinned, so this may be late by a third of a percent."""
    scores = np.full(max(budget, result["evaluations"]), np.inf)
    for number, score in result["history"]:
        scores[number] = score
    return padded(scores, budget)


def reached(curve: np.ndarray, target: float) -> float:
    """The evaluations that it took, or infinity."""
    return float(np.argmax(curve <= target) + 1) if curve[-1] <= target else np.inf
