"""A small model of two areas, two prey and a predator, with every kind of likelihood component.

Run as a module, with $GADGET set, it records Gadget's scores of the model in `SCORES`.
"""

import itertools
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path

SCORES = Path(__file__).with_name("likelihood_scores.json")
POINT = {
    "linf": 40.0,
    "recruits": 1.1,
    "m": 0.2,
    "l50": 20.0,
    "effort": 0.9,
    "ration": 1.0,
    "stay": 0.75,
    "stray": 1.25,
    "sigma": 0.3,
    "lag": 1.4,
    "q0": 1.5,
    "q1": 0.8,
    "digestion": 0.1,
}
VARIANTS = {
    "plain": {},
    "overfished": {"catch": 4e5, "ration": 3e-3},
    "substeps": {"catch": 4e5, "ration": 3e-3, "substeps": "nrofsubsteps 1 2 3"},
    "coarse prey, late start": {"prey_width": 4, "first_step": 2},
}

_YEARS = range(2000, 2004)
_STEPS = list(itertools.product(_YEARS, (1, 2, 3)))
# Some years lack their first step or their last, which matters where a year is pooled.
_SAMPLED = [(2000, 2), (2000, 3), (2001, 1), (2001, 2), (2002, 2), (2002, 3), (2003, 1), (2003, 3)]
_AREAS, _AGES, _LENGTHS = ("r1", "r2"), ("a1", "a2", "a3"), ("l1", "l2", "l3", "l4")
_GROUPS = "areaaggfile areas;ageaggfile ages;lenaggfile lengths"
_CAUGHT = "fleetnames total linear number;stocknames a b"
_MIGRATES = "doesmigrate 1;yearstepfile moves;definematrices {}.matrix"
_EATS = (
    "doeseat 1;suitability;a function andersen 0 1 1 0.5 0.5;b function andersen 0 1.1 1 0.5 0.5;"
    "food function constant 0.3;preference;a 1;b 1;food 1;"
    "maxconsumption (* {} #ration) 0 0 2;halffeedingvalue 10"
)


def _grid(low, high, width):
    return ";".join(f"l{i + 1} {x} {x + width}" for i, x in enumerate(range(low, high, width)))


def _stock(name, ages, lengths, prey_width, eats="doeseat 0", migrates="doesmigrate 0"):
    low, high = lengths.start, lengths.stop
    limits = f"minlength {low};maxlength {high}"
    both = f"minage {ages[0]};maxage {ages[-1]};{limits}"
    plenty = 1 if name == "c" else 10
    return {
        name: f"stockname {name};livesonareas 1 2;{both};dl {lengths.step};refweightfile weights;"
        f"growthandeatlengths {name}.lengths;doesgrow 1;growthfunction lengthvbsimple;"
        f"growthparameters (+ #linf {high - 30}) 0.15 1e-5 3;beta 20;maxlengthgroupgrowth 3;"
        f"naturalmortality{' #m' * len(ages)};iseaten 1;preylengths {name}.prey;energycontent 1.5;"
        f"{eats};initialconditions;{both};normalparamfile {name}.initial;{migrates};doesmature 0;"
        f"doesmove 0;doesrenew 1;{limits};normalparamfile {name}.recruits;doesspawn 0;doesstray 0",
        f"{name}.lengths": _grid(low, high, lengths.step),
        f"{name}.prey": _grid(low, high, prey_width),
        f"{name}.initial": ";".join(
            f"{age} {area} {50 + 10 * age + 7 * area} {plenty}"
            f" {low + (high - low) * (0.2 + 0.12 * age):.2f} {(high - low) / 5} 1e-5 3"
            for age in ages
            for area in (1, 2)
        ),
        f"{name}.recruits": ";".join(
            f"{year} 2 {area} {ages[0]} (* #recruits {30 * plenty + year % 7 * 10 + area})"
            f" {low + 5} 4 1.1e-5 3"
            for year in _YEARS
            for area in (1, 2)
        ),
    }


def _ecosystem(catch=3e4, ration=1e-5, substeps="", prey_width=2, first_step=1):
    places = [(year, step, area) for year, step in _STEPS for area in (1, 2)]
    fleets = {"total": "#l50", "linear": 15, "number": 17}
    return {
        "main": "timefile time;areafile area;printfiles;[stock];stockfiles a b c;[tagging];"
        "[otherfood];otherfoodfiles other;[fleet];fleetfiles fleets;"
        "[likelihood];likelihoodfiles likelihood",
        "time": f"firstyear 2000;firststep {first_step};lastyear 2003;laststep 3;"
        f"notimesteps 3 2 4 6;{substeps}",
        "area": "areas 1 2;size 10 20;temperature;"
        + ";".join("{} {} {} 5".format(*place) for place in places),
        "weights": ";".join(f"{length} {length**3}e-5" for length in range(2, 120, 4)),
        "other": "[component];foodname food;livesonareas 1 2;lengths 4 8;energycontent 1;"
        "amount food",
        "food": ";".join("{} {} {} food 20000".format(*place) for place in places),
        "fleets": ";".join(
            f"[component];{name}fleet {name};livesonareas 1 2;suitability;"
            f"a function exponentiall50 0.3 {l50};b function exponentiall50 0.2 {l50};"
            "amount amounts"
            for name, l50 in fleets.items()
        ),
        "amounts": ";".join(
            f"{year} {step} {area} {amount}"
            for year, step, area in places
            for amount in (
                f"total {catch * (10 + step + 2 * area + year % 4) / 10}",
                f"linear (* #effort 0.{step}{area})",
                f"number {10_000 * step + area}",
            )
            if (year, step) != (2001, 2) or "linear" in amount
        ),
        "moves": ";".join(f"{year} 2 move" for year in _YEARS),
        "a.matrix": "[migrationmatrix];name move;#stay 0.25;(- 1 #stay) 0.75",
        "b.matrix": "[migrationmatrix];name move;#stray (* 0.3 #effort);(- 1 #stray) 1.5",
        **_stock("a", (1, 2, 3), range(10, 30, 2), prey_width, migrates=_MIGRATES.format("a")),
        **_stock("b", (2, 3, 4), range(10, 38, 2), prey_width, migrates=_MIGRATES.format("b")),
        **_stock("c", (1, 2, 3), range(40, 80, 10), 10, eats=_EATS.format(ration)),
        "areas": "r1 1;r2 2",
        "one.area": "r1 1 2",
        "ages": "a1 1;a2 2;a3 3 4",
        "one.age": "a1 1 2 3 4",
        "lengths": _grid(14, 30, 4),
        "uneven": "l1 2 6;l2 6 14;l3 14 26;l4 26 50",
        "offset": "l1 10.5 16.5;l2 16.5 22.5;l3 22.5 28.5",
        "predators": "l1 20 40;l2 40 60;l3 60 80",
        "preys": "x;a;lengths 10 18;digestioncoefficients 0.5 #digestion 1.3;"
        "y;a b;lengths 18 30;digestioncoefficients 1 0 0;"
        "z;food;lengths 4 8;digestioncoefficients 1 0 0",
        "bounds": "default 2 1000 1000",
    }


def _rows(*labels, columns=(1,), times=_SAMPLED, gaps=True):
    """Arbitrary numbers, each column on its own scale. With `gaps`, some are 0 and some absent."""
    rows = []
    for i, ((year, step), *cell) in enumerate(itertools.product(times, *labels)):
        numbers = [
            scale * ((i * i + (7 + k) * i + 3) % 23 + (not gaps)) for k, scale in enumerate(columns)
        ]
        if i % 11 != 5 or not gaps:
            rows.append(" ".join(map(str, (year, step, *cell, *numbers))))
    return ";".join(rows)


def _distributions():
    cells, kind = _rows(_AREAS, _AGES, _LENGTHS), "catchdistribution;DATA;function"
    functions = ("sumofsquares", "stratified", "multinomial", "pearson", "gamma", "log")
    for function, level in itertools.product(functions, (0, 1)):
        flags = f"aggregationlevel {level};overconsumption {level};epsilon 3"
        yield f"{function}{level}", f"{kind} {function};{flags};{_GROUPS};{_CAUGHT}", cells
    for name, function in {
        "mvn0": "mvn;lag 0;sigma #sigma",
        "mvn2": "mvn;lag 2;sigma #sigma;param #lag;param 0.8",
        "mvn.illegal": "mvn;lag 1;sigma #sigma;param 2.5",
        "mvlogistic": "mvlogistic;sigma #sigma",
        "mvlogistic.illegal": "mvlogistic;sigma 0",
    }.items():
        yield name, f"{kind} {function};{_GROUPS};{_CAUGHT}", cells
    groups = "areaaggfile one.area;ageaggfile one.age;lenaggfile uneven"
    fractions = _rows(["r1"], ["a1"], _LENGTHS, columns=[0.375])
    yield "multinomial.lengths", f"{kind} multinomial;{groups};{_CAUGHT}", fractions
    cells = _rows(_AREAS, "ab", _AGES, _LENGTHS)
    for function, level in itertools.product(("sumofsquares", "multinomial"), (0, 1)):
        text = f"stockdistribution;DATA;function {function};aggregationlevel {level}"
        yield f"stocks.{function}{level}", f"{text};{_GROUPS};{_CAUGHT}", cells
    fits = {"linearfit": "(* 1e-4 #q0) (* 50 #q1)", "powerfit": "(* 1e-3 #q0) #q1"}
    for function, fit in itertools.product(("pearson", "multinomial", "gamma", "log"), fits):
        text = (
            "surveydistribution;DATA;areaaggfile areas;lenaggfile lengths;ageaggfile ages;"
            f"stocknames a b;fittype {fit};parameters {fits[fit]};function exponentiall50 0.3 #l50;"
            f"epsilon 2;likelihoodtype {function}"
        )
        yield f"survey.{function}.{fit}", text, _rows(_AREAS, _AGES, _LENGTHS)
    for flag in (0, 1):
        text = f"migrationproportion;DATA;function sumofsquares;biomass {flag};areaaggfile areas"
        yield f"areas{flag}", f"{text};stocknames a b", _rows(_AREAS)


def _indices():
    kind, by_age = "surveyindices;DATA;sitype", "areaaggfile areas;ageaggfile ages;stocknames a b"
    fixed = {"": "", "fixedslope": ";slope 0.5", "fixedintercept": ";intercept 2"}
    fixed["fixed"] = ";slope 0.5;intercept 2"
    # There are no fish of age 1 in step 1, so some of these times are 0 on both sides.
    rows = f"{_rows(_AREAS, _AGES)};2001 1 r1 a1 0;2003 1 r1 a1 0;2001 1 r2 a1 0"
    for start, scale in itertools.product(fixed, ("", "log")):
        fit = f"{start}{scale}linearfit"
        yield fit, f"{kind} ages;{by_age};fittype {fit}{fixed[start]}", rows
    one_time = _rows(_AREAS, _AGES, times=[(2002, 2)])
    yield "one.time", f"{kind} ages;{by_age};fittype fixedlinearfit{fixed['fixed']}", one_time
    for flag, (name, settings, labels) in itertools.product(
        (0, 1),
        (
            ("lengths", "lenaggfile offset", _LENGTHS[:3]),
            ("fleets", "lenaggfile lengths;fleetnames total linear", _LENGTHS),
            ("acoustic", "surveynames s t", "st"),
        ),
    ):
        text = f"{kind} {name};biomass {flag};areaaggfile areas;{settings};stocknames a b"
        fit = "fittype fixedloglinearfit;slope 1;intercept -9"
        yield f"{name}{flag}", f"{text};{fit}", _rows(_AREAS, labels, gaps=False)
    text = f"{kind} effort;areaaggfile areas;{_CAUGHT};fittype fixedlinearfit;slope 50;intercept 1"
    yield "effort", text, _rows(_AREAS, ("total", "linear", "number"))


def _others(prey_width):
    kind, groups = "catchstatistics;DATA;function", "areaaggfile areas;ageaggfile ages"
    for i, name in enumerate(("lengthcalc", "lengthgiven", "lengthno", "weightgiven", "weightno")):
        columns = (1, 1 if "length" in name else 0.0078125, 0.25)[: 2 + ("given" in name)]
        text = f"{kind} {name}stddev;overconsumption {i % 2};{groups};{_CAUGHT}"
        yield name, text, _rows(_AREAS, _AGES, columns=columns)
    labels = [f"l{i + 1}" for i in range(20 // prey_width)]
    for name in ("weightgiven", "weightno"):
        text = f"{kind} {name}stddevlen;areaaggfile areas;lenaggfile a.prey;ageaggfile ages"
        rows = _rows(_AREAS, labels, columns=(1, 2**-22, 2**-20)[: 2 + ("given" in name)])
        yield f"{name}len", f"{text};fleetnames linear;stocknames a", rows
    rows = _rows(_AREAS, ("total", "number"), columns=[1000])
    for level in (0, 1):
        text = f"catchinkilos;DATA;function sumofsquares;aggregationlevel {level};areaaggfile areas"
        yield f"kilos{level}", f"{text};fleetnames total number;stocknames a b", rows
    text = "stomachcontent;function scsimple;DATA;epsilon 1;areaaggfile areas;predatornames c"
    rows = _rows(_AREAS, _LENGTHS[:3], "xyz")
    yield "stomachs", f"{text};predatorlengths;lenaggfile predators;preyaggfile preys", rows
    yield "bounds", "penalty;datafile bounds", ""
    yield "understocking", "understocking", ""
    yield "understocking.power", "understocking;powercoeff 1.5", ""
    text = "understocking;areaaggfile areas;fleetnames total number c;yearsandsteps all all"
    yield "understocking.fleets", text, ""
    yield "migration.none", "migrationpenalty;stockname c;powercoeffs 2 1", ""
    yield "migration", "migrationpenalty;stockname b;powercoeffs 2 1.5", ""


def write_likelihood_model(folder, only=None, **changes):
    """Returns the main file's path. `only` names the components to keep."""
    files = _ecosystem(**changes) | {"likelihood": ""}
    components = (*_distributions(), *_indices(), *_others(changes.get("prey_width", 2)))
    for name, text, rows in components:
        if only is None or name in only:
            text = text.replace("DATA", f"datafile {name}.data")
            files["likelihood"] += f"[component];name {name};weight 1;type {text};"
            files[f"{name}.data"] = rows
    for name, text in files.items():
        Path(folder, name).write_text(text.replace(";", "\n") + "\n; end\n")
    return Path(folder, "main")


def gadget_scores(gadget, folder, point=POINT):
    """Gadget's -o file breaks off at a parameter of a component, so their values are written in."""
    for path in (Path(folder, "likelihood"), Path(folder, "preys")):
        path.write_text(re.sub(r"#(\w+)", lambda found: repr(point[found[1]]), path.read_text()))
    rows = "".join(f"{name} {value!r} -9999 9999 1\n" for name, value in point.items())
    Path(folder, "params").write_text(f"switch value lower upper optimise\n{rows}")
    command = [gadget, "-s", "-i", "params", "-o", "scores", "-precision", "15"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    lines = Path(folder, "likelihood").read_text().splitlines()
    names = [line.split()[1] for line in lines if line.startswith("name ")]
    numbers = Path(folder, "scores").read_text().split()[-len(names) - 1 : -1]
    return dict(zip(names, map(float, numbers), strict=True))


if __name__ == "__main__":
    recorded = {}
    for variant, changes in VARIANTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            write_likelihood_model(scratch, **changes)
            recorded[variant] = gadget_scores(os.environ["GADGET"], scratch)
    SCORES.write_text(json.dumps(recorded, indent=1) + "\n")
