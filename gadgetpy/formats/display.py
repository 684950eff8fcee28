"""A result as small tables of text, for the console and the report alike."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from gadgetpy.errors import listed

_TEXTS = ("note", "failure", "which")
_MOST_GROUPS = 20
_MOST_NAMED = 12  # parameters in one cell; the JSON has them all
_LEAST_SQUARES = {
    "iterations": "iterations",
    "lambda": "final lambda",
    "observations": "observations",
    "parameters": "parameters",
    "residual_sum_of_squares": "sum of squares",
    "mean_square": "mean square",
    "aic": "AIC",
}
_ABSOLUTE = {
    "observations": "observations",
    "parameters": "parameters",
    "sum_of_absolute_errors": "sum of absolute errors",
    "aic": "AIC",
}
_LIKELIHOOD = {
    "observations": "observations",
    "parameters": "parameters",
    "log_likelihood": "log-likelihood",
    "aic": "AIC",
}


class Listing(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    shaded: bool = False
    """Cells after a row's first are chances in percent, which the report colours."""


def shown(value: Any, digits: int = 6) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        whole = 10 ** min(digits - 1, 9 if digits > 6 else 4) <= abs(value) < 1e12
        return f"{value:,.0f}" if whole else f"{value:.{digits}g}"
    return str(value)


def listing(title: str, rows: Sequence[Mapping[str, Any]]) -> Listing:
    """Columns that are empty throughout are left out."""
    keys = dict.fromkeys(key for row in rows for key, value in row.items() if shown(value))
    cells = [[shown(row.get(key), 10 if key == "score" else 6) for key in keys] for row in rows]
    return Listing(title, list(keys), cells)


def _openings(stage: Mapping[str, Any]) -> dict[str, Any]:
    others = listed([f"{score:.6g}" for score in stage["other_minima"]], _MOST_GROUPS)
    reached = f"{stage['reached_best']} of {stage['openings']}"
    return {"openings that reached the best score": reached, "others ended near": others or "none"}


def fit_listings(result: Mapping[str, Any], most: int | None = None) -> Iterator[Listing]:
    """With more than `most` parameters, only those that sit on a bound are listed."""
    if stages := result["stages"]:
        keys = ("evaluations", "score", "stop")
        rows = [{"stage": stage["algorithm"], **{k: stage[k] for k in keys}} for stage in stages]
        if check := result.get("convergence"):
            row = {"evaluations": check["evaluations"], "stop": check["verdict"]}
            rows.append({"stage": "final check", **row})
        yield listing("Stages", rows)
        if rows := [_openings(stage) for stage in stages if stage.get("openings", 0) > 1]:
            yield listing("Minima found", rows)
    names = list(result["parameters"])
    if most is not None and len(names) > most:
        names = list(result["on_bounds"])[:most]
    notes = {name: "fixed" for name in names if name not in result["free"] and stages}
    notes |= {name: f"on its {side} bound" for name, side in result["on_bounds"].items()}
    if names:
        rows = [_estimate(result, "parameter", n, result["parameters"][n]) for n in names]
        yield listing("Estimates", [row | {"note": notes.get(row["parameter"])} for row in rows])
    if derived := result["derived"]:
        words = result.get("labels", {}).get("estimates", {})
        kind = "provisional" if result.get("provisional") else "derived"
        rows = [_estimate(result, kind, *item) for item in derived.items()]
        yield listing("Derived", [row | {"note": words.get(row[kind])} for row in rows])
    if theirs := result.get("aspic"):
        rows = [{"ASPIC": n, "value": q["value"], "gadgetpy": q["key"]} for n, q in theirs.items()]
        yield listing("In ASPIC's terms", rows)
    if len(result["components"]) > 1:
        weights = result["weights"]
        rows = [
            {"component": name, "value": value, "weighted": value * weights[name]}
            | {"sd of errors": result.get("series_sd", {}).get(name)}
            for name, value in result["components"].items()
        ]
        yield listing("Components", rows)
    if table := result.get("least_squares"):
        title, words = "Least squares", _LEAST_SQUARES
        if "log_likelihood" in table:
            title, words = "Likelihood", _LIKELIHOOD
        elif "sum_of_absolute_errors" in table:
            title, words = "Least absolute values", _ABSOLUTE
        yield listing(title, [{text: table.get(key) for key, text in words.items()}])
    tests = result.get("residual_tests", {})
    if rows := [_tests(name, found) for name, found in tests.items() if found["p"]]:
        yield listing("Tests of the residuals", rows)


def _tests(name: str, found: Mapping[str, Any]) -> dict[str, Any]:
    row = {"residuals of": name, "values": found["count"]}
    row |= {f"{test} p": "<0.001" if p < 1e-3 else f"{p:.3f}" for test, p in found["p"].items()}
    return row | {"note": "fails: " + ", ".join(found["failed"]) if found["failed"] else "passes"}


def determinability_listings(result: Mapping[str, Any]) -> Iterator[Listing]:
    if not (found := result.get("determinability")):
        return
    named = {"no effect on the score": found["no_effect"]}
    for side in ("lower", "upper"):
        named[f"on the {side} bound"] = [n for n, at in found["on_bounds"].items() if at == side]
    rows = [{"finding": text, "which": listed(names, _MOST_NAMED)} for text, names in named.items()]
    years = listed(map(str, found.get("understocking_years", ())), _MOST_NAMED)
    rows.append({"finding": "years in which the stock only just gives the catch", "which": years})
    for group in found["trade_offs"][:_MOST_GROUPS]:
        rises = listed([n for n, change in group["changes"].items() if change > 0], _MOST_NAMED)
        falls = listed([n for n, change in group["changes"].items() if change < 0], _MOST_NAMED)
        which = f"{rises} up, with {falls} down" if falls else f"{rises} up together"
        rise = f"{100 * group['rise']:.2g}%" if group["rise"] >= 1e-6 else "none"
        rows.append({"finding": "trade-off", "which": which, "rise for a 10% change": rise})
    if (more := len(found["trade_offs"]) - _MOST_GROUPS) > 0:
        rows.append({"finding": "more trade-offs", "which": f"{more}, which -json lists"})
    if rows := [row for row in rows if row["which"]]:
        yield listing("Parameters to look at", rows)


def _estimate(result: Mapping[str, Any], kind: str, name: str, value: float) -> dict[str, Any]:
    error = result["standard_errors"].get(name)
    row = {kind: name, "value": value}
    if error is not None:
        row["std. error"] = shown(error, 4)
        row["CV"] = f"{error / abs(value):.1%}" if value else None
    return row


def as_text(table: Listing) -> list[str]:
    grid = [table.headers, *table.rows]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if index and header not in _TEXTS else cell.ljust(width)
            for index, (cell, width, header) in enumerate(zip(row, widths, grid[0], strict=True))
        ).rstrip()
        for row in grid
    ]
