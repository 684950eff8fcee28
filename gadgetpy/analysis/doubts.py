"""Reasons not to rely on a stock's status, each with a warning that says what to do."""

from collections.abc import Iterator

from gadgetpy.analysis.convergence import Verdict
from gadgetpy.analysis.minima import Rival
from gadgetpy.analysis.result import Result
from gadgetpy.errors import listed
from gadgetpy.models.base import Doubt
from gadgetpy.optimisers.search import Stop

_SCALE = ("m", "binf")
_PLATEAU_CV = 1.0  # a 95% interval then spans a factor of 50
_NO_FISHING = 0.02  # of Fmsy: such catches leave no trace in an index


def status_doubts(result: Result) -> Iterator[Doubt]:
    remedy = result.assessment.remedy
    yield from (_of_rival(rival, result.fit.evaluation.score, remedy) for rival in result.rivals)
    ended = result.convergence
    if result.model.has_cliffs and ended and ended.verdict is not Verdict.CONVERGED:
        cause = "the score falls towards a point where the model breaks down, so it has no minimum"
        is_cliff = result.fit.failures and result.fit.stages[-1].stop is not Stop.BUDGET
        yield Doubt("the fit has not converged", f"{cause}; {remedy}" if is_cliff else "")
    estimate = result.fit.parameters
    scale = [name for name in _SCALE if name in estimate.free_names]
    if pinned := [name for name in scale if name in estimate.on_bounds()]:
        yield Doubt(f"a bound, and not the data, sets {listed(pinned)}")
    elif loose := [name for name in scale if _is_on_plateau(result, name)]:
        cause = f"the fit lies on a plateau: the score hardly changes with {listed(loose)}"
        yield Doubt("the data do not show the size of the stock", f"{cause}; {remedy}")


def _of_rival(rival: Rival, score: float, remedy: str) -> Doubt:
    status = f"B/Bmsy {rival.b_bmsy:.3g} and F/Fmsy {rival.f_fmsy:.3g}"
    scores = f"({rival.score:.6g} against {score:.6g})"
    if rival.is_lower:
        cause = f"this is a false minimum: another scores lower {scores}, with {status}"
        remedy = "fit with the default optimisers, or with [auto]"
        return Doubt("another minimum fits the data better", f"{cause}; {remedy}")
    cause = f"another minimum scores nearly as well {scores}, with another status: {status}"
    return Doubt("another fit is nearly as good, and has another status", f"{cause}; {remedy}")


def _is_on_plateau(result: Result, name: str) -> bool:
    """By its standard error or, without one, by whether the catches matter to the stock."""
    if error := result.standard_errors.get(name):
        return error > _PLATEAU_CV * result.fit.parameters.named()[name]
    if result.uncertainty and name in result.uncertainty.undetermined:
        return True
    return bool(max(year["f_fmsy"] for year in result.assessment.details["years"]) < _NO_FISHING)
