"""Fleets and other food, and the lists by prey that stocks which eat have too."""

from collections.abc import Collection
from itertools import pairwise

from gadgetpy.errors import listed, quoted
from gadgetpy.formats.gadget.description.ecosystem import Fleet, OtherFood, Prey, Quota
from gadgetpy.formats.gadget.description.reading.context import Context, check_distinct
from gadgetpy.formats.gadget.description.reading.outline import read_home
from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.description.reading.tables import TIME, read_formulas, read_table
from gadgetpy.formats.gadget.description.reading.variables import (
    SUITABILITIES,
    read_function,
    read_values,
)
from gadgetpy.formats.gadget.description.values import (
    Formula,
    Formulas,
    Function,
    Lengths,
    Place,
    Value,
    lower,
)

# What follows the suitabilities.
FLEETS = {
    "totalfleet": "amount",
    "numberfleet": "amount",
    "linearfleet": "amount",
    "effortfleet": "catchability",
    "quotafleet": "quotafunction",
}
QUOTAS = [when + what for when in ("simple", "annual") for what in ("", "sum", "select")]


def read_suitability(context: Context, scan: Scanner, following: str) -> dict[str, Function]:
    scan.expect("suitability")
    functions = {}
    while scan.peek() not in ("", following):
        name = lower(scan.word("a prey"))
        if name in functions:
            raise scan.fault(name, f"the prey {quoted(name)} is there twice")
        if scan.peek() != "function":
            text = f"found {quoted(name)}; expected {following}, or a prey and then 'function'"
            raise scan.fault(name, text)
        scan.expect("function")
        functions[name] = read_function(context, scan, "suitability", SUITABILITIES)
    if not functions:
        raise scan.fault("suitability", f"{context.owner} has no prey under suitability")
    return functions


def read_by_prey(
    context: Context, scan: Scanner, keyword: str, preys: Collection[str], following: str
) -> dict[str, Formula]:
    scan.expect(keyword)
    written: dict[str, tuple[str, Place]] = {}
    while scan.peek() not in ("", following):
        name = lower(scan.word("a prey"))
        if name in written and name in preys:
            raise scan.fault(name, f"the prey {quoted(name)} is there twice")
        written[name] = scan.formula(keyword), scan.place
        if name not in preys:
            context.warn(scan.place, name, f"{quoted(name)} has no suitability, so this is ignored")
    if missing := [name for name in preys if name not in written]:
        raise scan.fault(keyword, f"there is no {keyword} for {listed(missing)}")
    return {name: context.adopt(*written[name], keyword) for name in preys}


def read_energy(context: Context, scan: Scanner) -> Value:
    return read_values(context, scan, "energycontent", 1)[0] if scan.skip("energycontent") else 1.0


def read_fleet(context: Context, scan: Scanner) -> Fleet:
    kind = scan.choice("type of fleet", FLEETS)
    name, place = scan.word("the fleet's name"), scan.place
    context.owner = name
    areas = read_home(context, scan, "livesonareas")
    if kind == "numberfleet" and areas != tuple(range(len(areas))):
        text = f"Gadget weighs {name}'s catch in the wrong area, or crashes, unless a numberfleet"
        text += "'s livesonareas starts as the area file's areas do"
        context.warn(scan.place, kind, text)
        context.refuse(scan.place, kind, "a numberfleet leaves out the first areas")
    multiplier = context.formula(scan, "multiplicative") if scan.skip("multiplicative") else 1.0
    suitability = read_suitability(context, scan, FLEETS[kind])
    for function in suitability.values():
        if function.name == "andersen":
            text = "andersen depends on a predator's length, which a fleet lacks; use andersenfleet"
            context.warn(function.place, "andersen", text)
    catchability = {}
    if kind == "effortfleet":
        catchability = read_by_prey(context, scan, "catchability", suitability, "amount")
    quota = _quota(context, scan, suitability) if kind == "quotafleet" else None
    amounts, source = _amounts(context, scan, areas)
    return Fleet(
        name, place, kind, areas, multiplier, suitability, catchability, quota, amounts, source
    )


def _quota(context: Context, scan: Scanner, preys: Collection[str]) -> Quota:
    scan.expect("quotafunction")
    function = scan.choice("quota function", QUOTAS)
    scan.expect("biomasslevel")
    levels: list[float] = []
    while scan.peek()[:1].isdigit() or not levels:
        levels.append(scan.number("biomasslevel"))
    if levels[0] < 0 or any(low >= high for low, high in pairwise(levels)):
        raise scan.fault("biomasslevel", "each biomass level must be above the one before it")
    scan.expect("quotalevel")
    quotas = context.formulas(scan, "quotalevel", len(levels) + 1)
    stocks: tuple[str, ...] = ()
    if function.endswith("select"):
        scan.expect("selectstocks")
        stocks = tuple(map(lower, scan.until("amount")))
        check_distinct(stocks, "stock", scan.place)
        if not stocks or not set(stocks) <= set(preys):
            raise scan.fault("selectstocks", f"selectstocks must be among {listed(preys)}")
    return Quota(function, tuple(levels), quotas, stocks)


def read_other_food(context: Context, scan: Scanner) -> OtherFood:
    name, place = scan.word_after("foodname"), scan.place
    context.owner = name
    areas = read_home(context, scan, "livesonareas")
    low, high = scan.number_after("lengths"), scan.number("lengths")
    if not 0 <= low < high:
        raise scan.fault("lengths", "lengths must rise, from 0 or more")
    prey = Prey(Lengths((low, high)), read_energy(context, scan))
    amounts = _amounts(context, scan, areas)[0]
    is_there = amounts.numbers != 0
    for cell in amounts.formulas:
        is_there[cell] = True
    if (is_there[:-1] & ~is_there[1:]).any():
        text = f"where {name}'s amount is 0 or missing, Gadget keeps that of the step before"
        context.warn(scan.place, "amount", f"{text}; write a small number for none")
    return OtherFood(name, place, areas, prey, amounts)


def _amounts(context: Context, scan: Scanner, areas: tuple[int, ...]) -> tuple[Formulas, Place]:
    layout = {**TIME, "area": "whole", "name": "word", "amount": "formula"}
    table = read_table(context, context.open_after(scan, "amount"), layout)
    times = table.times(context)
    times[table["name"].among([context.owner]) < 0] = -1
    if (times < 0).all():
        text = f"{table.path} has no row for {context.owner} in the model's years"
        context.warn(scan.place, "amount", text)
    cells, shape = (times, table.areas(context)), (len(context.times), len(context.areas))
    amounts = read_formulas(context, table, "amount", cells, shape, areas, by_area=False)
    if (amounts.numbers < 0).any():
        context.warn(
            scan.place, "amount", f"{table.path} has a negative amount for {context.owner}"
        )
    return amounts, Place(table.path, None)
