"""The bootstrap of a Gadget model: refits to new data, and bands by year from them.

The new data are resampled residuals, or else the user's own copies of the model.
"""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, error_at, listed
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import COLUMNS, Summary
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import OwnOutput, Replicable
from gadgetpy.optimisers.search import Curvature
from gadgetpy.parameters import Parameters
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, RefitFailed, Refitter
from gadgetpy.studies.base import Context, Unsuited

_LEAST_IN_TAIL = 2  # refits beyond each end, for an interval by percentiles
_UNMOVED = 1e-5  # a series that moves less is not estimated, and a band would show it as certain
OF_RESIDUALS = (
    "The bands show only the noise in the fitted data. They leave out error in the model's form, in"
    " its weights and fixed parameters, such as natural mortality, and in catches that it takes as"
    " known; errors that last from year to year; and other minima. The true uncertainty is"
    " greater"
)
OF_COPIES = (
    "The bands show only what differs between the copies. They leave out error in the model's form"
    " and fixed parameters, and other minima. Each copy is fitted from the full fit, and is not"
    " reweighted"
)


@dataclass(frozen=True)
class _Replicate:
    make: Callable[[], Model]
    """So that a model is in memory only while it is being fitted."""
    estimate: Parameters
    curvature: Curvature | None
    seed: int
    has_own_stocks: bool = False

    def __call__(self, refitter: Refitter) -> Record:
        try:
            model = self.make()
        except GadgetpyError as error:
            raise RefitFailed(str(error)) from None
        record = Refit(self.estimate, self.seed, model, curvature=self.curvature)(refitter)
        record.course = {}
        # The full model is already set up to give its series.
        stocks = model if self.has_own_stocks else refitter.model
        assert isinstance(stocks, OwnOutput)
        try:
            record.extra["summary"] = {s.species: s.rows() for s in stocks.summaries(record.point)}
        except GadgetpyError as error:
            record.failure = record.failure or str(error)
        return record


def main_files(patterns: Sequence[str]) -> list[Path]:
    """Each once, in the order given."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        if not (names := [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern))):
            raise error_at(pattern, None, "no file has this name; -mains takes main files")
        found |= {os.path.realpath(name): Path(name) for name in names}
    return list(found.values())


def check(job: Job, mains: Sequence[str]) -> None:
    model = job.model
    assert isinstance(model, Replicable)
    if not mains and not model.can_resample():
        remedy = "the executable can only fit copies of the model, which -mains names"
        raise Unsuited(f"bootstrap: resampling needs the built-in simulator; {remedy}")
    if len(paths := main_files(mains)) == 1:
        raise GadgetpyError(f"-mains: {paths[0]} is the only file; it takes several to pool")
    for path in paths:
        model.check_copy(path)


def refit_copies(context: Context, result: Result, mains: Sequence[str]) -> list[Record]:
    model, estimate, paths = result.model, result.fit.parameters, main_files(mains)
    assert isinstance(model, Replicable)
    copies = (partial(model.copy_from, path, estimate) for path in paths)
    return context.refit(
        [
            _Replicate(make, estimate, result.curvature, context.seed_for(index), True)
            for index, make in enumerate(copies)
        ]
    )


def refit_resampled(
    context: Context, result: Result, count: int
) -> tuple[list[Record], dict[str, Any]]:
    """With what `-json` says of each component."""
    model, estimate = result.model, result.fit.parameters
    assert isinstance(model, Replicable)
    resampling = model.resampling(estimate)
    if kept := [f"{name} ({reason})" for name, reason in resampling.kept.items()]:
        if not resampling.leverages:
            raise GadgetpyError(f"bootstrap: no data can be resampled: {listed(kept)}")
        context.warn(f"the bands leave out the errors of these data: {listed(kept)}")
    if resampling.exact:
        cause = f"the model follows {listed(resampling.exact)} almost point by point"
        remedy = "lower those weights, as with reweight's -floor"
        context.warn(
            f"{cause}, so the residuals hide errors and the bands are too narrow; {remedy}"
        )
    tasks = [
        _Replicate(partial(resampling.draw, seed), estimate, result.curvature, seed)
        for seed in map(context.seed_for, range(count))
    ]
    about = {"leverages": resampling.leverages, "not_resampled": resampling.kept}
    return context.refit(tasks), about | {"fitted_exactly": resampling.exact}


def bands(
    summary: Summary, records: Sequence[Record], level: float, are_copies: bool
) -> Iterator[dict[str, Any]]:
    """A row for each year: each series' estimate, interval and median, and the sd of its log."""
    refits = [
        {row["year"]: row for row in record.extra["summary"].get(summary.species, ())}
        for record in records
        if not record.failure
    ]
    for row in summary.rows():
        for key in COLUMNS:
            drawn = np.array([refit.get(row["year"], {}).get(key) for refit in refits], float)
            drawn = drawn[drawn > 0]
            if row[key] and len(drawn) > 1 and np.ptp(drawn) > _UNMOVED * row[key]:
                found = _band(row[key], drawn, level, are_copies)
                row |= {f"{key}_{name}": float(value) for name, value in found.items()}
        yield row


def uses_percentiles(count: int, level: float) -> bool:
    return (count + 1) * (1 - level) / 2 >= _LEAST_IN_TAIL


def last_values(record: Record) -> dict[str, float]:
    """A refit's last figure in each series, for its row of `-csv`."""
    found: dict[str, float] = {}
    summary = record.extra.get("summary", {})
    for species, rows in summary.items():
        of = f" of {species}" * (len(summary) > 1)
        found |= {f"last {k}{of}": r[k] for r in rows for k in COLUMNS if r[k] is not None}
    return found


def _band(estimate: float, drawn: Array, level: float, are_copies: bool) -> dict[str, Any]:
    """By percentiles; or where the refits are too few for those, by t on the log scale."""
    from scipy.special import stdtrit

    tails = (1 - level) / 2, (1 + level) / 2
    logs, count = np.log(drawn / estimate), len(drawn)
    # Resampled data scatter about the fit. Copies need not, so their own mean is the centre.
    centre, freedom = (logs.mean(), count - 1) if are_copies else (0, count)
    sd = np.sqrt(np.square(logs - centre).sum() / freedom)
    if uses_percentiles(count, level):
        lower, upper = np.quantile(drawn, tails, method="weibull")
    else:
        with np.errstate(over="ignore"):
            lower, upper = estimate * np.exp(centre + sd * stdtrit(freedom, tails))
    return {"lower": lower, "median": np.median(drawn), "upper": upper, "log_sd": sd}
