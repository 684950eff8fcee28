"""A whole reweighting of the anchovy assessment, beside the one that its authors published."""

import json
import re
from pathlib import Path

from benchmarks.tools import GADGETPY, gadget, measures, run, scratch, table

GROUPS = ("ldist.seine,ldist.alkseine", "pelagonumber.survey,ecocadiz.survey")
MOST_EVALUATIONS = 150_000


def reweight() -> None:
    """In the model's folder. If it is interrupted, it goes on where it stopped."""
    groups = [word for group in GROUPS for word in ("-group", group)]
    flags = "-i params.in -floor 0.05 -folder OURS -seed 1 -workers 2 -resume -log reweight.log"
    run(*GADGETPY, "reweight", *groups, *flags.split())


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
        ours, theirs = f"OURS/params.{name}", f"WGTS/params.{name}"
        mains = (f"OURS/main.{name}", f"WGTS/main.{name}")
        scores = [f"{_score(main, point):,.1f}" for main in mains for point in (ours, theirs)]
        rows.append((", ".join(fit["group"]) or name, fit["evaluations"], _runs(theirs), *scores))
    scored = ["Score", "Published", "Score under their weights", "Published"]
    table(["Fit", "Evaluations", "Published", *scored], rows)
    checks = sum(result[key]["evaluations"] for key in ("convergence", "determinability"))
    print()
    spent = found["evaluations"] + checks
    measures([("Evaluations, with the final checks", spent, f"under {MOST_EVALUATIONS:,}")])


def anchovy() -> None:
    gadget()
    with scratch("anchovy"):
        reweight()
        compare()


PARTS = (anchovy,)
