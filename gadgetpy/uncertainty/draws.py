"""Draws of the parameters. A study that takes them need not know how they were made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.fisheries.courses import Courses
from gadgetpy.models.base import Model
from gadgetpy.models.stock import StockModel
from gadgetpy.run.refits import Record


class Draws(NamedTuple):
    values: dict[str, Array]
    """Of each parameter and derived quantity, with an entry for each draw, or NaN."""
    converged: Mask
    records: Sequence[Record] = ()
    """The refits, where they are the draws. Those that failed gave none."""
    courses: Courses | None = None
    """The fit's and then the draws', for a stock whose states were drawn too."""

    @classmethod
    def of_refits(cls, records: Sequence[Record]) -> "Draws":
        good = [record for record in records if not record.failure]
        rows = [record.parameters | record.derived for record in good]
        names = dict.fromkeys(name for row in rows for name in row)
        values = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
        return cls(values, np.array([record.stop == "converged" for record in good], bool), records)

    @classmethod
    def of_points(
        cls, model: Model, fitted: Array, points: Array, rng: np.random.Generator
    ) -> "Draws":
        """Such as those of `Uncertainty.draw`, from a linearised model or a Hessian."""
        values, sound = dict(zip(model.names, points.T, strict=True)), np.ones(len(points), bool)
        if isinstance(model, StockModel) and (courses := model.drawn_courses(fitted, points, rng)):
            found = {"msy": courses.msy[:, 0]} | courses.final()
            return cls(values | {name: row[1:] for name, row in found.items()}, sound, (), courses)
        with np.errstate(all="ignore"):
            return cls(values | model.derived_rows(points), sound)

    def interval(self, name: str, level: float) -> dict[str, float] | None:
        """By percentiles."""
        values = self.values.get(name, np.empty(0))
        if len(values := values[np.isfinite(values)]) < 2:
            return None
        lower, median, upper = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2]).tolist()
        return {"median": median, "lower": lower, "upper": upper, "sd": float(values.std(ddof=1))}
