"""The simulation study of Rivard & Bledsoe's tables 2 and 3.

True parameters and an effort series give exact catches. Each replicate multiplies those by
1 + sigma * e with standard normal e (equation 6), and is fitted as new data would be: from its
own automatic start. As in the paper, degenerate fits are counted and left out of the summary.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import SEVERAL, Range, keyword
from gadgetpy.models.capabilities import SimulatesData
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Json, Picture, picture
from gadgetpy.report.spread import histogram
from gadgetpy.report.words import in_prose, named
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refitter
from gadgetpy.studies.base import Context, Findings, Study, flat, tally
from gadgetpy.uncertainty.linearised import estimate_uncertainty
from gadgetpy.uncertainty.replicates import fit_sets

COVERAGE_WIDTH = 2.0
"""Intervals are the estimate plus or minus this many standard errors, as in the paper."""


@dataclass(frozen=True)
class _Replicate:
    truth: Parameters
    sigma: float
    seed: int

    def __call__(self, refitter: Refitter) -> Record:
        return self.together([self], refitter)[0]

    @staticmethod
    def together(tasks: Sequence["_Replicate"], refitter: Refitter) -> list[Record]:
        model, truth, seeds = refitter.model, tasks[0].truth, [task.seed for task in tasks]
        assert isinstance(model, SimulatesData)
        sets = model.with_noise(truth.values, [task.sigma for task in tasks], seeds)
        # What the truth holds fixed stays fixed. The rest knows nothing of the truth.
        held = list(zip(truth.rows(), truth.free.tolist(), strict=True))
        starts = [
            Parameters.of(
                guess if free else true
                for guess, (true, free) in zip(own.rows(), held, strict=True)
            )
            for own in sets.automatic_starts()
        ]
        records = fit_sets(refitter, sets, starts, seeds, truth)
        for row, (start, record) in enumerate(zip(starts, records, strict=True)):
            if record.failure:
                continue
            estimate, errors = start.at(record.point), {}
            if not (record.on_bounds or any(model.degeneracies(estimate))):
                own = sets.alone(row)
                (best,) = own.evaluate(estimate.values[None])
                evaluator = Evaluator(refitter.backend_for(own), estimate)
                errors = estimate_uncertainty(own, evaluator.aside, estimate, best).standard_errors
            degenerate = any(name not in errors for name in truth.free_names)
            record.extra = {"standard_errors": errors, "degenerate": degenerate}
        return records


@dataclass(frozen=True)
class MonteCarlo(Study):
    name = "montecarlo"
    summary = "Simulate catches and refit them: bias, CV and coverage."
    shows_the_fit = False

    replicates: int = keyword("replicates", 1000, "Simulated data sets at each sigma.", SEVERAL)
    sigma: tuple[float, ...] = keyword(
        "sigma", (0.2,), "The catches' relative error; it may repeat.", Range(0, 10), kind="number"
    )

    def check(self, job: Job, start: Evaluation) -> None:
        if not isinstance(job.model, SimulatesData):
            raise self.needs(job, "a Pella-Tomlinson model conditioned on effort")

    def run(self, context: Context) -> Findings:
        """The truth is `-i` as it stands, or else the fit."""
        result = context.unfitted() if context.job.given else context.fit()
        truth, count = result.fit.parameters, self.replicates
        true = {name: truth.named()[name] for name in truth.free_names}
        true |= context.job.model.derived(truth.values)
        seeds = list(map(context.seed_for, range(count)))
        tasks = [_Replicate(truth, sigma, seed) for sigma in self.sigma for seed in seeds]
        records = context.refit(tasks)
        levels, notes, rows = [], [], []
        for index, sigma in enumerate(self.sigma):
            own = records[index * count : (index + 1) * count]
            sound = [r for r in own if not r.failure and not r.extra["degenerate"]]
            degenerate = sum(bool(record.extra.get("degenerate")) for record in own)
            table = {n: _statistics(n, value, sound) for n, value in true.items() if len(sound) > 1}
            share = degenerate / count
            levels.append(
                {
                    "sigma": sigma,
                    "replicates": count,
                    "degenerate_share": share,
                    "statistics": table,
                }
            )
            notes.append(
                f"At sigma {sigma:g}, {degenerate} of {count} fits are degenerate and left out"
            )
            rows += [_row(record, sigma, number) for number, record in enumerate(own, 1)]
        found = tally(records, context.warn) | {"truth": true, "levels": levels}
        return Findings(result, found, rows, records, notes)

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        for level in result["montecarlo"]["levels"]:
            sigma = f"sigma {level['sigma']:g}"
            if rows := [{sigma: name, **row} for name, row in level["statistics"].items()]:
                yield listing(sigma.capitalize(), rows)

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["montecarlo"]
        for level in found["levels"][:4]:
            rows = found.get("rows", ())
            sound = [
                row for row in rows if row["sigma"] == level["sigma"] and not row["degenerate"]
            ]
            for key in ("m", "fmsy", "umsy", "n"):
                if sound and key in level["statistics"]:
                    title = f"Estimates of {in_prose(result, key)} at sigma {level['sigma']:g}"
                    draw = partial(histogram, sound, key, named(result, key), [found["truth"][key]])
                    yield picture(title, "The truth is red.", draw, 2.2)


def _row(record: Record, sigma: float, number: int) -> dict[str, Any]:
    degenerate, errors = record.extra.get("degenerate", 0), record.extra.get("standard_errors", {})
    row = flat(record, sigma=sigma, replicate=number, degenerate=int(degenerate))
    return row | {f"se.{name}": error for name, error in errors.items()}


def _statistics(name: str, true: float, records: Sequence[Record]) -> dict[str, Any]:
    """Bias is relative to the truth, and CV to the mean."""
    values = np.array([(r.parameters | r.derived).get(name, math.nan) for r in records])
    errors = np.array([r.extra["standard_errors"].get(name, math.nan) for r in records])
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
