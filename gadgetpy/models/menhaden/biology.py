"""The biology file: named constants, then a table by age. `biology.txt` documents each entry."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.errors import error_at, quoted, suggestion
from gadgetpy.evaluation import Array
from gadgetpy.formats.text import number_at, read_text, word_lines
from gadgetpy.keywords import NOT_NEGATIVE, POSITIVE, Range

DEFAULT_FILE = Path(__file__).with_name("biology.txt")
MAX_AGES = 200

_SHARE = Range(0, 1)
_CONSTANTS = {
    "alpha": POSITIVE,
    "beta": POSITIVE,
    "sigma": NOT_NEGATIVE,
    "maxrecruits": POSITIVE,
    "usualrecruits": POSITIVE,
    "abundance": POSITIVE,
    "females": Range(0, 1, open_low=True),
    "maxf": Range(0, 50, open_low=True),
    "extinction": _SHARE,
}
_COLUMNS = {
    "numbers": NOT_NEGATIVE,
    "cohort": POSITIVE,
    "weight": POSITIVE,
    "crowding": Range(-0.99, 0.99),
    "maturity": _SHARE,
    "fecundity": NOT_NEGATIVE,
    "selectivity": _SHARE,
}
_HEADER = ["age", *_COLUMNS]


@dataclass(frozen=True)
class Biology:
    alpha: float
    beta: float
    sigma: float
    maxrecruits: float
    usualrecruits: float
    abundance: float
    females: float
    maxf: float
    extinction: float
    numbers: Array
    cohort: Array
    weight: Array
    crowding: Array
    maturity: Array
    fecundity: Array
    selectivity: Array

    @property
    def eggs(self) -> Array:
        """Trillions of eggs from a billion fish of each age, at their usual size."""
        return self.females * self.maturity * self.fecundity / 1000


def read_biology(path: Path) -> Biology:
    constants: dict[str, float] = {}
    rows: list[list[float]] = []
    header = None
    for line, words in word_lines(read_text(path, 1_000_000)):
        name = words[0].lower()
        if name == "age":
            if header or [word.lower() for word in words] != _HEADER:
                raise error_at(path, line, f"expected one header, '{' '.join(_HEADER)}'")
            header = line
        elif header and not name[0].isalpha():
            rows.append(_row(words, len(rows), path, line))
        elif name not in _CONSTANTS:
            raise error_at(
                path, line, f"unknown entry {quoted(name)}; {suggestion(name, _CONSTANTS)}"
            )
        elif name in constants or len(words) != 2:
            raise error_at(path, line, f"expected {name} once, with one number")
        else:
            constants[name] = _number(words[1], name, _CONSTANTS[name], path, line)
    if missing := [name for name in _CONSTANTS if name not in constants]:
        raise error_at(path, header or 1, f"there is no {', '.join(missing)}; add a line for each")
    if len(rows) < 2:
        raise error_at(path, header or 1, f"expected '{' '.join(_HEADER)}' and two ages or more")
    columns = dict(zip(_COLUMNS, np.array(rows).T.copy(), strict=True))
    biology = Biology(**constants, **columns)  # type: ignore[arg-type]
    for fault, values in (
        ("no age lays eggs", biology.eggs[1:]),
        ("no age can be caught", biology.selectivity),
        ("there are no fish", biology.numbers),
    ):
        if not values.any():
            raise error_at(path, header, f"{fault}; at least one must be above 0")
    return biology


def _row(words: list[str], age: int, path: Path, line: int) -> list[float]:
    if len(words) != len(_HEADER):
        raise error_at(path, line, f"found {len(words)} columns; expected {' '.join(_HEADER)}")
    if number_at(words[0], "age", path, line) != age or age >= MAX_AGES:
        raise error_at(path, line, f"age is {words[0]}; expected {age}, and under {MAX_AGES} ages")
    pairs = zip(words[1:], _COLUMNS.items(), strict=True)
    return [_number(word, name, allowed, path, line) for word, (name, allowed) in pairs]


def _number(word: str, name: str, allowed: Range, path: Path, line: int) -> float:
    value = number_at(word, name, path, line)
    if not allowed.holds(value):
        raise error_at(path, line, f"{name} is {word}; it must be {allowed}")
    return value
