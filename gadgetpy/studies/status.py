"""What draws of the parameters say: intervals, and for a stock the chance of each state."""

from typing import Any

import numpy as np

from gadgetpy.analysis.residuals import LEVEL
from gadgetpy.analysis.result import Result
from gadgetpy.errors import Warn, listed, quoted
from gadgetpy.evaluation import Array, Mask
from gadgetpy.fisheries.courses import Courses
from gadgetpy.models.stock import StockModel
from gadgetpy.uncertainty.draws import Draws

_RATIOS = {"end_b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
_NEGLIGIBLE = 0.01  # in a ratio, which advice gives to two decimals


def fitted_courses(result: Result, draws: Draws) -> Courses:
    """The first row is the fit's, and each draw has one after it."""
    assert isinstance(result.model, StockModel)
    if draws.courses:
        return draws.courses
    own = {**result.fit.parameters.named(), **result.assessment.derived}
    return result.model.courses({n: np.append(own[n], row) for n, row in draws.values.items()})


def _series(courses: Courses) -> dict[str, Array]:
    return {
        "catch": courses.catch,
        "end_biomass": courses.biomass[:, 1:],
        "f": courses.f,
        "b_bmsy": courses.biomass[:, :-1] / courses.bmsy,
        "end_b_bmsy": courses.biomass[:, 1:] / courses.bmsy,
        "f_fmsy": courses.f / courses.fmsy,
    }


def states(courses: Courses) -> dict[str, Mask]:
    """For each refit and year. A course that is not a number is not above Bmsy."""
    above = courses.biomass[1:, 1:] > courses.bmsy[1:]
    below = courses.f[1:] < courses.fmsy[1:]
    return {"p_biomass": above, "p_f": below, "p_both": above & below, "p_short": courses.short[1:]}


def year_rows(courses: Courses, level: float) -> list[dict[str, Any]]:
    """The chance of each state; then the fit's value, and the refits' interval and median."""
    columns = {"year": courses.years.astype(int)}
    columns |= {key: state.mean(axis=0) for key, state in states(courses).items()}
    shares = (1 - level) / 2, 0.5, (1 + level) / 2
    sound = np.isfinite(courses.biomass[1:]).all(axis=1) & np.isfinite(courses.f[1:]).all(axis=1)
    for key, values in _series(courses).items():
        refits = values[1:][sound] if sound.any() else values[:1] * np.nan
        columns[key] = values[0]
        for end, row in zip(
            ("lower", "median", "upper"), np.quantile(refits, shares, 0), strict=True
        ):
            columns[f"{key}_{end}"] = row
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def summary(result: Result, draws: Draws, level: float, warn: Warn) -> dict[str, Any]:
    """The findings that `bootstrap` and `project` share."""
    point, assessment = result.fit.parameters, result.assessment
    estimates = {name: point.named()[name] for name in point.free_names} | assessment.derived
    withheld = ("b_bmsy", "f_fmsy") if assessment.overconfident else ()
    intervals = {
        name: {"estimate": value, **ends}
        for name, value in estimates.items()
        if name not in withheld and (ends := draws.interval(name, level))
    }
    return {"level": level, "intervals": intervals} | _stock(result, draws, level, warn)


def _stock(result: Result, draws: Draws, level: float, warn: Warn) -> dict[str, Any]:
    if not isinstance(result.model, StockModel) or (usable := len(draws.converged)) < 2:
        return {}
    courses = fitted_courses(result, draws)
    years, series = year_rows(courses, level), _series(courses)
    if result.assessment.overconfident:
        cause = "the refits share the fit's bias, so their intervals and chances are too certain"
        warn(f"{cause}; mend the fit first, as its own warning says")
    _warn_of_runs(result, result.model.remedy_for_runs(), warn)
    if draws.records:
        _warn_of_bias(years[-1], warn)
    cloud = {key: series[key][1:, -1] for key in _RATIOS}
    return {"stock": {"refits": usable, "level": level, "years": years, "cloud": cloud}}


def _warn_of_runs(result: Result, remedy: str, warn: Warn) -> None:
    """The level is divided among the series, so that many sound ones seldom raise a warning."""
    tests = result.sections.get("residual_tests", {})
    chances = {name: found["p"]["runs"] for name, found in tests.items() if "runs" in found["p"]}
    if failed := [quoted(name) for name, p in chances.items() if p < LEVEL / len(chances)]:
        cause = f"the residuals of {listed(failed)} come in runs, but are taken as independent"
        warn(f"{cause}, so the intervals are too narrow; {remedy}")


def _warn_of_bias(last: dict[str, Any], warn: Warn) -> None:
    """Refits that leave the fit in a tail are not scattering about it."""
    for key, words in _RATIOS.items():
        own, lower, median, upper = (last[key + end] for end in ("", "_lower", "_median", "_upper"))
        if not lower <= own <= upper and abs(median - own) > _NEGLIGIBLE:
            cause = f"the fit's final {words} ({own:.3g}) lies outside the refits' interval"
            warn(f"{cause}, so the estimate is biased or no minimum; see 'gadgetpy profile'")
