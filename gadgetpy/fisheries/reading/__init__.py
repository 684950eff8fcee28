"""Reading a fishery's tables: catch, effort, abundance indices, surveys and priors.

A table is split into series (`layout`, `series`). Each is weighed for each role (`weighing`, from
`vocabulary` and `evidence`), the likeliest reading is chosen (`choice`) and its numbers are read
(`assembly`). If it has a plausible rival the result is provisional, and `offers` shows each reading
with the lines that select it. Any other column of numbers is named in a warning.
"""

from dataclasses import replace
from typing import Any

from gadgetpy.errors import GadgetpyError, Warn
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import doubts, outside
from gadgetpy.fisheries.reading.assembly import STATES, Assembly
from gadgetpy.fisheries.reading.choice import UnsettledError
from gadgetpy.fisheries.reading.layout import DividedYearsError
from gadgetpy.fisheries.reading.offers import Offers
from gadgetpy.fisheries.reading.sources import open_tables
from gadgetpy.formats.tables import Doubt
from gadgetpy.keywords import SettingError


def read_fishery(naming: Inputs, warn: Warn, condition: str = "") -> Fishery:
    """`condition` is what drives the stock: "catch", "effort", or nothing if the data decide.

    With "states" it keeps seasons, and takes gaps in the catches and indices at any time.
    """
    open_doubts = []

    def note(message: str) -> None:
        if isinstance(message, Doubt):
            open_doubts.append(message)
            message = f"{message}; until then the result is provisional"
        warn(message)

    def read_with(lines: dict[str, Any]) -> Assembly:
        quiet = {keyword: table.silenced() for keyword, table in tables.items()}
        return Assembly(replace(naming, **lines), quiet, condition, divided)

    tables, divided = open_tables(naming, note), ""
    if condition == STATES and not naming.sumover:
        try:
            read_with({})
        except DividedYearsError as found:
            divided = found.columns
        except (GadgetpyError, SettingError, UnsettledError):
            pass  # it comes again below, after any warnings
    table, offers = tables["datafile"], Offers(naming, read_with)
    try:
        read = Assembly(naming, tables, condition, divided)
    except UnsettledError as unsettled:
        remedy = offers.refusal(unsettled.options, unsettled.keywords)
        if unsettled.cause:
            raise table.error(None, f"{unsettled.cause}; {remedy}") from None
        lacking = "catch" if "catch" in unsettled.keywords else "effort or CPUE, and no indexfile"
        raise table.missing_column(lacking, remedy) from None
    if read.rivals:
        table.remark(None, offers.doubt(read))
    elif len(read.found) > 1 and not naming.indices:
        read.found[-1].series.table.remark(None, offers.several_indices(read))
    for series, message in offers.unused(read):
        series.table.remark(None, message)
    doubts.report(read, condition)
    surveyfile, priorfile = tables.get("surveyfile"), tables.get("priorfile")
    surveys = outside.read_surveys(surveyfile, read.years, read.catch, naming) if surveyfile else ()
    priors = outside.read_priors(priorfile, naming) if priorfile else ()
    catch = " + ".join(series.name for series in read.reading.catch)
    signals = read.reading.effort if read.on_effort else [each.series for each in read.found]
    fishery = Fishery(
        read.years,
        read.catch,
        read.effort,
        {each.name: replace(each.index, is_rate=read.is_whole_rate(each)) for each in read.found},
        surveys,
        priors,
        path=table.path,
        lines=tuple(read.lines),
        needs_catch=read.needs_catch,
        effort_is_derived=not read.whole and bool((read.effort > 0).any()),
        headers=(catch, *(series.name for series in signals)),
        files=tuple(table.path for table in tables.values()),
        provisional=bool(read.rivals or open_doubts),
        seasons=read.periods,
    )
    return fishery.spanning_indices() if read.by_time else fishery
