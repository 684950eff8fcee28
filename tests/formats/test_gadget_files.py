"""The reader of a Gadget model's own files."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import read_description
from gadgetpy.formats.gadget.description.components import format_likelihood
from gadgetpy.formats.gadget.main import format_main, format_time
from gadgetpy.models.gadget.assessment.weighted import data_components

FILES = {
    "main": "TimeFile time ; years\nareafile area\nprintfile\n[stock] stockfiles\n"
    "[tagging]\n[otherfood]\n[fleet]\n[Likelihood]\nlikelihoodfiles\n one ;two\n",
    "time": "firstyear 2000; start\nfirststep 2 lastyear 2002 laststep 1\nnotimesteps 2 6 6\n"
    "nrofsubsteps 1 3",
    "one": "[component] name ldist weight 2e-3 type CatchDistribution\ndatafile data ; counts\n"
    "function SumOfSquares aggregation_level 0 minimumprobability 5\n"
    "areaaggfile areas ageaggfile ages lenaggfile lengths\n"
    "fleetnames trawl\n;old\n slope\nstocknames weight fish\n",
    "area": "areas 1 2 size 1 1 temperature\n2000 2 1 5\n",
    "areas": "North 1 2 ; both\n",
    "ages": "; all\nall 1 2 3\n",
    "lengths": "small 1 2.5 large\n2.5 4\n",
    "data": "; year step area age length number\n2000 1 north all small 1\n"
    "2000 2 NORTH all small 2;two\n2001 1 north\nall large 3 2001 1 south all large 4\n"
    "2001 3 north all large 5\n2002 2 north all large 6\n2002 1 north all large 0\n",
}


def model(newline="\n", **changed):
    for name, text in (FILES | changed).items():
        data = text if isinstance(text, bytes) else text.replace("\n", newline).encode()
        Path(name).write_bytes(data)
    return read_description(Path("main"))


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_are_streams_of_words_in_any_case(newline):
    files = model(newline)
    assert files.main.likelihood_files == ("one",)
    assert files.time.steps() == [(2000, 2), (2001, 1), (2001, 2), (2002, 1)]
    (component,) = files.components
    assert (component.name, component.weight) == ("ldist", 0.002)
    assert (component.type, component.function) == ("catchdistribution", "sumofsquares")
    assert component.epsilon == 5
    assert (component.fleets, component.stocks) == (("trawl", "slope"), ("weight", "fish"))
    assert (component.lengths.labels, component.lengths.edges) == (("small", "large"), (1, 2.5, 4))
    data = component.data
    assert (data.rows, data.times.tolist(), data.axes["area"]) == (7, [0, 1, 3], ("North",))
    assert data.values[:, 0].tolist() == [2, 3, 0]


def test_changed_copies_read_back_with_the_users_bytes():
    files = model(one=FILES["one"].replace("ldist", "lengd.\xfe").encode("latin-1"))
    main, time = replace(files.main, print_files=("p",)), replace(files.time, last_year=2001)
    component = replace(files.components[0], weight=1 / 3)
    texts = format_main(main), format_time(time), format_likelihood([component, component])
    again = model(**dict(zip(("main", "time", "one"), map(os.fsencode, texts), strict=True)))
    assert (again.main, again.time) == (main, time)
    assert [(c.weight, c.body) for c in again.components] == [(1 / 3, component.body)] * 2
    assert Path("one").read_bytes().count(b"lengd.\xfe\n") == 2
    assert readable(component.name) == "lengd.\xfe"


def test_a_last_name_without_a_line_end_is_passed_over_as_gadget_does():
    files = model(main=FILES["main"] + "two", one=FILES["one"].rstrip())
    (component,) = files.components
    assert component.stocks == ("weight",)
    assert "fish" not in format_likelihood([component])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"time": "firstyear 2000\nlastyear 2001"}, "time:2: found 'lastyear'; expected firststep"),
        ({"one": "[component]\nname a\nweight #w"}, "one:3: weight is '#w'; expected a number"),
        ({"data": "\n2000 2 north all small NA\n"}, "data:2: the number is 'NA'"),
        ({"data": "2000 2 north small 1\n"}, "data:1: this row has 5 columns; expected 6: year"),
        ({"lengths": "small 1 2\nlarge 2"}, "lengths:2: the file ends here; expected a"),
        ({"ages": "all 1".encode("utf-16")}, "ages: Gadget cannot read this encoding"),
        ({"one": FILES["one"].replace("datafile data", "")}, "one:3: found 'function'; expected"),
    ],
)
def test_a_fault_names_file_line_and_cause(changed, message):
    assert str(model(**changed).errors[0]).startswith(message)


def test_anchovy_has_the_published_rows_and_degrees_of_freedom(shared):
    folder = shared / "gadget" / "anchovy"
    files = read_description(folder / "main")
    counts = {c.name: (c.rows, c.degrees_of_freedom) for c in data_components(files)}
    assert counts["ldist.alkseine"] == (16888, 3955)
    assert counts["aldist.pelago"] == (784, 234)
    assert counts["ecocadiz.survey"] == (13, 13)
    assert [(s.name, s.ages, bool(s.renewal)) for s in files.stocks] == [("anch", range(4), True)]
    assert [fleet.name for fleet in files.fleets] == ["seine", "ECO", "PEL"]
