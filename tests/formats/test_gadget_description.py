"""The description of a Gadget model. Each rule of Gadget's here was measured on version 2.3.11."""

import math
import pickle
from pathlib import Path

import pytest

from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.gadget.description import Call, Switch, evaluate, read_description

STOCK = """stockname Fish
livesonareas 1 2
minage 1
maxage 2
minlength 4
maxlength 20
dl 4
refweightfile absent
growthandeatlengths lengths
doesgrow 1
growthfunction lengthvbsimple
growthparameters 30#linf #k 1e-5 3
beta 5
maxlengthgroupgrowth 3
naturalmortality 0.2 0.3
iseaten 1
preylengths lengths
doeseat 0
initialconditions
minage 1
maxage 2
minlength 4
maxlength 20
normalparamfile initial
doesmigrate 0
doesmature 0
doesmove 0
doesrenew 1
minlength 4
maxlength 12
normalparamfile recruits
doesspawn 0
doesstray 0
"""
FILES = {
    "main": "timefile time\nareafile area\nprintfiles\n[stock]\nstockfiles fish\n[tagging]\n"
    "[otherfood]\n[fleet]\nfleetfiles fleets\n[likelihood]\nlikelihoodfiles likelihood\n",
    "time": "firstyear 2000\nfirststep 2\nlastyear 2001\nlaststep 2\nnotimesteps 2 6 6\n",
    "area": "areas 1 2\nsize 1 1\ntemperature\n2000 2 1 1\n2000 2 2 2\n2001 1 1 3\n2001 1 2 4\n"
    "2001 2 1 5\n2001 2 2 6\n",
    "fish": STOCK,
    "lengths": "a 4 8\nb 8 12\nc 12 16\nd 16 20\n",
    "initial": "1 2 #two #mult 8 2 1e-5 3\n1 1 #one 1 8 2 1e-5 3\n2 1 1 1 12 2 1e-5 3\n"
    "2 2 1 1 12 2 1e-5 3\n",
    "recruits": "2001 1 2 1 (* 2 #rec) 6 1 1e-5 3\n2030 1 1 1 #not-read\n",
    "fleets": "[component]\ntotalfleet boat\nlivesonareas 1 2\nsuitability\n"
    "fish function exponentiall50 0.3 10\namount landings\n",
    "landings": "2000 2 1 boat 5\n2000 2 1 BOAT 7;corrected\n2001 2 2 boat #late\n2001 1 1 tug 9\n",
    "likelihood": "[component]\nname short\nweight 1\ntype understocking\n[component]\nname ldist\n"
    "weight 2\ntype catchdistribution\ndatafile data\nfunction sumofsquares\nareaaggfile areas\n"
    "ageaggfile ages\nlenaggfile lengths\nfleetnames boat\nstocknames fish\n",
    "areas": "North 2 1 ; both\n",
    "ages": "all 1 2\n",
    "data": "; year step area age length number\n2000 1 north all a 1\n2000 2 NORTH all b 2;two\n"
    "2001 1 north\nall d 3 2001 1 south all d 4\n",
}


def described(name="", old="", new="", **more):
    files = FILES | more
    if name:
        assert old in files[name]
        files[name] = files[name].replace(old, new, 1)
    for file, text in files.items():
        Path(file).write_bytes(text.encode("latin-1"))
    return read_description(Path("main"))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_model_is_described_in_full(newline):
    files = {name: text.replace("\n", newline) for name, text in FILES.items()}
    model = pickle.loads(pickle.dumps(described(**files)))
    assert model.errors == model.refusals == model.warnings == ()
    assert {path.name for path in model.files} == set(FILES)
    names = [parameter.name for parameter in model.parameters]
    assert names == ["linf", "k", "mult", "one", "two", "rec", "late"]
    assert [parameter.default for parameter in model.parameters[:2]] == [30, 1]
    (use,) = model.parameters[5].uses
    assert (str(use.place), use.owner, use.keyword, use.time) == (
        "recruits:1",
        "Fish",
        "renewal",
        1,
    )
    (row,) = model.stocks[0].renewal.normal_rows
    assert (row.time, row.area, row.number) == (1, 1, Call("*", (2.0, Switch(5))))
    (fleet,) = model.fleets
    assert fleet.suitability["fish"].name == "newexponentiall50"
    assert [fleet.amounts[cell] for cell in ((0, 0), (1, 0), (2, 1))] == [7, 0, Switch(6)]
    component = model.components[1]
    assert (component.areas.members, component.data.rows) == (((1, 0),), 4)
    times, table = component.data.table("number")
    assert (times.tolist(), table[:, 0, 0].tolist()) == ([0, 1], [[0, 2, 0, 0], [0, 0, 0, 3]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(- 1 2 3)", -4),
        ("(/ 8 2 2)", 2),
        ("(/ 0)", 0),
        ("(/ 1 0)", math.inf),
        ("(^ 2)", 100),
        ("(** 2 3)", 8),
        ("(LN -1)", 0),
        ("(sqrt -1)", 0),
        ("(pi )", math.pi),
        ("(< 1 3 2)", 0),
        ("(if 1e-21 2 3)", 3),
        ("(* 2(+ 1 ; a comment\n #k))", 8),
    ],
)
def test_formulas_have_gadgets_values(text, value):
    model = described("fish", "beta 5", f"beta {text}")
    assert evaluate(model.stocks[0].growth.beta, [0, 3]) == value


def test_a_time_variable_holds_each_value_until_its_next_row():
    variable = "m\nmultiplier 2\ntimedata\n1999 1 9\n2000 2 0.1\n2001 2 0.4\n"
    model = described("fish", "0.2 0.3", "variable 0.3", variable=variable)
    assert [evaluate(v, []) for v in model.stocks[0].mortality[0].values] == [0.2, 0.2, 0.8]


def test_temperatures_are_where_gadget_puts_them_and_the_user_is_told_if_that_matters():
    assert described().areas.temperature.tolist() == [[1, 4], [3, 6], [5, 0]]
    growth = "multspec\ngrowthparameters 1 1 0.1 1 1 1 1 1 1"
    model = described("fish", "lengthvbsimple\ngrowthparameters 30#linf #k 1e-5 3", growth)
    (warning,) = model.warnings
    assert str(warning).endswith("in area 2, year 2000, step 2 it uses 4, not 2")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("main", " fleets", " boats", "main:9: boats: No such file"),
        ("main", "printfiles\n", "", "main:3: found '[stock]'; expected printfiles"),
        ("time", "firststep 2\n", "", "time:2: found 'lastyear'; expected firststep"),
        ("time", "lastyear 2001", "lastyear 1999", "time:5: the model has no time step"),
        (
            "fish",
            "vbsimple",
            "vbsimpel",
            "fish:11: 'lengthvbsimpel' is no growth function; did you",
        ),
        ("fish", "0.2 0.3", "0.2", "fish:16: value 2 of 2 for naturalmortality is 'iseaten'"),
        ("fish", "beta 5", "beta .5", "fish:13: beta is '.5'; expected a digit first, as in 0.5"),
        ("fish", "beta 5", "beta 0,5", "fish:13: beta is '0,5'; expected a number, a #parameter"),
        ("fish", "beta 5", "beta (*2 3)", "fish:13: '*2' is no function; put a space after *"),
        ("fish", "beta 5", "beta (* 2 3", "fish:13: a bracket in beta is still open at 'maxlength"),
        ("fish", "beta 5", "beta (exp 1 2)", "fish:13: exp has 2 arguments here, but takes 1"),
        ("fish", "beta 5", "beta #linf", "fish:13: #linf starts at 1 here, but at 30 in fish:12"),
        ("fish", "dl 4", "dl 8", "fish:9: growthandeatlengths has a boundary at 8, inside the"),
        ("fish", "normalparamfile i", "normalcondfile i", "initial:1: this row has 8 columns"),
        ("lengths", "b 8", "b 9", "lengths:2: 'b' starts at 9, but the last group ends at 8"),
        ("ages", "2\n", "2", "ages:1: Gadget cannot read this last line"),
        ("ages", "\n", "\rold 3\r", "ages:1: its lines end in carriage returns alone"),
        ("ages", "all", "\xef\xbb\xbfall", "ages:1: Gadget cannot read a byte-order mark"),
        ("ages", "all", "\xff\xfea\0", "ages: Gadget cannot read this encoding"),
        ("recruits", "2030", "2001", "recruits:2: this row has 5 columns; expected 9: year, step"),
        ("landings", "boat 5", "boat #early", "landings:2: this row repeats line 1, whose formula"),
        ("data", "b 2;", "b NA ;", "data:3: the number is 'NA'; expected a number"),
        ("data", "NORTH all", "NORTH", "data:3: this row has 5 columns; expected 6"),
        ("likelihood", "names boat", "names boot", "likelihood:6: the model has no fleet 'boot'"),
        ("likelihood", "ldist", "SHORT", "likelihood:6: there is already a component 'SHORT'"),
        ("likelihood", "names fish\n", "names fish", "likelihood:15: stocknames has no names, as"),
    ],
)
def test_an_error_names_file_line_and_cause(name, old, new, message):
    with pytest.raises(GadgetpyError) as raised:
        described(name, old, new).check()
    assert str(raised.value).startswith(message)


def test_an_error_in_one_part_leaves_the_others():
    model = described(
        "fish", "doeseat", "doesate", data="", fleets="[component]\nx\n" + FILES["fleets"]
    )
    assert [error.place.path.name for error in model.errors] == ["fish", "fleets", "data"]
    assert [fleet.name for fleet in model.fleets] == ["boat"]
    assert [(c.name, c.weight) for c in model.components] == [("short", 1), ("ldist", 2)]


@pytest.mark.parametrize(
    ("name", "old", "new", "place", "keyword"),
    [
        ("fish", "doesstray 0", "doesstray 1\nstrayfile stray", "fish:33", "doesstray"),
        ("main", "[tagging]", "[tagging] tagfiles tags", "main:6", "tagfiles"),
        ("fish", "0.2 0.3", "variable 0.3", "variable:3", "stockdata"),
        ("fish", "beta 5", "beta (* #x (rand ))", "fish:13", "rand"),
        ("fish", "beta 5", "beta " + "(+ 1 " * 1200 + "#x" + ")" * 1200, "fish:13", "("),
    ],
    ids=["straying", "tagging", "stock variable", "rand", "deep"],
)
def test_a_refusal_names_its_keyword_and_the_rest_is_still_read(name, old, new, place, keyword):
    more = {
        "stray": "straysteps 1 strayareas 1 straystocksandratios fish #x\n"
        "proportionfunction constant 1\n",
        "tags": "[component] tagid t stock fish tagarea 1 tagloss #x numbers data\n",
        "variable": "v\nmultiplier #x\nstockdata\nfish\n",
    }
    model = pickle.loads(pickle.dumps(described(name, old, new, **more)))
    (refusal,) = model.refusals
    assert (str(refusal.place), refusal.keyword, model.errors) == (place, keyword, ())
    assert keyword in refusal.text or "over the limit of 100 deep" in refusal.text
    assert {"x", "late"} < {parameter.name for parameter in model.parameters}
    assert len(model.components) == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "main",
            "likelihood\n",
            "likelihood more",
            "main:11: Gadget skips the likelihood file 'more'",
        ),
        ("time", "6 6", "6 5", "time:5: the steps add up to 11 months, not 12"),
        ("areas", "2 1", "2 7", "areas:1: the area file has no area 7"),
        ("initial", "2 2 1 1", "9 2 1 1", "initial: there are rows for 3 of 4 cells"),
        ("fleets", "amount", "cod function constant 1\namount", "fleets:6: 'cod' is no stock"),
        ("fleets", "fleet boat", "fleet ship", "fleets:6: landings has no row for ship"),
        (
            "fish",
            "minlength 4\nmaxlength 12",
            "minlength 6\nmaxlength 14",
            "fish:30: the minlength of",
        ),
        ("fish", "growth 3", "growth 9", "fish:14: maxlengthgroupgrowth must be under"),
        ("areas", "North", "West", "likelihood:9: no row of data has the model's years"),
        ("fish", "preylengths lengths", "preylengths wide", "fish:17: preylengths starts 4 below"),
    ],
)
def test_a_warning_names_file_line_and_cause(name, old, new, message):
    model = described(name, old, new, wide="z 0 4\n" + FILES["lengths"])
    assert any(str(warning).startswith(message) for warning in model.warnings)


def test_the_public_models_are_read_without_a_fault(shared):
    counts = {"anchovy": 167, "barents": 179, "haddock": 37, "wolffish": 110}
    for name, count in counts.items():
        model = read_description(shared / "gadget" / name / "main")
        assert (model.errors, model.refusals, len(model.parameters)) == ((), (), count)
