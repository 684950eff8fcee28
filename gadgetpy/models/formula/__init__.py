"""Non-linear regression: `y ~ expression` over the columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, listed, place, quoted
from gadgetpy.evaluation import Array, Evaluation, Indices, failed, scored
from gadgetpy.formats.tables import Table, plain_name, read_table
from gadgetpy.keywords import SettingError, keyword
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Assessment
from gadgetpy.models.formula.expression import Expression, ExpressionError, parse_formula
from gadgetpy.parameters import Parameter, Parameters


@dataclass(frozen=True)
class Settings:
    formula: str = keyword("formula", "", "such as y ~ b1*(1-exp(-b2*x))", kind="line")
    datafile: Path | None = keyword("datafile", None, "a table with those columns", kind="path")
    weights: str = keyword("weights", "", "the column that weights each squared residual")
    decimal: str = keyword(
        "decimal", "", "the table's decimal mark, where in doubt", choices=("point", "comma")
    )


class FormulaModel(Model):
    kind = "formula"

    def __init__(
        self, settings: Settings, left: Expression, right: Expression, table: Table
    ) -> None:
        self.settings, self.files = settings, [table.path]
        self.description = f"the formula {quoted(settings.formula, 60)}"
        self._right, self._path = right, table.path
        self._headers = table.headers
        needed = [*left.names, *([settings.weights] if settings.weights else [])]
        found = {name: _column(table, name) for name in (*needed, *right.names)}
        for name in needed:
            if found[name] is None:
                raise table.missing_column(quoted(name))
        columns = {name: table.numbers(i) for name, i in found.items() if i is not None}
        self._unknowns = [name for name in right.names if name not in columns]
        keep = _usable_rows(table, columns, settings.weights)
        self._columns = {name: values[keep] for name, values in columns.items()}
        self._lines = [table.rows[row].line for row in keep]
        self._scale = np.sqrt(self._columns[settings.weights]) if settings.weights else 1.0
        with np.errstate(all="ignore"):
            self._observed = left(self._columns)
        for row in keep[~np.isfinite(self._observed)][:1]:
            raise table.error(int(row), "the formula's left side is not a finite number here")

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        if missing := [name for name in self._unknowns if name.lower() not in given]:
            columns = f"{self._path} has the columns {listed(self._headers)}"
            needed = f"the formula needs a starting value for {listed(missing)}"
            raise GadgetpyError(f"-i: {needed}, or a column of that name; {columns}")
        spelt = {name.lower(): name for name in reversed(self._unknowns)}
        names = [spelt[name] for name in given if name in spelt]
        self._places = {name: names.index(spelt[name.lower()]) for name in self._unknowns}
        return Parameters.of(Parameter(n, given[n.lower()], -np.inf, np.inf) for n in names)

    def _predicted(self, point: Array) -> Array:
        values = self._columns | {name: point[i] for name, i in self._places.items()}
        predicted: Array = self._right(values)
        return predicted

    def evaluate(self, points: Array) -> list[Evaluation]:
        with np.errstate(all="ignore"):
            return [self._evaluate(point) for point in points]

    def _evaluate(self, point: Array) -> Evaluation:
        residuals = (self._observed - self._predicted(point)) * self._scale
        score = float(np.square(residuals).sum())
        if not np.isfinite(score) and len(rows := np.flatnonzero(~np.isfinite(residuals))):
            where = place(self._path, self._lines[rows[0]])
            return failed(f"the formula is not a finite number for the row at {where}")
        return scored(score, {"residuals": score}, residuals)

    def assess(self, estimate: Parameters) -> Assessment:
        with np.errstate(all="ignore"):
            fitted = np.broadcast_to(self._predicted(estimate.values), self._observed.shape)
        rows = [
            {"line": line, "observed": y, "fitted": f, "residual": y - f}
            for line, y, f in zip(
                self._lines, self._observed.tolist(), fitted.tolist(), strict=True
            )
        ]
        return Assessment(details={"rows": rows})


def _column(table: Table, name: str) -> int | None:
    """By its exact header, else in any case, else without its units."""
    for form in (str, str.lower, plain_name):
        found = [i for i, header in enumerate(table.headers) if form(header) == form(name)]
        if len(found) > 1:
            raise table.error(None, f"several columns could be {quoted(name)}; rename all but one")
        if found:
            return found[0]
    return None


def _usable_rows(table: Table, columns: Mapping[str, Array], weights: str) -> Indices:
    complete = ~np.isnan(list(columns.values())).any(axis=0)
    if len(gaps := np.flatnonzero(~complete)):
        where = place(table.path, table.rows[gaps[0]].line)
        table.warn(
            f"{where}: leaving out {len(gaps)} row(s) with a missing value; this is the first"
        )
    if weights:
        for row in np.flatnonzero(columns[weights] < 0)[:1]:
            raise table.error(int(row), f"{weights} is negative; a weight is 0 or more")
        complete &= columns[weights] > 0
    if not complete.any():
        raise table.error(None, "no row has a value in every column of the formula")
    return np.flatnonzero(complete)


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    if not settings.formula or settings.datafile is None:
        raise SettingError("type", "this model needs a main file with a formula and a datafile")
    try:
        left, right = parse_formula(settings.formula)
    except ExpressionError as error:
        raise SettingError("formula", f"the formula: {error}") from None
    if not left.names:
        raise SettingError("formula", "the formula's left side must name a column")
    known = {plain_name(name) for name in (*left.names, *right.names, settings.weights) if name}
    table = read_table(settings.datafile, lambda h: plain_name(h) in known, warn, settings.decimal)
    return FormulaModel(settings, left, right, table)
