"""Bootstrap speed, growth with the length of a series, and fits conditioned on catch."""

import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.core import TUNA_FIT, tuna_command
from benchmarks.tools import GADGETPY, best_times, measures, run, seconds, shared, table
from gadgetpy import optimise
from gadgetpy.run.job import read_model


def bootstrap() -> None:
    flags = ["-data", shared("data/tuna.csv"), "-seed", 1]
    commands = [[*GADGETPY, "bootstrap", *flags], [*GADGETPY, "-l", *flags], tuna_command()]
    study, *fits = best_times([partial(run, *command) for command in commands], 3)
    measures(
        (f"1,000 tuna bootstrap refits over {name}, in time", study / fit, "at most 10")
        for name, fit in zip(("a plain `-l`", "a fit by Gadget's chain"), fits, strict=True)
    )


def long_series() -> None:
    rows = np.loadtxt(shared("data/tuna.csv"), delimiter=",", skiprows=1)[:, 1:]

    def evaluation(condition: str, repeats: int) -> float:
        series = np.tile(rows, (repeats, 1))
        years = np.column_stack([np.arange(len(series)), series])
        np.savetxt("long.csv", years, "%d", ",", header="year,catch,effort", comments="")
        Path("main").write_text(
            f"[model]\ntype pellatomlinson\ndatafile long.csv\ncondition {condition}\n"
        )
        point = TUNA_FIT * [1.5, 5, 1, 0.2, 5]  # a stock that can bear the catches again and again
        model = read_model(Path("main"), Path(), print)
        points = iter(point * np.linspace(1, 1.01, 100)[:, None, None])  # so that none is cached
        return seconds(lambda: model.evaluate(next(points)), 100)

    def row(condition: str) -> tuple[object, ...]:
        long, short = best_times(
            [partial(evaluation, condition, repeats) for repeats in (10, 1)], 5
        )
        return (
            f"An evaluation of 340 years over one of 34, conditioned on {condition}",
            long / short,
            "at most 12",
        )

    measures(map(row, ("effort", "catch")))


def conditioned_on_catch() -> None:
    def row(data: str, indices: str = "") -> tuple[object, ...]:
        lines = [
            "[model]",
            "type pellatomlinson",
            "condition catch",
            f"datafile {shared(f'data/{data}.csv')}",
        ]
        Path("main").write_text(
            "\n".join(lines + [f"indexfile {shared(f'data/{indices}.csv')}" for _ in indices[:1]])
        )
        scores = [optimise("main", None, ["auto"], seed)["score"] for seed in (1, 2, 3)]
        run(*GADGETPY, "multistart", "-random", "-starts", 51, "-seed", 1, "-workers", "auto")
        starts = json.loads(Path("multistart.json").read_text())["multistart"]["starts"][1:]
        best = min(start["score"] for start in starts if start["score"] is not None)
        return data, f"{max(scores):.7g}", f"{best:.7g}"

    cases = [
        ("swordfish",),
        ("polacheck_albacore",),
        ("polacheck_hake",),
        ("CatchSWO_SA", "cpueSWO_SA"),
    ]
    table(
        ["Data", "`[auto]`, the worst of seeds 1-3", "The best of 50 random starts"],
        (row(*case) for case in cases),
    )


PARTS = (bootstrap, long_series, conditioned_on_catch)
