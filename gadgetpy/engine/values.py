"""`-values`: a start with the values of an earlier fit, and the bounds and flags of `-i`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed
from gadgetpy.formats.parameters import ParameterTable, read_parameters
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.job import Start

_YEAR = re.compile(r"\d+(?=\D*$)")  # the last number in a name


def with_values(given: Start, path: Path, warn: Warn) -> ParameterTable:
    if not isinstance(given, ParameterTable):
        raise GadgetpyError("-values: it needs -i too, with each parameter's bounds and optimise")
    earlier, rows = _values_in(path), given.parameters.rows()
    taken = [row._replace(value=earlier.get(row.name.lower(), row.value)) for row in rows]
    new = [row for row in rows if row.name.lower() not in earlier]
    if len(new) == len(rows):
        raise error_at(path, None, f"it has none of the parameters of {given.path}")
    if free := [row.name for row in new if row.optimise]:
        warn(f"{path}: it lacks {listed(free, 20)}, so the fit starts those from {given.path}")
    if frozen := [*dict.fromkeys([*(r.name for r in new if not r.optimise), *_frozen_years(rows)])]:
        cause = f"{listed(frozen, 20)} will not be estimated, though new or of the latest years"
        warn(f"{given.path}: {cause}; give each optimise 1 if there are now data for it")
    if moved := [
        f"{now.name} = {now.value:g}, not {row.value:g}"
        for row, now in zip(rows, taken, strict=True)
        if not row.optimise and not np.isclose(now.value, row.value, 1e-6, 0)
    ]:
        warn(f"{path}: it changes fixed values: {listed(moved, 20)}; delete its line to keep one")
    if outside := [row.name for row in taken if not row.lower <= row.value <= row.upper]:
        warn(f"{path}: {listed(outside, 20)} moved to within the bounds of {given.path}")
    inside = (row._replace(value=min(max(row.value, row.lower), row.upper)) for row in taken)
    return replace(given, parameters=Parameters.of(inside), state={})


def _values_in(path: Path) -> dict[str, float]:
    found = read_parameters(path, np.random.default_rng(0))
    if isinstance(found, ParameterTable):
        return {name.lower(): value for name, value in found.parameters.named().items()}
    if found.names is None or len(found.points) != 1:
        raise error_at(path, None, "it is not one named point; -values takes a fit's -p file")
    return dict(zip(map(str.lower, found.names), found.points[0].tolist(), strict=True))


def _frozen_years(rows: list[Parameter]) -> Iterator[str]:
    """Fixed parameters that follow the last free one of a numbered series, such as `rec.2024`."""
    numbered = [
        (_YEAR.sub("#", row.name.lower()), int(year[0][:9]), row)
        for row in rows
        if (year := _YEAR.search(row.name))
    ]
    last: dict[str, int] = {}
    for series, number, row in numbered:
        if row.optimise:
            last[series] = max(number, last.get(series, number))
    return (row.name for series, number, row in numbered if number > last.get(series, number))
