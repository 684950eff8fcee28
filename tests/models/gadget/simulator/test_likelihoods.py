"""The simulator's likelihood components, against Gadget's scores and against differences."""

import json
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator.refusal import Refusal
from gadgetpy.models.gadget.simulator.scoring import Simulator
from tests.models.gadget.simulator.likelihood_model import (
    POINT,
    SCORES,
    VARIANTS,
    gadget_scores,
    write_likelihood_model,
)

RECORDED = json.loads(SCORES.read_text())


def built(main):
    model = read_description(main)
    point = np.array([POINT[parameter.name] for parameter in model.parameters])
    return Simulator(model), point, [component.name for component in model.components]


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


@pytest.fixture(scope="module", params=VARIANTS)
def variant(request, tmp_path_factory):
    main = write_likelihood_model(tmp_path_factory.mktemp("model"), **VARIANTS[request.param])
    return request.param, *built(main)


def test_each_component_has_gadgets_score(variant):
    name, simulator, point, names = variant
    scores = dict(zip(names, simulator.evaluate(point).components, strict=True))
    assert scores == pytest.approx(RECORDED[name], rel=1e-9, abs=0)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_recorded_scores_are_gadgets(gadget, name):
    write_likelihood_model(".", **VARIANTS[name])
    assert gadget_scores(gadget, ".") == pytest.approx(RECORDED[name], rel=1e-11, abs=0)


def test_each_components_gradient_is_that_of_differences(variant):
    _, simulator, point, names = variant
    steps = 1e-6 * point
    above, below = (
        np.array([simulator.evaluate(point + sign * step).components for step in np.diag(steps)])
        for sign in (1, -1)
    )
    scores = simulator.evaluate(point).components
    for index, name in enumerate(names):
        weights = np.full(len(names), 1e-200)  # not 0, so that one program serves for all
        weights[index] = 1
        gradient = simulator.evaluate(point, weights, gradient=True).gradient
        expected = (above - below)[:, index] / 2
        rounding = 1e-13 * abs(scores[index]) + 1e-100
        assert gradient * steps == pytest.approx(expected, rel=1e-5, abs=rounding), name


def test_a_term_belongs_to_the_step_of_its_data():
    only = ["multinomial0", "sumofsquares1", "kilos1"]
    simulator, point, _ = built(write_likelihood_model(".", only))
    by_year, by_step, kilos = (np.flatnonzero(t).tolist() for t in simulator.evaluate(point).terms)
    assert by_step == [1, 2, 3, 4, 7, 8, 9, 11]
    assert by_year == [2, 8, 11]
    assert kilos == [2, 5, 8, 11]


def test_an_earlier_last_year_scores_as_the_shorter_model_does():
    whole, point, _ = built(write_likelihood_model("."))
    edit("time", "lastyear 2003", "lastyear 2001")
    short, *_ = built(Path("main"))
    peeled = whole.evaluate(point, last_year=2001).components
    assert peeled == pytest.approx(short.evaluate(point).components, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("component", "file", "old", "new", "words"),
    [
        ("pearson0", "lengths", "14 18\nl2 18 22\nl3 22 26\nl4 26 30", "14 15\nl2 15 16", "lenagg"),
        ("lengths0", "offset", "0.5 16.5\nl2 16.5 22.5\nl3 22.5 28.5", "1 15\nl2 15 19", "lenagg"),
        ("multinomial0", "multinomial0.data", "l1 3\n", "l1 -3\n", "function multinomial"),
        ("weightnolen", "likelihood", "lenaggfile a.prey", "lenaggfile lengths", "stddevlen"),
        ("stomachs", "likelihood", "scsimple", "scnumbers", "scnumbers"),
    ],
)
def test_what_is_not_covered_is_refused(component, file, old, new, words):
    main = write_likelihood_model(".", [component])
    edit(file, old, new)
    with pytest.raises(Refusal, match=rf"likelihood:\d+: .*{words}"):
        built(main)


def test_a_named_fleet_is_short_of_its_whole_amount_only_where_there_is_no_prey():
    main = write_likelihood_model(".", ["understocking.fleets"], substeps="nrofsubsteps 2 2 2")
    edit("likelihood", "total number c", "total number")
    edit("fleets", "exponentiall50 0.3 #l50", "constant 0")
    edit("fleets", "exponentiall50 0.2 #l50", "constant 0")
    simulator, point, _ = built(main)
    assert simulator.evaluate(point).terms[0, 0] == 0
    for name in ("a.initial", "b.initial"):
        edit(name, " 10 ", " 0 ")
    simulator, point, _ = built(main)
    amounts = np.array([39_000 + 10_001, 45_000 + 10_002])  # of both fleets, in each area
    assert simulator.evaluate(point).terms[0, 0] == pytest.approx(amounts @ amounts)
