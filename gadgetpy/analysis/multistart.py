"""Fits from many starting points. If few agree, the best of them may not be the best there is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.analysis.refits import Record, Refit, Refitter, Task
from gadgetpy.analysis.study import Context, Findings, brief, flat, tally
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array
from gadgetpy.formats.display import listing
from gadgetpy.parameters import Parameters


def jittered(start: Parameters, spread: float, rng: np.random.Generator) -> Array:
    """By log-normal factors, or for a value of zero by a share of its range."""
    noise = spread * rng.standard_normal(len(start.values))
    span = np.where(np.isfinite(start.upper - start.lower), (start.upper - start.lower) / 4, 1)
    moved = np.where(start.values == 0, noise * span, start.values * np.exp(noise))
    # Reflected, since clipping would pile starts onto the bounds.
    moved = np.where(moved > start.upper, 2 * start.upper - moved, moved)
    moved = np.where(moved < start.lower, 2 * start.lower - moved, moved)
    return np.clip(moved, start.lower, start.upper)


def drawn(start: Parameters, rng: np.random.Generator) -> Array:
    """Uniform within the bounds, or log-uniform where they span more than two decades."""
    share = rng.random(len(start.values))
    lower, upper = start.lower, start.upper
    with np.errstate(all="ignore"):
        ratio = upper / lower
        wide = (ratio > 0) & np.isfinite(ratio) & (np.abs(np.log10(ratio)) > 2)
        return np.clip(
            np.where(wide, lower * ratio**share, lower + share * (upper - lower)), lower, upper
        )


@dataclass(frozen=True)
class _Start:
    start: Parameters
    seed: int
    jitter: float | None

    def __call__(self, refitter: Refitter) -> Record:
        rng, start = np.random.default_rng(self.seed), self.start
        values = drawn(start, rng) if self.jitter is None else jittered(start, self.jitter, rng)
        start = start.at(np.where(start.free, values, start.values))
        return Refit(start, self.seed)(refitter) | {"start": start.named()}


def multistart(
    context: Context, starts: int, jitter: float, random: bool, agree: float
) -> Findings:
    """The first start is the given one."""
    start = context.job.parameters
    if random and not np.isfinite((start.upper - start.lower)[start.free]).all():
        raise GadgetpyError(
            f"{context.job.origin}: -random needs finite bounds on every free parameter"
        )
    tasks: Sequence[Task] = [
        Refit(start, context.job.seed),
        *(_Start(start, context.seed_for(i), None if random else jitter) for i in range(1, starts)),
    ]
    records = context.refit(tasks)
    counts = tally(records, context.warn)
    fitted = [i for i, record in enumerate(records) if record["score"] is not None]
    ranked = sorted(fitted, key=lambda i: records[i]["score"])
    if not ranked:
        raise GadgetpyError(f"multistart: every start failed; the first: {records[0]['failure']}")
    best = records[ranked[0]]["score"]
    # Where the best score is zero but for rounding, a share of it would be no tolerance at all.
    initial = context.evaluator.aside(start.values[None])[0].score
    margin = max(agree * abs(best), 1e-9 * min(initial - best, 1.0))
    agreeing = {i for i in ranked if records[i]["score"] <= best + margin}
    if len(agreeing) == 1 < starts:
        context.warn("only one start reached the best score, so a better one may exist; add starts")
    rows = [
        flat(record, start=i + 1, agrees=int(i in agreeing)) for i, record in enumerate(records)
    ]
    keys = ("start", "score", "evaluations", "stop")
    return Findings(
        result=counts
        | {
            "agree": len(agreeing),
            "tolerance": agree,
            "best_start": ranked[0] + 1,
            "starts": list(map(brief, records)),
        },
        rows=rows,
        listings=[
            listing("Best starts", [{key: rows[i][key] for key in keys} for i in ranked[:10]])
        ],
        records=records,
        notes=[f"{len(agreeing)} of {starts} starts agree with the best score, to {agree:g} of it"],
        best=records[ranked[0]],
    )
