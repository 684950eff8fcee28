"""The residual bootstrap: refit to the fitted values plus resampled residuals.

Residuals are resampled within each group that shares a variance, and are first enlarged by
sqrt(r / (r - p)), since a fit makes them too small. Those with a stated standard deviation, such
as surveys and priors, get fresh normal errors. Intervals are percentiles of the refits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Evaluation, Objective
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import SEVERAL, keyword
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import RebuildsData
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Json, Picture, picture
from gadgetpy.report.spread import histogram
from gadgetpy.report.words import in_prose, named
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refitter, best_of, record_of
from gadgetpy.studies.base import Context, Findings, Study, flat, level_option, tally
from gadgetpy.studies.replicates import fit_sets
from gadgetpy.studies.status import stock_status

_MOST_PICTURES = 24
_STATUS = ("b_bmsy", "f_fmsy")


def resampled(model: Model, residuals: Array, inflation: float, rng: np.random.Generator) -> Array:
    parts, start = [], 0
    for group in model.residual_groups(len(residuals)):
        own, start = residuals[start : start + group.size], start + group.size
        if group.standardised:
            own = rng.standard_normal(group.size)
        elif not group.penalty and group.size:
            own = inflation * rng.choice(own - own.mean() * group.centred, group.size)
        parts.append(own)
    return np.concatenate(parts)


@dataclass(frozen=True)
class _Replicate:
    estimate: Parameters
    rivals: tuple[Parameters, ...]
    """Other minima, which new data may prefer."""
    residuals: Array
    inflation: float
    seed: int

    def errors(self, model: Model) -> Array:
        return resampled(model, self.residuals, self.inflation, np.random.default_rng(self.seed))

    def __call__(self, refitter: Refitter) -> Record:
        if isinstance(refitter.model, RebuildsData):
            return self.together([self], refitter)[0]
        shift = self.errors(refitter.model) - self.residuals
        return record_of(refitter.fit(self.estimate, self.seed, shift=shift)[0], refitter.model)

    @staticmethod
    def together(tasks: Sequence["_Replicate"], refitter: Refitter) -> list[Record]:
        model, estimate = refitter.model, tasks[0].estimate
        if not isinstance(model, RebuildsData):
            return list(map(refitter.attempt, tasks))
        errors = np.array([task.errors(model) for task in tasks])
        sets, seeds = model.data_sets(estimate.values, errors), [task.seed for task in tasks]
        starts = (estimate, *tasks[0].rivals)
        tries = (fit_sets(refitter, sets, [start] * len(tasks), seeds, start) for start in starts)
        return list(map(best_of, zip(*tries, strict=True)))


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
    return context.refit([_Replicate(estimate, others, residuals, inflation, s) for s in seeds])


def _interval(estimate: float, values: Array, level: float) -> dict[str, float]:
    lower, median, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2]).tolist()
    spread = float(values.std(ddof=1))
    return {"estimate": estimate, "median": median, "lower": lower, "upper": upper, "sd": spread}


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
        result, replicates = context.fit(), self.replicates
        records = refit_replicates(context, result, replicates)
        counts = tally(records, context.warn)
        good = [record.parameters | record.derived for record in records if not record.failure]
        if pinned := sum(bool(record.on_bounds) for record in records):
            context.warn(
                f"{pinned} of {replicates} refits end on a bound, which may cut an interval"
            )
        point = result.fit.parameters
        estimates = {name: point.named()[name] for name in point.free_names}
        intervals = {}
        for name, estimate in (estimates | result.assessment.derived).items():
            values = np.array([row[name] for row in good if name in row])
            if len(values) > 1 and not (result.assessment.overconfident and name in _STATUS):
                intervals[name] = _interval(estimate, values, self.level)
        found = counts | {"level": self.level, "on_bounds": pinned, "intervals": intervals}
        found |= stock_status(result, records, self.level, context.warn)
        rows = [flat(record, replicate=i) for i, record in enumerate(records, 1)]
        note = (
            f"{100 * self.level:g}% percentile intervals, from {len(good)} of {replicates} refits"
        )
        return Findings(result, found, rows, records, [note])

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
