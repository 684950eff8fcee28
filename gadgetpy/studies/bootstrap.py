"""Intervals from refits to resampled residuals. `bands` has the part for Gadget models."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation, Objective
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import SEVERAL, keyword
from gadgetpy.models.capabilities import OwnOutput, Replicable
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.report.drawing import Json, Picture, picture
from gadgetpy.report.spread import histogram
from gadgetpy.report.words import in_prose, named
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record
from gadgetpy.studies import bands
from gadgetpy.studies.base import Context, Findings, Study, flat, level_option, sized_auto, tally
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
    if context.fitted:  # in an assessment they are the bootstrap step's, which may have none
        return Draws.of_refits(context.replicates), tally((), context.warn)
    return _new_draws(context, result, count)


def _new_draws(context: Context, result: Result, count: int) -> tuple[Draws, dict[str, Any]]:
    if isinstance(result.model, Replicable):
        return _as_draws(context, result, *bands.refit_resampled(context, result, count))
    return _as_draws(context, result, refit_replicates(context, result, count), {})


def _as_draws(
    context: Context, result: Result, records: list[Record], about: dict[str, Any]
) -> tuple[Draws, dict[str, Any]]:
    counts = tally(records, context.warn)
    # Most fits of a Gadget model have some parameter on a bound, and the fit's warning names those.
    known = {*result.fit.parameters.on_bounds()} if isinstance(result.model, Replicable) else set()
    if pinned := sum(bool({*record.on_bounds} - known) for record in records):
        bound = "a bound that the fit is not on" if known else "a bound"
        context.warn(f"{pinned} of {len(records)} refits end on {bound}, which may cut an interval")
    context.replicates[:] = records
    return Draws.of_refits(records), counts | about | {"on_bounds": pinned}


@dataclass(frozen=True)
class Bootstrap(Study):
    name = "bootstrap"
    summary = "Intervals from refits to resampled residuals."

    replicates: int = keyword("replicates", 1000, "Refits.", SEVERAL)
    level: float = level_option()
    mains: tuple[str, ...] = keyword(
        "mains",
        (),
        "Gadget: fit and pool these copies of the model instead. A * matches any text.",
        metavar="FILE ...",
        added=True,
    )

    def check(self, job: Job, start: Evaluation) -> None:
        if isinstance(job.model, Replicable):
            bands.check(job, self.mains)
        elif self.mains:
            raise GadgetpyError(f"-mains: it is for Gadget models, not {job.model.description}")
        elif not job.model.objective.has_residuals or job.model.stochastic:
            raise self.needs(job, "a model that gives residuals")

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        is_gadget = isinstance(job.model, Replicable)
        return [sized_auto(job)] if is_gadget else super().default_chain(job, start)

    def _with_bands(self, context: Context, result: Result, model: OwnOutput) -> Findings:
        if self.mains:
            records = bands.refit_copies(context, result, self.mains)
            names = list(map(str, bands.main_files(self.mains)))
            draws, counts = _as_draws(context, result, records, {"mains": names})
        else:
            draws, counts = _new_draws(context, result, self.replicates)
        if (count := len(draws.converged)) < 2:
            first = next(record.failure for record in draws.records if record.failure)
            raise GadgetpyError(
                f"bootstrap: fewer than two refits worked; the first fault: {first}"
            )
        found = counts | summary(result, draws, self.level, context.warn)
        found["summary"] = {
            one.species: [*bands.bands(one, draws.records, self.level, bool(self.mains))]
            for one in model.summaries(result.fit.parameters.values)
        }
        source = "copies of the model" if self.mains else "refits to residuals resampled by year"
        kind = "percentile" if bands.uses_percentiles(count, self.level) else "log-t"
        notes = [
            f"{100 * self.level:g}% {kind} intervals, from {count} {source}",
            bands.OF_COPIES if self.mains else bands.OF_RESIDUALS,
        ]
        numbered = enumerate(draws.records, 1)
        rows = [flat(record, replicate=i) | bands.last_values(record) for i, record in numbered]
        return Findings(result, found, rows, [*draws.records], notes)

    def run(self, context: Context) -> Findings:
        result = context.fit()
        if isinstance(result.model, OwnOutput):
            return self._with_bands(context, result, result.model)
        draws, counts = _new_draws(context, result, self.replicates)
        found = counts | summary(result, draws, self.level, context.warn)
        rows = [flat(record, replicate=i) for i, record in enumerate(draws.records, 1)]
        used = f"{len(draws.converged)} of {self.replicates} refits"
        note = f"{100 * self.level:g}% percentile intervals, from {used}"
        return Findings(result, found, rows, [*draws.records], [note])

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        intervals = result["bootstrap"]["intervals"]
        if "summary" in result["bootstrap"]:
            from gadgetpy.report.assessment.opening import interval_listings

            yield from interval_listings(result)
            return
        yield listing("Bootstrap intervals", [{"name": n, **row} for n, row in intervals.items()])

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["bootstrap"]
        if "summary" in found:  # the standard graphs have its bands
            return
        caption = "The estimate is red, and the ends of its interval are dashed."
        for key, interval in list(found["intervals"].items())[:_MOST_PICTURES]:
            marks = interval["estimate"], interval["lower"], interval["upper"]
            if rows := found.get("rows"):
                draw = partial(histogram, rows, key, named(result, key), marks)
                yield picture(f"Bootstrap of {in_prose(result, key)}", caption, draw, 2.2)
