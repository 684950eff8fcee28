"""A stock's growth, predation, maturation, movement, spawning and straying."""

import numpy as np

from gadgetpy.formats.gadget.description.ecosystem import (
    Growth,
    Maturation,
    Movement,
    Predation,
    Shares,
    Spawning,
)
from gadgetpy.formats.gadget.description.reading.context import Context, check_distinct
from gadgetpy.formats.gadget.description.reading.fleets import read_by_prey, read_suitability
from gadgetpy.formats.gadget.description.reading.outline import read_home
from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.description.reading.tables import TIME, read_formulas, read_table
from gadgetpy.formats.gadget.description.reading.variables import (
    SELECTIONS,
    read_function,
    read_values,
    seen_at,
)
from gadgetpy.formats.gadget.description.values import (
    Formula,
    Formulas,
    Function,
    Lengths,
    Value,
    lower,
)

# The numbers of parameters.
GROWTH = {
    "multspec": {"growthparameters": 9},
    "weightvb": {"wgrowthparameters": 6, "lgrowthparameters": 9},
    "weightjones": {"wgrowthparameters": 6, "lgrowthparameters": 8},
    "weightvbexpanded": {"wgrowthparameters": 6, "lgrowthparameters": 9},
    "lengthvb": {"growthparameters": 2},
    "lengthpower": {"growthparameters": 2},
    "lengthvbsimple": {"growthparameters": 4},
    "fromfile": {},
}
MATURITY = {"continuous": 4, "newconstant": 4, "newconstantweight": 6, "fixedlength": 0}
RECRUITMENT = {
    "fecundity": 5,
    "simplessb": 1,
    "ricker": 2,
    "bevertonholt": 2,
    "hockeystick": 2,
    "baleen": 4,
}


def read_growth(context: Context, scan: Scanner, areas: tuple[int, ...], groups: Lengths) -> Growth:
    scan.expect("growthfunction")
    name, place = scan.choice("growth function", GROWTH), scan.place
    parameters: list[Value] = []
    for keyword, count in GROWTH[name].items():
        scan.expect(keyword)
        parameters += read_values(context, scan, keyword, count)
    gain = None
    if name == "fromfile":
        context.refuse(place, name, "growth is fromfile")
        _gains(context, scan, "lengthgrowthfile", areas, groups)
    if name in ("lengthvb", "lengthpower", "fromfile"):
        gain = _gains(context, scan, "weightgrowthfile", areas, groups)
    effects: list[tuple[Formula, ...]] = []
    if name == "weightvbexpanded":
        scan.expect("yeareffect")
        starts = [context.times.get((year, 1), 0) for year in context.time.years]
        effects.append(tuple(context.formula(scan, "yeareffect", time) for time in starts))
        for keyword, count in ("stepeffect", len(context.time.months)), ("areaeffect", len(areas)):
            scan.expect(keyword)
            effects.append(context.formulas(scan, keyword, count))
    scan.expect("beta")
    beta = context.formula(scan, "beta")
    if (jump := scan.whole_after("maxlengthgroupgrowth")) < 1:
        raise scan.fault("maxlengthgroupgrowth", "maxlengthgroupgrowth must be at least 1")
    if jump > len(groups):
        text = f"maxlengthgroupgrowth is {jump}, but growthandeatlengths has only"
        context.warn(
            scan.place, "maxlengthgroupgrowth", f"{text} {len(groups)} groups, so it uses that"
        )
        jump = len(groups)
    return Growth(Function(name, tuple(parameters), place), beta, jump, gain, *effects)


def _gains(
    context: Context, scan: Scanner, keyword: str, areas: tuple[int, ...], groups: Lengths
) -> Formulas:
    layout = {**TIME, "area": "whole", "length": "word", keyword.removesuffix("file"): "formula"}
    table = read_table(context, context.open_after(scan, keyword), layout)
    cells = table.times(context), table.areas(context), table["length"].among(groups.labels)
    shape = len(context.times), len(context.areas), len(groups)
    gains = read_formulas(context, table, list(layout)[-1], cells, shape, areas, by_area=True)
    lacking = gains.numbers <= 0
    for cell in gains.formulas:
        lacking[cell] = False
    lacking[:, :, 0] &= groups.edges[0] > 0  # fish of length 0 may well have no weight
    if keyword == "weightgrowthfile" and lacking[:, list(areas)].any():
        time, _, group = np.argwhere(lacking[:, list(areas)])[0]
        year, step = context.time.steps()[time]
        text = f"{keyword} has no weight for {groups.labels[group]} in year {year}, step {step}"
        context.warn(scan.place, keyword, f"{text}, so those fish weigh nothing")
        context.refuse(scan.place, keyword, text)
    return gains


def read_predation(context: Context, scan: Scanner) -> Predation:
    suitability = read_suitability(context, scan, "preference")
    preference = read_by_prey(context, scan, "preference", suitability, "maxconsumption")
    scan.expect("maxconsumption")
    consumption = context.formulas(scan, "maxconsumption", 4)
    scan.expect("halffeedingvalue")
    half_feeding = context.formula(scan, "halffeedingvalue")
    return Predation(suitability, preference, consumption, half_feeding)


def _shares(context: Context, scan: Scanner, keyword: str, following: str, *old: str) -> Shares:
    scan.expect(keyword, *old)
    shares = []
    while scan.peek() not in ("", following, following.removesuffix("s")):
        shares.append((lower(scan.word("a stock")), context.formula(scan, keyword)))
    check_distinct((name for name, _ in shares), "stock", scan.place)
    ratios = [ratio for _, ratio in shares if isinstance(ratio, float)]
    if len(ratios) == len(shares) and sum(ratios) == 0:
        context.refuse(scan.place, keyword, f"the ratios in {keyword} add up to 0")
    elif len(ratios) == len(shares) and abs(sum(ratios) - 1) > 1e-10:
        text = f"the ratios add up to {sum(ratios):g}, so they are rescaled to add up to 1"
        context.warn(scan.place, keyword, text)
    return tuple(shares)


def _check_steps(context: Context, scan: Scanner, keyword: str, *steps: int) -> tuple[int, ...]:
    count = len(context.time.months)
    for step in steps:
        if not 1 <= step <= count:
            raise scan.fault(keyword, f"{keyword} has step {step}, but a year has 1 to {count}")
    return steps


def _steps(context: Context, scan: Scanner, *keywords: str) -> tuple[int, ...]:
    scan.expect(*keywords)
    return _check_steps(context, scan, keywords[0], *scan.wholes("a step"))


def read_maturation(context: Context, stock_file: Scanner) -> Maturation:
    stock_file.expect("maturityfunction")
    if stock_file.peek() in ("constant", "constantweight"):
        name = "new" + lower(stock_file.word(""))
    else:
        name = stock_file.choice("maturity function", MATURITY)
    place = stock_file.place
    scan = context.open_after(stock_file, "maturityfile")
    following = "coefficients" if MATURITY[name] else "maturitysteps"
    into = _shares(context, scan, "maturestocksandratios", following, "nameofmaturestocksandratio")
    coefficients: tuple[Value, ...] = ()
    lengths: tuple[Value, ...] = ()
    if MATURITY[name]:
        scan.expect("coefficients")
        coefficients = read_values(context, scan, "coefficients", MATURITY[name])
    steps = () if name == "continuous" else _steps(context, scan, "maturitysteps", "maturitystep")
    if name == "fixedlength":
        scan.expect("maturitylengths")
        lengths = read_values(context, scan, "maturitylengths", len(steps))
    scan.expect_end()
    return Maturation(Function(name, coefficients, place), into, steps, lengths)


def read_movement(context: Context, scan: Scanner) -> Movement:
    into = _shares(context, scan, "transitionstocksandratios", "transitionstep")
    place = scan.place
    (step,) = _check_steps(context, scan, "transitionstep", scan.whole_after("transitionstep"))
    return Movement(into, step, place)


def _selection(context: Context, scan: Scanner, keyword: str) -> Function:
    scan.expect(keyword)
    return read_function(context, scan, keyword, SELECTIONS)


def read_spawning(context: Context, stock_file: Scanner) -> Spawning:
    scan = context.open_after(stock_file, "spawnfile")
    steps = _steps(context, scan, "spawnsteps", "spawnstep")
    areas = read_home(context, scan, "spawnareas", "spawnarea")
    years = {"firstspawnyear": context.time.first_year, "lastspawnyear": context.time.last_year}
    for keyword in years:
        if scan.skip(keyword):
            years[keyword] = scan.whole(keyword)
            if years[keyword] not in context.time.years:
                raise scan.fault(keyword, f"{keyword} is not among the model's years")
    only_parent = scan.skip("onlyparent")
    into = (
        () if only_parent else _shares(context, scan, "spawnstocksandratios", "proportionfunction")
    )
    proportion, mortality, weight_loss = (
        _selection(context, scan, f"{kind}function")
        for kind in ("proportion", "mortality", "weightloss")
    )
    recruitment = None
    recruits: tuple[Value, ...] = ()
    if not only_parent:
        scan.expect("recruitment")
        recruitment = read_function(context, scan, "recruitment", RECRUITMENT)
        scan.expect("stockparameters")
        recruits = read_values(context, scan, "stockparameters", 4)
    scan.expect_end()
    first, last = years.values()
    times = {
        t for (year, step), t in context.times.items() if first <= year <= last and step in steps
    }
    recruits = seen_at(context, recruits, times, "it spawns")
    return Spawning(
        steps, areas, first, last, proportion, mortality, weight_loss, into, recruitment, recruits
    )


def read_straying(context: Context, stock_file: Scanner) -> None:
    """Only for its parameters."""
    context.refuse(stock_file.place, "doesstray", f"{context.owner} strays (doesstray)")
    scan = context.open_after(stock_file, "strayfile")
    _steps(context, scan, "straysteps", "straystep")
    read_home(context, scan, "strayareas", "strayarea")
    _shares(context, scan, "straystocksandratios", "proportionfunction")
    _selection(context, scan, "proportionfunction")
