"""What each part of `[auto]` is worth: the race again, with that part taken out.

`python -m benchmarks.ablation WORD ...` picks parts and models, such as `scan capelin`.
"""

import contextlib
import math
import os
import sys
from functools import partial
from unittest.mock import patch

from benchmarks.auto import STANDARD, chain_runs, nist_case, standard_case
from benchmarks.courses import COURSES, run_course
from benchmarks.tools import gadget, shared, table
from gadgetpy.optimisers.auto import descent, measure, quadratic, schedule, stepper
from gadgetpy.optimisers.auto.campaign import Campaign
from gadgetpy.optimisers.auto.constraints import Constraints
from gadgetpy.optimisers.auto.explore import Explorer
from gadgetpy.optimisers.auto.retreat import Retreat


def _skipped(owner: object, name: str, result):
    """Replace a search by one that asks for nothing, and returns `result` of its arguments."""

    def search(*arguments):
        yield from ()
        return result(*arguments)

    return patch.object(owner, name, search)


def _without_tactic(name: str):
    tactics = Campaign._tactics
    return patch.object(
        Campaign, "_tactics", lambda self: [t for t in tactics(self) if t.turn.__name__ != name]
    )


REMOVALS = {
    "nothing": contextlib.nullcontext,
    "opening": partial(_skipped, Explorer, "first_start", lambda self: self._space.start),
    "gauss-newton": partial(patch.object, quadratic, "_GAUSS_NEWTON", 0),
    "families": partial(_skipped, measure, "family_curvatures", lambda *_: []),
    "totals": partial(patch.object, quadratic, "_TOO_STIFF", 0),
    "probe-moves": partial(_skipped, descent, "combine", lambda space, merit, here, *_: here),
    "cautious-step": partial(patch.object, stepper, "_CUT_SHORT", 0),
    "corrections": partial(patch.object, stepper, "_CORRECTIONS", 0),
    "steering": partial(patch.object, stepper, "_STEERINGS", 0),
    "relaxing": partial(patch.object, Constraints, "relax", lambda *_: None),
    "orienting": partial(patch.object, Constraints, "_oriented", lambda self, seen, same: same),
    "retreat": partial(_skipped, Retreat, "search", lambda self, here, hessian: here),
    "central-differences": partial(patch.object, descent, "_NEAR_END", 0),
    "scan": partial(_without_tactic, "scan"),
    "hops": partial(_without_tactic, "hop"),
    "coarse-hops": partial(_without_tactic, "coarse_hop"),
    "evolution": partial(_without_tactic, "evolve"),
    "shares-by-gain": partial(patch.object, schedule, "_BY_GAIN", 0),
}


def on_gadget_models(parts=tuple(REMOVALS), models=tuple(COURSES)) -> None:
    """Runs to the target with seed 1, or else the score at the end of the budget."""
    gadget()

    def cell(part: str, name: str) -> object:
        with REMOVALS[part]():
            scores = run_course(COURSES[name], "[auto]", 1).scores
        return len(scores) if min(scores) <= COURSES[name].target else f"no: {min(scores):,.5g}"

    table(["Without", *models], ((part, *map(partial(cell, part), models)) for part in parts))


def on_functions(parts=tuple(REMOVALS)) -> None:
    """How many of the `auto` benchmark's problems are solved, and in how many runs."""
    sets = (
        [standard_case(*case) for case in STANDARD],
        [nist_case(path) for path in sorted(shared("data/nist").glob("*.dat"))],
    )

    def cell(part: str, cases) -> str:
        with REMOVALS[part]():
            runs = [chain_runs(f, budget, f"[auto] autoiter {budget}") for f, budget in cases]
        spent = sum(min(count, budget) for count, (_, budget) in zip(runs, cases, strict=True))
        return f"{sum(map(math.isfinite, runs))} in {spent:,.0f}"

    headers = ["Without", "Standard functions", "NIST"]
    table(headers, ((part, *map(partial(cell, part), sets)) for part in parts))


PARTS = (on_gadget_models, on_functions)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parts, models = ([word for word in words if word in sys.argv] for words in (REMOVALS, COURSES))
    on_gadget_models(parts or REMOVALS, models or COURSES)
    if not models:
        on_functions(parts or REMOVALS)
