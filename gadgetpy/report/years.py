"""The table of years, in parts that each fit the width of a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gadgetpy.fisheries.result import INDEX_COLUMNS, StockResult
from gadgetpy.formats.display import Listing
from gadgetpy.report.drawing import Json
from gadgetpy.report.words import header

_MOST_INDICES = 3  # in one table, at three columns each
_DIGITS = 4  # of a column's largest value; `-csv` and `-json` have them all


def listings(result: Json) -> Iterator[Listing]:
    if not (years := result.get("years")):
        return
    stock = StockResult.read(result)
    indices = stock.indices if stock else []
    of_indices = {f"{kind}_{name}" for name in indices for kind in INDEX_COLUMNS}
    keys = [key for key in years[0] if key not in of_indices]
    if "end_b_bmsy" in keys:
        keys.remove("end_b_bmsy")
        keys.insert(keys.index("b_bmsy") + 1, "end_b_bmsy")
    yield _table("By year", years, {key: header(result, key) for key in keys})
    if not stock:
        return
    spread = stock.spread
    if bands := spread.years if spread else stock.bands:
        words, ends = {"year": "Year"}, ("lower", *["median"] * bool(spread), "upper")
        for key in ("end_b_bmsy", "f_fmsy"):
            words[key] = header(result, key)
            words |= {f"{key}_{end}": end.capitalize() for end in ends}
        title = f"Status by year, with {100 * spread.level if spread else 95:g}% intervals"
        yield _table(title, bands, words)
    rows = stock.index_rows()
    for first in range(0, len(indices), _MOST_INDICES):
        names = indices[first : first + _MOST_INDICES]
        words = {f"{kind}_{name}": f"{name}, {kind}" for name in names for kind in INDEX_COLUMNS}
        yield _table("Indices by year", rows, {"year": "Year"} | words)


def _table(title: str, rows: Sequence[Json], words: Mapping[str, str]) -> Listing:
    columns = [_cells([row.get(key) for row in rows]) for key in words]
    return Listing(title, list(words.values()), list(map(list, zip(*columns, strict=True))))


def _cells(values: Sequence[Any]) -> list[str]:
    """With the same decimals throughout, so that a column reads as one."""
    top = max((abs(value) for value in values if isinstance(value, float)), default=0) or 1
    places = max(0, _DIGITS - 1 - math.floor(math.log10(top)))
    form = f",.{places}f" if 1e-4 < top < 1e11 else f".{_DIGITS - 1}e"
    return [
        "" if value is None else format(value, form if isinstance(value, float) else "")
        for value in values
    ]
