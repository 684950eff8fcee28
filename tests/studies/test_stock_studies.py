"""Replicates fitted as one batch, and profiles under the likelihood and of derived quantities."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.peers import integrated_catches
from gadgetpy import GadgetpyError, study
from gadgetpy.fisheries.fishery import Survey
from gadgetpy.optimisers import lockstep
from gadgetpy.run.parallel import refit_runner
from tests.models.test_objective import CATCH, FISHING, NOISE, YEARS, index, on_catch
from tests.support import write, write_model, write_parameters, write_table

ONE_AT_A_TIME = "[levmar] levmariter 9999"


def on_effort(**keywords):
    table = write_table("t.csv", year=YEARS, catch=CATCH * (1 + 0.05 * NOISE[0]), effort=FISHING)
    return write_model("pellatomlinson", datafile=table, **keywords)


def two_indices():
    indices = {"good": index(0.08), "poor": index(0.3, 1)}
    return on_catch(indices, (Survey(2010, 4000, 800),), objective="likelihood")


def rows(name, model, chain=None, replicates=4, **options):
    return study(name, model, None, chain, 1, replicates=replicates, **options)[name]["rows"]


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("bootstrap", two_indices),
        ("bootstrap", lambda: on_effort(errors="correlated", objective="likelihood")),
        ("bootstrap", lambda: on_effort(form="three")),
        ("montecarlo", lambda: on_effort(objective="likelihood", n="schaefer", depletion=1)),
    ],
)
def test_a_batch_ends_where_levmar_does(name, model):
    for ours, own in zip(rows(name, model()), rows(name, model(), ONE_AT_A_TIME), strict=True):
        assert ours["score"] == pytest.approx(own["score"], rel=1e-7)
        for key in ("m", "binf", "b_bmsy"):
            assert ours[key] == pytest.approx(own[key], rel=1e-3)


@pytest.mark.parametrize(("name", "model"), [("bootstrap", two_indices), ("montecarlo", on_effort)])
def test_a_replicate_does_not_depend_on_its_batch(name, model, monkeypatch):
    together = rows(name, model(), replicates=7)
    monkeypatch.setattr(refit_runner, "_BATCH", 1)
    assert rows(name, model(), replicates=3) == together[:3]


def test_levmar_finishes_what_the_batch_does_not(monkeypatch):
    scores = [row["score"] for row in rows("bootstrap", on_effort())]
    monkeypatch.setattr(lockstep, "_MOST_STEPS", 1)
    assert [row["score"] for row in rows("bootstrap", on_effort())] == pytest.approx(scores)


def test_fits_in_step_respect_their_own_bounds_and_failures():
    times = np.linspace(0, 2, 9)
    truths = np.array([[2.0, -1.0, 0.0], [0.5, 0.7, 0.0], [3.0, 0.2, 0.0], [np.nan, 0, 0]])

    def curve(points):
        return points[:, :1] * np.exp(points[:, 1:2] * times) + points[:, 2:]

    lower, upper = np.tile([0.01, -5, 0], (4, 1)), np.tile([9.0, 5, 1], (4, 1))
    upper[2, 0] = 2.5
    fits = lockstep.fit_together(
        lambda sets, points: curve(points) - curve(truths[sets]) + 1e-6 * np.sin(9 * times),
        np.tile([1.0, 0, 0], (4, 1)),
        (lower, upper),
        np.array([True, True, False]),
    )
    held = optimize.least_squares(lambda k: 2.5 * np.exp(k * times) - curve(truths)[2], 0.2).x[0]
    assert fits.converged.tolist() == [True, True, True, False]
    assert fits.points[:3] == pytest.approx(np.array([*truths[:2], [2.5, held, 0]]), rel=1e-4)


def test_the_bootstrap_under_a_likelihood_is_near_its_standard_errors():
    result = study("bootstrap", two_indices(), seed=1, replicates=200)
    for name in ("m", "b_bmsy", "r"):
        spread = result["bootstrap"]["intervals"][name]["sd"]
        assert spread == pytest.approx(result["standard_errors"][name], rel=0.2)


def interval(model, name, **options):
    found = study("profile", model, seed=1, parameter=[name], points=4, **options)["profile"]
    return [found["profiles"][name][end] for end in ("lower", "upper")]


def test_one_series_has_one_interval_under_both_objectives():
    paper, full = (on_catch({"a": index(0.1)}, objective=o) for o in ("paper", "likelihood"))
    assert interval(full, "m") == pytest.approx(interval(paper, "m"), rel=1e-4)


def test_a_derived_quantity_has_the_interval_of_the_parameter_that_it_follows():
    model = on_catch({"a": index(0.1)})
    assert 2 * np.array(interval(model, "bmsy")) == pytest.approx(interval(model, "binf"), rel=3e-4)


def test_the_profile_of_b_bmsy_ends_where_a_constrained_fit_meets_the_threshold():
    model = two_indices()
    result = study("profile", model, seed=1, parameter=["B_Bmsy"], points=4, likelihood=True)
    estimate, free = np.array(list(result["parameters"].values())), np.array([0, 1, 3, 4, 5])

    def point(logs):
        return estimate * np.exp(np.bincount(free, logs / 30))

    lower = result["profile"]["profiles"]["b_bmsy"]["lower"]
    fit = optimize.minimize(
        lambda logs: model.evaluate(point(logs)[None])[0].score,
        np.zeros(5),
        method="SLSQP",
        constraints={"type": "eq", "fun": lambda x: model.derived(point(x))["b_bmsy"] - lower},
    )
    assert fit.fun - result["score"] == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.01)
    assert result["warnings"] == []


def test_a_profile_stays_in_a_narrow_valley():
    fishing = np.interp(YEARS, [1991, 1998, 2020], [0.1, 0.95, 0.8])
    catch = integrated_catches(3500, 10000, 2, 1, 10000, fishing)
    cpue = catch / fishing * np.exp(0.05 * NOISE[0])
    table = write_table("t.csv", year=YEARS, catch=catch, cpue=cpue)
    model = write_model("pellatomlinson", datafile=table, condition="catch", n=2, depletion=1)
    result = study("profile", model, seed=1, parameter=["m"], points=2)
    curve, error = result["profile"]["profiles"]["m"], result["standard_errors"]["m"]
    reaches = [curve["estimate"] - curve["lower"], curve["upper"] - curve["estimate"]]
    assert reaches == pytest.approx([stats.t.ppf(0.975, 27) * error] * 2, rel=0.1)


def test_a_profile_that_jumps_says_so(cli):
    write("model.py", "def f(p):\n    return p['x'] ** 2 + 50 * (p['x'] > 0.3)\n")
    write_parameters(x=(-0.5, -9, 9))
    result = cli.result("profile -model model.py:f -i params.in -opt hooke -likelihood -range -2 2")
    (warning,) = result["warnings"]
    assert "the profile of x jumps near 0." in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": ["depletion"]}, "no free parameter moves depletion"),
        ({"parameter": ["b_bmsy"], "slice": True}, "only a profile"),
        ({"parameter": ["b_bmsy"], "range": (0, 2)}, "above 0"),
        ({"parameter": ["bbmsy"]}, "did you mean b_?bmsy"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(GadgetpyError, match=message):
        study("profile", on_effort(depletion=1), seed=1, **options)
