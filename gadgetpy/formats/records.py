"""Results for programs: strict JSON, and CSV that a spreadsheet will not execute."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """The value in JSON's own types, with null for a number that is not finite."""
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return list(map(plain, value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def format_json(result: Mapping[str, Any]) -> str:
    return json.dumps(plain(result), indent=2, allow_nan=False) + "\n"


def format_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """One column for each key that any row has. A missing value is an empty cell."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(plain(row.get(key))) for key in columns] for row in rows)
    return text.getvalue()


def format_columns(columns: Mapping[str, Sequence[Any]]) -> str:
    """As `format_csv`, for long tables whose cells are Python's own numbers and strings."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    cells = [
        map(_inert if any(type(cell) is str for cell in column) else plain, column)
        for column in columns.values()
    ]
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + cell
    return cell
