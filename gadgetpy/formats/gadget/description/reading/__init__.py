"""The reading of a model's files, in the order in which Gadget reads them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from gadgetpy.formats.gadget.description.ecosystem import Areas
from gadgetpy.formats.gadget.description.model import Description
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.fleets import read_fleet, read_other_food
from gadgetpy.formats.gadget.description.reading.likelihood import read_component
from gadgetpy.formats.gadget.description.reading.links import linked
from gadgetpy.formats.gadget.description.reading.outline import read_areas, read_main, read_time
from gadgetpy.formats.gadget.description.reading.printers import read_printer
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.reading.stocks import read_stock, read_tagging
from gadgetpy.formats.gadget.description.values import Message, Place
from gadgetpy.formats.gadget.main import MainFile

_T = TypeVar("_T")
_Read = Callable[[Context, Scanner], _T]
_Files = list[tuple[str, Place]]


def read_description(path: Path, folder: Path | None = None) -> Description:
    """Read a main file and all that it leads to. Paths start at `folder`, or else beside it.

    It raises only if the main file cannot be opened. Other faults are in the result's `errors`.
    """
    context = Context(path.parent if folder is None else folder)
    listed = read_main(context, context.load(path))
    for time in _each(context, listed["timefile"], read_time):
        context.time = time
    none = Areas((), (), np.zeros((len(context.times), 0)))
    areas = next(_each(context, listed["areafile"], read_areas), none)
    stocks = tuple(_each(context, listed["stockfiles"], read_stock))
    for _, place in listed["tagfiles"][:1]:
        context.refuse(place, "tagfiles", "the model has tagging (tagfiles)")
    tuple(_each(context, listed["tagfiles"], read_tagging))
    food = _sections(context, listed["otherfoodfiles"], read_other_food, "[foodcomponent]")
    fleets = _sections(context, listed["fleetfiles"], read_fleet, "[fleetcomponent]")
    components = _sections(context, listed["likelihoodfiles"], read_component)
    # Gadget reads print files only in runs that print, so their faults stop no fit.
    errors, context.errors = context.errors, []
    printers = _sections(context, listed["printfiles"], read_printer)
    printer_errors, context.errors = _distinct(context.errors), errors

    time_file, area_file, *lists = (tuple(name for name, _ in files) for files in listed.values())
    main = MainFile("".join(time_file), "".join(area_file), *lists)
    model = Description(
        path, context.folder, main, context.time, areas, stocks, fleets, food, components,
        printers, context.parameters(), tuple(context.texts), (), (), (), printer_errors,
    )  # fmt: skip
    if not context.errors:
        model = linked(context, model)
        if not any(component.type == "understocking" for component in components):
            text = "no component is of type understocking, so nothing penalises a lack of fish"
            context.warn(Place(path, None), "understocking", text)
    return replace(
        model,
        errors=_distinct(context.errors),
        refusals=_distinct(context.refusals),
        warnings=_distinct(context.warnings),
    )


def _distinct(messages: list[Message]) -> tuple[Message, ...]:
    return tuple(dict.fromkeys(messages))


def _each(context: Context, files: _Files, read: _Read[_T]) -> Iterator[_T]:
    for name, place in files:
        with context.part():
            yield read(context, context.open(name, place))


def _sections(context: Context, files: _Files, read: _Read[_T], *old: str) -> tuple[_T, ...]:
    """What follows each `[component]`. After a fault it goes on at the next one."""
    found = []
    for scan in _each(context, files, lambda _, scan: scan):
        while True:
            start = scan.end
            try:
                scan.expect("[component]", *old)
                start = scan.end
                found.append(read(context, scan))
            except Fault as fault:
                context.errors.append(fault.message)
                scan.end = start
                scan.until("[component]", *old)
            if not scan.peek():
                break
    return tuple(found)
