"""The residual bootstrap: refit to the fitted values plus resampled residuals.

Residuals are resampled within each group that shares a variance, and are first enlarged by
sqrt(r / (r - p)), since a fit makes them too small. Those with a stated standard deviation, such
as surveys and priors, get fresh normal errors. Intervals are percentiles of the refits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gadgetpy.analysis.refits import Record, RefitFailed, Refitter, record_of
from gadgetpy.analysis.study import Context, Findings, flat, tally
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array
from gadgetpy.formats.display import listing
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import RebuildsData, residual_groups
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Fit


def resampled(model: Model, residuals: Array, inflation: float, rng: np.random.Generator) -> Array:
    parts, start = [], 0
    for group in residual_groups(model, len(residuals)):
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
    residuals: Array
    inflation: float
    seed: int

    def __call__(self, refitter: Refitter) -> Record:
        errors = resampled(
            refitter.model, self.residuals, self.inflation, np.random.default_rng(self.seed)
        )
        try:
            model = None
            if isinstance(refitter.model, RebuildsData):
                model = refitter.model.with_residuals(self.estimate.values, errors)
        except GadgetpyError as error:
            raise RefitFailed(f"the resampled data cannot be used: {error}") from None
        shift = None if model else errors - self.residuals
        fit, _ = refitter.fit(self.estimate, self.seed, model, shift)
        return record_of(fit, model or refitter.model)


def bootstrap(
    context: Context, fit: Fit, result: dict[str, Any], replicates: int, level: float
) -> Findings:
    residuals, table = fit.evaluation.residuals, result["least_squares"]
    assert residuals is not None
    if table["mean_square"] is None:
        raise GadgetpyError("bootstrap: it needs more observations than free parameters")
    inflation = (table["observations"] / (table["observations"] - table["parameters"])) ** 0.5
    records = context.refit(
        [
            _Replicate(fit.parameters, residuals, inflation, context.seed_for(i))
            for i in range(replicates)
        ]
    )
    counts = tally(records, context.warn)
    good = [record["parameters"] | record["derived"] for record in records if not record["failure"]]
    if pinned := sum(bool(record.get("on_bounds")) for record in records):
        context.warn(f"{pinned} of {replicates} refits end on a bound, which may cut an interval")
    estimates = {name: result["parameters"][name] for name in result["free"]} | result["derived"]
    intervals = {}
    for name, estimate in estimates.items():
        values = np.array([row[name] for row in good if name in row])
        if len(values) > 1:
            lower, median, upper = np.quantile(
                values, [(1 - level) / 2, 0.5, (1 + level) / 2]
            ).tolist()
            spread = float(values.std(ddof=1))
            intervals[name] = {
                "estimate": estimate,
                "median": median,
                "lower": lower,
                "upper": upper,
                "sd": spread,
            }
    return Findings(
        result=counts | {"level": level, "on_bounds": pinned, "intervals": intervals},
        rows=[flat(record, replicate=i) for i, record in enumerate(records, 1)],
        listings=[
            listing("Bootstrap intervals", [{"name": n, **row} for n, row in intervals.items()])
        ],
        records=records,
        notes=[f"{100 * level:g}% percentile intervals, from {len(good)} of {replicates} refits"],
    )
