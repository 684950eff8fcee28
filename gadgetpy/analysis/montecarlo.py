"""The simulation study of Rivard & Bledsoe's tables 2 and 3.

True parameters and an effort series give exact catches. Each replicate multiplies those by
1 + sigma * e with standard normal e (equation 6), and is fitted as new data would be: from its
own automatic start. As in the paper, degenerate fits are counted and left out of the summary.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gadgetpy.analysis.refits import Record, RefitFailed, Refitter, record_of
from gadgetpy.analysis.study import Context, Findings, flat, tally
from gadgetpy.analysis.uncertainty import estimate_uncertainty
from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.display import listing
from gadgetpy.models.capabilities import derived
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.oneffort import ConditionedOnEffort
from gadgetpy.parameters import Parameters

COVERAGE_WIDTH = 2.0
"""Intervals are the estimate plus or minus this many standard errors, as in the paper."""


@dataclass(frozen=True)
class _Replicate:
    truth: Parameters
    sigma: float
    seed: int

    def data(self, model: ConditionedOnEffort) -> PellaTomlinson:
        return model.with_noise(self.truth.values, self.sigma, self.seed)

    def __call__(self, refitter: Refitter) -> Record:
        assert isinstance(refitter.model, ConditionedOnEffort)
        try:
            model = self.data(refitter.model)
        except GadgetpyError as error:
            raise RefitFailed(f"the simulated data cannot be used: {error}") from None
        own, truth = model.defaults({}), self.truth
        # What the truth holds fixed stays fixed. The rest knows nothing of the truth.
        pairs = zip(own.rows(), truth.rows(), truth.free, strict=True)
        start = Parameters.of(guess if free else true for guess, true, free in pairs)
        fit, evaluator = refitter.fit(start, self.seed, model)
        record = record_of(fit, model)
        errors = {}
        if not (record["on_bounds"] or model.diagnose(fit.parameters).degenerate):
            errors = estimate_uncertainty(
                model, evaluator.aside, fit.parameters, fit.evaluation
            ).standard_errors
        degenerate = any(name not in errors for name in truth.free_names)
        return record | {"standard_errors": errors, "degenerate": degenerate}


def montecarlo(
    context: Context, truth: Parameters, replicates: int, sigma: Sequence[float]
) -> Findings:
    true = {name: truth.named()[name] for name in truth.free_names} | derived(
        context.job.model, truth.values
    )
    tasks = [_Replicate(truth, s, context.seed_for(i)) for s in sigma for i in range(replicates)]
    records = context.refit(tasks)
    levels, listings, notes = [], [], []
    for index, noise in enumerate(sigma):
        own = records[index * replicates : (index + 1) * replicates]
        sound = [record for record in own if not record["failure"] and not record["degenerate"]]
        degenerate = sum(bool(record.get("degenerate")) for record in own)
        table = (
            {name: _statistics(name, value, sound) for name, value in true.items()}
            if len(sound) > 1
            else {}
        )
        levels.append(
            {
                "sigma": noise,
                "replicates": replicates,
                "degenerate_share": degenerate / replicates,
                "statistics": table,
            }
        )
        if table:
            listings.append(
                listing(
                    f"Sigma {noise:g}",
                    [{f"sigma {noise:g}": name, **row} for name, row in table.items()],
                )
            )
        notes.append(
            f"At sigma {noise:g}, {degenerate} of {replicates} fits are degenerate and left out"
        )
    rows = [
        flat(
            record,
            sigma=task.sigma,
            replicate=i % replicates + 1,
            degenerate=int(record.get("degenerate", 0)),
        )
        | {f"se.{name}": error for name, error in record.get("standard_errors", {}).items()}
        for i, (task, record) in enumerate(zip(tasks, records, strict=True))
    ]
    result = tally(records, context.warn) | {"truth": true, "levels": levels}
    return Findings(result, rows, listings, records, notes)


def _statistics(name: str, true: float, records: Sequence[Record]) -> dict[str, Any]:
    """Bias is relative to the truth, and CV to the mean."""
    values = np.array([(r["parameters"] | r["derived"]).get(name, math.nan) for r in records])
    errors = np.array([r["standard_errors"].get(name, math.nan) for r in records])
    mean, spread = float(values.mean()), float(values.std(ddof=1))
    has_errors = not np.isnan(errors).all()
    return {
        "true": true,
        "mean": mean,
        "median": float(np.median(values)),
        "bias": mean / true - 1 if true else None,
        "cv": spread / abs(mean) if mean else None,
        "median_se": float(np.nanmedian(errors)) if has_errors else None,
        "coverage": float(np.mean(np.abs(values - true) <= COVERAGE_WIDTH * errors))
        if has_errors
        else None,
    }
