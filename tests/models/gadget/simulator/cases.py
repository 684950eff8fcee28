"""Variants of the small model which, between them, use every option of the dynamics."""

from tests.models.gadget.simulator.ecosystem import TIMES, fleet, groups, growth, initial, rows

_TIME = "firstyear 2001\nfirststep {}\nlastyear 2003\nlaststep {}\nnotimesteps 3 3 5 4\n"
SUBSTEPS = _TIME.format(1, 3) + "nrofsubsteps 2 1 3\n"
LOW_RATES = rows("trawl ~{n}e-2")
COARSE = {"growth_lengths": "coarse", "prey_lengths": "coarse"}
WIDE = {"dl": 4, "growth_lengths": "wide", "prey_lengths": "wide"}
LONG = {"minlength": 20, "growth_lengths": "long", "prey_lengths": "long"}
LONG["initial"] = "minlength 20\nmaxlength 44\nnormalcondfile old.initial"
SHORT = {"maxlength": 36, "growth_lengths": "short", "prey_lengths": "short"}
SHORT["initial"] = "minlength 10\nmaxlength 36\nnormalcondfile old.initial"
GRIDS = {
    "wide": groups(*range(4, 45, 4)),
    "long": groups(*range(20, 45, 2)),
    "short": groups(*range(4, 37, 2)),
}
GAINS = "".join(rows(f"len{x} {'~' * (x == 14)}{{n}}e-{3 + (x < 14)}") for x in range(4, 44, 2))

_LENGTH = "\nlgrowthparameters ~0.9 ~0.1 ~0.05 ~1 ~2.2 ~1.4 ~1e-5 ~3"
_WEIGHT_VB = f"\nwgrowthparameters ~0.9 ~0.05 ~1.5 ~1.6 ~0.666 ~1.01{_LENGTH} ~0.3"
GROWTH = {
    "lengthvb": "lengthvb\ngrowthparameters ~40 ~0.3\nweightgrowthfile gains",
    "lengthpower": "lengthpower\ngrowthparameters ~-0.2 ~12\nweightgrowthfile gains",
    "multspec": "multspec\ngrowthparameters ~9 ~-0.1 ~0.1 ~0.9 ~0.4 ~0.7 ~0.1 ~0.1 ~0.8",
    "weightvb": f"weightvb{_WEIGHT_VB}",
    "weightvbexpanded": f"weightvbexpanded{_WEIGHT_VB}\nyeareffect ~1 ~0.8 ~1.2\n"
    "stepeffect ~0.9 ~1.1 1\nareaeffect ~1.05 ~0.7",
    "weightjones": f"weightjones\nwgrowthparameters ~0.8 ~0.1 ~0.05 ~0.8 ~0.1 ~-0.2{_LENGTH}",
}
CURVES = {
    "constant": "constant ~0.4",
    "straightline": "straightline ~0.04 ~-0.3",
    "exponential": "exponential ~-5 ~0.25 ~0.01 ~0.9",
    "exponential-rising": "exponential ~5 ~0.25 ~0.01 ~1.2",
    "exponential-falling": "exponential ~-1 ~-0.05 ~-0.01 ~0.9",
    "exponential-reversed": "exponential ~5 ~-0.25 ~0.01 ~0.9",
    "newexponentiall50": "newexponentiall50 ~0.3 ~20",
    "newinverse": "newinverse ~0.3 ~20",
    "straightlineunbounded": "straightlineunbounded ~0.06 ~-0.5",
    "richards": "richards ~-5 ~0.25 ~0.01 ~0.9 ~1.4",
    "richards-rising": "richards ~5 ~0.25 ~0.01 ~0.9 ~1.4",
    "andersen": "andersen ~0.02 ~0.7 ~0.9 ~0.3 ~0.1",
    "andersenfleet": "andersenfleet ~0.02 ~0.7 ~0.9 ~0.3 ~0.1 ~48",
    "gamma": "gamma ~6 ~1.5 ~3",
}
MATURITY = {
    "continuous": "coefficients ~0.29 ~24 ~0.6 ~2.5",
    "newconstant": "coefficients ~0.3 ~24 ~0.6 ~2.5\nmaturitysteps 1 3",
    "newconstantweight": "coefficients ~0.3 ~24 ~0.6 ~2.5 ~4 ~0.9\nmaturitysteps 2",
    "fixedlength": "maturitysteps 1 3\nmaturitylengths 30 24",
}
RECRUITMENT = {
    "simplessb": "~3",
    "ricker": "~5 ~2e-5",
    "bevertonholt": "~2e5 ~3e4",
    "hockeystick": "~12 ~3e4",
    "baleen": "~0.3 ~0.5 ~1e6 ~2.4",
    "fecundity": "~0.2 ~0.8 ~0.5 ~0.9 ~0.7",
}


def eats(curve=CURVES["andersen"], preference="1", half="~300"):
    return (
        f"1\nsuitability\nyoung function {curve}\nold function {curve}\n"
        f"krill function constant ~0.3\npreference\nyoung {preference}\nold 1\nkrill {preference}\n"
        f"maxconsumption ~2e-6 ~0.1 ~0.01 ~2.4\nhalffeedingvalue {half}"
    )


def matures(name, **more):
    young = {"mature": f"1\nmaturityfunction {name}\nmaturityfile ogive"} | more.pop("young", {})
    return {"young": young, "ogive": f"maturestocksandratios old ~1\n{MATURITY[name]}\n", **more}


def moves(step=3, **more):
    young = {"move": f"1\ntransitionstocksandratios old 1\ntransitionstep {step}"}
    return {"young": young | more.pop("young", {}), **more}


def spawns(name=None, steps="2", **more):
    text = f"spawnsteps {steps}\nspawnareas 1\nfirstspawnyear 2001\nlastspawnyear 2002\n"
    text += "spawnstocksandratios young 1\n" if name else "onlyparent\n"
    text += "proportionfunction exponential ~-0.3 ~25\nmortalityfunction straightline ~0.03 ~0.1\n"
    text += "weightlossfunction constant ~0.15\n"
    if name:
        text += f"recruitment {name} {RECRUITMENT[name]}\nstockparameters ~9 ~1.5 ~1e-5 ~3\n"
    return {"old": {"spawn": "1\nspawnfile spawning"}, "spawning": text, **more}


def migrates(keyword, there, back, **more):
    return {
        "both": {"migrate": f"1\nyearstepfile seasons\n{keyword} routes"},
        "seasons": "".join(
            f"{y} {s} {'there' if s == 1 else 'back'}\n" for y, s in TIMES if s != 2
        ),
        "routes": f"[migrationmatrix]\nname there\n{there}\n[migrationmatrix]\nname back\n{back}\n",
        **more,
    }


_LEVELS = (
    "biomasslevel 2e4 3e4 4e4 5e4 7e4 9e4 12e4 16e4\nquotalevel ~0.5 ~1 1.3 1.5 ~2 2.1 2.4 2.6 ~3"
)


def quota(function, **more):
    rule = f"quotafunction {function}\n{_LEVELS}\n"
    rule += "selectstocks old" * function.endswith("select")
    return {"fleets": fleet("quotafleet", extra=rule), "amounts": LOW_RATES, **more}


def _varying(first, second):
    return f"varying\ntimedata\n2001 1 ~{first}\n2002 2 ~{second}\n"


def faint(number, **more):
    """The young's length groups in the north weigh about 1e-20 kg, and do not grow."""
    return {
        "young": {"grow": "0", "renew": "0", "energy": "1"},
        "young_initial": f"1 1 {number} 1 14 3 1e-11 3\n",
        "old_initial": "2 2 1 1 20 3 1\n",
        **more,
    }


_EATS_YOUNG = (
    "1\nsuitability\nyoung function constant 0.5\npreference\nyoung 0.9\n"
    "maxconsumption 2e-6 0.1 0.01 2.4\nhalffeedingvalue 0"
)

CASES = {
    "plain": {},
    "mid-year": {"time": _TIME.format(2, 1)},
    "in-weeks": {"time": _TIME.format(1, 3).replace("3 5 4", "13 22 17"), "old": {"eat": eats()}},
    "coarse": {"both": COARSE},
    "substeps": {"time": SUBSTEPS},
    "overfished": {"amounts": rows("trawl ~{n}e3")},
    "overfished-substeps": {"amounts": rows("trawl ~{n}e3"), "time": SUBSTEPS, "both": COARSE},
    "tiny-groups": {  # the first cohort's number is under 1e-20, so it has no fish
        "young_initial": "1 1 7e-23 1 14 3 1e-5 3\n",
        "old_initial": "2 2 1 1 20 3 1\n",
        "fleets": fleet(curve="constant 1"),
    },
    "tiny-cohorts": {
        "young": {"grow": "0"},
        "young_initial": "1 1 1e-11 1e-11 24 6 1 3\n",
        "recruits": rows("1 1e-21 11 2 1 3", TIMES[1::3]),
    },
    "tiny-groups-fished": faint(7e-17, fleets=fleet(curve="constant 1")),
    "tiny-groups-fished-twice": faint(1e-15, fleets=fleet(curve="constant 1")),
    "tiny-groups-unfished": faint(2e-16, amounts=rows("trawl 0")),
    "tiny-groups-eaten": faint(7e-17, old={"eat": _EATS_YOUNG}, old_initial="2 1 1 1 20 3 1\n"),
    "tiny-stock-not-eaten": faint(1e-17, old={"eat": _EATS_YOUNG}, old_initial="2 1 1 1 20 3 1\n"),
    "recruits-from-log-0": {  # the logarithm counts as 0, and a mean of 0 gives no fish
        "recruits": rows("1 {n} (* 9 (- 1 (exp (/ (log 0) 0.3)))) 2 1e-5 3", TIMES[1::3])
    },
    "weightless": {"young": {"grow": "0"}, "young_initial": initial((1, 2, 3), "0 3")},
    "no-growth": {"both": {"grow": "0"}},
    "slow-growth": {
        "both": {"grow": growth("lengthvbsimple\ngrowthparameters ~30 ~0.4 1e-5 3"), **COARSE}
    },
    "fast-growth": {
        "both": {"grow": growth("lengthvbsimple\ngrowthparameters ~38 ~0.9 1e-5 3", 3)}
    },
    "fast-weightvb": {"both": {"grow": growth(GROWTH["weightvb"], 1)}},
    "time-variables": {
        "both": {"grow": growth("lengthvbsimple\ngrowthparameters ~50 kappa alpha 3")},
        "young": {"mortality": "deaths 0.3 0.2"},
        "fleets": fleet(curve="exponentiall50 ~0.3 l50"),
        "kappa": _varying(0.25, 0.35),
        "alpha": _varying(1e-5, 2e-5),
        "deaths": _varying(0.5, 0.8),
        "l50": _varying(20, 26),
    },
    "numberfile": {
        "young": {
            "initial": "minlength 4\nmaxlength 44\nnumberfile young.initial",
            "renew": "1\nminlength 4\nmaxlength 24\nnumberfile recruits",
        },
        "young_initial": "1 1 10 ~3e4 0.01\n1 2 20 ~2e4 0.09\n2 3 30 1e4 0.3\n1 3 32 1e4 0.3\n",
        "recruits": rows("1 8 ~{n}e3 0.007", TIMES[1::3]) + rows("2 12 ~{n}e3 0.02", TIMES[1::3]),
    },
    "by-condition": {
        "young": {
            "initial": "minlength 4\nmaxlength 44\nsdev ~1.3\nnormalcondfile young.initial",
            "renew": "1\nminlength 6\nmaxlength 24\nnormalcondfile recruits",
        },
        "young_initial": initial((1, 2, 3), "~0.95"),
        "recruits": rows("1 ~{n} ~11 ~2 ~0.9", TIMES[1::3]),
    },
    "coarser-entrants": {
        "young": {
            "initial": "minlength 4\nmaxlength 44\ndl 4\nnormalparamfile young.initial",
            "renew": "1\nminlength 4\nmaxlength 22\ndl 6\nnormalparamfile recruits",
        }
    },
    "wider-entrants": {"old": {"initial": "minlength 2\nmaxlength 50\nnormalcondfile old.initial"}},
    "shifted-recruits": {
        "young": {"renew": "1\nminlength 3.5\nmaxlength 47.5\nnormalparamfile recruits"},
        "recruits": rows("1 ~{n} ~24 ~15 1e-5 3", TIMES[1::3]),
    },
    "repeated-recruits": {"recruits": rows("1 ~{n} 11 2 1e-5 3", TIMES[1::3]) * 2},
    "older-recruits": {"recruits": rows("2 ~{n} 11 2 1e-5 3", TIMES[1::3])},
    "negative-recruits": {"recruits": rows("1 ~-{n} 11 2 1e-5 3", TIMES[1::3])},
    "narrow-recruits": {"recruits": rows("1 ~{n} 11 0.03 1e-5 3", TIMES[1::3])},
    "distant-recruits": {"recruits": rows("1 ~{n} 44 2 1e-5 3", TIMES[1::3])},
    "numberfleet": {"fleets": fleet("numberfleet")},
    "linearfleet": {"fleets": fleet("linearfleet"), "amounts": LOW_RATES, "time": SUBSTEPS},
    "effortfleet": {
        "fleets": fleet("effortfleet", extra="catchability\nyoung ~0.7\nold ~1.8"),
        "amounts": LOW_RATES,
    },
    "two-fleets": {
        "fleets": fleet() + fleet("numberfleet", CURVES["gamma"], name="net", areas="1"),
        "amounts": rows("trawl {n}e2") + rows("net ~{n}e2", TIMES[::2], [1]),
        "time": SUBSTEPS,
    },
    **{f"quota-{a}{b}": quota(a + b) for a in ("simple", "annual") for b in ("", "sum", "select")},
    "quota-substeps": quota("annual", time=SUBSTEPS),
    "quota-mid-year": quota("annualsum", time=_TIME.format(2, 3)),
    **{f"fleet-{name}": {"fleets": fleet(curve=curve)} for name, curve in CURVES.items()},
    **{f"eats-{name}": {"old": {"eat": eats(curve)}} for name, curve in CURVES.items()},
    "preference": {"old": {"eat": eats(preference="~1.3")}},
    "never-hungry": {"old": {"eat": eats(half="0")}},
    "eats-coarsely": {"old": {"eat": eats()}, "both": COARSE, "time": SUBSTEPS},
    **{
        f"{name}{label}": {
            "both": {"grow": growth(text), "eat": eats(), **grid},
            "gains": GAINS
            if not grid
            else "".join(rows(f"len{x} {{n}}e-3") for x in (4, 10, 14, 22, 30)),
            **more,
        }
        for name, text in GROWTH.items()
        for label, grid, more in (("", {}, {}), ("-coarse", COARSE, {"time": SUBSTEPS}))
    },
    **{f"matures-{name}": matures(name) for name in MATURITY},
    **{f"matures-{name}-long": matures(name, old=LONG, **GRIDS) for name in MATURITY},
    "matures-short": matures("continuous", old=SHORT, **GRIDS),
    "matures-wide": matures(
        "newconstant",
        old=WIDE | {"initial": "minlength 4\nmaxlength 44\nnormalcondfile old.initial"},
        **GRIDS,
    ),
    "matures-narrow": matures("continuous", young=WIDE, **GRIDS),
    "matures-too-old": matures("newconstant", old={"maxage": 2, "mortality": "0.2"}),
    "matures-weightvb": matures("continuous", young={"grow": growth(GROWTH["weightvb"])}),
    "moves": moves(),
    "moves-mid-year": moves(2),
    "moves-long": moves(old=LONG, **GRIDS),
    "moves-short": moves(old=SHORT, **GRIDS),
    "moves-narrow": moves(young=WIDE, **GRIDS),
    "moves-too-old": moves(old={"maxage": 3, "mortality": "0.2 0.2"}),
    "spawns": spawns(),
    **{f"spawns-{name}": spawns(name) for name in RECRUITMENT},
    "spawns-and-matures": matures("continuous") | spawns("ricker", "1 3"),
    "migrates": migrates("definematrices", "~0.7 0\n~0.3 1", "~0.9 ~0.6\n0.2 ~0.3"),
    "migrates-by-ratio": migrates("defineratios", "1 2 ~0.3", "2 1 ~0.6\n1 2 ~0.1"),
    "migrates-substeps": migrates("defineratios", "1 2 ~0.3", "2 1 ~1.2", time=SUBSTEPS),
}
