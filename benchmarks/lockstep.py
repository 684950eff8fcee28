"""Many seeds of one search on the menhaden model at once.

A step simulates only a few points, so nearly all of its time is NumPy's overhead. Simulating the
steps of all seeds in one batch gives the results that `optimise` gives, many times sooner.
"""

import numpy as np

from gadgetpy.evaluation import scored
from gadgetpy.optimisers.search import Optimiser, Problem
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import random_stream


def searches(simulate, given: Parameters, optimiser: Optimiser, seeds) -> list[dict]:
    """For each seed, the stage's notes with its `stop`, `evaluations` and last `point`."""
    results, waiting = [], []
    for seed in seeds:
        problem = Problem(
            start=given.values,
            evaluation=scored(0.0, {}),
            lower=given.lower,
            upper=given.upper,
            rng=random_stream(seed, 1, 0),
            names=given.names,
            weights=np.ones(1),
            budget=optimiser.budget - 1,
        )
        problem.notes["evaluations"] = 1
        results.append(problem.notes)
        waiting.append((optimiser.search(problem), problem.notes, None))
    while waiting:
        asks = []
        for search, notes, answer in waiting:
            try:
                asks.append((search, notes, search.send(answer)))
            except StopIteration as finished:
                notes["stop"] = finished.value.value
        noisy = [ask for _, _, ask in asks if ask.streams]
        streams = [stream for ask in noisy for stream in ask.streams]
        scores = iter(simulate(np.vstack([a.points for a in noisy]), streams) if noisy else ())
        waiting = []
        for search, notes, ask in asks:
            notes["evaluations"] += len(ask.points)
            notes["point"] = ask.points[0]
            answer = [next(scores) if ask.streams else scored(0.0, {}) for _ in ask.points]
            waiting.append((search, notes, answer))
    return results
