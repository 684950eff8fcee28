"""Small Gadget models made from random combinations of every option that gadgetpy simulates.

`python -m tests.random_models` asks $GADGET again for the scores that the tests compare with.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.formats.gadget.main import TimeFile, format_time
from tests.random_models.draws import Draws, line
from tests.random_models.fleets import fleet, other_food
from tests.random_models.likelihoods import Components
from tests.random_models.stocks import plan_stocks, stock_file

RECORD = Path(__file__).with_name("scores.json")
_MONTHS = {"two": (6, 6), "one": (12,), "four": (3, 3, 3, 3), "unequal": (2, 6.5, 3.5)}


@dataclass(frozen=True)
class RandomModel:
    files: dict
    point: dict
    """A value for each parameter, and for some that are only in rows which Gadget ignores."""
    options: frozenset
    offered: frozenset
    """The options that it might have had."""

    @property
    def digest(self):
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:16]

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.files.items():
            (folder / name).write_bytes(text.encode())
        return folder / "main"


def generate(seed, avoid=()):
    """`avoid` names options to leave out, which helps to find the one behind a disagreement."""
    draws = Draws(seed, avoid)
    time = _time(draws)
    draws.times = time.steps()
    areas = [1, 2, 5][: draws.pick("areas", [1, 2, 3])]
    area_file = _area_file(draws, areas)
    plans = plan_stocks(draws, areas)
    foods = []
    if any(plan.eats for plan in plans) and draws.maybe("otherfood", 0.6):
        foods.append(other_food(draws, areas, plans[0]))
    stocks = [stock_file(draws, plan, plans, [food for food, _ in foods], time) for plan in plans]
    count = draws.pick("fleets", [1, 2, 3])
    fleets = [fleet(draws, f"boat{i}", areas, plans, len(time.months)) for i in range(count)]
    draws.files["main"] = (
        line("timefile", draws.file("time", format_time(time)))
        + line("areafile", area_file)
        + "printfiles\n[stock]\n"
        + line("stockfiles", *stocks[:: -1 if draws.maybe("stocks reversed", 0.3) else 1])
        + "[tagging]\n[otherfood]\n"
        + "".join(line("otherfoodfiles", draws.file("food", text)) for _, text in foods)
        + "[fleet]\n"
        + line("fleetfiles", draws.file("fleets", "".join(one.text for one in fleets)))
        + "[likelihood]\n"
        + line(
            "likelihoodfiles",
            draws.file("likelihood", Components(draws, areas, plans, fleets).text()),
        )
    )
    rows = (line(name, value, -1e9, 1e9, 1) for name, value in draws.point.items())
    draws.files["params.in"] = "switch value lower upper optimise\n" + "".join(rows)
    return RandomModel(draws.files, draws.point, frozenset(draws.options), frozenset(draws.offered))


def _time(draws):
    months = _MONTHS[draws.pick("steps", _MONTHS)]
    count = len(months)
    first, last = (
        (min(2, count), max(1, count - 1)) if draws.maybe("part years", 0.25) else (1, count)
    )
    substeps = [draws.whole(1, 3) for _ in months] if draws.maybe("substeps", 0.2) else []
    years = draws.whole(2, 3, "years") + 2 * (count == 1)
    return TimeFile(2000, first, 2000 + years, last, months, tuple(substeps))


def _area_file(draws, areas):
    text = line("areas", *areas) + line("size", *(draws.formula(1, 5, chance=0.1) for _ in areas))
    rows = [line(*when, area, draws.between(2, 10)) for when in draws.times for area in areas]
    rows = draws.shuffled(rows) if draws.maybe("temperatures in any order", 0.15) else rows
    return draws.file("area", text + "temperature\n" + "".join(rows))
