"""The table of years, in parts that each fit the width of a page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gadgetpy.formats.display import Listing
from gadgetpy.report.drawing import Json
from gadgetpy.report.status import refitted
from gadgetpy.report.words import header

_KINDS = ("observed", "fitted", "residual")
_MOST_INDICES = 3  # in one table, at three columns each
_DIGITS = 4  # of a column's largest value; `-csv` and `-json` have them all


def listings(result: Json) -> Iterator[Listing]:
    if not (years := result.get("years")):
        return
    indices = result.get("indices", [])
    of_indices = {f"{kind}_{name}" for name in indices for kind in _KINDS}
    keys = [key for key in years[0] if key not in of_indices]
    if "end_b_bmsy" in keys:
        keys.remove("end_b_bmsy")
        keys.insert(keys.index("b_bmsy") + 1, "end_b_bmsy")
    yield _table("By year", years, {key: header(result, key) for key in keys})
    if refits := refitted(result):
        words = {"year": "Year"}
        for key in ("end_b_bmsy", "f_fmsy"):
            words[key] = header(result, key)
            words |= {f"{key}_{end}": end.capitalize() for end in ("lower", "median", "upper")}
        title = f"Status by year, with {100 * refits['level']:g}% intervals"
        yield _table(title, refits["years"], words)
    rows = index_rows(result)
    for first in range(0, len(indices), _MOST_INDICES):
        names = indices[first : first + _MOST_INDICES]
        words = {f"{kind}_{name}": f"{name}, {kind}" for name in names for kind in _KINDS}
        yield _table("Indices by year", rows, {"year": "Year"} | words)


def index_rows(result: Json) -> list[Json]:
    """The years, and one more if an index runs past the catches."""
    years = list(result["years"])
    after = {"year": years[-1]["year"] + 1}
    for name, fit in result.get("index_fits", {}).items():
        if fit["year"][-1:] == [after["year"]]:
            after |= {f"{kind}_{name}": fit[kind][-1] for kind in _KINDS}
    return [*years, after] if len(after) > 1 else years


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
