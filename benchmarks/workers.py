"""A real Gadget model: time per evaluation beside `gadget -l`, and a second worker's gain."""

import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.tools import GADGET_CHAIN, GADGETPY, gadget, run, scratch, shared, table
from gadgetpy import optimise

BLOCKS = {"simann": ("", 1.3), "hooke": ("hookeeps 1e-9", 1.3), "bfgs": ("bfgseps 1e-9", 1.8)}
EVALUATIONS = 2500


def _per_evaluation(*command: object) -> float:
    """The whole command's time, start-up included, over the evaluations that it reports."""
    took = run(*command, "-l", "-i", "params.cold", "-opt", "opt", "-seed", 1)
    return took / sum(map(int, re.findall(r"ran for (\d+)", Path("params.out").read_text())))


def haddock() -> None:
    def row(block: str) -> tuple[object, ...]:
        Path("opt").write_text(f"[{block}]\n{block}iter {EVALUATIONS}\n{BLOCKS[block][0]}\n")
        commands = [[gadget()], GADGETPY, [*GADGETPY, "-workers", 2]]
        own, one, two = (_per_evaluation(*command) for command in commands)
        return f"`[{block}]`", one / own, "at most 1.05", one / two, f"at least {BLOCKS[block][1]}"

    gadget()
    with scratch("haddock"):
        table(
            ["Block", "One worker over `gadget -l`", "Target", "Speed-up with two", "Target"],
            map(row, BLOCKS),
        )


def _chain_score(model: str, seed: int) -> float:
    with scratch(model):
        return optimise("main", "params.cold", GADGET_CHAIN, seed)["score"]


def default_chain() -> None:
    gadget()
    shared("gadget")
    targets = {"haddock": "0.8546", "anchovy": "27.43"}
    with ProcessPoolExecutor() as pool:
        runs = {model: pool.map(_chain_score, [model] * 3, (1, 2, 3)) for model in targets}
        rows = [
            (model, *(f"{score:.4f}" for score in runs[model]), targets[model]) for model in targets
        ]
    table(["Model", "Seed 1", "Seed 2", "Seed 3", "Gadget's median"], rows)


PARTS = (haddock, default_chain)
