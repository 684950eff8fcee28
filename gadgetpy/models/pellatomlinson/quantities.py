"""Reference points and the state of the stock."""

from gadgetpy.evaluation import Array
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.stocks import Stocks

NAMES = ("fmsy", "umsy", "bmsy", "fmsy_rate", "b_bmsy", "f_fmsy", "binf", "b0", "r", "depletion")


def of(stocks: Stocks, course: Course, catchability: Array) -> dict[str, Array]:
    """Each of `NAMES`, with a value for each stock."""
    bmsy, rate, binf, b0 = (c[:, 0] for c in (stocks.bmsy, stocks.fmsy, stocks.binf, stocks.b0))
    effort = rate / catchability  # equation 4
    return {
        "fmsy": effort,
        "umsy": stocks.m[:, 0] / effort,
        "bmsy": bmsy,
        "fmsy_rate": rate,
        "b_bmsy": course.biomass[:, -1] / bmsy,
        "f_fmsy": course.mortality[:, -1] / rate,
        "binf": binf,
        "b0": b0,
        "r": stocks.g[:, 0],
        "depletion": b0 / binf,
    }
