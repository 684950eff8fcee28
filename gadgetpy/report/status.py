"""A stock's status in words and numbers, with which its report opens."""

from collections.abc import Iterator
from typing import NamedTuple

from gadgetpy.fisheries.result import StockResult
from gadgetpy.formats.display import Listing, shown
from gadgetpy.report.drawing import Json
from gadgetpy.report.projections import percent
from gadgetpy.report.words import in_prose, named

_REFERENCE_POINTS = ("bmsy", "fmsy_rate", "binf", "b_bmsy", "f_fmsy")
_VERDICTS = {
    (True, True): ("green", "The stock is not overfished, and there is no overfishing."),
    (True, False): ("orange", "The stock is not overfished, but there is overfishing."),
    (False, True): ("yellow", "The stock is overfished, but there is no overfishing."),
    (False, False): ("red", "The stock is overfished, and there is overfishing."),
}
_PROVISIONAL = "This result is provisional: the table can be read in more than one way."


class Status(NamedTuple):
    colour: str
    """Its quarter of the Kobe plot; grey if the fit gives no status to rely on."""
    verdict: str
    paragraphs: list[str]
    doubts: list[str]
    table: Listing


def status(result: Json) -> Status | None:
    if not (stock := StockResult.read(result)):
        return None
    values = stock.estimates
    biomass, fishing, msy = values["b_bmsy"], values["f_fmsy"], values[stock.msy_key]
    if biomass is None or fishing is None or not msy:
        return None
    last = stock.years[-1]
    colour, verdict = _VERDICTS[biomass > 1, fishing < 1]
    text = [
        f"At the end of {last['year']} the biomass was {_ratio(biomass)} times Bmsy, the biomass"
        f" that gives the maximum sustainable yield (MSY){_range(stock, 'b_bmsy')}.",
        f"In {last['year']} the fishing mortality was {_ratio(fishing)} times Fmsy, the rate that"
        f" gives MSY{_range(stock, 'f_fmsy')}.",
    ]
    if (catch := last["catch"]) is not None:
        text.append(f"That year's catch was {_amount(catch)}, and MSY is {_amount(msy)}.")
    if stock.provisional:
        colour, verdict = "grey", _PROVISIONAL
        text.insert(0, "These figures hold only if the table was read as you meant it.")
    elif fault := _fault(result, stock):
        colour, verdict = "grey", f"{fault} As it stands, t{verdict[1:]}"
    elif _unsettled(stock):
        verdict = f"By the best estimate, t{verdict[1:]} This is uncertain."
    paragraphs = [" ".join(text), " ".join(_certainty(result, stock))]
    return Status(colour, verdict, paragraphs, list(_doubts(result, stock)), _table(result, stock))


def _fault(result: Json, stock: StockResult) -> str:
    if not result["stages"]:
        return "This is no assessment: the parameters were given, not fitted."
    if result.get("convergence", {}).get("verdict") == "short":
        return "Do not rely on this status: the fit has not converged."
    if stock.doubts:
        return f"Do not rely on this status: {'; '.join(stock.doubts)}."
    return ""


def _ratio(value: float) -> str:
    """With enough decimals to show on which side of 1 it lies."""
    text = f"{value:,.2f}" if value >= 0.1 else f"{value:.2g}"
    return f"{value:.4f}" if text == "1.00" else text


def _amount(value: float) -> str:
    return shown(float(value), 4)


def _level(stock: StockResult) -> str:
    return f"{100 * (stock.spread.level if stock.spread else 0.95):g}%"


def _range(stock: StockResult, key: str) -> str:
    ends = stock.interval(key)
    return f"; the {_level(stock)} interval is {' to '.join(map(_ratio, ends))}" if ends else ""


def _certainty(result: Json, stock: StockResult) -> Iterator[str]:
    yield "Overfished means that biomass is below Bmsy, and overfishing that F is above Fmsy."
    if not result.get("process_error"):
        yield (
            "This model has no process error, so its intervals and risks omit it; the state-space"
            " model ('type statespace', or 'gadgetpy assess') includes it."
        )
    if spread := stock.spread:
        last, drawn = spread.years[-1], "bootstrap refits" if spread.are_refits else "draws"
        above, below, both = (percent(last[key]) for key in ("p_biomass", "p_f", "p_both"))
        yield (
            f"Of {spread.count:,} {drawn}, {above}% have the biomass above Bmsy,"
            f" {below}% have F below Fmsy, and {both}% have both."
        )
    elif stock.standard_errors:
        yield "Intervals are approximate, from standard errors; 'gadgetpy project' gives the risks."
    elif stock.doubts:
        yield "The fit has no standard errors; the warnings say why."
    elif result["stages"]:
        yield "The fit has no standard errors; 'gadgetpy project' gives intervals and risks."


def _unsettled(stock: StockResult) -> list[str]:
    questions = {"b_bmsy": "the stock is overfished", "f_fmsy": "there is overfishing"}
    intervals = {words: stock.interval(key) for key, words in questions.items()}
    return [words for words, ends in intervals.items() if ends and ends[0] < 1 < ends[1]]


def _doubts(result: Json, stock: StockResult) -> Iterator[str]:
    if questions := _unsettled(stock):
        yield f"The data do not settle whether {' or whether '.join(questions)}."
    if pinned := [in_prose(result, name) for name in result["on_bounds"]]:
        yield f"A bound, and not the data, sets {' and '.join(pinned)}."
    tests = result.get("residual_tests", {})
    if failed := [f"{name} ({', '.join(t['failed'])})" for name, t in tests.items() if t["failed"]]:
        yield f"The residuals fail a test at the 5% level: {'; '.join(failed)}."
    if count := len(result["warnings"]):
        which = "the warning" if count == 1 else f"the {count} warnings"
        yield f"Read {which} below before you use these figures."


def _table(result: Json, stock: StockResult) -> Listing:
    rows = []
    for key in (stock.msy_key, *_REFERENCE_POINTS):
        if (value := stock.estimates.get(key)) is not None:
            show = _ratio if key in ("b_bmsy", "f_fmsy") else _amount
            ends = " to ".join(map(show, stock.interval(key) or ()))
            rows.append([named(result, key), show(value), ends])
    headers = ["", "Estimate", f"{_level(stock)} interval"]
    width = 2 + any(row[2] for row in rows)
    return Listing("Reference points", headers[:width], [row[:width] for row in rows])
