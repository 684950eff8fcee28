from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gadgetpy import GadgetpyError
from gadgetpy.formats.parameters import ParameterRows, format_parameters, read_parameters
from gadgetpy.parameters import Parameter, Parameters
from tests.support import write

HEADER = "switch value lower upper optimise\n"
numbers = st.floats(allow_nan=False, allow_infinity=False)


def read(text, seed=1):
    return read_parameters(write("p", text), np.random.default_rng(seed))


@given(st.lists(st.tuples(numbers, numbers, numbers, st.booleans()), min_size=1, max_size=4))
def test_every_number_round_trips(rows):
    ordered = [(sorted(row[:3]), row[3]) for row in rows]
    written = [Parameter(f"p{i}", b, a, c, flag) for i, ((a, b, c), flag) in enumerate(ordered)]
    assert read(format_parameters(Parameters.of(written), ["; x"])).parameters.rows() == written


def test_rounding_never_carries_a_value_over_its_bound():
    text = format_parameters(
        Parameters.of([Parameter("a", 0.12349, 0, 0.12349), Parameter("b", 1 / 3, 0, 1)]), [], 4
    )
    assert read(text).parameters.values.tolist() == [0.12349, 0.3333]


def test_random_values_follow_the_seed():
    values = [read(HEADER + "a RANDOM 2 3 1", seed).parameters.values[0] for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]
    assert all(2 <= value <= 3 for value in values)


def test_equal_bounds_fix_a_parameter():
    assert read(
        "SWITCH value lower upper optimize\na 1 1 1 1 ; c\nb 0 0 1 1"
    ).parameters.free_names == ["b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    Path("p").write_bytes(f"; año\n{HEADER}ár\xa01.5 0 2 1\n".replace("\n", end).encode(encoding))
    table = read_parameters(Path("p"), None)
    assert (table.parameters.rows(), table.lines) == ([("ár", 1.5, 0, 2, True)], [3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("; nothing", "p: it holds no parameters"),
        ("name value\na 1", "p:1: the header"),
        (HEADER, "p:1: no parameters"),
        (HEADER + "a 3 0 2 1", r"p:2: a is 3, outside its bounds \[0, 2\]"),
        (HEADER + "a 1 2 0 1", "p:2: .*wrong way round"),
        (HEADER + "a 1 0 2 1\nA 1 0 2 1", "p:3: A is given twice, first on line 2"),
        (HEADER + "a one 0 2 1", "p:2: the value of a is 'one'"),
        (HEADER + "a nan 0 2 1", "p:2: the value of a"),
        (HEADER + "a 1 0 2", "p:2: found 4 columns"),
        (HEADER + "a 1 0 2 yes", "p:2: optimise is 'yes'"),
        (HEADER + "a 1 0 2 0.5", "p:2: optimise is '0.5'"),
        (HEADER + "a 1 0 2\nb 1 0 2 1 1", "p:2: found 4 columns"),
        (HEADER + "a random 0 inf 1", "p:2: .*finite bounds"),
        ("switches a b\n1 2\n3", "p:3: found 1 values; expected 2"),
        ("switches a b", "p:1: .*a row of values"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(GadgetpyError, match=message):
        read(text).check_bounds()


def test_only_the_bounds_of_used_parameters_matter():
    table = read(HEADER + "a 1 0 2 1\nB 3 0 2 1\nc 1 2 0 1")
    table.check_bounds({"a"})
    with pytest.raises(GadgetpyError, match="p:3: B is 3"):
        table.check_bounds({"a", "b"})


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("a 1 0 2 2\nb 3 0 4 0", "p:2: optimise is 2 for a"),
        ("a 1 0 2 -1\nb 3 0 4 0", "p:2: optimise is -1 for a"),
        ("a 1 0 2 1 b 3 0 4 0", "p:2: a line should hold one parameter"),
        ("a 1 0 2 1\nb\n3 0 4 0", "p:3: a line should hold one parameter"),
    ],
)
def test_tables_that_gadget_lets_pass(rows, warning):
    table = read(HEADER + rows)
    assert table.parameters.rows() == [("a", 1, 0, 2, True), ("b", 3, 0, 4, False)]
    (said,) = table.warnings
    assert said.startswith(warning)


def test_the_last_column_of_a_repeated_switch_counts():
    rows = read("switches a b A\n1 2 3\n4 5 6")
    assert (rows.names, rows.points.tolist()) == (("b", "A"), [[2, 3], [5, 6]])
    assert rows.warnings[0].startswith("p:1: a given more than once")


def test_real_files(shared):
    paths = sorted((shared / "gadget" / "params").iterdir())
    assert len(paths) >= 7
    for path in paths:
        lines = [line.partition(";")[0].split() for line in path.read_text("latin-1").splitlines()]
        header, *rows = filter(None, lines)
        found = read_parameters(path, np.random.default_rng(1))
        if isinstance(found, ParameterRows):
            assert found.names == tuple(header[1:])
            assert found.points.tolist() == np.array(rows, float).tolist()
            continue
        for parameter, (name, value, *rest) in zip(found.parameters.rows(), rows, strict=True):
            assert (parameter.name, *parameter[2:]) == (name, *map(float, rest))
            assert value == "random" or parameter.value == float(value)
