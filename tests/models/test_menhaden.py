import re

import numpy as np
import pytest

from benchmarks.peers import ScalarMenhaden
from gadgetpy import GadgetpyError, optimise
from gadgetpy.models.menhaden import Menhaden, Settings
from gadgetpy.models.menhaden.biology import DEFAULT_FILE, read_biology
from tests.support import write, write_model

BIOLOGY = read_biology(DEFAULT_FILE)


def model_of(**settings):
    return Menhaden(Settings(**settings), BIOLOGY)


def measures(point, **settings):
    model = model_of(fresh=4000, **settings)
    return model.assess(model.defaults({}).at(np.array(point, float)))


@pytest.mark.parametrize(
    ("settings", "point"),
    [
        ({}, [0.6, 400]),
        ({"theta": 0.5, "utility": "log"}, [20, 900]),
        ({"theta": 1, "mortality": 0.319}, [5, -100]),
        ({"policy": "constantf"}, [0.8]),
        ({"policy": "constantcatch"}, [420]),
        ({"policy": "phasein", "years": 10}, [350]),
    ],
)
def test_a_plain_scalar_simulation_agrees(settings, point):
    model = model_of(replicates=25, **settings)
    expected = ScalarMenhaden(BIOLOGY, model.settings).score(point)
    assert model.evaluate(np.array([point], float))[0].score == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("replicates", [1, 30, 2100])
def test_a_score_does_not_depend_on_its_batch(replicates):
    model, points = model_of(replicates=replicates), np.array([[0.6, 400], [3, 0], [0.1, 2000]])
    assert model.evaluate(points) == [model.evaluate(point[None])[0] for point in points]
    assert model.simulate(points, [5, 6, 5]) == [
        model.simulate(p[None], [s])[0] for p, s in zip(points, [5, 6, 5], strict=True)
    ]


def assert_smooth(function, low, high):
    """With a kink, the largest jump in slope would not shrink as the grid is refined."""
    jumps = [
        np.abs(np.diff(function(np.linspace(low, high, n + 1)), 2)).max() * n for n in (4000, 40000)
    ]
    assert jumps[1] < jumps[0] / 5


def test_first_derivatives_are_continuous():
    def first_catch(policy, *controls, theta=1.0):
        simulator = model_of(policy=policy, theta=theta).simulator
        rows = np.array(np.broadcast_arrays(*controls))
        return simulator.run(rows, np.zeros((3, rows.shape[1]))).catches.sum(axis=0)

    assert_smooth(
        lambda shock: model_of().simulator.recruits(np.full(len(shock), 1000.0), shock), -4, 1
    )
    assert_smooth(lambda catch: first_catch("constantcatch", catch), 1, 3000)
    assert_smooth(lambda b: first_catch("adaptive", 20.0, b, theta=0.5), 0, 4000)


def test_recruits_stay_under_twice_the_largest():
    recruits = model_of().simulator.recruits(np.full(3, 1e6), np.array([-3.0, -30, -3000]))
    assert ((recruits > BIOLOGY.maxrecruits) & (recruits <= 2 * BIOLOGY.maxrecruits)).all()


def test_a_catch_never_exceeds_what_the_stock_can_give():
    shocks = np.zeros((25, 2))
    greedy = model_of(policy="constantcatch").simulator.run(np.full((1, 2), 1e9), shocks).catches
    hardest = (
        model_of(policy="constantf").simulator.run(np.full((1, 2), BIOLOGY.maxf), shocks).catches
    )
    assert greedy == pytest.approx(hardest)


def test_the_calibration_and_the_papers_ranking():
    best = {
        policy: optimise(
            write_model("menhaden", policy=policy, replicates=500, fresh=4000),
            None,
            "[hooke] hookeeps 0.005",
            1,
        )
        for policy in ("adaptive", "constantf", "phasein", "constantcatch")
    }
    catches = [result["derived"]["mean_catch"] for result in best.values()]
    assert catches[0] > catches[1] > max(catches[2:])
    assert catches[0] == pytest.approx(525, rel=0.02)
    assert best["constantf"]["parameters"]["f"] == pytest.approx(0.8, abs=0.05)
    risks = [
        measures([catch], policy="constantcatch").derived["extinction_probability"]
        for catch in (330, 390)
    ]
    assert risks == pytest.approx([0.05, 0.5], abs=0.04)


def test_standard_errors_match_the_spread_between_seeds():
    runs = [model_of(policy="constantcatch", seed=seed, fresh=200, years=15) for seed in range(80)]
    found = [model.assess(model.defaults({}).at(np.array([420.0]))) for model in runs]
    for name in ("mean_catch", "catch_cv", "extinction_probability"):
        spread = np.std([one.derived[name] for one in found])
        assert np.mean([one.standard_errors[name] for one in found]) == pytest.approx(
            spread, rel=0.25
        )


@pytest.mark.parametrize("theta", [1, 0.5])
@pytest.mark.parametrize("utility", ["linear", "log"])
def test_robbins_monro_is_within_half_a_percent_of_the_best(theta, utility):
    write_model("menhaden", theta=theta, utility=utility, fresh=2, replicates=1000, seed=9)
    best = optimise("main", None, "[bfgs] bfgsiter 80", 1)
    assert optimise("main", None, "robbinsmonro", 1)["score"] == pytest.approx(
        best["score"], rel=0.005
    )


def test_gadgets_chain_runs_and_a_restart_scores_the_same(cli):
    write("opt", "[simann] simanniter 20 [hooke] hookeiter 20 [bfgs] bfgsiter 20")
    first = cli.result("-l -model menhaden -opt opt -seed 1")
    assert first["score"] < first["history"][0][1]
    assert cli.result("-s -model menhaden -i params.out -seed 2")["score"] == first["score"]


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"(?m)^sigma +\S+", "sigma -1", "sigma is -1; it must be at least 0"),
        (r"(?m)^alpha", "alfa", "unknown entry 'alfa'; did you mean alpha"),
        (r"(?m)^maxf .*", "beta 3", "expected beta once"),
        (r"0\.3 +495000", "1.3 495000", "maturity is 1.3"),
        (r"(?m)^3 ", "4 ", "age is 4; expected 3"),
        (r" 0\.860", "", "found 7 columns"),
    ],
)
def test_an_impossible_biology_names_its_line(pattern, replacement, message):
    text = DEFAULT_FILE.read_text()
    line = text.count("\n", 0, re.search(pattern, text).start()) + 1
    write("stock.txt", re.sub(pattern, replacement, text))
    with pytest.raises(GadgetpyError, match=f"stock.txt:{line}: {message}"):
        optimise(write_model("menhaden", biologyfile="stock.txt"))


@pytest.mark.parametrize(
    "line", ["policy greedy", "theta -1", "years 2.5", "replicates 0", "mortality 5"]
)
def test_an_impossible_keyword_names_its_line(line):
    with pytest.raises(GadgetpyError, match=f"main:3: .*{line.split()[0]}"):
        optimise(write("main", f"[model]\ntype menhaden\n{line}\n"))
