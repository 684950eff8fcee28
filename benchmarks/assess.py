"""A whole Gadget assessment: what it costs, and how often its bands hold the truth."""

import csv
import os
import sys
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np

import gadgetpy
from benchmarks.tools import gadget_run_seconds, measures, processor_seconds, scratch, table
from gadgetpy.examples import write_example

DATA_SETS, REFITS = int(os.environ.get("DATA_SETS", 200)), int(os.environ.get("REFITS", 8))
INDEX_SD = 0.15
"""Of each index's log. Every other sample is multinomial, of the example's own size."""
SEARCH = [("auto", {"autoiter": 300})]
"""From the true values, this reaches the minimum; the table counts the fits that do."""
ASSESS = sys.executable, "-m", "gadgetpy", "assess", "-seed", 1, "-workers", 2, "-resume"
LABELS = ("year", "step", "area", "stock", "age", "length")
SERIES = ("ssb", "F", "recruitment")


def simulate(name: str, rng: np.random.Generator) -> None:
    """Write a component's data file, from its table at the true values."""
    with open(f"truth/{name}.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    samples = defaultdict(list)
    for row in rows:
        samples[row["year"], row["step"], row["length"] if "stock" in row else ""].append(row)
    lines = []
    for sample in samples.values():
        fitted = np.array([float(row["fitted"]) for row in sample])
        size = round(sum(float(row["data"]) for row in sample))
        if "slope" in sample[0]:
            numbers = fitted * rng.lognormal(0, INDEX_SD)
        else:
            numbers = rng.multinomial(size, fitted / fitted.sum()) if size else 0 * fitted
        for row, number in zip(sample, numbers, strict=True):
            lines += [f"{' '.join(row[k] for k in LABELS if k in row)} {number}\n"] * bool(number)
    Path(f"{name}.data").write_text("".join(lines))


def coverage() -> None:
    """The truth is the reweighted fit of the example, whose weights every fit keeps."""
    write_example("gadget", Path())
    with patch.dict(os.environ, GADGET=""):
        truth = gadgetpy.study(
            "reweight", "main", "params.in", seed=1, group="si.*", tables="truth"
        )
        (true,) = (one["years"] for one in truth["assessment"]["summary"].values())
        held, errors, moves, converged = [], [], [], 0
        for seed in range(1, DATA_SETS + 1):
            rng = np.random.default_rng(seed)
            for name in truth["reweight"]["df"]:
                simulate(name, rng)
            model = "WGTS/main.final", "WGTS/params.final"
            result = gadgetpy.study("bootstrap", *model, SEARCH, seed, replicates=REFITS)
            converged += result["convergence"]["converged"]
            (rows,) = result["bootstrap"]["summary"].values()
            pairs = [*zip(rows, true, strict=True)]
            held.append(
                [[r[f"{k}_lower"] <= t[k] <= r[f"{k}_upper"] for r, t in pairs] for k in SERIES]
            )
            errors.append([np.log(rows[-1][key] / true[-1][key]) for key in SERIES])
            refits = result["bootstrap"]["rows"]
            moves += [[np.log(r[f"last {key}"] / rows[-1][key]) for key in SERIES] for r in refits]
    # Many refits would give each data set percentiles. All the sets' refits together stand in.
    lower, upper = np.quantile(moves, [0.025, 0.975], axis=0)
    inside = (lower <= np.negative(errors)) & (np.negative(errors) <= upper)
    rows = {
        "95% intervals that hold the last year's truth (%)": 100 * np.mean(held, 0)[:, -1],
        "In all years (%)": 100 * np.mean(held, (0, 2)),
        "In the last year, by pooled percentiles (%)": 100 * inside.mean(0),
        "Error in the last year's log": np.sqrt(np.mean(np.square(errors), 0)),
        "The bootstrap's estimate of that": np.sqrt(np.mean(np.square(moves), 0)),
    }
    title = f"{DATA_SETS} data sets, {converged} converged; {REFITS} refits each"
    table([title, "SSB", "F", "Recruitment"], ([name, *row.tolist()] for name, row in rows.items()))


def cost() -> None:
    write_example("gadget", Path())
    with patch.dict(os.environ, GADGET=""):
        example = processor_seconds(*ASSESS, "-i", "params.in", "-group", "si.*")
    with scratch("anchovy"):
        unit = gadget_run_seconds("main", "params.in")
        flags = "-group", "*.survey", "-group", "*seine", "-floor", 0.05
        flags += "-ssbages", 1, 3, "-ssbstep", 2
        anchovy = processor_seconds(*ASSESS, "-i", "params.in", *flags) / unit
    measures(
        [
            ("The example, in processor seconds", example, "under 240: two minutes on two workers"),
            ("Anchovy, in Gadget runs of processor time", anchovy, "under 300,000"),
        ]
    )


PARTS = coverage, cost
