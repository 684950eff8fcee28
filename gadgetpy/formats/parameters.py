"""Gadget's parameter files: the five-column table, and rows of values under `switches`."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError, error_at, listed, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.text import format_number, number_at, read_text, to_number, word_lines
from gadgetpy.parameters import Parameter, Parameters

HEADER = "switch\tvalue\t\tlower\tupper\toptimise"
STATE = "; state "
"""Starts a comment that holds, as JSON, what an optimiser needs to continue a finished run."""

_COLUMNS = "switch value lower upper optimise"
_Lines = list[tuple[int, list[str]]]


@dataclass
class ParameterTable:
    """The five-column layout. `lines` has each parameter's line."""

    path: Path | str
    parameters: Parameters
    lines: list[int]
    state: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def check_bounds(self, used: Collection[str] | None = None) -> None:
        """Of the `used` names, in lower case, or of all. As in Gadget, the rest do not matter."""
        for row, line in zip(self.parameters.rows(), self.lines, strict=True):
            name, value, lower, upper, _ = row
            if used is not None and name.lower() not in used:
                continue
            bounds = f"[{format_number(lower)}, {format_number(upper)}]"
            if not lower <= upper:
                reversed_ = f"the bounds of {name}, {bounds}, are the wrong way round"
                raise error_at(self.path, line, reversed_)
            if not (lower <= value <= upper and math.isfinite(value)):
                outside = f"{name} is {format_number(value)}, outside its bounds {bounds}"
                raise error_at(self.path, line, f"{outside}; move the value or widen them")


@dataclass
class ParameterRows:
    """The other layout: a point a row. Without names, the columns are in the model's order."""

    path: Path | str
    names: tuple[str, ...] | None
    points: Array
    lines: list[int]
    warnings: list[str] = field(default_factory=list)


def read_parameters(path: Path, rng: np.random.Generator) -> ParameterTable | ParameterRows:
    """Read either layout. `rng` draws the values that are given as `random`.

    A table's bounds are for the caller to check, once it knows which parameters the model has.
    """
    text = read_text(path)
    lines = list(word_lines(text))
    if not lines:
        raise error_at(path, None, f"it holds no parameters; expected the header '{_COLUMNS}'")
    line, header = lines[0]
    if header[0].lower() == "switches":
        return _last_of_each(_rows(path, tuple(header[1:]) or None, lines[1:], line), line)
    if to_number(header[0]) is not None:
        return _rows(path, None, lines, line)
    if " ".join(header).lower().replace("optimize", "optimise") != _COLUMNS:
        found = quoted(" ".join(header), 60)
        raise error_at(path, line, f"the header is {found}; expected '{_COLUMNS}' or 'switches'")
    if len(lines) == 1:
        raise error_at(path, line, "no parameters follow the header")
    try:
        table = _table(path, lines[1:], rng)
    except GadgetpyError as error:
        table = _table_of_stream(path, lines[1:], rng, error)
    table.state = _state(text, path)
    return table


def _table(path: Path, lines: _Lines, rng: np.random.Generator) -> ParameterTable:
    rows = [_parameter(words, path, number, rng) for number, words in lines]
    numbers = [number for number, _ in lines]
    _refuse_repeats([row.name for row in rows], numbers, path)
    table = ParameterTable(path, Parameters.of(rows), numbers)
    if odd := [(line, words) for line, words in lines if to_number(words[4]) not in (0, 1)]:
        line, (name, *_, flag) = odd[0]
        taken = f"optimise is {flag} for {name}; as in Gadget, any whole number but 0 means 1"
        table.warnings.append(f"{place(path, line)}: {taken}")
    return table


def _table_of_stream(
    path: Path, lines: _Lines, rng: np.random.Generator, error: GadgetpyError
) -> ParameterTable:
    """Gadget reads five words at a time, wherever the lines end. If that fails too, `error`."""
    uneven = [line for line, words in lines if len(words) != 5]
    stream = [(line, word) for line, words in lines for word in words]
    fives = [stream[i : i + 5] for i in range(0, len(stream), 5)]
    if not uneven or any(to_number(five[0][1]) is not None for five in fives):
        raise error
    try:
        table = _table(path, [(five[0][0], [word for _, word in five]) for five in fives], rng)
    except GadgetpyError:
        raise error from None
    table.warnings.append(f"{place(path, uneven[0])}: a line should hold one parameter, whole")
    return table


def table_from_mapping(given: Mapping[str, Any]) -> ParameterTable:
    """From Python: a name maps to a value, or to (value, lower, upper[, optimise])."""
    rows = []
    for name, entry in given.items():
        if not isinstance(name, str) or name.split() != [name] or ";" in name:
            raise error_at("parameters", None, f"{name!r} is no name; expected one word")
        try:
            if isinstance(entry, Mapping):
                row = Parameter(name, **{"lower": -math.inf, "upper": math.inf, **entry})
            else:
                row = Parameter(name, *(entry if np.ndim(entry) else (entry, -math.inf, math.inf)))
            numbers = (float(row.value), float(row.lower), float(row.upper))
        except (TypeError, ValueError):
            expected = "a value, or (value, lower, upper), or (value, lower, upper, optimise)"
            raise error_at(
                "parameters", None, f"{name} is {entry!r}; expected {expected}"
            ) from None
        rows.append(Parameter(name, *numbers, bool(row.optimise)))
    table = ParameterTable("parameters", Parameters.of(rows), [0] * len(rows))
    _refuse_repeats([row.name for row in rows], table.lines, table.path)
    table.check_bounds()
    return table


def _parameter(words: list[str], path: Path, line: int, rng: np.random.Generator) -> Parameter:
    if len(words) != 5:
        raise error_at(path, line, f"found {len(words)} columns; expected 5: {_COLUMNS}")
    name = words[0]
    lower = _bound(words[2], f"the lower bound of {name}", path, line)
    upper = _bound(words[3], f"the upper bound of {name}", path, line)
    if words[1].lower() != "random":
        value = number_at(words[1], f"the value of {name}", path, line)
    elif math.isfinite(upper - lower):
        value = min(lower + rng.random() * (upper - lower), upper)
    else:
        raise error_at(path, line, f"{name} is random, which needs finite bounds")
    flag = to_number(words[4])
    if flag is None or not flag.is_integer():
        raise error_at(path, line, f"optimise is {quoted(words[4])} for {name}; expected 0 or 1")
    return Parameter(name, value, lower, upper, flag != 0)


def _bound(word: str, what: str, path: Path, line: int) -> float:
    if word.lower() in ("inf", "+inf", "-inf"):
        return float(word)
    return number_at(word, what, path, line)


def _rows(path: Path, names: tuple[str, ...] | None, lines: _Lines, first: int) -> ParameterRows:
    if not lines:
        raise error_at(path, first, "expected names after 'switches', then a row of values")
    width = len(names or lines[0][1])
    points = np.empty((len(lines), width))
    for point, (line, words) in zip(points, lines, strict=True):
        if len(words) != width:
            raise error_at(path, line, f"found {len(words)} values; expected {width}")
        point[:] = [number_at(word, f"value {i}", path, line) for i, word in enumerate(words, 1)]
    return ParameterRows(path, names, points, [line for line, _ in lines])


def _last_of_each(rows: ParameterRows, line: int) -> ParameterRows:
    """In this layout Gadget lets a name repeat, and the last of its columns counts."""
    names = rows.names or ()
    last = {name.lower(): column for column, name in enumerate(names)}
    if repeated := [name for column, name in enumerate(names) if last[name.lower()] != column]:
        kept = sorted(last.values())
        rows.names, rows.points = tuple(names[i] for i in kept), rows.points[:, kept]
        twice = f"{listed(repeated)} given more than once; as in Gadget, the last column counts"
        rows.warnings.append(f"{place(rows.path, line)}: {twice}")
    return rows


def _refuse_repeats(names: list[str], lines: list[int], path: Path | str) -> None:
    seen: dict[str, int] = {}
    for name, line in zip(names, lines, strict=True):
        if name.lower() in seen:
            first = f", first on line {seen[name.lower()]}" if line else ""
            other = next(each for each in names if each.lower() == name.lower())
            remedy = f"case is ignored, as in Gadget, so it is the same as {other}: rename one"
            remedy = "keep one" if other == name else remedy
            raise error_at(path, line, f"{name} is given twice{first}; {remedy}")
        seen[name.lower()] = line


def _state(text: str, path: Path) -> dict[str, Any]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(STATE + "{"):
            try:
                return dict(json.loads(line[len(STATE) :]))
            except ValueError:
                raise error_at(path, number, "this state is damaged; delete the line") from None
    return {}


def format_parameters(
    parameters: Parameters, comments: Iterable[str], precision: int | None = None
) -> str:
    """The five-column layout as Gadget writes it. It is always valid input."""
    lines = [*comments, "; -- data --", HEADER]
    width = (precision or 8) + 4
    for name, value, lower, upper, optimise in parameters.rows():
        text = format_number(value, precision)
        if not lower <= float(text) <= upper:  # rounding must not carry it over a bound
            text = format_number(value)
        bounds = f"{format_number(lower):>8} {format_number(upper):>8}"
        lines.append(f"{name}\t{text:>{width}}\t{bounds} {optimise:>8d}")
    return "\n".join(lines) + "\n"
