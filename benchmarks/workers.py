"""A real Gadget model: time per evaluation beside `gadget -l`, and a second worker's gain."""

import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

from benchmarks.tools import GADGET_CHAIN, GADGETPY, gadget, run, scratch, shared, table
from gadgetpy import optimise

EXECUTABLE = ("-simulator", "gadget")
BLOCKS = {"simann": ("", 1.3), "hooke": ("hookeeps 1e-9", 1.3), "bfgs": ("bfgseps 1e-9", 1.8)}
EVALUATIONS = 2500


def _per_evaluation(block: str, final: str, *command: object) -> float:
    """The whole command's time, start-up included, over the evaluations that it reports."""
    Path(f"{final}.opt").write_text(f"[{block}]\n{block}iter {EVALUATIONS}\n{BLOCKS[block][0]}\n")
    took = run(*command, "-l", "-i", "params.cold", "-opt", f"{final}.opt", "-seed", 1, "-p", final)
    return took / sum(map(int, re.findall(r"ran for (\d+)", Path(final).read_text())))


def one_worker() -> None:
    """Both run at once, a core each: a shared machine's speed drifts by more than the target."""

    def row(block: str) -> tuple[object, ...]:
        with ThreadPoolExecutor(2) as pool:
            own = pool.submit(_per_evaluation, block, "own", gadget())
            ours = pool.submit(_per_evaluation, block, "ours", *GADGETPY, *EXECUTABLE)
        return f"`[{block}]`", ours.result() / own.result(), "at most 1.05"

    gadget()
    with scratch("haddock"):
        table(["Block", "One worker over `gadget -l`", "Target"], map(row, BLOCKS))


def two_workers() -> None:
    def row(block: str) -> tuple[object, ...]:
        one, two = (
            _per_evaluation(block, "ours", *GADGETPY, *EXECUTABLE, "-workers", n) for n in (1, 2)
        )
        return f"`[{block}]`", one / two, f"at least {BLOCKS[block][1]}"

    gadget()
    with scratch("haddock"):
        table(["Block", "Speed-up with two workers", "Target"], map(row, BLOCKS))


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


PARTS = (one_worker, two_workers, default_chain)
