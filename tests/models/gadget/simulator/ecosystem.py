"""A small model of two stocks in two areas, whose parts can be replaced one at a time.

In any of its text, `~0.3` becomes a parameter of its own whose value is 0.3.
"""

import itertools
import re

TIMES = [(year, step) for year in (2001, 2002, 2003) for step in (1, 2, 3)]


def groups(*edges):
    return "".join(f"len{a} {a} {b}\n" for a, b in itertools.pairwise(edges))


def rows(text, times=TIMES, areas=(1, 2)):
    """A row for each step and area. `{n}` in the text is a number from 10 to 16."""
    cells = enumerate(itertools.product(times, areas))
    return "".join(f"{y} {s} {a} {text.format(n=10 + 3 * i % 7)}\n" for i, ((y, s), a) in cells)


def initial(ages, weight="1e-5 3", areas=(1, 2)):
    return "".join(
        f"{age} {area} ~{9 - age} {area + 1} {8 + 6 * age} ~{2 + age / 2} {weight}\n"
        for age in ages
        for area in areas
    )


def fleet(kind="totalfleet", curve="exponentiall50 ~0.3 ~20", extra="", name="trawl", areas="1 2"):
    return (
        f"[component]\n{kind} {name}\nlivesonareas {areas}\nmultiplicative ~1.1\nsuitability\n"
        f"young function {curve}\nold function {curve}\n{extra}\namount amounts\n"
    )


def growth(function, most=4):
    return f"1\ngrowthfunction {function}\nbeta ~8\nmaxlengthgroupgrowth {most}"


_STOCK = """stockname {name}
livesonareas {areas}
minage {minage}
maxage {maxage}
minlength {minlength}
maxlength {maxlength}
dl {dl}
refweightfile reference
growthandeatlengths {growth_lengths}
doesgrow {grow}
naturalmortality {mortality}
iseaten 1
preylengths {prey_lengths}
energycontent {energy}
doeseat {eat}
initialconditions
minage {minage}
maxage {maxage}
{initial}
doesmigrate {migrate}
doesmature {mature}
doesmove {move}
doesrenew {renew}
doesspawn {spawn}
doesstray 0
"""
_BOTH = {
    **dict.fromkeys(("eat", "migrate", "mature", "move", "renew", "spawn"), "0"),
    "areas": "1 2",
    "dl": 2,
    "minlength": 4,
    "maxlength": 44,
    "growth_lengths": "fine",
    "prey_lengths": "fine",
    "energy": "~1.5",
    "grow": growth("lengthvbsimple\ngrowthparameters ~50 ~0.25 ~1e-5 ~3"),
}
_YOUNG = {
    "name": "young",
    "minage": 1,
    "maxage": 3,
    "mortality": "~0.5 ~0.3 0.2",
    "initial": "minlength 4\nmaxlength 44\nnormalparamfile young.initial",
    "renew": "1\nminlength 4\nmaxlength 24\nnormalparamfile recruits",
}
_OLD = {
    "name": "old",
    "minage": 2,
    "maxage": 5,
    "mortality": "0.25 ~0.2 0.2 ~0.3",
    "initial": "minlength 10\nmaxlength 44\nnormalcondfile old.initial",
}


def _index(stock):
    return (
        f"[component]\nname {stock}\nweight 1\ntype surveyindices\ndatafile index\nsitype lengths\n"
        f"biomass {int(stock == 'old')}\nareaaggfile places\nlenaggfile halves\n"
        f"stocknames {stock}\n"
        "fittype fixedloglinearfit\nslope 1\nintercept 0\n"
    )


_FILES = {
    "main": "timefile time\nareafile area\nprintfiles\n[stock]\nstockfiles young old\n[tagging]\n"
    "[otherfood]\notherfoodfiles food\n[fleet]\nfleetfiles fleets\n[likelihood]\n"
    "likelihoodfiles likelihood\n",
    "time": "firstyear 2001\nfirststep 1\nlastyear 2003\nlaststep 3\nnotimesteps 3 3 5 4\n",
    "area": "areas 1 2\nsize 30 20\ntemperature\n" + rows("{n}e-1"),
    "reference": "".join(f"{x} {1.1e-5 * x**3:.6f}\n" for x in range(1, 62, 3)),
    "fine": groups(*range(4, 45, 2)),
    "coarse": groups(4, 10, 14, 22, 30, 44),
    "halves": groups(4, 28, 44),
    "places": "north 1\nsouth 2\n",
    "young.initial": initial((1, 2, 3), "~1e-5 ~3"),
    "old.initial": initial((2, 3, 4, 5), "~1.05"),
    "recruits": rows("1 ~{n} ~11 ~2 ~1e-5 ~3", TIMES[1::3]),
    "fleets": fleet(),
    "amounts": rows("trawl ~{n}e2"),
    "food": "[component]\nfoodname krill\nlivesonareas 1 2\nlengths 2 6\nenergycontent ~0.8\n"
    "amount krill\n",
    "krill": rows("krill ~{n}e1"),
    "index": "".join(rows(f"len{x} {{n}}e3", areas=["north", "south"]) for x in (4, 28)),
    "likelihood": "[component]\nname short\nweight 1e-6\ntype understocking\n"
    + _index("young")
    + _index("old"),
}


def write(folder, young=(), old=(), both=(), **files):
    """Write the model, with these stock settings and files replaced. Returns its main file."""
    texts = _FILES | {name.replace("_", "."): text for name, text in files.items()}
    texts["young"] = _STOCK.format(**_BOTH | _YOUNG | dict(both) | dict(young))
    texts["old"] = _STOCK.format(**_BOTH | _OLD | dict(both) | dict(old))
    count = itertools.count()
    for name, text in texts.items():
        (folder / name).write_text(re.sub(r"~([-+\w.]+)", lambda m: f"{m[1]}#p{next(count)}", text))
    return folder / "main"
