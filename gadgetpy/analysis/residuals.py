"""Tests of a series of residuals: for bias, a trend, long runs of one sign, and normality.

Every fit makes them, and importing SciPy takes longer than most fits. So the distributions
are computed here, and the test suite checks them against SciPy's.
"""

import math
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.stock import ResidualSeries

LEVEL = 0.05
"""A test fails below this p-value, as in SPiCT and JABBA."""
_FEWEST = 6  # with fewer values no order of signs has a chance much below one in five
_EXACT = 1e-6  # errors this small a share of the data are rounding, in the data or the search


def residual_tests(series: ResidualSeries) -> dict[str, Any]:
    """`p` has the p-value of each test that can be made, and `failed` names those below `LEVEL`."""
    years, values = series.years, series.values
    found: dict[str, Any] = {"count": len(values)}
    if series.one_step_ahead:
        found |= {"times": years, "one_step_ahead": values}
    if len(values) < _FEWEST or not _EXACT < values.std() < math.inf:
        return found | {"p": {}, "failed": []}
    gaps, adjacent = values - values.mean(), np.diff(years) == 1
    (slope, trend), (runs, few), (w, normal) = _trend(years, gaps), _runs(values), _shapiro(gaps)
    p = {"trend": trend, "runs": few, "normality": normal}
    if series.one_step_ahead:  # ICES asks for these two, and the test of bias
        p = {"normality": normal, "autocorrelation": _portmanteau(gaps)}
    if not series.own_level:
        t = values.mean() / values.std(ddof=1) * math.sqrt(len(values))
        p["bias"] = _student(t, len(values) - 1)
    lagged = (gaps[1:] * gaps[:-1])[adjacent]
    return found | {
        "mean": values.mean(),
        "sd": values.std(ddof=1),
        "slope": slope,
        "runs": runs,
        "autocorrelation": lagged.mean() / gaps.var(ddof=1) if len(lagged) else None,
        "shapiro_w": w,
        "p": p,
        "failed": [test for test, value in p.items() if value < LEVEL],
    }


def _trend(years: Array, gaps: Array) -> tuple[float, float]:
    """The slope of a straight line through the residuals, and its p-value."""
    times, spare = years - years.mean(), len(gaps) - 2
    slope = float(times @ gaps / (times @ times))
    error = math.sqrt(np.square(gaps - slope * times).sum() / spare / (times @ times))
    return slope, _student(slope / error, spare) if error else 0.0


def _portmanteau(gaps: Array) -> float:
    """The p-value of Box and Pierce's test, with SPiCT's four lags and 3 degrees of freedom."""
    lagged = np.array([gaps[lag:] @ gaps[:-lag] for lag in range(1, 5)]) / (gaps @ gaps)
    half = len(gaps) * float(lagged @ lagged) / 2
    return math.erfc(half**0.5) + 2 * math.sqrt(half / math.pi) * math.exp(-half)


def _student(t: float, freedom: int) -> float:
    """The two-sided tail of Student's t (Abramowitz & Stegun, 26.7.3 and 26.7.4)."""
    angle, odd = math.atan(abs(t) / math.sqrt(freedom)), freedom % 2
    total, term = 0.0, math.cos(angle) ** odd
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return max(0.0, 1 - (2 / math.pi * (angle + total) if odd else total))


def _runs(values: Array) -> tuple[int, float]:
    """The runs of one sign, and the exact chance of so few (Wald & Wolfowitz 1940)."""
    signs = values[values != 0] > 0
    runs = 1 + int(np.count_nonzero(np.diff(signs)))
    above, below = int(signs.sum()), int((~signs).sum())
    if runs == 1:  # the only order that these signs can have, so ask the chance of the signs
        return runs, 2.0 ** (1 - len(signs))
    orders = sum(
        math.comb(one - 1, (count - 1) // 2) * math.comb(other - 1, (count - 2) // 2)
        for count in range(2, runs + 1)
        for one, other in ((above, below), (below, above))
    )
    return runs, orders / math.comb(len(signs), above)


def _shapiro(gaps: Array) -> tuple[float, float]:
    """Shapiro and Wilk's W and its p-value, by the approximations of Royston (1992)."""
    from statistics import NormalDist

    n, normal = len(gaps), NormalDist()
    scores = np.array([normal.inv_cdf((rank + 0.625) / (n + 0.25)) for rank in range(n)])
    ends = scores[-2:] / np.linalg.norm(scores)
    ends[0] += np.polyval([-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0], n**-0.5)
    ends[1] += np.polyval([-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0], n**-0.5)
    middle = scores[2:-2] * math.sqrt(1 - 2 * ends @ ends) / np.linalg.norm(scores[2:-2])
    weights = np.concatenate([-ends[::-1], middle, ends])
    w = float((weights @ np.sort(gaps)) ** 2 / (gaps @ gaps))
    z = math.log(max(1 - w, 1e-16))
    if n < 12:
        z = -math.log(0.459 * n - 2.273 - z)
        mean = np.polyval([-0.0006714, 0.025054, -0.39978, 0.5440], n)
        log_sd = np.polyval([-0.0020322, 0.062767, -0.77857, 1.3822], n)
    else:
        mean = np.polyval([0.0038915, -0.083751, -0.31082, -1.5861], math.log(n))
        log_sd = np.polyval([0.0030302, -0.082676, -0.4803], math.log(n))
    return w, math.erfc((z - mean) / math.exp(log_sd) / math.sqrt(2)) / 2
