"""Fits from many starting points. If few agree, the best of them may not be the best there is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation, Objective
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import COUNT, Range, keyword
from gadgetpy.models.capabilities import GuidesSearch, OwnOutput, Peelable
from gadgetpy.optimisers.search import Curvature
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Axes, Json, Picture, column, picture
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, Refitter, Task
from gadgetpy.studies.base import Context, Findings, Study, flat, tally

_FINER = 10  # a start replaces an earlier step's fit if it gains this part of what counts as equal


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
    curvature: Curvature | None

    def __call__(self, refitter: Refitter) -> Record:
        record = Refit(self.start, self.seed, local=True, curvature=self.curvature)(refitter)
        record.extra["start"] = dict(self.start.named())
        return record


@dataclass(frozen=True)
class Multistart(Study):
    name = "multistart"
    summary = "Fit from many starting points, and count how many agree."
    finds_the_fit = True

    starts: int = keyword("starts", 20, "Starting points, the given one among them.", COUNT)
    jitter: float = keyword("jitter", 0.3, "The standard deviation of a start's log.", Range(0, 10))
    random: bool = keyword("random", False, "Draw starts from the whole of the bounds instead.")
    agree: float = keyword(
        "agree", 1e-3, "Scores within this share of the best agree with it.", Range(0, 1)
    )

    def check(self, job: Job, start: Evaluation) -> None:
        given = job.parameters
        if self.random and not np.isfinite((given.upper - given.lower)[given.free]).all():
            raise GadgetpyError(
                f"{job.origin}: -random needs finite bounds on every free parameter"
            )

    def _others(self, context: Context) -> Iterator[_Start]:
        """Up to half are the model's own suggestions, which random starts would miss."""
        model, start = context.job.model, context.job.parameters
        suggested = model.other_starts(start) if isinstance(model, GuidesSearch) else ()
        curvature = _curvature(context)
        for i in range(1, self.starts):
            rng = np.random.default_rng(seed := context.seed_for(i))
            values = drawn(start, rng) if self.random else jittered(start, self.jitter, rng)
            if i <= min(len(suggested), self.starts // 2):
                values = suggested[i - 1]
            yield _Start(start.at(np.where(start.free, values, start.values)), seed, curvature)

    def run(self, context: Context) -> Findings:
        job = context.job
        first = Refit(job.parameters, job.seed, curvature=_curvature(context))
        tasks: Sequence[Task] = [first, *self._others(context)]
        records = context.refit(tasks)
        counts = tally(records, context.warn)
        scores = {i: record.score for i, record in enumerate(records) if record.score is not None}
        if job.model.has_cliffs and (
            sound := [i for i in scores if records[i].stop == "converged"]
        ):
            scores = {i: scores[i] for i in sound}
        if not scores:
            raise GadgetpyError(f"multistart: every start failed; the first: {records[0].failure}")
        winner = min(scores, key=scores.__getitem__)
        best = scores[winner]
        # Where the best score is zero but for rounding, a share of it would be no tolerance at all.
        # A likelihood's size depends on the units. A share of the squares moves it r / 2 times.
        is_logs = context.job.model.objective is Objective.NORMAL_LIKELIHOOD
        size = len(context.start.vector) / 2 if is_logs else abs(best)
        size = max(size, 1.0) if context.job.model.objective is Objective.LIKELIHOOD else size
        margin = max(self.agree * size, 1e-9 * min(context.start.score - best, 1.0))
        agreeing = {i for i, score in scores.items() if score <= best + margin}
        if len(agreeing) == 1 < self.starts:
            context.warn(
                "only one start reached the best score, so a better one may exist; add starts"
            )
        found: dict[str, Any] = {
            "agree": len(agreeing),
            "tolerance": self.agree,
            "best_start": winner + 1,
            "starts": [record.as_json() for record in records],
        }
        rows = [flat(r, start=i + 1, agrees=int(i in agreeing)) for i, r in enumerate(records)]
        share = f"{len(agreeing)} of {self.starts} starts"
        note = f"{share} agree with the best score, to {self.agree:g} of it"
        # The first start is the fit, so one that is lower than the best was left out as a cliff.
        is_cliff = job.model.has_cliffs and context.start.score < best - margin
        if context.fitted and context.start.score <= best + margin / _FINER and not is_cliff:
            result = context.fitted
        else:
            if context.fitted:
                better = f"Start {winner + 1} scores {best:.6g}, against {context.start.score:.6g}"
                note += f". {better} for the first fit, and so replaces it"
                context.warn(
                    f"a start scores {best:.6g}, so it replaces the first fit, of"
                    f" {context.start.score:.6g}; the warnings above are about that first fit"
                )
            result = context.describe(records[winner])
        if isinstance(model := job.model, OwnOutput) and isinstance(model, Peelable):
            from gadgetpy.studies.agreement import good_fits

            try:
                last = max(model.yearly(records[winner].point).data_years, default=None)
                found |= good_fits(model, records, last, context.warn)
            except GadgetpyError as error:
                context.warn(f"{error}; the fits are kept, but their series are not compared")
        return Findings(result, counts | found, rows, records, [note])

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        keys = ("start", "score", "evaluations", "stop")
        yield listing("Best starts", [{k: row[k] for k in keys} for row in _ranked(result)[:10]])

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        if "good_fits" in result[cls.name]:
            from gadgetpy.studies.agreement import pictures

            yield from pictures(result[cls.name])
        caption = "A long level run is a minimum that many reach."
        yield picture("Scores of the starts", caption, partial(_scores, _ranked(result)))


def _curvature(context: Context) -> Curvature | None:
    """About an earlier step's fit, a start is one descent, which shows the minimum nearest it."""
    return context.fitted.curvature if context.fitted else None


def _ranked(result: Json) -> list[Json]:
    rows = [start | {"start": i} for i, start in enumerate(result["multistart"]["starts"], 1)]
    return sorted((row for row in rows if row["score"] is not None), key=lambda row: row["score"])


def _scores(ranked: Sequence[Json], axes: Axes) -> None:
    scores = column(ranked, "score")
    axes.plot(np.arange(1, len(scores) + 1), scores, "o")
    if scores[0] > 0 and scores[-1] > 20 * scores[0]:
        axes.set_yscale("log")
    elif 0 <= np.ptp(scores) < (least := 1e-3 * abs(scores[0])):  # or rounding would fill the axis
        axes.set_ylim(scores[0] - least, scores[0] + 2 * least)
    axes.set(xlabel="Rank", ylabel="Score")
