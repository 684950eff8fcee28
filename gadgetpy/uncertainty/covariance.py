"""The covariance of an estimate, and the standard errors that follow by the delta method.

A standard error is given only where it means something. There is none for a parameter on its
bound or one that the data cannot separate from others, and none at all away from a minimum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array
from gadgetpy.uncertainty.slopes import Slopes


@dataclass
class Uncertainty:
    table: dict[str, Any]
    """The NLLS table, or that of a likelihood."""
    standard_errors: dict[str, float] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    """The parameters of `covariance`."""
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    undetermined: list[str] = field(default_factory=list)
    """The parameters that the data cannot separate from others."""
    warnings: list[str] = field(default_factory=list)
    evaluations: int = 0
    is_short: bool = False
    """The slopes show that the estimate is no minimum."""
    draw: Callable[[int, np.random.Generator], Array] | None = None
    """So many points with this covariance, if every parameter is determined."""

    def without_errors(self, cause: str) -> "Uncertainty":
        self.warnings.append(f"no standard errors: {cause}")
        return self

    def record(
        self, names: list[str], slopes: Slopes, root: Array, blind: Array, norms: Array, source: str
    ) -> None:
        """`root` times its transpose is the coordinates' covariance. The rows of `blind` are the
        directions, in coordinates multiplied by `norms`, of which the data say nothing."""

        def is_determined(row: Array) -> bool:
            return bool(np.linalg.norm(blind @ (row / norms)) <= 1e-4 * np.linalg.norm(row / norms))

        sound = np.array([is_determined(row) for row in slopes.parameters])
        self.undetermined = [name for name, ok in zip(names, sound, strict=True) if not ok]
        if tangled := listed(self.undetermined):
            cause = f"the {source} is singular, so the data cannot determine {tangled}"
            self.warnings.append(
                f"the fit is ill determined: {cause}; fix one of them, or add data"
            )
        else:
            self.draw = lambda count, rng: slopes.moved(
                rng.standard_normal((count, root.shape[1])) @ root.T
            )
        self.names = [name for name, ok in zip(names, sound, strict=True) if ok]
        own = slopes.parameters[sound] @ root
        self.covariance = own @ own.T
        errors = np.sqrt(np.diag(self.covariance)).tolist()
        self.standard_errors = dict(zip(self.names, errors, strict=True))
        for name, row in slopes.derived.items():
            if 0 < (error := float(np.linalg.norm(row @ root))) < math.inf and is_determined(row):
                self.standard_errors[name] = error
