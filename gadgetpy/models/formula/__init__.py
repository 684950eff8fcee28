"""Non-linear regression: `y ~ expression` over the columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, listed, place, quoted
from gadgetpy.evaluation import Array, Evaluation, Objective, failed, scored
from gadgetpy.formats.choices import pick_rows
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.tables import Source, Table, plain_name, read_table
from gadgetpy.keywords import SettingError, keyword
from gadgetpy.models.base import Assessment, Model
from gadgetpy.models.formula import columns
from gadgetpy.models.formula.expression import Expression, ExpressionError, parse_formula
from gadgetpy.parameters import Parameter, Parameters


@dataclass(frozen=True)
class Settings:
    formula: str = keyword("formula", "", "such as y ~ b1*(1-exp(-b2*x))", kind="line")
    datafile: Path | None = keyword("datafile", None, "a table with those columns", kind="path")
    weights: str = keyword("weights", "", "of each squared residual: a column, or such as 1/sd^2")
    decimal: str = keyword(
        "decimal", "", "the table's decimal mark, where in doubt", choices=("point", "comma")
    )
    sheet: str = keyword("sheet", "", "the workbook's sheet, where in doubt", added=True)
    rows: str = keyword(
        "rows", "", "only these rows, such as sex=F age=1..10", kind="line", added=True
    )
    missing: str = keyword(
        "missing", "", "numbers that stand for a missing value", kind="line", added=True
    )
    given: Given = field(default=Given.FILE, compare=False)


class FormulaModel(Model):
    kind = "formula"
    objective = Objective.SQUARES

    def __init__(
        self, settings: Settings, left: Expression, right: Expression, table: Table
    ) -> None:
        self.settings, self.files = settings, [table.path]
        self.description = f"the formula {quoted(settings.formula, 60)}"
        self._left, self._right, self._path = left, right, table.path
        self._weights = columns.weighting(settings.weights, table)
        self._needed = columns.required(table, [*left.names, *self._weights.names])
        self._table: Table | None = table

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        """Which names are columns depends on `given`, so the table's numbers are read here."""
        if self._table is not None:
            self._read(self._table, given)
            self._table = None  # it does not pickle
        spelt = {name.lower(): name for name in reversed(self._unknowns)}
        names = [spelt[name] for name in given if name in spelt]
        if missing := [name for name in self._unknowns if name.lower() not in given]:
            has = f"{self._path} has the columns {listed(self._headers)}"
            needed = f"the formula needs a starting value for {listed(missing)}"
            raise GadgetpyError(f"-i: {needed}, or a column of that name; {has}")
        self._places = {name: names.index(spelt[name.lower()]) for name in self._unknowns}
        return Parameters.of(Parameter(n, given[n.lower()], -np.inf, np.inf) for n in names)

    def _read(self, table: Table, given: Mapping[str, float]) -> None:
        found = columns.among(table, self._right.names, self._needed, set(given))
        self._headers = table.headers
        self._unknowns = [name for name in self._right.names if name not in found]
        spellings: dict[str, str] = {}
        for name in self._unknowns:
            if (first := spellings.setdefault(name.lower(), name)) != name:
                same = f"the formula's {first} and {name} are one parameter, as case is ignored"
                table.warn(f"{same}; if they are two, rename one")
        used, missing = self._needed | found, self.settings.missing
        values = {name: columns.numbers(table, i, missing) for name, i in used.items()}
        keep, weights = columns.usable_rows(table, values, self._weights)
        self._columns = {name: column[keep] for name, column in values.items()}
        self._lines = [table.rows[row].line for row in keep]
        self._scale = np.sqrt(weights)
        with np.errstate(all="ignore"):
            self._observed = self._left(self._columns)
        for row in keep[~np.isfinite(self._observed)][:1]:
            raise table.error(int(row), "the formula's left side is not a finite number here")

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


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    if not settings.formula or settings.datafile is None:
        raise SettingError("type", "this model needs a main file with a formula and a datafile")
    try:
        left, right = parse_formula(settings.formula)
    except ExpressionError as error:
        raise SettingError("formula", f"the formula: {error}") from None
    if not left.names:
        raise SettingError("formula", "the formula's left side must name a column")
    names = [*left.names, *right.names, *columns.names_in_weights(settings.weights)]
    known = set(map(plain_name, names))
    source = Source(settings.datafile, settings.decimal, settings.sheet, given=settings.given)
    table = read_table(source, lambda header: plain_name(header) in known, warn)
    columns.doubt_pi(settings.formula, table)
    return FormulaModel(settings, left, right, *pick_rows([table], settings.rows))
