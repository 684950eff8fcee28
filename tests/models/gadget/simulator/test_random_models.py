"""The simulator on random models, against the scores that Gadget 2.3.11 gave for them."""

import json
from pathlib import Path

import pytest

from gadgetpy.formats.gadget.description import read_description
from gadgetpy.formats.gadget.description.formulas import FUNCTIONS
from gadgetpy.formats.gadget.description.reading import fleets, likelihood, processes, variables
from gadgetpy.models.gadget.simulator import Simulator
from tests.random_models import RECORD, generate
from tests.random_models.agreement import (
    GRADIENT_TOLERANCE,
    SCORE_TOLERANCE,
    gradient_errors,
    point_of,
    score_errors,
)
from tests.random_models.draws import UNLISTED
from tests.random_models.mutations import outcome

RECORDED = {int(seed): entry for seed, entry in json.loads(RECORD.read_text()).items()}
# Here a stock is eaten down to 1e-20 kg. The reverse step ignores that threshold, so slopes are off
# by up to 2%.
COLLAPSES = {99}


@pytest.mark.parametrize("seed", RECORDED)
def test_scores_are_gadgets_and_slopes_are_those_of_differences(seed):
    model, entry = generate(seed), RECORDED[seed]
    assert model.digest == entry["files"], (
        "the generator has changed: python -m tests.random_models"
    )
    simulator = Simulator(read_description(model.write(Path())))
    names = [parameter.name for parameter in simulator.model.parameters]
    assert [name for name in names if name[0] != UNLISTED] == entry["parameters"].split()
    point = point_of(simulator.model, model.point)
    errors = score_errors(simulator, point, entry["scores"])
    wrong = [name for name, error in errors.items() if not error <= SCORE_TOLERANCE]
    assert wrong == []
    slopes = {k: e for k, e in gradient_errors(simulator, point).items() if e is not None}
    assert len(slopes) > 0.9 * len(names)
    wrong = [name for name, error in slopes.items() if not error <= GRADIENT_TOLERANCE]
    if seed in COLLAPSES:
        assert wrong, "these slopes now agree, so they are no longer a known miss"
        pytest.xfail("slopes are approximate where a stock falls to 1e-20 kg")
    assert wrong == []


def test_a_cohort_of_zero_as_food_leaves_the_slopes_exact():
    model = generate(472)  # its predator's preference is under 1
    simulator = Simulator(read_description(model.write(Path())))
    errors = gradient_errors(simulator, point_of(simulator.model, model.point))
    assert {"p8", "p22"} <= {name for name, error in errors.items() if error is not None}
    assert all(error is None or error <= GRADIENT_TOLERANCE for error in errors.values())


def test_the_recorded_models_use_every_option():
    models = list(map(generate, RECORDED))
    used = set().union(*(model.options for model in models))
    assert set().union(*(model.offered for model in models)) == used
    fits = [fit for fit in likelihood.FITS if "weight" not in fit]
    documented = {
        "growth": processes.GROWTH.keys() - {"fromfile"},
        "maturity": processes.MATURITY,
        "recruitment": processes.RECRUITMENT,
        "suitability": variables.SUITABILITIES,
        "selection": variables.SELECTIONS,
        "fleet": fleets.FLEETS,
        "quota": fleets.QUOTAS,
        "operator": FUNCTIONS.keys() - {"if"},  # which the comparisons use
        "type": likelihood.TYPES.keys()
        - {"penalty", "understocking", *likelihood.NEED_THE_EXECUTABLE},
        "catchdistribution": likelihood.CATCH_FUNCTIONS,
        "surveydistribution": likelihood.SURVEY_FUNCTIONS,
        "catchstatistics": likelihood.STATISTICS,
        "sitype": set(likelihood.INDICES) - {"cpue"},
        "fittype": fits,
    }
    assert {
        f"{topic} {name}" for topic, names in documented.items() for name in names
    } - used == set()


def test_a_slip_in_the_files_is_refused_or_read_as_gadget_reads_it(gadget):
    model = generate(min(RECORDED))
    outcomes = [outcome(gadget, model, seed, Path(str(seed))) for seed in range(12)]
    assert [found for found in outcomes if found[0].startswith("wrong")] == []
    assert {"both refuse", "both read alike"} <= {kind for kind, _ in outcomes}
