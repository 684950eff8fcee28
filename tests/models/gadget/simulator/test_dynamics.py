"""Each process beside Gadget's recorded scores, and its reverse step beside differences."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator import Refusal, Simulator
from tests.models.gadget.simulator.cases import CASES, GROWTH, matures, migrates, spawns
from tests.models.gadget.simulator.ecosystem import TIMES, fleet, growth, rows, write
from tests.models.gadget.simulator.record import SCORES

RECORDED = json.loads(SCORES.read_text())
# Here groups that matter die at Gadget's threshold, which the reverse step ignores.
APPROXIMATE_SLOPES = {"tiny-groups-fished-twice", "tiny-groups-unfished", "weightless"}


def build(folder, case):
    model = read_description(write(folder, **case))
    return Simulator(model), np.array([parameter.default for parameter in model.parameters])


@pytest.mark.parametrize("name", CASES)
def test_the_score_is_gadgets_and_its_gradient_is_exact(name, tmp_path):
    simulator, point = build(tmp_path, CASES[name])
    score = simulator.evaluate(point, gradient=True)
    assert score.components == pytest.approx(RECORDED[name], rel=1e-9)
    if name in APPROXIMATE_SLOPES:
        return
    for step in 1e-6 * point * np.random.default_rng(1).normal(size=(3, point.size)):
        rise = simulator.evaluate(point + step).total - simulator.evaluate(point - step).total
        assert abs(rise / 2 - score.gradient @ step) < 1e-6 * abs(score.gradient) @ abs(step)


_NO_RECRUITS = {
    "recruits": rows("1 ~0 11 2 1e-5 3", TIMES[1:2]) + rows("1 9 11 2 1e-5 3", TIMES[4::3])
}
AT_ZERO = {
    "recruits": _NO_RECRUITS,
    "recruits that mature": matures("continuous", **_NO_RECRUITS),
    "recruits that mature by weight": matures("newconstantweight", **_NO_RECRUITS),
    "recruits that grow by weight": {"both": {"grow": growth(GROWTH["weightvb"])}, **_NO_RECRUITS},
    "initial stock": matures(
        "continuous",
        young_initial="1 1 ~0 1 14 3 1e-5 3\n3 1 5 1 27 4 1e-5 3\n3 2 5 1 27 4 1e-5 3\n",
    ),
    "mortality": {"young": {"mortality": "~0 ~0 0.2"}},
    "growth": {"old": {"grow": growth("lengthvbsimple\ngrowthparameters 50 ~0 1e-5 3")}},
    "catch": {"amounts": rows("trawl (* 1e3 ~0)", TIMES[:2])},
    "suitability": {"fleets": fleet("linearfleet", "constant ~0"), "amounts": rows("trawl 1")},
    "migration": migrates("definematrices", "1 0\n~0 1", "1 0.5\n0 0.5"),
    "offspring": spawns("simplessb")
    | {"spawning": spawns("simplessb")["spawning"].replace("simplessb ~3", "simplessb ~0")},
}


@pytest.mark.parametrize("name", AT_ZERO)
def test_a_parameter_at_zero_has_the_slope_from_above(name, tmp_path):
    simulator, point = build(tmp_path, AT_ZERO[name])
    score = simulator.evaluate(point, gradient=True)
    zeros = np.flatnonzero(point == 0)
    assert zeros.size
    for step in 1e-6 * np.eye(point.size)[zeros]:
        near, far = (simulator.evaluate(point + k * step).total - score.total for k in (1, 2))
        assert near != 0
        assert score.gradient @ step == pytest.approx(2 * near - far / 2, rel=1e-5)


def test_a_result_depends_on_nothing_but_its_arguments(tmp_path):
    simulator, point = build(tmp_path, CASES["spawns-and-matures"])
    first = simulator.evaluate(point, gradient=True)
    assert np.isnan(simulator.evaluate(point * np.nan, gradient=True).total)
    points = [point * factor for factor in (1.1, 1.0)] * 20
    with ThreadPoolExecutor(4) as threads:
        shared = list(threads.map(lambda x: simulator.evaluate(x, gradient=True), points))
    copied = pickle.loads(pickle.dumps(simulator)).evaluate(point, gradient=True)
    for again in [*shared[1::2], copied]:
        assert again.total == first.total == simulator.evaluate(point).total
        assert (again.gradient == first.gradient).all()


def test_weights_and_the_last_year_are_arguments(tmp_path):
    simulator, point = build(tmp_path, CASES["overfished"])
    whole = simulator.evaluate(point)
    assert whole.terms.sum(axis=1) == pytest.approx(whole.components)
    weighted = simulator.evaluate(point, np.array([0.0, 2.0, 0.0]))
    assert list(weighted.components) == [0, *whole.components[1:]]  # indices are always computed
    assert weighted.total == 2 * whole.components[1]
    cut = simulator.evaluate(point, last_year=2002)
    time = (tmp_path / "time").read_text().replace("2003", "2002")
    (tmp_path / "time").write_text(time)
    shorter = read_description(tmp_path / "main")
    expected = Simulator(shorter).evaluate(np.array([one.default for one in shorter.parameters]))
    assert cut.components == pytest.approx(expected.components, rel=1e-12)
    assert cut.total < whole.total


def test_a_lower_maxratio_leaves_more_of_the_catch_untaken(tmp_path):
    simulator, point = build(tmp_path, {})
    assert simulator.evaluate(point).components[0] == 0
    assert Simulator(simulator.model, max_ratio=0.01).evaluate(point).components[0] > 0


def test_an_option_that_is_not_implemented_is_refused_by_name(tmp_path):
    model = read_description(write(tmp_path))
    stock = model.stocks[0]
    unknown = replace(stock.growth, function=replace(stock.growth.function, name="gompertz"))
    with pytest.raises(Refusal, match=r"young:11: .* growthfunction gompertz$"):
        Simulator(replace(model, stocks=(replace(stock, growth=unknown), model.stocks[1])))


def test_recruits_half_a_length_group_out_of_line_are_refused(tmp_path):
    with pytest.raises(Refusal, match=r"young:1: .* minlength is half a group out of line"):
        build(
            tmp_path, {"young": {"renew": "1\nminlength 5\nmaxlength 25\nnormalparamfile recruits"}}
        )


def test_a_model_past_the_size_limit_is_refused_in_a_line(tmp_path):
    model = read_description(write(tmp_path))
    with pytest.raises(Refusal, match=r"^\S+main: .* over 30,000,000 cells .* 360,000,000$"):
        Simulator(replace(model, time=replace(model.time, last_year=102_000)))
