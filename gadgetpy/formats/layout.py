"""Where the table lies among a file's rows: its header, its body, and whether its cells line up.

The caller says which column names it knows. The header is then the row, under whichever
delimiter, that has most of those names and numbers beneath it. That one rule finds the
delimiter, and passes over titles and comments.
"""

import bisect
import itertools
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median

from gadgetpy.errors import Warn, error_at, place, quoted
from gadgetpy.formats.cells import Cell, Uncomputed, evident_mark, is_missing, is_numeric, read_cell
from gadgetpy.formats.sheets import Row

Knows = Callable[[str], bool]
Rank = tuple[int, bool]
"""How many known names a header has, and whether it has the shape of one."""

CALENDAR = range(1700, 2200)
"""The numbers that are taken for years where no name says so."""
_ERROR = re.compile(r"#(?:N/A|NAME\?|[A-Z/0]+!)")  # as a spreadsheet shows a failed formula
_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average|sources?|notes?)\b", re.IGNORECASE)


def header_text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and first.startswith(("#", ";", "//")) and not _ERROR.match(first)


def _has_number(row: Row) -> bool:
    return any(is_numeric(cell) or isinstance(cell, Uncomputed) for cell in row.cells)


def _is_marred_data(row: Row) -> bool:
    """Such as `1967*, 178944*`, which must be an error and not pass for a note."""
    starts = [re.match(r"[<>~]?\s*\d", str(cell)) is not None for cell in row.cells]
    return starts[0] and sum(starts) > 1


def _known(row: Row, knows: Knows) -> int:
    return len({cell for cell in row.cells if isinstance(cell, str) and knows(cell)})


def find_header(rows: list[Row], knows: Knows) -> tuple[Rank, int] | None:
    """The best header among the rows, as its rank and its index."""
    best = None
    for index, row in enumerate(rows):
        known = _known(row, knows)
        is_data = is_numeric(row.cells[0]) and (known == 0 or is_numeric(row.cells[-1]))
        if is_data or (best and known < best[0][0]):
            continue
        if best and best[0][0] and _has_number(row) and index > best[1] and best[0][1]:
            continue  # a row of data with a label such as "catch"
        below = list(itertools.islice((r for r in rows[index + 1 :] if not is_comment(r)), 2))
        if below and not _has_number(below[0]) and _known(below[0], knows) < max(known, 1):
            below = below[1:]  # a row of units
        if not below or not _has_number(below[0]) or _known(below[0], knows) > max(known, 1):
            continue
        # Of equals, take one as wide as its data and not a comment, and then the first.
        fits = len(row.cells) > 1 and len(row.cells) >= len(below[0].cells) and not is_comment(row)
        if best is None or (known, fits) > best[0]:
            best = ((known, fits), index)
    return best


def body_of(rows: Iterable[Row]) -> list[Row]:
    """The data rows, without comments, a row of units above, or totals and notes below."""
    body = [row for row in rows if not is_comment(row)]
    while not (_has_number(body[0]) or _is_marred_data(body[0])):
        del body[0]

    first = [read_cell(cell, ".") for cell in body[0].cells]
    year = next((i for i, number in enumerate(first) if number and number in CALENDAR), None)

    def is_footer(row: Row) -> bool:
        column, label = next((i, cell) for i, cell in enumerate(row.cells) if cell != "")
        is_undated = year is not None and row.cell(year) == ""
        if _FOOTER.match(str(label)):
            return is_undated or is_numeric(body[0].cell(column))
        return year is not None and _sums_up(row, body, year)

    while not (_has_number(body[-1]) or _is_marred_data(body[-1])) or is_footer(body[-1]):
        del body[-1]
    return body


def _sums_up(row: Row, body: list[Row], year: int) -> bool:
    """Whether a row with no year has the sums or means of those above, in whatever language."""
    if _year_in(row.cell(year)) or not _year_in(body[0].cell(year)):
        return False
    dated = [other for other in body if _year_in(other.cell(year))]
    agreed = []
    for column in set(range(len(row.cells))) - {year}:
        cells = [row.cell(column), *(other.cell(column) for other in dated)]
        mark = evident_mark(cells) or "."
        value, *above = (read_cell(cell, mark) for cell in cells)
        if value is not None and (known := [each for each in above if each is not None]):
            summaries = (sum(known), sum(known) / len(known))
            agreed.append(any(math.isclose(value, each, rel_tol=0.01) for each in summaries))
    return 2 * sum(agreed) > len(agreed)


def _year_in(cell: Cell) -> int:
    """The year that a cell starts with, or 0. R writes X1990, and FAO [1990]. A span is no year."""
    found = re.match(
        r"[XY\[]?(\d{4})(?!\d|\.\d)(?: ?[-/\u2013] ?(\d{4}|\d\d)$)?", header_text(cell)
    )
    is_span = found and found[2] and (int(found[2]) - int(found[1])) % 100 != 1
    return int(found[1]) if found and not is_span and int(found[1]) in CALENDAR else 0


def turned(rows: list[Row]) -> list[Row] | None:
    """A table that has its years across the page, with them down it. The header comes first.

    Columns that are no years, such as a total or flags, are left out.
    """
    for index, top in enumerate(rows):
        years = {i: year for i, cell in enumerate(top.cells) if (year := _year_in(cell))}
        steps = [b - a for a, b in itertools.pairwise(years.values())]
        first = min(years, default=0)
        is_run = len(steps) > 2 and (min(steps) > 0 or max(steps) < 0) and abs(median(steps)) <= 3
        if not (first and is_run) or any(
            is_numeric(top.cell(i)) for i in range(len(top.cells)) if i not in years
        ):
            continue
        series = [row for row in rows[index + 1 :] if _has_number(row) and not is_comment(row)]
        names = [" ".join(map(header_text, row.cells[:first])).strip() for row in series]
        table = [Row(top.line, ["year", *names])]
        for column, year in years.items():
            table.append(Row(top.line, [float(year), *(row.cell(column) for row in series)]))
        return table if series else None
    return None


def has_row_names(header: Row, body: list[Row], commas: bool, path: Path, warn: Warn) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table has it."""
    names = [row.cells[0] for row in body]
    if any(row.width != header.width + 1 for row in body) or len(set(names)) < len(names):
        return False
    if not any(len(row.cells) == row.width for row in body):
        return False  # each row merely ends in a delimiter
    numbers = [read_cell(name, ".") for name in names]
    if numbers[0] in CALENDAR and re.match(r"y(ea)?r|time", str(header.cells[0]), re.IGNORECASE):
        return False
    if all(row.starts_quoted for row in body) or all(number is None for number in numbers):
        return True
    if not all(number is not None and number.is_integer() for number in numbers):
        return False
    if commas or numbers != list(range(1, len(body) + 1)):
        taken = "each row has one cell more than the header, so its first is taken for a row name"
        warn(f"{place(path, header.line)}: {taken}; if it is not one, name every column")
    return True


def check_widths(header: Row, body: list[Row], delimiter: str, path: Path, warn: Warn) -> None:
    width, strays = len(header.cells), []
    for row in body:
        found = f"found {len(row.cells)} cells under {width} headers"
        if delimiter == " " and len(row.cells) != width:
            remedy = "write NA for a gap, and quote names with spaces"
            raise error_at(path, row.line, f"{found}; {remedy}")
        stray = [cell for cell in row.cells[width:] if is_numeric(cell)]
        # Apart from the other cells, it is a note. Next to them, it may have been pushed there.
        is_apart = row.cell(width) == "" or (row.width <= header.width and not _splits(row))
        if stray and delimiter in ",;" and is_apart:
            unread = f"{quoted(str(stray[0]))} is under no header, and is not read"
            strays.append(f"{place(path, row.line)}: {unread}; name its column, or delete it")
        elif stray and delimiter in ",;":
            remedy = "name every column, and quote numbers with commas"
            raise error_at(path, row.line, f"{found}; {remedy}")
    for message in strays[:1]:
        warn(message)
    if delimiter == ",":
        _check_split_numbers(header, body, path, warn)


def _splits(row: Row) -> list[int]:
    """The columns whose cell and the next could be one number with a thousands comma."""
    return [
        column
        for column, pair in enumerate(itertools.pairwise(row.cells))
        if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}(?:\.\d*)?", "{},{}".format(*pair))
    ]


def _check_split_numbers(header: Row, body: list[Row], path: Path, warn: Warn) -> None:
    """An unquoted 1,700 shifts the cells after it, which an empty last column would absorb.

    Such a row is wider than the narrowest. So is one that has a stray comma at its end, or fewer
    gaps; the nearest of the narrowest rows tells them apart.
    """
    narrowest = min(row.width for row in body)
    sound = [row for row in body if row.width == narrowest]
    filled = {i for row in sound for i, cell in enumerate(row.cells) if is_numeric(cell)}
    remedy = "quote numbers with commas, or save them without"
    for row in body:
        if row.width == narrowest:
            continue
        after = bisect.bisect(sound, row.line, key=lambda other: other.line)
        near = sorted(sound[max(after - 3, 0) : after + 3], key=lambda r: abs(r.line - row.line))
        for column in _splits(row):
            if _fits_better_joined(row, column, near):
                number = f"{row.cells[column]},{row.cells[column + 1]}"
                cause = f"{number} looks like one number, but its comma splits it into two cells"
                raise error_at(path, row.line, f"{cause}; {remedy}")
        last = min(len(row.cells), len(header.cells)) - 1
        if row.width > header.width and is_numeric(row.cells[last]) and last not in filled:
            found = f"found {row.width} cells under {header.width} headers"
            raise error_at(path, row.line, f"{found}; {remedy}")
    if narrowest > header.width and all(map(_splits, body)):
        column = _splits(body[0])[0]
        number = f"{body[0].cells[column]},{body[0].cells[column + 1]}"
        doubt = f"each row has more commas than the header, and {number} is read as two numbers"
        warn(f"{place(path, body[0].line)}: {doubt}; if it is one, {remedy}")


def _fits_better_joined(row: Row, column: int, near: list[Row]) -> bool:
    if str(row.cells[column + 1]).startswith("0"):
        return True  # nobody writes 050 for a number by itself
    cells = (other.cell(column) for other in near)
    usual = next((read_cell(c, ".") for c in cells if not is_missing(c) and read_cell(c, ".")), 0)
    if not usual:
        return False
    alone = abs(float(row.cells[column]))
    joined = 1000 * alone + float(row.cells[column + 1])
    return abs(usual) > math.sqrt(alone * joined)
