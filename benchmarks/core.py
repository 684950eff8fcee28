"""The main job: the likelihood's speed, the optimisers' overhead, start-up and memory."""

import compileall
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.peers import integrated_catches
from benchmarks.tools import (
    GADGET_CHAIN,
    GADGETPY,
    ROOT,
    best_times,
    measures,
    peak_megabytes,
    run,
    seconds,
    shared,
)
from gadgetpy import optimise
from gadgetpy.models import named_model

TUNA_FIT = np.array([192358, 144801, 2.0828, 8.0086e-5, 119197])


def likelihood() -> None:
    model = named_model(None, shared("data/tuna.csv"), Path(), print)
    catch, effort = model.fishery.catch, model.fishery.effort

    def peer() -> float:
        return float(np.sum((catch / integrated_catches(*TUNA_FIT, effort) - 1) ** 2))

    ours = partial(model.evaluate, TUNA_FIT[None])
    our_time, peer_time = best_times([partial(seconds, ours, 1000), partial(seconds, peer, 2)], 9)
    measures(
        [
            (
                "`solve_ivp` at rtol 1e-8 over one evaluation, in time",
                peer_time / our_time,
                "at least 500",
            ),
            ("Their relative difference", abs(ours()[0].score / peer() - 1), "at most 1e-7"),
        ]
    )


def overhead() -> None:
    """The function is a few arithmetic steps, and its own time is not taken off either side."""

    def valley(a: float, b: float, c: float, d: float, e: float) -> float:
        return (1 - a) ** 2 + 1e4 * (
            (b - a * a) ** 2 + (c - b * b) ** 2 + (d - c * c) ** 2 + (e - d * d) ** 2
        )

    start = dict(zip("abcde", (-1.2, 1.5, 0.5, 2.0, 0.7), strict=True))

    def ours(block: str, keywords: dict) -> float:
        results = []
        given = {name: (value, -5, 5) for name, value in start.items()}
        took = seconds(
            lambda: results.append(optimise(lambda p: valley(**p), given, [(block, keywords)], 1))
        )
        return took / results[0]["evaluations"]

    def peer() -> float:
        results, options = [], {"maxfev": 5000, "xatol": 0, "fatol": 0}
        fit = partial(
            minimize,
            lambda x: valley(*x.tolist()),
            list(start.values()),
            method="Nelder-Mead",
            options=options,
        )
        return seconds(lambda: results.append(fit())) / results[0].nfev

    blocks = {
        "simann": {"simanniter": 5000},
        "hooke": {"hookeiter": 5000, "hookeeps": 1e-9},
        "bfgs": {"bfgseps": 1e-9},
    }
    *times, peer_time = best_times([*(partial(ours, *item) for item in blocks.items()), peer], 9)
    measures(
        (f"`[{block}]` over Nelder-Mead, in time per evaluation", time / peer_time, "at most 1")
        for block, time in zip(blocks, times, strict=True)
    )


def tuna_command() -> list[object]:
    Path("opt").write_text(GADGET_CHAIN)
    return [*GADGETPY, "-l", "-data", shared("data/tuna.csv"), "-opt", "opt", "-seed", 1]


def whole_command() -> None:
    command = tuna_command()
    compileall.compile_dir(ROOT / "gadgetpy", quiet=1)  # as pip does, and has done for SciPy
    ours, peer = best_times(
        [partial(run, *command), partial(run, sys.executable, "-c", "import scipy.optimize")], 9
    )
    measures(
        [("The tuna command over `import scipy.optimize`, in time", ours / peer, "at most 1.25")]
    )


def memory() -> None:
    command = tuna_command()
    Path("opt").write_text("[simann] simanniter 1e6 check 1e9 t 0.01 rt 0.9999")
    peak = peak_megabytes(*command, "-o", "trace")
    measures([("Peak MB for a million traced evaluations", peak, "under 150")])


PARTS = (likelihood, overhead, whole_command, memory)
