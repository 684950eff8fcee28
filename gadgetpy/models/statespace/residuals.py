"""One-step-ahead residuals (Thygesen et al. 2017).

Each value joins the earlier ones in turn. The rise v in the objective is minus the log of its
predicted density, and G is the slope of that in the value. For a normal prediction these give
(observed - predicted) / sd = sign(G) sqrt(W(G^2 exp(2 v) / (2 pi))), with Lambert's W.
"""

import math

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.statespace.kernels import STEPS
from gadgetpy.models.statespace.laplace import LOG_ROOT, Mode, NoModeError
from gadgetpy.models.statespace.observations import CATCH, Observations


def one_step_ahead(fitted: Mode, observed: int) -> Array:
    """For each value of the first `observed` series. NaN in the first year of data."""
    data = fitted.data
    is_datum = data.series < observed
    known = np.where(data.kinds < CATCH, data.firsts, data.ends - 0.5)
    order = np.lexsort((is_datum, known))  # a prior on a state is known just before its time
    kept, found, last = np.zeros(len(order), bool), np.full(len(order), np.nan), math.nan
    for row in order:
        kept[row] = True
        mode = _mode(data.fitting(kept, max(math.floor(known[row]) + 1, 2)), fitted)
        rise, last = -last, mode.objective if mode else math.nan
        if mode and is_datum[row] and known[row] >= STEPS and math.isfinite(rise := rise + last):
            slope, weight = mode.gradient()[1][row], data.weights[row]
            # A weighted value is one with a smaller sd, but for the constant of its density.
            rise += (1 - weight) * (math.log(mode.sds[row]) + LOG_ROOT) - math.log(weight) / 2
            size = 2 * (math.log(abs(slope) + 1e-150) + rise - LOG_ROOT)
            found[row] = math.copysign(math.sqrt(_lambert_of_exp(size)), slope)
    return found


def _mode(data: Observations, fitted: Mode) -> Mode | None:
    for start in (fitted.u[: data.size], None):
        try:
            return Mode(data, fitted.terms, start)
        except NoModeError:
            continue
    return None


def _lambert_of_exp(x: float) -> float:
    """W(exp(x)), by Newton's method on its log."""
    log = x if x < 1 else math.log(x)
    for _ in range(8):
        log -= (math.exp(log) + log - x) / (math.exp(log) + 1)
    return math.exp(log)
