"""Percentile intervals from the refits of a residual bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation, Objective
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import SEVERAL, keyword
from gadgetpy.report.drawing import Json, Picture, picture
from gadgetpy.report.spread import histogram
from gadgetpy.report.words import in_prose, named
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record
from gadgetpy.studies.base import Context, Findings, Study, flat, level_option, tally
from gadgetpy.studies.status import summary
from gadgetpy.uncertainty.bootstrap import Replicate
from gadgetpy.uncertainty.draws import Draws

_MOST_PICTURES = 24


def refit_replicates(context: Context, result: Result, replicates: int) -> list[Record]:
    """The bootstrap's refits about a fit, for any study that needs them."""
    residuals, found = result.fit.evaluation.vector, result.uncertainty
    if found is None or found.table["mean_square"] is None:
        raise GadgetpyError("bootstrap: it needs more observations than free parameters")
    count, estimate = found.table["observations"], result.fit.parameters
    inflation = (count / (count - found.table["parameters"])) ** 0.5
    if result.objective is Objective.ABSOLUTE:
        inflation **= 0.5  # the residuals are roots of the errors
    seeds = map(context.seed_for, range(replicates))
    others = tuple(rival.parameters for rival in result.rivals)
    return context.refit([Replicate(estimate, others, residuals, inflation, s) for s in seeds])


def bootstrap_draws(context: Context, result: Result, count: int) -> tuple[Draws, dict[str, Any]]:
    """With the counts of the refits that went wrong, of which it warns."""
    records = refit_replicates(context, result, count)
    counts = tally(records, context.warn)
    if pinned := sum(bool(record.on_bounds) for record in records):
        context.warn(f"{pinned} of {count} refits end on a bound, which may cut an interval")
    return Draws.of_refits(records), counts | {"on_bounds": pinned}


@dataclass(frozen=True)
class Bootstrap(Study):
    name = "bootstrap"
    summary = "Intervals from refits to resampled residuals."

    replicates: int = keyword("replicates", 1000, "Refits.", SEVERAL)
    level: float = level_option()

    def check(self, job: Job, start: Evaluation) -> None:
        if not job.model.objective.has_residuals or job.model.stochastic:
            raise self.needs(job, "a model that gives residuals")

    def run(self, context: Context) -> Findings:
        result = context.fit()
        draws, counts = bootstrap_draws(context, result, self.replicates)
        found = counts | summary(result, draws, self.level, context.warn)
        rows = [flat(record, replicate=i) for i, record in enumerate(draws.records, 1)]
        used = f"{len(draws.converged)} of {self.replicates} refits"
        note = f"{100 * self.level:g}% percentile intervals, from {used}"
        return Findings(result, found, rows, [*draws.records], [note])

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        intervals = result["bootstrap"]["intervals"]
        yield listing("Bootstrap intervals", [{"name": n, **row} for n, row in intervals.items()])

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["bootstrap"]
        caption = "The estimate is red, and the ends of its interval are dashed."
        for key, interval in list(found["intervals"].items())[:_MOST_PICTURES]:
            marks = interval["estimate"], interval["lower"], interval["upper"]
            if rows := found.get("rows"):
                draw = partial(histogram, rows, key, named(result, key), marks)
                yield picture(f"Bootstrap of {in_prose(result, key)}", caption, draw, 2.2)
