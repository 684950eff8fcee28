"""A real Gadget model: time per evaluation beside `gadget -l`, and a second worker's gain."""

import re
from functools import partial
from pathlib import Path

from benchmarks.tools import GADGETPY, best_times, gadget, run, scratch, table

BLOCKS = {"simann": ("", 1.3), "hooke": ("hookeeps 1e-9", 1.3), "bfgs": ("bfgseps 1e-9", 1.8)}
EVALUATIONS = 2000


def _per_evaluation(*command: object) -> float:
    """The whole command's time, start-up included, over the evaluations that it reports."""
    took = run(*command, "-l", "-i", "params.cold", "-opt", "opt", "-seed", 1)
    return took / sum(map(int, re.findall(r"ran for (\d+)", Path("params.out").read_text())))


def haddock() -> None:
    def row(block: str) -> tuple[object, ...]:
        Path("opt").write_text(f"[{block}]\n{block}iter {EVALUATIONS}\n{BLOCKS[block][0]}\n")
        commands = [[gadget()], GADGETPY, [*GADGETPY, "-workers", 2]]
        own, one, two = best_times([partial(_per_evaluation, *command) for command in commands], 2)
        return f"`[{block}]`", one / own, "at most 1.05", one / two, f"at least {BLOCKS[block][1]}"

    gadget()
    with scratch("haddock"):
        table(
            ["Block", "One worker over `gadget -l`", "Target", "Speed-up with two", "Target"],
            map(row, BLOCKS),
        )


PARTS = (haddock,)
