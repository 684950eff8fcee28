"""The result of a run, and the one place where it becomes what `-json` holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gadgetpy import __version__
from gadgetpy.analysis.convergence import Convergence, Verdict
from gadgetpy.analysis.minima import Rival
from gadgetpy.evaluation import Objective
from gadgetpy.formats.records import plain
from gadgetpy.models.base import Assessment, Model
from gadgetpy.optimisers.search import Curvature
from gadgetpy.run.driver import Fit, Stage
from gadgetpy.uncertainty.covariance import Uncertainty


@dataclass
class Result:
    model: Model
    seed: int
    fit: Fit
    objective: Objective
    weights: Mapping[str, float]
    assessment: Assessment
    convergence: Convergence | None = None
    """None where nothing was optimised."""
    uncertainty: Uncertainty | None = None
    """After a fit of residuals or of a likelihood."""
    rivals: Sequence[Rival] = ()
    sections: dict[str, Any] = field(default_factory=dict)
    """Further keys, such as a study's findings."""

    @property
    def curvature(self) -> Curvature | None:
        return self.convergence.curvature if self.convergence else None

    @property
    def standard_errors(self) -> dict[str, float]:
        if self.uncertainty:
            return self.uncertainty.standard_errors
        searched = self.fit.stages[-1].notes.get("standard_errors", {}) if self.fit.stages else {}
        return {**self.assessment.standard_errors, **searched}

    def as_json(self, warnings: Sequence[str], *, region: bool = True) -> dict[str, Any]:
        """In JSON's own types. `region` adds the part that needs SciPy."""
        fit, estimate = self.fit, self.fit.parameters
        result = {
            "version": __version__,
            "model": self.model.kind,
            "description": self.model.description,
            "provisional": False,
            "seed": self.seed,
            "score": fit.evaluation.score,
            "evaluations": fit.evaluations,
            "failures": fit.failures,
            "first_failure": fit.first_failure,
            "parameters": estimate.named(),
            "bounds": {row.name: [row.lower, row.upper] for row in estimate.rows()},
            "free": estimate.free_names,
            "on_bounds": estimate.on_bounds(),
            "components": fit.evaluation.components,
            "weights": self.weights,
            "stages": list(map(_stage, fit.stages)),
            "history": fit.history,
            "derived": self.assessment.derived,
            "standard_errors": self.standard_errors,
        }
        if self.convergence:
            result["convergence"] = _convergence(self.convergence)
        if self.uncertainty:
            result |= self._least_squares(self.uncertainty, region)
        return dict(
            plain(result | self.assessment.details | self.sections | {"warnings": warnings})
        )

    def _least_squares(self, found: Uncertainty, region: bool) -> dict[str, Any]:
        last = self.fit.stages[-1].notes
        table = {key: last[key] for key in ("iterations", "lambda") if key in last} | found.table
        values = {**self.fit.parameters.named(), **self.assessment.derived}
        errors = found.standard_errors
        result: dict[str, Any] = {
            "least_squares": table | {"extra_evaluations": found.evaluations},
            "cv": {
                name: error / abs(values[name]) for name, error in errors.items() if values[name]
            },
        }
        deviations = np.sqrt(np.diag(found.covariance))
        if len(deviations) and deviations.all():
            correlation = np.clip(found.covariance / np.outer(deviations, deviations), -1, 1)
            for key, matrix in (("covariance", found.covariance), ("correlation", correlation)):
                result[key] = {
                    name: dict(zip(found.names, row, strict=True))
                    for name, row in zip(found.names, matrix.tolist(), strict=True)
                }
            if region and "mean_square" in table:
                from gadgetpy.uncertainty.region import confidence_region

                result["confidence_region"] = confidence_region(found)
        return result


def _stage(stage: Stage) -> dict[str, Any]:
    return {
        "algorithm": stage.optimiser.block,
        "evaluations": stage.evaluations,
        "score": stage.score,
        "stop": stage.stop.value,
        **stage.notes,
    }


def _convergence(found: Convergence) -> dict[str, Any]:
    return {
        "verdict": found.verdict.value,
        "converged": found.verdict is Verdict.CONVERGED,
        "gain": found.gain,
        "evaluations": found.evaluations,
        "continued_with": found.continued_with,
    }
