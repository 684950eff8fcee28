"""NIST's 27 non-linear regression problems, read from the shared data folder."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.models.formula.expression import parse_formula


@dataclass
class Problem:
    name: str
    formula: str
    columns: dict
    names: list
    starts: np.ndarray
    certified: np.ndarray
    errors: np.ndarray
    sum_of_squares: float

    def __post_init__(self):
        left, self._right = parse_formula(self.formula)
        self._observed = left(self.columns)

    def residuals(self, point):
        with np.errstate(all="ignore"):
            values = self.columns | dict(zip(self.names, point, strict=True))
            return self._observed - self._right(values)


def read_problem(path: Path) -> Problem:
    text = path.read_text()
    left, right = re.search(r"^\s+(y|log\[y\])\s*=(.*?)\+\s+e\s*$", text, re.S | re.M).groups()
    rows = re.findall(r"^\s+(b\d+) =(.*)$", text, re.M)
    values = np.array([row.split() for _, row in rows], float)
    header, *lines = text.rpartition("Data:")[2].strip().split("\n")
    data = np.array([line.split() for line in lines], float)
    return Problem(
        name=path.stem,
        formula=" ".join(f"{left} ~ {right}".split()),
        columns=dict(zip(header.split(), data.T.copy(), strict=True)),
        names=[name for name, _ in rows],
        starts=values.T[:2],
        certified=values[:, 2],
        errors=values[:, 3],
        sum_of_squares=float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1]),
    )


def digits(found, certified) -> float:
    """The fewest correct significant digits among the values."""
    with np.errstate(all="ignore"):
        worst = np.max(np.abs(np.asarray(found, float) / certified - 1))
        return float(-np.log10(worst)) if np.isfinite(worst) else 0.0
