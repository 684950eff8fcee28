"""A Gadget model's scores by time step."""

import contextlib
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.evaluation import Component
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.models.gadget.executable.terms import Layout
from gadgetpy.run.job import make_job, read_model

FIT = b"1990 1 north fit 2 1\n1990 1 south fit 2 2\n1991 1 north fit 2 4\n"


@pytest.fixture
def layout():
    keys = [(name, year, b"1") for name in (b"fit", b"under") for year in (b"1990", b"1991")]
    components = {name: Component(name, terms=2) for name in ("fit", "under")}
    return Layout(components, {key: place for place, key in enumerate(keys)})


def test_understocking_is_placed_by_its_own_step_whatever_the_last_run_printed(layout):
    runs = [
        (b"1990 1 all under 1 5\n", [5, 0]),
        (b"1990 1 all under 1 6\n", [6, 0]),
        (b"1991 1 all under 1 6\n", [0, 6]),
        (b"", [0, 0]),
        (b"; a comment\n1990 1 all under 1 1\n1991 1 all under 1 2\n", [1, 2]),
    ]
    for rows, expected in runs:
        terms = layout.terms(FIT + rows, {"fit": 7, "under": sum(expected)})
        assert terms.tolist() == [3, 4, *expected]


@pytest.mark.parametrize(
    ("row", "fit"),
    [
        (b"1990 1 all under 1 5\n", [3, 4]),
        (b"1989 1 all under 1 6\n", [3, 4]),
        (b"1990 1 all under 1 nan\n", [3, 4]),
        (b"1990 1 all under 1 six\n", [3.5, 3.5]),
        (b"1990 1 all under", [3.5, 3.5]),
    ],
)
def test_rows_that_do_not_add_up_give_equal_shares(layout, row, fit):
    assert layout.terms(FIT + row, {"fit": 7, "under": 6}).tolist() == [*fit, 3, 3]


@pytest.mark.parametrize("simulator", ["builtin", "gadget"])
def test_anchovys_terms_add_up_and_do_not_depend_on_earlier_points(gadget, enter_model, simulator):
    enter_model("anchovy")
    with contextlib.closing(read_model(Path("main"), Path(), print)) as model:
        model.flags = GadgetFlags(simulator)
        given = read_parameters(Path("params.cold"), np.random.default_rng(1))
        start = make_job(model, given, [], 1, print).parameters
        model.itemise()
        points = np.clip(start.values * np.array([[1], [0.5], [1]]), start.lower, start.upper)
        first, other, again = model.evaluate(points)
        ends = np.cumsum([model.component(name).terms for name in first.components])
    for evaluation in (first, other):
        parts = np.split(evaluation.terms, ends[:-1])
        assert [part.sum() for part in parts] == pytest.approx([*evaluation.components.values()])
        assert sum(np.ptp(part) > 0 for part in parts) >= 6
    assert again.terms.tolist() == first.terms.tolist() != other.terms.tolist()
