"""Which of a formula's names are columns of its table, and which rows it can use."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.codes import likely_code, missing_codes
from gadgetpy.formats.tables import Table, plain_name
from gadgetpy.keywords import SettingError
from gadgetpy.models.formula.expression import Expression, ExpressionError, parse

# Columns that grow as an observation gets worse, with the weight that each calls for.
_SPREADS = {
    r"cv|sd|se|sem|sigma|std|stdev|stddev|stderr|standard (?:deviation|error)|err|error": "1/{}^2",
    r"var|variance": "1/{}",
}


def _column(table: Table, name: str) -> int | None:
    """By its exact header, else without its units, else in any case."""

    def without_units(header: str) -> str:
        return re.sub(r"\s*[(\[].*", "", header)

    for form in (str, without_units, str.lower, plain_name):
        found = [i for i, header in enumerate(table.headers) if form(header) == form(name) != ""]
        if len(found) > 1:
            doubt, first = f"several columns could be {quoted(name)}", table.headers[found[0]]
            if table.headers.count(first) > 1:
                raise table.error(None, f"{doubt}; rename all but one")
            raise table.error(None, f"{doubt}: {table.titles(found)}; write one as `{first}`")
        if found:
            return found[0]
    return None


def required(table: Table, names: Iterable[str]) -> dict[str, int]:
    found = {}
    for name in names:
        if (column := _column(table, name)) is None:
            raise table.missing_column(quoted(name))
        found[name] = column
    return found


def among(
    table: Table, names: list[str], needed: Mapping[str, int], listed: set[str]
) -> dict[str, int]:
    """The names on the right side that are columns. `listed` has those of `-i`, in lower case.

    A listed name is a parameter. But `-i` ignores case, so where the formula has both r and R,
    the one that is spelt as the header is stays a column.
    """
    found = {name: i for name in names if (i := _column(table, name)) is not None}
    spellings = found | dict(needed)
    exact = {i: n for n, i in spellings.items() if re.match(rf"{re.escape(n)}\b", table.headers[i])}
    columns = {}
    for name, column in found.items():
        owner = exact.get(column, name)
        is_exact = exact.get(column) == name
        has_twin = any(other != name and other.lower() == name.lower() for other in names)
        if name in needed or (is_exact and has_twin) or name.lower() not in listed:
            columns[name] = column
        elif is_exact:
            taken = f"{name} is in -i, so it is a parameter and not the column of that name"
            table.remark(None, f"{taken}; to use the column, take the name out of -i")
        if name in columns and owner != name and name not in needed:
            both = f"{name} and {owner} are both taken for the column {table.titles([column])}"
            table.remark(None, f"{both}; if {name} is a parameter, give it a starting value in -i")
        elif name in columns and name not in needed and _is_other_letter(name, table, column):
            taken = f"{name} is not in -i, so it is taken for the column {table.titles([column])}"
            remedy = f"if it is a parameter, give it a starting value; else write {name.swapcase()}"
            table.remark(None, f"{taken}; {remedy}")
    return columns


def _is_other_letter(name: str, table: Table, column: int) -> bool:
    """Usually k and K are different things, though x and X, or age and Age, are not."""
    is_letter = len(name) == 1 and name.lower() not in "xy"
    return is_letter and name != name.swapcase() == table.headers[column][:1]


def doubt_pi(formula: str, table: Table) -> None:
    for word in re.findall(r"(?i)(?<![\w.])pi(?![\w.])", re.sub(r"`[^`]*`", " ", formula)):
        if word in table.headers:
            table.remark(None, f"{word} is the constant 3.14159; for the column, write `{word}`")


def numbers(table: Table, column: int, missing: str) -> Array:
    """A column's values, with NaN for the codes that the keyword `missing` lists."""
    values = table.numbers(column)
    values[np.isin(values, missing_codes(missing))] = np.nan
    if found := likely_code(values):
        row, value = found
        line = table.given.spell(" ".join(["missing", *missing.split(), f"{values[row]:.12g}"]))
        remedy = f"if that stands for a missing value, add {line}"
        table.remark(table.rows[row].line, f"{table.title(column)} is {value}; {remedy}")
    return values


def names_in_weights(text: str) -> list[str]:
    try:
        return [text, *parse(text).names]
    except ExpressionError:
        return [text] if text else []


def weighting(text: str, table: Table) -> Expression:
    """A column's name, however odd, or else an expression of columns."""
    if not text:
        return Expression((1.0,))
    try:
        weights = parse(text)
        named = all(_column(table, name) is not None for name in weights.names)
    except ExpressionError as error:
        if _column(table, text) is None:
            raise SettingError("weights", f"the weights: {error}") from None
        named = False
    if text in table.headers or (not named and _column(table, text) is not None):
        weights = Expression((text,))
    ones = dict.fromkeys(weights.names, 1.0)
    for name in weights.names:
        with np.errstate(all="ignore"):
            if weights(ones | {name: 2.0}) > weights(ones):
                _doubt_spread(name, text, table)
    return weights


def _doubt_spread(name: str, text: str, table: Table) -> None:
    """The weights, `text`, grow with the column `name`."""
    typed = name if name.isidentifier() else f"`{name}`"
    for words, weight in _SPREADS.items():
        if re.search(rf"\b(?:{words})\b", plain_name(name)) and not re.search("inv|1/", name):
            effect = f"each square is multiplied by {text}, so the least precise rows count most"
            line = table.given.spell(f"weights {weight.format(typed)}")
            table.remark(None, f"{effect}; to weight by precision, use {line}")
            return


def usable_rows(
    table: Table, columns: Mapping[str, Array], weighting: Expression
) -> tuple[Indices, Array]:
    """The rows that have every value and a weight above 0, and those weights."""
    complete = ~np.isnan(list(columns.values())).any(axis=0)
    if len(gaps := np.flatnonzero(~complete)):
        left_out = f"leaving out {len(gaps)} row(s) with a missing value; this is the first"
        table.remark(table.rows[gaps[0]].line, left_out)
    with np.errstate(all="ignore"):
        weights = np.broadcast_to(weighting(columns), complete.shape)
    for row in np.flatnonzero(complete & ~(np.isfinite(weights) & (weights >= 0)))[:1]:
        found = "negative" if weights[row] < 0 else "not a finite number"
        raise table.error(int(row), f"the weight is {found}; a weight is 0 or more")
    keep = np.flatnonzero(complete & (weights > 0))
    if not len(keep):
        raise table.error(None, "no row has a value in every column of the formula")
    return keep, weights[keep]
