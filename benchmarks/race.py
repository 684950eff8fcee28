"""The race on real Gadget models, and what a cluster would gain.

`python -m benchmarks.race WORD ...` picks models, contenders and seeds, such as `haddock BOBYQA 1`.
"""

import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.courses import COURSES, TEAMS, Course, run_course
from benchmarks.rivals import RIVALS, SEEDLESS
from benchmarks.tools import GADGETPY, best_times, gadget, measures, run, scratch, shared, table

CONTENDERS = ("[auto]", *RIVALS)
SEEDS = (1, 2, 3)
BARENTS_RUNS = 2000


def gadget_models(models=tuple(COURSES), contenders=CONTENDERS, seeds=SEEDS) -> None:
    """One run at a time, so that their seconds compare."""
    gadget()
    shared("gadget")

    def row(name: str, contender: str) -> tuple[object, ...]:
        course = COURSES[name]
        runs = [
            run_course(course, contender, s) for s in seeds[: 1 if contender in SEEDLESS else 9]
        ]
        counts = [len(r.scores) if min(r.scores) <= course.target else np.inf for r in runs]
        middle = runs[int(np.argsort(counts, kind="stable")[len(runs) // 2])]
        each = "; ".join(f"{count:,}" if count < np.inf else "no" for count in counts)
        return name, contender, each, f"{min(middle.scores):.5g}", middle.seconds[-1]

    headers = ["Model", "Optimiser", "Runs to the target", "Median run's score", "Its seconds"]
    table(headers, (row(name, contender) for name in models for contender in contenders))


def barents() -> None:
    """Gadget runs its own optinfo file, and is stopped once its trace is long enough."""
    with scratch("barents"):
        flags = ["-l", "-i", "params.in", "-opt", "optinfofile", "-o", "trace", "-print", "1"]
        Path("trace").touch()
        quiet = subprocess.DEVNULL
        with subprocess.Popen([gadget(), *flags], stdout=quiet, stderr=quiet) as process:
            rows: list[str] = []
            while len(rows) <= BARENTS_RUNS and process.poll() is None:
                time.sleep(5)
                rows = re.findall(r"(?m)^\d.*\s(\S+)\n", Path("trace").read_text())
            process.kill()
    own = min(map(float, rows[:BARENTS_RUNS]))
    ours = run_course(Course("barents", "main", "params.in", 0, BARENTS_RUNS), "[auto]", 1)
    measures([("Score after 2,000 runs", f"{min(ours.scores):.6g}", f"below Gadget's {own:.6g}")])


def computed_speedups() -> None:
    """Runs over rounds, from the requests and guesses of one run of the asked length."""
    gadget()

    def row(name: str, seed: int) -> tuple[object, ...]:
        course = COURSES[name]._replace(target=0)
        speedups = run_course(course, "[auto]", seed, True).speedups
        return f"{name}, {seed}", course.budget, *speedups.values()

    rows = (row(name, seed) for name in ("anchovy", "capelin") for seed in SEEDS)
    table(["Model, seed", "Runs", *(f"{n} workers" for n in TEAMS)], rows)


def measured_speedup(name: str = "anchovy", budget: int = 4000) -> None:
    """Whole commands, start-up included, the best of three. Both must end at the same point."""
    gadget()
    course = COURSES[name]._replace(target=0, budget=budget)
    with scratch(course.model):
        Path("opt").write_text(f"[auto] autoiter {budget}")
        flags = ["-l", "-main", course.main, "-i", course.start, "-opt", "opt", "-seed", 1]
        flags += ["-simulator", "gadget"]
        commands = [partial(run, *GADGETPY, *flags, "-workers", n, "-p", f"p{n}") for n in (1, 2)]
        one, two = best_times(commands, 3)
        first, second = (Path(f"p{n}").read_text().partition("\n")[2] for n in (1, 2))
        assert first == second
    computed = run_course(course, "[auto]", 1, True).speedups[2]
    measures([(f"Two workers on {name}", one / two, f"at least 1.85; computed {computed:.3g}")])


PARTS = (gadget_models, barents, computed_speedups, measured_speedup)

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    choices = (COURSES, CONTENDERS, SEEDS)
    gadget_models(*([c for c in all_ if str(c) in sys.argv] or list(all_) for all_ in choices))
