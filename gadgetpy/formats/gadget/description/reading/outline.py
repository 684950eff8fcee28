"""The files that frame a model: the main file, the time file and the area file."""

import numpy as np

from gadgetpy.formats.gadget.description.ecosystem import Areas
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.reading.tables import TIME, frozen, read_table
from gadgetpy.formats.gadget.description.values import Message, Place
from gadgetpy.formats.gadget.main import TimeFile

Listed = dict[str, list[tuple[str, Place]]]
"""The files after each of the main file's keywords."""

_SECTIONS = {
    "[stock]": "stockfiles",
    "[tagging]": "tagfiles",
    "[otherfood]": "otherfoodfiles",
    "[fleet]": "fleetfiles",
    "[likelihood]": "likelihoodfiles",
}
_MOST_STEPS = 1_000_000


def read_main(context: Context, scan: Scanner) -> Listed:
    """After a fault it goes on at the next heading."""
    keywords = ("timefile", "areafile", "printfiles", *_SECTIONS.values())
    listed: Listed = {keyword: [] for keyword in keywords}

    def names(keyword: str, *following: str) -> None:
        while scan.peek() not in ("", *following):
            listed[keyword].append((scan.word("a file"), scan.place))

    def expect(*keywords: str) -> None:
        end = scan.end
        try:
            scan.expect(*keywords)
        except Fault:
            scan.end = end
            raise

    with context.part():
        for keyword in keywords[:2]:
            expect(keyword)
            listed[keyword].append((scan.word(f"a word after {keyword}"), scan.place))
    if context.errors:
        scan.until("printfiles", *_SECTIONS)
    with context.part():
        expect("printfiles", "printfile")
        names("printfiles", *_SECTIONS)
    for heading, keyword in _SECTIONS.items():
        if context.errors:
            scan.until(*_SECTIONS)
        with context.part():
            expect(heading)
            if heading == "[stock]" or scan.peek() not in ("", *_SECTIONS):
                expect(keyword)
                names(keyword, *([] if heading == "[likelihood]" else _SECTIONS))
    if scan.is_cut and listed["likelihoodfiles"]:
        name, place = listed["likelihoodfiles"].pop()
        text = f"Gadget skips the likelihood file {name!r}, as no line end follows it; add one"
        context.warn(place, name, text)
    return listed


def read_time(context: Context, scan: Scanner) -> TimeFile:
    first_year, first_step, last_year, last_step, count = map(
        scan.whole_after, ("firstyear", "firststep", "lastyear", "laststep", "notimesteps")
    )
    place = scan.place
    months = tuple(scan.number(f"the length of step {step + 1}") for step in range(count))
    if count < 1 or (first_year, first_step) > (last_year, last_step):
        raise scan.fault("lastyear", "the model has no time step; it must not end before it starts")
    if (last_year - first_year) * count > _MOST_STEPS:
        raise scan.fault("lastyear", f"the model is over the limit of {_MOST_STEPS:,} time steps")
    if abs(sum(months) - 12) > 1e-10:
        context.warn(place, "notimesteps", f"the steps add up to {sum(months):g} months, not 12")
    if min(months) <= 0:
        context.refuse(place, "notimesteps", "notimesteps has a step that is not above 0 months")
    if not (1 <= first_step <= count and 1 <= last_step <= count):
        context.refuse(place, "notimesteps", f"firststep or laststep is not from 1 to {count}")
    substeps: list[int] = []
    if scan.peek():
        scan.expect("nrofsubsteps")
        substeps = [scan.whole("nrofsubsteps") if scan.peek() else 1 for _ in range(count)]
        if min(substeps) < 1:
            raise scan.fault("nrofsubsteps", "each step needs at least one substep")
        warn_of_the_rest(context, scan)
    return TimeFile(first_year, first_step, last_year, last_step, months, tuple(substeps))


def warn_of_the_rest(context: Context, scan: Scanner) -> None:
    if scan.peek():
        word = scan.word("")
        context.warn(scan.place, word, "Gadget ignores the rest of this file, from here on")


def read_areas(context: Context, scan: Scanner) -> Areas:
    scan.expect("areas")
    context.areas = scan.wholes("an area")
    if len(set(context.areas)) < len(context.areas):
        context.refuse(scan.place, "areas", "an area is there twice")
    scan.expect("size")
    sizes = context.formulas(scan, "size", len(context.areas))
    scan.expect("temperature")
    place = scan.place
    table = read_table(context, scan, {**TIME, "area": "whole", "temperature": "number"})
    times = table.times(context)
    areas = table["area"].mapped(lambda n: context.areas.index(n) if n in context.areas else -1)
    used = (times >= 0) & (areas >= 0)
    values = table["temperature"].mapped(float, float)[used]
    written = np.zeros((len(context.times), len(context.areas)))
    written[times[used], areas[used]] = values
    if used.sum() != written.size:
        text = f"there are {used.sum()} temperatures for {written.size} steps and areas"
        context.warn(place, "temperature", f"{text}; any that is missing is 0")
    # Gadget takes the steps in the order in which they first come, whatever their dates. It puts
    # a step's first row in that step, but each of its other rows in the step before.
    temperature = np.zeros_like(written)
    ranks: dict[int, int] = {}
    for time, area, value in zip(times[used].tolist(), areas[used], values, strict=True):
        step = ranks[time] - 1 if time in ranks else ranks.setdefault(time, len(ranks))
        if step >= 0:
            temperature[step, area] = value
    if (temperature != written).any():
        step, area = np.argwhere(temperature != written)[0]
        year, step_of_year = context.time.steps()[step]
        text = (
            f"Gadget misplaces temperatures unless there is one area and a row for each step, in"
            f" order: in area {context.areas[area]}, year {year}, step {step_of_year} it uses"
            f" {temperature[step, area]:g}, not {written[step, area]:g}"
        )
        context.misplaced_temperature = Message(place, "temperature", text)
    return Areas(context.areas, sizes, frozen(temperature))


def read_home(context: Context, scan: Scanner, *keywords: str) -> tuple[int, ...]:
    """The areas of a stock, a fleet or a process."""
    scan.expect(*keywords)
    numbers = scan.wholes("an area")
    if keywords[0] == "livesonareas" and len(set(numbers)) < len(numbers):
        raise scan.fault(keywords[0], "an area is there twice")
    for number in numbers:
        if number not in context.areas:
            context.refuse(scan.place, keywords[0], f"the area file has no area {number}")
    if not numbers and keywords[0] == "livesonareas":
        raise scan.fault(keywords[0], "livesonareas names no area")
    return tuple(context.areas.index(number) for number in numbers if number in context.areas)
