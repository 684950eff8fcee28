"""A stock's file, and the tagging experiments."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description.ecosystem import Growth, Predation, Prey, Stock
from gadgetpy.formats.gadget.description.reading import processes
from gadgetpy.formats.gadget.description.reading.aggregation import (
    CLOSE,
    check_nested,
    even_lengths,
    read_lengths,
)
from gadgetpy.formats.gadget.description.reading.context import Context
from gadgetpy.formats.gadget.description.reading.entrants import Extent, read_initial, read_renewal
from gadgetpy.formats.gadget.description.reading.fleets import read_energy
from gadgetpy.formats.gadget.description.reading.migration import read_migration
from gadgetpy.formats.gadget.description.reading.outline import read_home, warn_of_the_rest
from gadgetpy.formats.gadget.description.reading.scanner import Fault, Scanner
from gadgetpy.formats.gadget.description.reading.tables import frozen, read_table
from gadgetpy.formats.gadget.description.reading.variables import read_values
from gadgetpy.formats.gadget.description.values import Lengths, Place, Value


def read_stock(context: Context, scan: Scanner) -> Stock:
    name, place = scan.word_after("stockname"), scan.place
    context.owner = name
    areas = read_home(context, scan, "livesonareas")
    ages = range(scan.whole_after("minage"), scan.whole_after("maxage") + 1)
    if ages.start < 0 or not ages:
        raise scan.fault("maxage", "minage must be at least 0, and maxage at least minage")
    low, high, width = map(scan.number_after, ("minlength", "maxlength", "dl"))
    lengths = even_lengths(low, high, width, scan.place)
    extent = Extent(areas, ages, lengths, width)
    weight_file = scan.word_after("refweightfile"), scan.place
    groups = _coarser(context, scan, "growthandeatlengths", lengths, high)

    def does(keyword: str) -> bool:
        return bool(scan.whole_after(keyword))

    growth = processes.read_growth(context, scan, areas, groups) if does("doesgrow") else None
    if growth and growth.max_jump >= len(lengths):
        text = f"maxlengthgroupgrowth must be under the stock's {len(lengths)} length groups"
        context.warn(scan.place, "maxlengthgroupgrowth", f"{text}, or Gadget's growth makes fish")
        context.refuse(scan.place, "maxlengthgroupgrowth", text)
    scan.expect("naturalmortality")
    mortality = read_values(context, scan, "naturalmortality", len(ages))
    prey = None
    if does("iseaten"):
        prey_groups = _coarser(context, scan, "preylengths", lengths, high)
        _check_prey_start(context, scan.place, lengths, prey_groups)
        prey = Prey(prey_groups, read_energy(context, scan))
    predation = processes.read_predation(context, scan) if does("doeseat") else None
    initial = read_initial(context, scan, extent)
    migration = read_migration(context, scan, areas) if does("doesmigrate") else None
    maturation = processes.read_maturation(context, scan) if does("doesmature") else None
    movement = processes.read_movement(context, scan) if does("doesmove") else None
    renewal = read_renewal(context, scan, extent) if does("doesrenew") else None
    spawning = processes.read_spawning(context, scan) if does("doesspawn") else None
    if scan.peek() and does("doesstray"):
        processes.read_straying(context, scan)
    warn_of_the_rest(context, scan)
    if maturation and not growth:
        raise Fault(maturation.function.place, "doesmature", "a stock that matures must also grow")

    if context.misplaced_temperature and _feels_temperature(growth, predation):
        context.warnings.append(context.misplaced_temperature)

    weighed = [e.lengths for e in (initial, renewal) if e and e.format == "normalcondfile"]
    if growth and growth.function.name.startswith("weight"):
        weighed.append(groups)
    if maturation and maturation.function.name == "newconstantweight":
        weighed.append(lengths)
    weights = _reference_weights(context, *weight_file, weighed)
    return Stock(
        name, place, areas, ages, lengths, weights, groups, growth, mortality, prey, predation,
        initial, migration, maturation, movement, renewal, spawning,
    )  # fmt: skip


def _feels_temperature(growth: Growth | None, predation: Predation | None) -> bool:
    """Whether it has a coefficient of temperature that is not written as 0."""
    positions = {
        "multspec": (2, 7),
        "weightvb": (1,),
        "weightvbexpanded": (1,),
        "weightjones": (4,),
    }
    coefficients: list[Value] = list(predation.max_consumption[1:3]) if predation else []
    if growth:
        coefficients += [
            growth.function.parameters[i] for i in positions.get(growth.function.name, ())
        ]
    return any(coefficient != 0 for coefficient in coefficients)


def _coarser(context: Context, scan: Scanner, keyword: str, fine: Lengths, high: float) -> Lengths:
    """Groups that cover the stock's lengths, up to `high`."""
    groups = read_lengths(context.open_after(scan, keyword))
    gaps = groups.edges[0] - fine.edges[0], high - groups.edges[-1]
    text = f"{keyword} is from {groups.edges[0]:g} to {groups.edges[-1]:g}"
    text += f", but the stock's lengths are from {fine.edges[0]:g} to {high:g}"
    if max(gaps) > CLOSE:
        raise scan.fault(keyword, text)
    if min(gaps) < -CLOSE:
        context.warn(scan.place, keyword, text)
    check_nested(fine, groups, ("the stock", keyword), scan.place)
    return groups


def _check_prey_start(context: Context, place: Place, lengths: Lengths, groups: Lengths) -> None:
    """With groups of the stock's own width, Gadget applies their offset in the wrong direction."""
    below = lengths.edges[0] - groups.edges[0]
    if below > CLOSE and abs(groups.width - lengths.width) < CLOSE:
        text = (
            f"preylengths starts {below:g} below {context.owner}'s minlength, so in every step"
            f" Gadget removes all fish under {lengths.edges[0] + 2 * below:g} and shifts the"
            " catches of the rest; start it at minlength"
        )
        context.warn(place, "preylengths", text)
        context.refuse(place, "preylengths", "preylengths starts below the stock's minlength")


def _reference_weights(context: Context, name: str, place: Place, needed: list[Lengths]) -> Array:
    """As in Gadget, the file need not exist unless it is used."""
    if not needed:
        return np.zeros((0, 2))
    table = read_table(context, context.open(name, place), {"length": "number", "weight": "number"})
    rows = np.array([row for _, row in table.rows()])
    for faulty, text in (
        (np.diff(rows[:, 0], prepend=-np.inf) <= 0, "each length must be above the one before it"),
        (rows[:, 1] < 0, "a weight must not be negative"),
    ):
        if faulty.any():
            raise Fault(table.place(int(faulty.argmax())), "refweightfile", text)
    for lengths in needed:
        low, high = lengths.midpoints[[0, -1]]
        if low < rows[0, 0] or high > rows[-1, 0]:
            text = f"{name} is from length {rows[0, 0]:g} to {rows[-1, 0]:g}"
            raise Fault(place, "refweightfile", f"{text}, but must cover {low:g} to {high:g}")
    return frozen(rows)


def read_tagging(context: Context, scan: Scanner) -> None:
    """Only for its parameters and files."""
    while scan.peek():
        scan.expect("[component]")
        context.owner = scan.word_after("tagid")
        scan.until("tagloss")
        scan.expect("tagloss")
        context.formula(scan, "tagloss")
        context.open_after(scan, "numbers")
