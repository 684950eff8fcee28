"""Random stocks. A stock matures and moves only into later ones."""

from dataclasses import dataclass
from itertools import pairwise

from tests.random_models.draws import line, spelt


@dataclass
class Plan:
    """What the other parts of a model need to know of a stock."""

    name: str
    areas: list
    ages: range
    edges: list
    is_eaten: bool
    eats: bool
    prey_edges: list
    growth_edges: list
    migrates: bool = False
    preys: tuple = ()

    @property
    def top(self):
        return self.edges[-1]

    @property
    def middle(self):
        return (self.edges[0] + self.top) / 2

    @property
    def width(self):
        return self.edges[1] - self.edges[0]

    @property
    def biomass(self):
        """Roughly, in one area."""
        return 0.4 * len(self.ages) * self.middle * self.middle * self.middle


def length_file(draws, edges):
    rows = (f"len{i} {edges[i]:g} {edges[i + 1]:g}\n" for i in range(len(edges) - 1))
    return draws.file("lengths", "".join(rows))


def plan_stocks(draws, areas):
    width = draws.pick("dl", [2, 1, 2.5, 0.5])
    low, count = width * draws.whole(2, 6, "plan") + 4, 2 * draws.whole(4, 6, "plan")
    youngest, homes = draws.whole(0, 2, "plan"), areas
    if len(areas) > 1 and draws.maybe("stock on fewer areas", 0.2):
        homes = areas[1:]
    plans = []
    for index in range(draws.pick("stocks", [1, 2, 3])):
        if index and draws.maybe("stocks of different lengths", 0.4):
            low += 2 * width * draws.whole(0, 1, "plan")
            count += 2 * draws.whole(0, 1, "plan")
        if index == 1 and draws.maybe("stocks of different dl", 0.15):
            width, count = 2 * width, count // 2 + count // 2 % 2
        if index:
            youngest, homes = youngest + draws.whole(0, 1, "plan"), areas
        edges = [low + width * step for step in range(count + 1)]
        own = homes[::-1] if len(homes) > 1 and draws.maybe("areas reversed", 0.15) else homes
        ages = range(youngest, youngest + draws.whole(2, 4, "plan"))
        is_eaten = not (index and draws.maybe("stock not eaten", 0.1))
        prey = edges[:: 1 + draws.maybe("coarser preylengths", 0.25)]
        growth = edges[:: 1 + draws.maybe("coarser growthandeatlengths", 0.25)]
        if draws.maybe("preylengths past the longest", 0.1):
            prey = [*prey, 2 * prey[-1] - prey[-2]]
        if draws.maybe("growthandeatlengths wider", 0.1):
            growth = [2 * growth[0] - growth[1], *growth, 2 * growth[-1] - growth[-2]]
        elif draws.maybe("growthandeatlengths uneven", 0.1):
            growth = growth[:1] + growth[2:]
        eats = draws.maybe("doeseat", 0.3)
        plans.append(Plan(f"fish{index}", own, ages, edges, is_eaten, eats, prey, growth))
    return plans


def suitability(draws, prey, predator=None):
    middle, top = prey.middle, prey.top
    slope = 4 / top, 12 / top
    by_predator = (0.01, 0.03) if predator else (0, 0.02)
    logistic = [(-4, -2), slope, by_predator, (0.6, 0.95)]
    bell = [(0, 0.05), (-0.1, 0.4), (0.5, 0.9), (0.1, 0.5), (0.1, 0.5)]
    ranges = {
        "constant": [(0.2, 0.9)],
        "straightline": [(0.3 / top, 1.3 / top), (-0.2, 0.2)],
        "exponential": logistic,
        "exponentiall50": [slope, (0.7 * middle, 1.2 * middle)],
        "newexponentiall50": [slope, (0.7 * middle, 1.2 * middle)],
        "richards": [*logistic, (0.6, 2)],
        "andersenfleet": [*bell, (middle, top)],
        "gamma": [(3, 8), (0.08, 0.15), (middle, 1.5 * middle)],
        "andersen": bell,
        "newinverse": [slope, (0.7 * middle, 1.2 * middle)],
        "straightlineunbounded": [(0.3 / top, 1.3 / top), (0, 0.2)],
    }
    name = draws.pick("suitability", ranges)
    if name in ("exponential", "richards") and draws.maybe("suitability signs alike", 0.2):
        logistic[0] = ranges["richards"][0] = 2, 4
    return f"function {name} {draws.values('suitability', ranges[name])}"


def stock_file(draws, plan, plans, foods, time):
    later = plans[plans.index(plan) + 1 :]
    weights = [
        (n, 1e-5 * n * n * n * draws.between(0.9, 1.1)) for n in range(0, int(plan.top) + 24, 6)
    ]
    text = (
        line("stockname", plan.name)
        + line("livesonareas", *plan.areas)
        + _limits(plan.ages, plan.edges)
        + line("dl", f"{plan.width:g}")
        + line("refweightfile", draws.file("weights", "".join(line(*row) for row in weights)))
        + line("growthandeatlengths", length_file(draws, plan.growth_edges))
    )
    grows = not draws.maybe("no growth", 0.07)
    text += _section("doesgrow", grows and _growth(draws, plan, time))
    text += line("naturalmortality", draws.values("mortality", [(0.05, 0.5)] * len(plan.ages)))
    text += _section("iseaten", plan.is_eaten and _prey(draws, plan))
    text += _section("doeseat", plan.eats and _predation(draws, plan, plans, foods))
    text += _initial(draws, plan)
    plan.migrates = len(plan.areas) > 1 and draws.maybe("doesmigrate", 0.6)
    text += _section("doesmigrate", plan.migrates and _migration(draws, plan))
    matures = grows and later and draws.maybe("doesmature", 0.7)
    text += _section("doesmature", matures and _maturation(draws, plan, later, time))
    moves = later and draws.maybe("doesmove")
    text += _section("doesmove", moves and _movement(draws, later, time))
    text += _section("doesrenew", draws.maybe("doesrenew", 0.8) and _renewal(draws, plan))
    spawns = draws.maybe("doesspawn", 0.35)
    text += _section("doesspawn", spawns and _spawning(draws, plan, plans, time))
    return draws.file("stock", text + "doesstray 0\n")


def _section(keyword, text):
    return line(keyword, int(bool(text))) + (text or "")


def _limits(ages, edges):
    text = f"minage {ages[0]}\nmaxage {ages[-1]}\n" if ages else ""
    return f"{text}minlength {edges[0]:g}\nmaxlength {edges[-1]:g}\n"


def _growth(draws, plan, time):
    top, pace = plan.top, (plan.top - plan.edges[0]) / 5
    bertalanffy = [(0.95 * top, 1.3 * top), (0.15, 0.4)]
    gain = [(0.03, 0.08), (0, 0.02), (0.9, 1.1), (0.025 * top, 0.04 * top), (0.62, 0.67), (0.98, 1)]
    condition = [
        (0.7, 0.9),
        (0, 0.2),
        (0, 0.1),
        (0.6, 1),
        (0.5, 2),
        (0.9, 1.4),
        (1e-5,),
        (2.95, 3.05),
    ]
    weightvb = {"wgrowthparameters": gain, "lgrowthparameters": [*condition, (0.3, 0.7)]}
    jones = [(1, 3), (0, 0.1), (-0.05, 0.02), (0.7, 0.9), (0, 0.03), (0, 0.2)]
    multspec = [(pace, 2 * pace), (-0.2, 0), (0, 0.03), (0.7, 1), (0.05, 0.2), (0.6, 0.7)]
    functions = {
        "lengthvbsimple": {"growthparameters": [*bertalanffy, (0.9e-5, 1.1e-5), (2.9, 3.1)]},
        "lengthvb": {"growthparameters": bertalanffy},
        "lengthpower": {"growthparameters": [(-0.3, 0), (pace, 2 * pace)]},
        "weightvb": weightvb,
        "weightvbexpanded": weightvb,
        "weightjones": {"wgrowthparameters": jones, "lgrowthparameters": condition},
        "multspec": {"growthparameters": [*multspec, (-0.3, 0.1), (0, 0.03), (0.7, 1)]},
    }
    name = draws.pick("growth", functions)
    text = line("growthfunction", name)
    for keyword, ranges in functions[name].items():
        text += line(keyword, draws.values("growth", ranges))
    if name in ("lengthvb", "lengthpower"):
        rows = [
            line(*when, area, f"len{i}", draws.formula(1e-5 * n * n, 3e-5 * n * n, chance=0.03))
            for when in draws.times
            for area in plan.areas
            for i, n in enumerate(plan.growth_edges[1:])
        ]
        text += line("weightgrowthfile", draws.file("gains", "".join(draws.shuffled(rows))))
    if name == "weightvbexpanded":
        counts = {"year": len(time.years), "step": len(time.months), "area": len(plan.areas)}
        for kind, count in counts.items():
            text += line(f"{kind}effect", *(draws.formula(0.7, 1.3) for _ in range(count)))
    jump = min(draws.whole(2, 6), len(plan.edges) - 2)
    return text + line("beta", draws.formula(2, 40)) + line("maxlengthgroupgrowth", jump)


def _prey(draws, plan):
    text = line("preylengths", length_file(draws, plan.prey_edges))
    return text + energy(draws)


def energy(draws):
    return line("energycontent", draws.value("energy", 0.7, 2)) if draws.maybe("energy") else ""


def _predation(draws, plan, plans, foods):
    preys = draws.some([other for other in plans if other.is_eaten]) + foods
    plan.preys = tuple(preys)
    text = "suitability\n" + "".join(line(p.name, suitability(draws, p, plan)) for p in preys)
    power = (0.9, 1.1) if draws.maybe("preference other than 1") else (1,)
    text += "preference\n" + "".join(line(p.name, draws.formula(*power)) for p in preys[::-1])
    ration = 3e-5 if draws.maybe("starving predator", 0.1) else 3e-7
    ranges = [(ration / 3, ration), (0, 0.05), (0, 2e-4), (2.7, 3)]
    text += line("maxconsumption", *(draws.formula(*pair) for pair in ranges))
    half = 0 if draws.maybe("halffeedingvalue 0", 0.2) else preys[0].biomass / 20
    return text + line("halffeedingvalue", draws.formula(half / 3, half))


def _entrants(draws, plan, topic):
    """The layout, the length groups and the lines that give them."""
    layout = draws.pick(topic, ["normalparamfile", "normalcondfile", "numberfile"])
    edges = plan.edges
    if len(edges) > 6 and draws.maybe(f"{topic} on fewer lengths", 0.4):
        edges = edges[2 * draws.whole(0, 1) : -2]
    elif draws.maybe(f"{topic} past the longest", 0.1):
        edges = [*edges, plan.top + plan.width, plan.top + 2 * plan.width]
    if draws.maybe(f"{topic} with a coarser dl", 0.1):
        return layout, edges[::2], f"dl {2 * plan.width:g}\n"
    if draws.maybe(f"{topic} off the stock's grid", 0.08):
        offset = draws.pick("offset", [0.125, 0.625]) * plan.width
        edges = [edge + offset for edge in edges[:-1]]
    return layout, edges, f"dl {plan.width:g}\n" * draws.maybe(f"{topic} dl")


def _shape(draws, plan, layout, share):
    """A mean length this far along the stock's range, its sd, and the weight."""
    span = plan.top - plan.edges[0]
    mean = plan.edges[0] + share * span
    weight = [(0.9, 1.2)] if layout == "normalcondfile" else [(0.9e-5, 1.1e-5), (2.95, 3.05)]
    sd = (0.01, 0.03) if draws.maybe("tiny sd", 0.01) else (span / 10, span / 5)
    ranges = [(mean, mean + span / 10), sd, *weight]
    return [draws.formula(*pair, chance=0.2) for pair in ranges]


def _cells(draws, edges):
    for low, high in pairwise(edges):
        number = draws.formula(1e3, 1e4, chance=0.05)
        yield f"{low:g}", number, spelt(1e-5 * low * high * high * draws.between(0.9, 1.1))


def _number(draws, low, high):
    if draws.maybe("negative number of fish", 0.02):
        return draws.formula(-high, -low)
    return draws.formula(0, chance=1) if draws.maybe("no fish", 0.04) else draws.formula(low, high)


def _initial(draws, plan):
    layout, edges, width = _entrants(draws, plan, "initial")
    ages = plan.ages[draws.maybe("initial on fewer ages", 0.2) :]
    text = "initialconditions\n" + _limits(ages, edges) + width
    text += line("sdev", draws.formula(0.8, 1.3)) if draws.maybe("sdev", 0.3) else ""
    rows = []
    for area in plan.areas:
        for age in ages:
            if layout == "numberfile":
                rows += [line(area, age, *cell) for cell in _cells(draws, edges)]
                continue
            shape = _shape(draws, plan, layout, (age - plan.ages[0] + 1) / (len(plan.ages) + 2))
            by_age = draws.formula(1, 4) if age == ages[0] else _number(draws, 1, 4)
            rows.append(line(age, area, by_age, draws.formula(1, 2), *shape))
    return text + line(layout, draws.file("initial", "".join(draws.shuffled(rows))))


def _renewal(draws, plan):
    layout, edges, width = _entrants(draws, plan, "renewal")
    rows = []
    for when in [*draws.some(draws.times)[:4], (1990, 1)]:
        for area in draws.some(plan.areas):
            for age in plan.ages[: 1 + draws.maybe("older recruits", 0.15)]:
                if layout == "numberfile":
                    rows += [line(*when, area, age, *cell) for cell in _cells(draws, edges[:5])]
                else:
                    shape = _shape(draws, plan, layout, 0.15)
                    rows.append(line(*when, area, age, _number(draws, 2, 8), *shape))
    rows_file = draws.file("renewal", "".join(draws.shuffled(rows)))
    return _limits((), edges) + width + line(layout, rows_file)


def _migration(draws, plan):
    kind, text = draws.pick("migration", ["definematrices", "defineratios"]), ""
    steps = draws.some(draws.times)
    names = ["spring", "autumn"][: len(steps)]
    for name in names:
        text += f"[migrationmatrix]\nname {name}\n"
        low = -0.2 if draws.maybe("negative migration", 0.15) else 0.05
        if kind == "defineratios":
            # To Gadget a ratio is missing if it is 0 at its parameters' defaults, hence the 0.01.
            pairs = [(a, b) for a in plan.areas for b in plan.areas if a != b]
            text += "".join(
                line(*pair, f"(+ 0.01 {draws.formula(low, 0.3)})") for pair in draws.some(pairs)
            )
            continue
        for to in plan.areas:
            ranges = [(0.5, 0.9) if to == area else (low, 0.3) for area in plan.areas]
            text += line(*(draws.formula(*pair) for pair in ranges))
    rows = "".join(line(*when, names[index % 2]) for index, when in enumerate(steps))
    return line("yearstepfile", draws.file("steps", rows)) + line(
        kind, draws.file("matrices", text)
    )


def _shares(draws, keyword, plans):
    chosen = draws.some(plans)
    ratio = (0.3, 0.9) if draws.maybe("ratios to rescale", 0.3) else (1 / len(chosen),)
    return line(keyword, *(f"{plan.name} {draws.formula(*ratio, chance=0.15)}" for plan in chosen))


def _steps(draws, time):
    return sorted(draws.some(range(1, len(time.months) + 1)))


def _maturation(draws, plan, later, time):
    name = draws.pick("maturity", ["continuous", "newconstant", "newconstantweight", "fixedlength"])
    text, steps = _shares(draws, "maturestocksandratios", later), _steps(draws, time)
    lengths = 0.8 * plan.middle, 1.2 * plan.middle
    by_age = (0.2, 0.8) if draws.maybe("maturity by age") else (0,)
    ranges = [(3 / plan.top, 9 / plan.top), lengths, by_age, (plan.ages[0], plan.ages[-1])]
    if name != "fixedlength":
        ranges += [(0.5, 2), (0.8, 1.2)] * (name == "newconstantweight")
        text += line("coefficients", draws.values("maturity", ranges))
    if name != "continuous":
        text += line("maturitysteps", *steps)
    if name == "fixedlength":
        text += line("maturitylengths", draws.values("maturity", [lengths] * len(steps)))
    return line("maturityfunction", name) + line("maturityfile", draws.file("maturity", text))


def _movement(draws, later, time):
    last = len(time.months)
    step = draws.whole(1, last) if draws.maybe("movement in any step", 0.3) else last
    return _shares(draws, "transitionstocksandratios", later) + line("transitionstep", step)


def _spawning(draws, plan, plans, time):
    homes = draws.some(plan.areas)
    text = line("spawnsteps", *_steps(draws, time)[:2]) + line("spawnareas", *homes)
    text += line("firstspawnyear", time.years[1]) * draws.maybe("firstspawnyear", 0.2)
    text += line("lastspawnyear", time.years[-2]) * draws.maybe("lastspawnyear", 0.2)
    young = [other for other in plans if set(homes) <= set(other.areas)]
    young = [other for other in young if other.width == young[0].width]
    only_parent = draws.maybe("onlyparent", 0.15)
    text += "onlyparent\n" if only_parent else _shares(draws, "spawnstocksandratios", young)
    curves = {
        "constant": [(0.1, 0.6)],
        "straightline": [(0.2 / plan.top, 0.6 / plan.top), (0, 0.2)],
        "exponential": [(-6 / plan.top, -2 / plan.top), (plan.middle, plan.top)],
    }
    for keyword in ("proportion", "mortality", "weightloss"):
        name = draws.pick("selection", curves)
        text += line(f"{keyword}function", name, draws.values("selection", curves[name]))
    if not only_parent:
        mass = plan.biomass / 3
        functions = {
            "simplessb": [(1e4 / mass, 4e4 / mass)],
            "ricker": [(2e4 / mass, 8e4 / mass), (0.2 / mass, 1 / mass)],
            "bevertonholt": [(3e4, 9e4), (mass / 2, mass)],
            "hockeystick": [(2, 6), (mass / 4, 2 * mass)],
            "fecundity": [(0.2, 0.6), (0, 0.3), (0, 0.5), (0.9, 1), (0, 0.2)],
            "baleen": [(0.2, 0.5), (0.2, 0.8), (2e5, 5e5), (1.5, 2.5)],
        }
        name = draws.pick("recruitment", functions)
        text += line("recruitment", name, draws.values("recruitment", functions[name]))
        mean, span = young[-1].edges[1], young[-1].top - young[-1].edges[0]
        ranges = [(mean, 1.2 * mean), (span / 10, span / 5), (0.9e-5, 1.1e-5), (2.95, 3.05)]
        text += line("stockparameters", draws.values("stockparameters", ranges))
    return line("spawnfile", draws.file("spawning", text))
