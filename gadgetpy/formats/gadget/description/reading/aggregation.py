"""Groups of areas, ages, lengths and prey, and the rules by which length groups must nest."""

import math
import re
from bisect import bisect

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.formats.gadget.description.components import PreyGroup
from gadgetpy.formats.gadget.description.reading.context import Context, check_distinct
from gadgetpy.formats.gadget.description.reading.scanner import NEEDS_LINE_END, Fault, Scanner
from gadgetpy.formats.gadget.description.values import Groups, Lengths, Place, lower

CLOSE = 1e-10
"""Lengths that differ by less are the same."""
_BLANKS_TO_THE_END = re.compile(r"[ \t\r]*\Z")
_MOST_GROUPS = 1_000_000


def _label(scan: Scanner, labels: dict[str, str]) -> str:
    label = scan.word("a label")
    if lower(label) in labels:
        raise scan.fault(label, f"the label {quoted(label)} is there twice")
    labels[lower(label)] = label
    return label


def read_members(context: Context, scan: Scanner, are_areas: bool = False) -> Groups:
    """Each line is a label and its ages or areas."""
    labels: dict[str, str] = {}
    groups, places = [], []
    while scan.peek():
        label, members = _label(scan, labels), []
        places.append(scan.place)
        while scan.on_same_line():
            number = scan.whole(f"a member of {quoted(label)}")
            if not are_areas:
                members.append(number)
            elif (area := context.area(number, scan.place)) >= 0:
                members.append(area)
        if _BLANKS_TO_THE_END.match(scan.text, scan.end):
            raise scan.fault(label, NEEDS_LINE_END)
        if not members:
            context.warn(scan.place, label, f"the group {quoted(label)} has nothing on its line")
        groups.append(tuple(members))
    return Groups(tuple(labels.values()), tuple(groups), tuple(places))


def read_lengths(scan: Scanner) -> Lengths:
    """Each group is a label, a lower and an upper length."""
    labels: dict[str, str] = {}
    edges: list[float] = []
    while scan.peek() or not edges:
        label = _label(scan, labels)
        low, high = (
            scan.number(f"the {end} length of {quoted(label)}") for end in ("lower", "upper")
        )
        if edges and low != edges[-1]:
            text = (
                f"{quoted(label)} starts at {low:.12g}, but the last group ends at {edges[-1]:.12g}"
            )
            raise scan.fault(label, text)
        if not 0 <= low < high:
            text = f"{quoted(label)} is from {low:g} to {high:g}; lengths must rise, from 0 or more"
            raise scan.fault(label, text)
        edges += [high] if edges else [low, high]
    return Lengths(tuple(edges), tuple(labels.values()))


def read_preys(context: Context, scan: Scanner) -> tuple[PreyGroup, ...]:
    """Each group is a label, its prey, their two lengths, and three digestion coefficients."""
    labels: dict[str, str] = {}
    groups = []
    while scan.peek():
        label = _label(scan, labels)
        preys = tuple(map(lower, scan.until("lengths")))
        check_distinct(preys, "prey", scan.place)
        low, high = scan.number_after("lengths"), scan.number("lengths")
        if not 0 <= low < high:
            raise scan.fault("lengths", "lengths must rise, from 0 or more")
        scan.expect("digestioncoefficients")
        digestion = context.formulas(scan, "digestioncoefficients", 3)
        scan.need_line_end("digestioncoefficients")
        groups.append(PreyGroup(label, preys, (low, high), digestion))
    return tuple(groups)


def even_lengths(low: float, high: float, width: float, place: Place) -> Lengths:
    """What is left over after the last whole group is dropped."""
    if low < 0 or width <= 0 or high - low + CLOSE < width:
        text = f"lengths from {low:g} to {high:g} in steps of {width:g} make no length groups"
        raise Fault(place, "dl", text)
    if (high - low) / width > _MOST_GROUPS:
        raise Fault(place, "dl", f"this makes over the limit of {_MOST_GROUPS:,} length groups")
    count = math.floor((high - low) / width + CLOSE)
    return Lengths(tuple(low + width * index for index in range(count + 1)))


def splitting_edge(fine: Lengths, coarse: Lengths) -> float | None:
    """The first boundary of the coarse groups that is inside a fine group."""
    edges = np.array(fine.edges)
    inner = (edge for edge in coarse.edges if edges[0] < edge < edges[-1])
    return next((edge for edge in inner if abs(edges - edge).min() > CLOSE), None)


def check_nested(fine: Lengths, coarse: Lengths, names: tuple[str, str], place: Place) -> None:
    """Where they overlap, each fine group must lie within one coarse group."""
    fine_name, coarse_name = names
    if min(fine.edges[-1], coarse.edges[-1]) <= max(fine.edges[0], coarse.edges[0]):
        raise Fault(place, coarse_name, f"{coarse_name} and {fine_name} have no length in common")
    if (edge := splitting_edge(fine, coarse)) is not None:
        group = "{:g} to {:g}".format(*fine.edges[bisect(fine.edges, edge) - 1 :])
        text = f"{coarse_name} has a boundary at {edge:g}, inside {fine_name}'s group {group}"
        raise Fault(place, coarse_name, text)
