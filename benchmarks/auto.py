"""`[auto]` away from the race: standard functions, plain scores, and its own cost."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.functions import NAMES, Function, make_function
from benchmarks.nist import read_problem
from benchmarks.rivals import RIVALS, curve_from_history, curve_of, reached
from benchmarks.tools import (
    GADGET_CHAIN,
    ROOT,
    gadget,
    measures,
    peak_megabytes,
    scratch,
    seconds,
    shared,
    table,
)
from gadgetpy import optimise
from gadgetpy.models import named_model

CONTENDERS = ("[auto]", "default chain", *RIVALS)
STANDARD = [(name, size) for name in NAMES for size in (2, 10, 100)]


def _count(value: float) -> object:
    return int(value) if np.isfinite(value) else "no"


def chain_runs(function: Function, budget: int, chain: str) -> float:
    """The evaluations that gadgetpy takes to reach the function's target."""
    box = np.column_stack([function.start, function.lower, function.upper])
    given = {f"x{i}": row for i, row in enumerate(box.tolist())}
    result = optimise(lambda p: function.score(np.fromiter(p.values(), float)), given, chain, 1)
    return reached(curve_from_history(result, budget), function.target)


def _race(function: Function, budget: int, units=None, logged: bool = False) -> list[float]:
    """The same for every contender."""
    box = function.start, function.lower, function.upper
    curves = [curve_of(rival, function.score, *box, budget, 1, units, logged) for rival in RIVALS]
    return [
        *(chain_runs(function, budget, c) for c in (f"[auto] autoiter {budget}", GADGET_CHAIN)),
        *(reached(curve, function.target) for curve in curves),
    ]


def standard_case(name: str, size: int) -> tuple[Function, int]:
    """A function and its budget."""
    return make_function(name, size, 1), min(600 * size, 12_000) + 2000


def _standard(name: str, size: int) -> list[float]:
    function, budget = standard_case(name, size)
    return _race(function, budget, function.upper - function.lower)


def _table(labels: list[str], counts: list[list[float]]) -> None:
    rows = [
        (label, *(f"**{int(n):,}**" if n == min(row) < np.inf else _count(n) for n in row))
        for label, row in zip(labels, counts, strict=True)
    ]
    solved = np.isfinite(counts).sum(axis=0).tolist()
    table(["Problem", "`[auto]`", *CONTENDERS[1:]], [*rows, (f"Solved, of {len(counts)}", *solved)])


def standard_functions() -> None:
    with ProcessPoolExecutor() as pool:
        counts = list(pool.map(_standard, *zip(*STANDARD, strict=True)))
    _table([f"{name}, {size}" for name, size in STANDARD], counts)


def nist_case(path: Path) -> tuple[Function, int]:
    problem = read_problem(path)
    start = problem.starts[1]
    reach = 10 * np.abs([*problem.starts, problem.certified]).max(axis=0)

    def score(point: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.square(problem.residuals(point)).sum())

    target = problem.sum_of_squares * 1.0001 + 1e-13
    return Function(path.stem, score, start, -reach, reach, target), 3000


def _nist(path: Path) -> list[float]:
    return _race(*nist_case(path), logged=True)


def _stock(path: Path) -> list[float]:
    model = named_model(None, path, Path(), lambda _: None)
    given, best = (
        model.defaults({}),
        optimise("pellatomlinson", None, "[auto] autoiter 3000", 1, data=path)["score"],
    )

    def score(point: np.ndarray) -> float:
        return model.evaluate(point[None])[0].score

    return _race(
        Function(path.stem, score, given.values, given.lower, given.upper, best * 1.0001),
        3000,
        logged=True,
    )


def plain_scores() -> None:
    """Least squares with the residuals hidden: NIST from its second start, and stocks."""
    problems = sorted(shared("data/nist").glob("*.dat"))
    stocks = [
        shared(f"data/{name}.csv")
        for name in ("tuna", "polacheck_albacore", "polacheck_hake", "swordfish")
    ]
    with ProcessPoolExecutor() as pool:
        counts = [*pool.map(_nist, problems), *pool.map(_stock, stocks)]
    _table([path.stem for path in (*problems, *stocks)], counts)


def thousand_parameters() -> float:
    """Seconds per evaluation outside a bounded function of ten components."""
    target, inside = np.random.default_rng(1).uniform(-1, 3, 1000), 0.0

    def score(p: dict) -> dict:
        nonlocal inside
        begun = time.perf_counter()
        offset = np.fromiter(p.values(), float) - target
        terms = np.cumsum(offset) ** 2 / 1000 + np.log1p(offset**2)
        parts = {str(i): part for i, part in enumerate(terms.reshape(10, -1).sum(axis=1).tolist())}
        inside += time.perf_counter() - begun
        return parts

    given = {f"x{i}": (1, 0, 5) for i in range(1000)}
    took = seconds(lambda: optimise(score, given, "[auto] autoiter 70000", 1))
    return (took - inside) / 70000


def own_cost() -> None:
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import benchmarks.auto as auto"
    script += "; auto.thousand_parameters()"
    rows = [
        (
            "Milliseconds per evaluation at 1,000 parameters",
            1000 * thousand_parameters(),
            "under 1",
        ),
        (
            "Peak MB at 1,000 parameters",
            peak_megabytes(sys.executable, "-c", script),
            "under 1,000",
        ),
    ]
    gadget()
    with scratch("anchovy"):
        begun = time.process_time()
        took = seconds(lambda: optimise("main", "params.cold", "[auto] autoiter 13000", 1))
        share = (time.process_time() - begun) / took
    measures(
        [
            *rows,
            (
                "All of gadgetpy's processor time, as a share of an anchovy run",
                f"{share:.1%}",
                "under 10%",
            ),
        ]
    )


PARTS = (standard_functions, plain_scores, own_cost)
