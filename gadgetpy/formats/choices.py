"""How a keyword's value picks the columns or rows of a table, and how a message spells them."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from gadgetpy.errors import listed, quoted
from gadgetpy.formats.tables import Table, plain_name
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import SettingError

_YEAR = re.compile(r"y(ea)?r|^(a[nñ]o|ann[eé]e|jahr|[aáå]r|time ?[cei]\W?\d*)$", re.IGNORECASE)
_WORD = re.compile(r"""(?:"[^"]*"|(?<![^\s=,+])'[^']*'|[^\s,+])+""")


def words_in(text: str) -> list[str]:
    """The items of a list. Blanks, commas and plus signs part them, except within quotes."""
    words = _WORD.findall(re.sub(r"\s*=\s*", "=", text))
    return [re.sub(r"""(^|(?<==))(["'])(.*?)\2(?==|$)""", r"\3", word) for word in words]


def _joined(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name))


def matches(name: str, among: Sequence[str]) -> list[int]:
    """Where a name is: exactly, else in any case, else whatever its punctuation or its units."""
    forms: list[Callable[[str], str]] = [str, str.lower, _joined, lambda n: _joined(n).lower()]
    forms.append(lambda n: _joined(plain_name(n)))
    for form in forms:
        wanted = form(name)
        if wanted and (found := [i for i, other in enumerate(among) if form(other) == wanted]):
            return found
    return []


def names_in(text: str, known: Sequence[str]) -> list[str]:
    """The items of a list, where a known name of several words need not be quoted."""
    words, names = words_in(text), []
    spaced = {form(name) for name in known for form in (str.lower, plain_name)}
    while words:
        runs = range(min(len(words), 8), 1, -1)
        whole = (n for n in runs if " ".join(words[:n]).lower() in spaced)
        count = 1 if all(matches(word, known) for word in words[:2]) else next(whole, 1)
        names.append(" ".join(words[:count]))
        del words[:count]
    return names


def find_column(table: Table, name: str) -> int | None:
    """The column of that name. #3 is the third."""
    found = matches(name, table.headers)
    if len(found) > 1:
        numbers = " or ".join(f"#{column + 1}" for column in found)
        raise table.error(None, f"several columns could be {quoted(name)}; say {numbers}")
    if not found and re.fullmatch(r"#[1-9]\d{0,3}", name) and int(name[1:]) <= len(table.headers):
        return int(name[1:]) - 1
    return found[0] if found else None


def columns_present(table: Table, text: str, by_number: bool = True) -> list[int]:
    """Those of a list's columns that this table has. The others may be another table's."""
    names = [n for n in names_in(text, table.headers) if by_number or not n.startswith("#")]
    return [column for name in names if (column := find_column(table, name)) is not None]


def no_such_column(keyword: str, name: str, tables: Sequence[Table]) -> SettingError:
    has = (f"{t.path} has {listed(map(quoted, filter(None, t.headers)), 12)}" for t in tables)
    return SettingError(keyword, f"{keyword}: there is no column {quoted(name)}; {'; '.join(has)}")


def spelt(name: str) -> str:
    """A name as one word that needs no quotes, in a model file or in a shell."""
    return name if re.fullmatch(r"[\w.\-]+", name) else _joined(name)


def spelt_columns(table: Table, columns: Sequence[int]) -> str:
    """The shortest words by which a keyword names these columns."""

    def word(column: int) -> str:
        header = table.headers[column]
        options = (spelt(re.sub(r"\s*[(\[].*", "", header)), spelt(header))
        sure = (name for name in options if matches(name, table.headers) == [column])
        return next(sure, f"#{column + 1}")

    return " ".join(map(word, columns))


def pick_rows(tables: Sequence[Table], text: str) -> list[Table]:
    """The rows that meet every condition: COLUMN=VALUE, COLUMN=LOW..HIGH, or a label alone.

    Several values for one column are alternatives. A condition applies to each table that has its
    column, and some table must.
    """
    labels = [n for t in tables for c in _text_columns(t) for n in t.labels(c)] if text else []
    wanted: list[dict[int, set[int]]] = [{} for _ in tables]
    for condition in names_in(text, list(dict.fromkeys(labels))):
        name, _, value = condition.rpartition("=")
        if not name:
            name = _column_with_label(tables, value)
        columns = [find_column(table, name) for table in tables]
        if all(column is None for column in columns):
            raise no_such_column("rows", name, tables)
        for table, column, rows in zip(tables, columns, wanted, strict=True):
            if column is not None:
                rows.setdefault(column, set()).update(_rows_with(table, column, value))
    picked = []
    for table, rows in zip(tables, wanted, strict=True):
        kept = sorted(set(range(len(table.rows))).intersection(*rows.values()))
        if not kept:
            column = next((c for c in rows if not rows[c]), next(iter(rows)))
            values = listed(map(quoted, dict.fromkeys(table.labels(column))))
            has = f"its {table.title(column)} has {values}"
            raise SettingError("rows", f"no row of {table.path} matches {quoted(text)}; {has}")
        picked.append(table.only(kept))
    return picked


def _text_columns(table: Table) -> list[int]:
    return [i for i, header in enumerate(table.headers) if header and not table.is_numeric(i)]


def _column_with_label(tables: Sequence[Table], label: str) -> str:
    present: list[str] = []
    for table in tables:
        stocks = [i for i, name in enumerate(table.headers) if "stock" in plain_name(name).split()]
        for column in (*_text_columns(table), *stocks):
            if matches(label, table.labels(column)):
                return table.headers[column]
            present += table.labels(column)
    has = f"the labels are {listed(map(quoted, dict.fromkeys(present)))}"
    hint = has if present else "expected COLUMN=VALUE"
    raise SettingError("rows", f"no row has the label {quoted(label)}; {hint}")


def _rows_with(table: Table, column: int, value: str) -> list[int]:
    ends = [to_number(end) for end in value.split("..", 1)]
    low, high = ends[0], ends[-1]
    if low is None or high is None or not table.is_numeric(column):
        return matches(value, table.labels(column))
    values = table.glance(column)
    if len(ends) > 1 and high.is_integer() and _YEAR.search(table.headers[column]):
        values = np.floor(values)  # 2020.5 is in 2020
    return np.flatnonzero((values >= low) & (values <= high)).tolist()
