"""Random fleets and other food."""

from dataclasses import dataclass

from tests.random_models.draws import line
from tests.random_models.stocks import Plan, energy, suitability

_TYPES = ["totalfleet", "numberfleet", "linearfleet", "effortfleet", "quotafleet"]
_QUOTAS = ["simple", "annual", "simplesum", "annualsum", "simpleselect", "annualselect"]


@dataclass
class FleetPlan:
    name: str
    type: str
    stocks: list
    text: str


def _amounts(draws, name, areas, typical):
    rows = [line(1990, 1, areas[0], name, 1), line(*draws.times[0], areas[0], "another", 1)]
    for when in draws.times:
        for area in areas:
            if draws.maybe("amount of 0", 0.05):
                rows.append(line(*when, area, name, draws.formula(0, chance=0.5)))
            elif not draws.maybe("amount missing", 0.05):
                rows.append(
                    line(*when, area, name, draws.formula(typical / 3, typical, chance=0.1))
                )
    return line("amount", draws.file("amounts", "".join(draws.shuffled(rows))))


def other_food(draws, areas, like):
    """Its plan, as a prey, and its text."""
    edges = [like.edges[0], like.top]
    plan = Plan("plankton", areas, range(1), edges, True, False, edges, edges)
    text = "[component]\nfoodname plankton\n" + line("livesonareas", *areas)
    text += f"lengths {edges[0]:g} {edges[1]:g}\n" + energy(draws)
    return plan, text + _amounts(draws, plan.name, areas, like.biomass / 10)


def fleet(draws, name, areas, plans, steps):
    kind = draws.pick("fleet", _TYPES)
    stocks = draws.some([plan for plan in plans if plan.is_eaten])
    if len(areas) > 1 and kind != "numberfleet" and draws.maybe("fleet on fewer areas", 0.2):
        areas = areas[1:]
    text = "[component]\n" + line(kind, name) + line("livesonareas", *areas)
    if draws.maybe("multiplicative", 0.4):
        text += line("multiplicative", draws.formula(0.5, 1.5))
    text += "suitability\n" + "".join(line(s.name, suitability(draws, s)) for s in stocks)
    if kind == "effortfleet":
        text += "catchability\n" + "".join(
            line(s.name, draws.formula(0.3, 1)) for s in stocks[::-1]
        )
    if kind == "quotafleet":
        function, mass = draws.pick("quota", _QUOTAS), stocks[0].biomass
        text += line("quotafunction", function) + line("biomasslevel", mass / 2, mass * 1.5)
        text += line("quotalevel", *(draws.formula(0.2, 1) for _ in range(3)))
        if function.endswith("select"):
            text += line("selectstocks", *(stock.name for stock in draws.some(stocks)))
    typical = {"totalfleet": stocks[0].biomass / 8 / steps, "numberfleet": 1.5e4 / steps}.get(
        kind, 0.4
    )
    typical *= 25 if draws.maybe("overfished", 0.12) else 1
    return FleetPlan(name, kind, stocks, text + _amounts(draws, name, areas, typical))
