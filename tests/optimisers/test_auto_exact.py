"""`[auto]` with exact gradients: on functions, and on the Gadget example under a low cap."""

import re
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.easing import Easing
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import fit_listings
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.capabilities import GadgetFlags
from gadgetpy.optimisers.auto.exact.quasinewton import QuasiNewton, Spot
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.derivatives import answered
from gadgetpy.run.job import make_job, read_model
from tests.optimisers.test_derivatives import slopes_of
from tests.support import Crash, crash_at, rosenbrock, write


@pytest.mark.parametrize("seed", range(5))
def test_the_descent_finds_the_minimum_of_a_quadratic_in_a_box(seed):
    rng, size = np.random.default_rng(seed), 20
    root = rng.standard_normal((size, size)) * 10 ** rng.uniform(-1, 1, size)
    hessian, pull, box = root.T @ root, 30 * rng.standard_normal(size), np.ones(size)

    def measure(z):
        yield from ()
        assert np.abs(z).max() <= 1
        return Spot(z, z @ (pull + hessian @ z / 2), pull + hessian @ z, Evaluation(0, {}))

    descent = QuasiNewton(answered(measure(0 * box), None), -box, box, np.eye(size))
    for _ in range(5 * size):
        answered(descent.step(measure), None)
    best = minimise_in_box(hessian, pull, -box, box, 200)
    assert 0 < np.count_nonzero(np.abs(best) == 1) < size
    assert descent.here.z == pytest.approx(best, abs=1e-5)


def function_fit(score, slopes, start, bound, chain="auto"):
    def array(p):
        return np.array(list(p.values()))

    model = gadgetpy.FunctionModel(
        lambda p: float(score(array(p))),
        {name: (value, -bound, bound) for name, value in zip("abcdefgh", start, strict=False)},
        gradient=lambda p: dict(zip(p, slopes(array(p)), strict=True)),
    )
    return gadgetpy.optimise(model, chain=chain, seed=1)


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, -500)])
def test_it_ends_by_itself_at_a_minimum(factor, offset):
    result = function_fit(
        lambda x: factor * rosenbrock(x) + offset, lambda x: factor * slopes_of(x), [0.5] * 8, 3
    )
    assert list(result["parameters"].values()) == pytest.approx([1] * 8, abs=1e-3)
    assert (result["stages"][0]["stop"], result["warnings"]) == ("converged", [])
    assert result["evaluations"] < 3000


def test_it_spends_a_stated_budget_and_names_the_other_minimum():
    wells = (lambda x: (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + 1, lambda x: 4 * x * (x**2 - 1) + 0.3)
    result = function_fit(*wells, [1.2], 2, [("auto", {"autoiter": 400})])
    (stage,) = result["stages"]
    assert (stage["evaluations"], stage["stop"]) == (400, "converged")
    assert result["parameters"]["a"] == pytest.approx(-1.0356, abs=1e-3)
    assert stage["other_minima"] == pytest.approx([1.2941], abs=1e-3)
    assert 0 < stage["reached_best"] < stage["openings"]


CAP = 0.03  # both the start and the best fit without a cap take more than this in some steps
FIT = f"-l -i params.in -seed 1 -simulator builtin -noprint -maxratio {CAP}"


def weigh_understocking(weight):
    text = Path("likelihood").read_text()
    write("likelihood", re.sub(r"(understocking\s+weight\s+)\S+", rf"\g<1>{weight}", text))


@pytest.fixture
def example(cli, monkeypatch):
    monkeypatch.delenv("GADGET", raising=False)
    cli("example gadget .")
    weigh_understocking(10)


def test_the_eased_model_has_exact_gradients_and_is_the_model_where_no_cap_binds(example):
    model = read_model(Path("main"), Path(), print)
    model.flags = GadgetFlags("builtin")
    point = make_job(model, read_parameters(Path("params.in"), None), [], 1, print).points[0]
    (own,) = model.evaluate(point[None])
    weights = np.array([model.component(name).weight for name in own.components])
    plain = model.ease(point, weights, Easing())
    assert plain.terms.max() < 0
    assert plain.components == pytest.approx(own.components, rel=1e-12)

    middle, freed = float(np.median(plain.terms)), np.arange(0, len(plain.terms), 3)
    easing = Easing(0.7, middle, middle - 0.5, freed, plain.terms[freed] - 0.3, 0.2, 0.1)

    def total(x):
        eased = easing._replace(rates=x[len(point) :])
        result = model.ease(x[: len(point)], weights, eased)
        return result.score + eased.stiffness * np.square(eased.excess(result.terms)).sum()

    x = np.append(point, easing.rates)
    expected = [(total(x + h) - total(x - h)) / (2 * h.sum()) for h in np.diag(1e-6 * x)]
    assert model.ease(point, weights, easing).gradient == pytest.approx(expected, 1e-4, 1e-6)


def test_a_fit_lies_against_the_cap_and_says_in_which_years(cli, example):
    assert cli.result(FIT.replace("-l", "-s"))["score"] > 1e6
    result = cli.result(FIT, "-opt auto -o trace")
    assert result["components"]["understocking"] == 0
    assert (result["stages"][0]["stop"], result["convergence"]["verdict"]) == ("converged",) * 2
    assert result["determinability"]["understocking_years"]
    assert "Minima found" in [listing.title for listing in fit_listings(result)]
    # Any step past the cap costs more than it gains, and a search on the model itself finds none.
    write("optinfo", "[hooke] hookeiter 600")
    again = cli.result(FIT.replace("params.in", "params.out"), "-opt optinfo -p again")
    assert again["score"] > result["score"] * (1 - 1e-3)
    traced = map(float, re.findall(r"(?m)^\d.*\s(\S+)$", Path("trace").read_text()))
    assert min(traced) == pytest.approx(result["score"], rel=1e-7)  # no eased score


def test_a_mild_penalty_is_worth_paying(cli, example):
    weigh_understocking(1e-12)
    result = cli.result(FIT, "-opt auto")
    assert result["components"]["understocking"] > 0
    assert result["convergence"]["verdict"] == "converged"


@pytest.mark.parametrize("budget", [1, 2, 60, 250])
def test_a_small_budget_is_kept_and_leaves_the_penalty(cli, example, budget):
    write("optinfo", f"[auto] autoiter {budget}")
    result = cli.result(FIT, "-opt optinfo")
    assert result["evaluations"] == budget
    assert result["components"]["understocking"] == 0 or budget < 3


def test_workers_and_a_kill_change_nothing(cli, example):
    write("optinfo", "[auto] autoiter 900")

    def rows(*flags):
        outcome = cli(FIT, "-opt optinfo -o trace -precision 17", *flags)
        assert outcome.status == 0
        assert "identical" not in outcome.err
        return [row for row in Path("trace").read_text().splitlines() if row[0] != ";"]

    alone = rows("-p alone")
    with crash_at(450), pytest.raises(Crash):
        rows()
    assert rows("-resume -workers 2") == alone


def test_a_refit_from_the_curvature_is_one_short_descent(cli, example):
    flags = "retro -i params.in -seed 1 -peels 2 -simulator builtin"
    result = cli.result(flags)
    for peel in result["retro"]["peels"]:
        assert peel["stop"] == "converged"
        assert peel["evaluations"] < 80


def test_with_no_opt_it_is_hooke_and_jeeves_and_names_auto(cli, example):
    write("params.in", re.sub(r"(?m)^(rec.*)1$", r"\g<1>0", Path("params.in").read_text()))
    outcome = cli("-l -i params.in -simulator builtin")
    assert "Hooke & Jeeves starts" in outcome.out
    assert "-opt auto" in outcome.out
