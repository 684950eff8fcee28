"""`compare`: the series of several results, side by side."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.engine import inputs
from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, error_at, listed
from gadgetpy.formats.output import write_files
from gadgetpy.formats.records import format_csv
from gadgetpy.formats.text import read_text
from gadgetpy.report import comparison
from gadgetpy.report.comparison import Series

_LARGEST = 2_000_000_000
_STOCK_COLUMNS = {"biomass": "biomass", "f": "F", "b_bmsy": "b_bmsy", "f_fmsy": "f_fmsy"}


def compare(names: Sequence[str], request: Request, events: Events) -> None:
    """The first result is the one from which changes are measured."""
    if len(set(names)) < 2:
        raise GadgetpyError(
            "compare: it takes two or more -json files, as in: compare a.json b.json"
        )
    request = request.with_outputs({"report": Path("compare.html")})
    inputs.check_outputs(request)
    for flag, path in request.outputs.items():
        if flag not in ("-report", "-csv"):
            raise GadgetpyError(f"{flag}: compare writes only -report and -csv")
        if os.path.realpath(path) in map(os.path.realpath, names):
            raise error_at(path, None, f"{flag} would overwrite this input; name another file")
    groups = _by_species({name: _read(Path(name)) for name in names})
    for warning in _mismatches(groups, len(set(names))):
        events.warn(warning)
    assert request.report is not None
    texts = {request.report: comparison.page(groups, events.warnings)}
    if request.csv:
        texts[request.csv] = format_csv(
            [
                {"result": name, "species": species, **row}
                for species, group in groups.items()
                for name, series in group.items()
                for row in series.rows
            ]
        )
    write_files(texts)
    events.show(comparison.changes(species, group) for species, group in groups.items())
    events.say("", f"Wrote {', '.join(map(str, texts))}")


def _read(path: Path) -> dict[str, Series]:
    try:
        found = dict(_series_in(json.loads(read_text(path, _LARGEST))))
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, "it is not JSON; compare takes -json files") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise error_at(path, None, "it is not a result that gadgetpy's -json wrote") from None
    if not found:
        raise error_at(path, None, "it has no series by year; compare takes fits of stocks")
    return found


def _series_in(result: Mapping[str, Any]) -> Iterator[tuple[str, Series]]:
    """Of a Gadget model, with a summary or from a release without; or of another stock model."""
    score, assessment = result["score"] and float(result["score"]), result.get("assessment")
    if assessment is None:
        if (years := result.get("years")) and "year" in years[0]:
            yield "the stock", Series(_rows(years, _STOCK_COLUMNS), score, {}, is_in_kg=False)
        return
    parts = {part for name in assessment["totals"] for part in name.split(" + ")}
    older = {n: rows for n, rows in assessment["stocks"].items() if n not in parts}
    older = {name: {"years": rows} for name, rows in (assessment["totals"] | older).items()}
    for name, one in (assessment.get("summary") or older).items():
        meanings = {"SSB": str(one.get("ssb_is")), "F": str(assessment["f_ages"])}
        columns = {key: key for key in ("ssb", "biomass", "F", "recruitment", "catch")}
        yield name, Series(_rows(one["years"], columns), score, meanings, is_in_kg=True)


def _rows(years: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> list[dict[str, Any]]:
    return [
        {"year": int(row["year"])}
        | {new: None if row.get(old) is None else float(row[old]) for old, new in columns.items()}
        for row in years
    ]


def _by_species(results: Mapping[str, Mapping[str, Series]]) -> dict[str, dict[str, Series]]:
    """Results that each have one species are of the same one, whatever they call it."""
    groups: dict[str, dict[str, Series]] = {}
    are_single = all(len(species) == 1 for species in results.values())
    for name, by_species in results.items():
        for species, series in by_species.items():
            groups.setdefault(next(iter(groups), species) if are_single else species, {})[name] = (
                series
            )
    return groups


def _mismatches(groups: Mapping[str, Mapping[str, Series]], count: int) -> Iterator[str]:
    for species, group in groups.items():
        if len(group) < count:
            yield f"{species} is only in {listed(group)}"
        if len({series.is_in_kg for series in group.values()}) > 1:
            yield "the results are of different kinds of model, so their units may differ"
        for what in ("SSB", "F"):
            if len({one.meanings[what] for one in group.values() if one.meanings}) > 1:
                remedy = "evaluate each with -s and the same flags"
                yield f"the results define {what} of {species} in different ways; {remedy}"
