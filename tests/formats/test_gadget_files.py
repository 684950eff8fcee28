"""The reader of a Gadget model's own files."""

from dataclasses import replace
from pathlib import Path

import pytest

from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.gadget import (
    ModelFiles,
    as_bytes,
    format_likelihood,
    format_main,
    format_time,
    has_data,
    readable,
)
from gadgetpy.formats.gadget.aggregation import read_prey
from gadgetpy.formats.gadget.likelihood import read_likelihood
from gadgetpy.formats.gadget.main import read_main, read_time

FILES = {
    "main": "TimeFile time ; years\nareafile area\nprintfile\n[stock] stockfiles fish\n"
    "[tagging]\n[otherfood]\n[fleet]\n[Likelihood]\nlikelihoodfiles\n one ;two\n",
    "time": "firstyear 2000; start\nfirststep 2 lastyear 2002 laststep 1\nnotimesteps 2 6 6\n"
    "nrofsubsteps 1 3",
    "one": "[component] name ldist weight 2e-3 type CatchDistribution\ndatafile data ; counts\n"
    "function SumOfSquares aggregation_level 0 minimumprobability 5\n"
    "areaaggfile areas ageaggfile ages lenaggfile lengths\n"
    "fleetnames trawl\n;old\n slope\nstocknames weight fish\n",
    "areas": "North 1 2 ; both\n",
    "ages": "; all\nall 1 2 3",
    "lengths": "small 1 2.5 large\n2.5 4\n",
    "data": "; year step area age length number\n2000 1 north all small 1\n"
    "2000 2 NORTH all small 2;two\n2001 1 north\nall large 3 2001 1 south all large 4\n"
    "2001 3 north all large 5\n2002 2 north all large 6\n2002 1 north all large 0\n",
}


def model(newline="\n", **changed):
    for name, text in (FILES | changed).items():
        data = text if isinstance(text, bytes) else text.replace("\n", newline).encode()
        Path(name).write_bytes(data)
    return ModelFiles(Path("main"), Path())


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_are_streams_of_words_in_any_case(newline):
    files = model(newline)
    assert files.main.likelihood_files == ("one",)
    assert files.time.steps() == [(2000, 2), (2001, 1), (2001, 2), (2002, 1)]
    (component,) = files.components
    assert (component.name, component.weight) == ("ldist", 0.002)
    assert (component.type, component.function) == ("catchdistribution", "sumofsquares")
    assert component.number("epsilon", 10) == 5
    assert component.names("fleetnames") == ("trawl", "slope")
    assert component.names("stocknames") == ("weight", "fish")
    data = files.observations(component)
    assert data.rows == 7
    assert data.groups["length"] == {"small": (1, 2.5), "large": (2.5, 4)}
    assert data.times == [(2000, 2), (2001, 1), (2002, 1)]
    assert data.labels[0] == ("North", "all", "small")
    assert data.column("number").tolist() == [2, 3, 0]


def test_changed_copies_read_back_with_the_users_bytes():
    files = model(one=FILES["one"].replace("ldist", "lengd.\xfe").encode("latin-1"))
    main, time = replace(files.main, print_files=("p",)), replace(files.time, last_year=2001)
    component = replace(files.components[0], weight=1 / 3)
    Path("m").write_bytes(as_bytes(format_main(main)))
    Path("t").write_bytes(as_bytes(format_time(time)))
    Path("l").write_bytes(as_bytes(format_likelihood([component, component])))
    assert (read_main(Path("m")), read_time(Path("t"))) == (main, time)
    for copy in read_likelihood(Path("l")):
        assert (copy.weight, copy.settings) == (1 / 3, component.settings)
    assert Path("l").read_bytes().count(b"lengd.\xfe\n") == 2
    assert readable(component.name) == "lengd.\xfe"


def test_a_last_name_without_a_line_end_is_passed_over_as_gadget_does():
    files = model(main=FILES["main"] + "two", one=FILES["one"].rstrip())
    (component,) = files.components
    assert component.names("stocknames") == ("weight",)
    assert "fish" not in format_likelihood([component])


def test_prey_groups_may_have_formulas():
    Path("prey").write_text(
        "small a b lengths 1 5 digestioncoefficients (* 2 (+ #x 1)) #y 0\n"
        "big\na\nlengths 5 9\ndigestioncoefficients 1 0 ( / 1 2 )"
    )
    assert read_prey(Path("prey")) == {"small": (1, 5), "big": (5, 9)}


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"time": "firstyear 2000\nlastyear 2001"}, "time:2: found 'lastyear'; expected firststep"),
        ({"one": "[component]\nname a\nweight #w"}, "one:3: weight is '#w'; expected a number"),
        ({"data": "\n2000 2 north all small NA"}, "data:2: the number is 'NA'"),
        ({"data": "2000 2 north small 1\n"}, "data:1: this row has 5 columns; expected 6: year"),
        ({"lengths": "small 1 2\nlarge 2"}, "lengths:2: 'large' needs a lower and an upper"),
        ({"ages": "all 1".encode("utf-16")}, "ages: Gadget cannot read this encoding"),
        ({"one": FILES["one"].replace("datafile data", "")}, "one:1: component ldist: it has no"),
    ],
)
def test_a_fault_names_file_line_and_cause(changed, message):
    files = model(**changed)
    with pytest.raises(GadgetpyError) as raised:
        files.observations(files.components[0])
    assert str(raised.value).startswith(message)


def test_anchovy_has_the_published_rows_and_degrees_of_freedom(shared):
    folder = shared / "gadget" / "anchovy"
    files = ModelFiles(folder / "main", folder)
    data = {c.name: files.observations(c) for c in files.components if has_data(c)}
    counts = {name: (d.rows, int((d.values[:, -1] > 0).sum())) for name, d in data.items()}
    assert counts["ldist.alkseine"] == (16888, 3955)
    assert counts["aldist.pelago"] == (784, 234)
    assert counts["ecocadiz.survey"] == (13, 13)
    assert [(s.name, s.ages, s.renews) for s in files.stocks] == [("anch", range(4), True)]
    assert [fleet.name for fleet in files.fleets] == ["seine", "ECO", "PEL"]
