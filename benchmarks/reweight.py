"""A whole reweighting of the anchovy assessment, beside the one that its authors published."""

import json
import re
import time
from pathlib import Path

from benchmarks.tools import (
    GADGETPY,
    gadget,
    gadget_run_seconds,
    measures,
    processor_seconds,
    run,
    scratch,
    table,
)

GROUPS = ("ldist.seine,ldist.alkseine", "pelagonumber.survey,ecocadiz.survey")
MOST_GADGET_RUNS = 30_000


def reweight(workers: int) -> tuple[float, float]:
    """In the model's folder. Returns its seconds on the clock and of processor time."""
    groups = [word for group in GROUPS for word in ("-group", group)]
    flags = f"-i params.in -floor 0.05 -folder OURS{workers} -seed 1 -workers {workers}"
    begun = time.perf_counter()
    used = processor_seconds(*GADGETPY, "reweight", *groups, *flags.split())
    return time.perf_counter() - begun, used


def _score(main: str, point: str) -> float:
    """By Gadget itself."""
    run(gadget(), "-s", "-main", main, "-i", point, "-p", "scored", "-precision", 12)
    return float(re.findall(r"likelihood value of (\S+)", Path("scored").read_text())[0])


def _runs(point: str) -> int:
    return sum(map(int, re.findall(r"ran for (\d+) function", Path(point).read_text())))


def compare() -> None:
    """Both points of each fit are scored under our weights, and then under the published ones."""
    result = json.loads(Path("reweight.json").read_text())
    found, rows = result["reweight"], []
    for name, fit in found["fits"].items():
        ours, theirs = f"OURS2/params.{name}", f"WGTS/params.{name}"
        mains = (f"OURS2/main.{name}", f"WGTS/main.{name}")
        scores = [f"{_score(main, point):,.1f}" for main in mains for point in (ours, theirs)]
        rows.append(
            (
                ", ".join(fit["group"]) or name,
                fit["stop"],
                fit["evaluations"],
                _runs(theirs),
                *scores,
            )
        )
    scored = ["Score", "Published", "Score under their weights", "Published"]
    table(["Fit", "Stop", "Evaluations", "Published", *scored], rows)


def anchovy() -> None:
    """On one worker and on two, which must end at the same point."""
    gadget()
    with scratch("anchovy"):
        unit = gadget_run_seconds("WGTS/main.final", "WGTS/params.final")
        (alone, used), (shared, _) = reweight(1), reweight(2)
        one, two = (Path(f"OURS{n}/params.final").read_text().partition("\n")[2] for n in (1, 2))
        assert one == two
        compare()
    print()
    cost = ("Processor time, in Gadget runs", used / unit, f"at most {MOST_GADGET_RUNS:,}")
    measures([cost, ("Its seconds", used, ""), ("Two workers", alone / shared, "at least 1.7")])


PARTS = (anchovy,)
