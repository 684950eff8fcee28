"""The stocks' histories and the fitted values that come straight from the simulation."""

from pathlib import Path

import numpy as np
import pytest

from gadgetpy.examples import write_example
from gadgetpy.formats.gadget.description import read_description
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.gadget.assessment.review import review
from gadgetpy.models.gadget.simulator.records import records
from gadgetpy.models.gadget.simulator.scoring import Simulator
from tests.assessment.support import bound, edit, with_spawning
from tests.models.gadget.simulator.likelihood_model import POINT, VARIANTS, write_likelihood_model


def recorded(values, **options):
    model = read_description(Path("main"))
    point = np.array([values[parameter.name] for parameter in model.parameters])
    return records(Simulator(model), point, **options)


@pytest.fixture
def example():
    write_example("gadget", Path())
    rows = read_parameters(Path("params.in"), None).parameters.rows()
    return {row.name: row.value for row in rows}


@pytest.mark.parametrize("substeps", ["", "nrofsubsteps 3 2"])
def test_the_catch_is_the_landings_and_f_accounts_for_the_fish_lost(example, substeps):
    edit("time", "notimesteps 2 6 6", f"notimesteps 2 6 6\n{substeps}")
    stocks = recorded(example).stocks.values()
    assert sum(stock.catch[:2].sum(axis=1) for stock in stocks) == pytest.approx([6_001_000, 4e6])
    oldest = recorded(example).stocks["mature"]
    number, mortality = oldest.number[:, -1], oldest.fishing_mortality[0, -1]
    assert number[1] / number[0] == pytest.approx(np.exp(-mortality - example["m"] / 2), rel=1e-12)


def test_recruits_are_those_of_the_file_and_of_spawning(example):
    with_spawning()
    stocks = recorded(example).stocks
    assert stocks["mature"].recruits is None
    assert stocks["immature"].recruits[0] == pytest.approx([6e7, 0, 0, 0, 0, 0], rel=1e-6)
    assert not stocks["immature"].recruits[1].any()


def test_f_is_of_all_areas_and_of_fleets_alone():
    write_likelihood_model(".", ["bounds"], ration=3e-3)
    stocks = recorded(POINT).stocks
    prey = stocks["a"]
    assert -np.expm1(-prey.fishing_mortality) * prey.number == pytest.approx(prey.catch_number)
    assert prey.catch[0].sum() + stocks["b"].catch[0].sum() < prey.biomass[0].sum() / 10
    assert not stocks["c"].catch.any()


def test_fitted_values_have_the_shape_of_the_data_in_the_years_simulated():
    names = ["stocks.sumofsquares1", "lengthcalc", "kilos1", "acoustic0", "understocking"]
    write_likelihood_model(".", names)
    modelled = recorded(POINT, last_year=2001).modelled
    assert {name: values.shape for name, values in modelled.items()} == {
        "stocks.sumofsquares1": (4, 2, 2, 3, 4),
        "lengthcalc": (4, 2, 3, 2),
        "kilos1": (2, 2),
        "acoustic0": (4, 2, 2),
    }
    assert recorded(POINT, fits=False).modelled == {}


def test_the_tables_of_every_function_add_up_to_its_score(monkeypatch):
    monkeypatch.delenv("GADGET", raising=False)  # it crashes on a parameter in a component
    write_likelihood_model(".", **VARIANTS["substeps"])
    rows = "".join(f"{name} {value} -9 99 1\n" for name, value in POINT.items())
    Path("params.in").write_text(f"switch value lower upper optimise\n{rows}")
    model, point = bound(simulator="builtin")
    found = review(model.runner, point)
    assert not found.warnings
    assert len(found.fits) == 51
    for name, fit in found.fits.items():
        assert fit.comparison.score.sum() == pytest.approx(found.scores[name], rel=1e-10), name
