import numpy as np
import pytest

from gadgetpy import FunctionModel, GadgetpyError, optimise
from gadgetpy.optimisers.robbinsmonro.designs import definiteness, design, differences, fitted
from tests.support import write, write_model, write_parameters

HESSIAN = np.array([[2.0, 0.6], [0.6, 1.0]])
OPTIMUM = np.array([1.0, -2.0])


def noisy_quadratic(p, rng):
    offset = np.array([p["a"], p["b"]]) - OPTIMUM - rng.standard_normal(2)
    return 10 + offset @ HESSIAN @ offset / 2 + 2 * rng.standard_normal()


def run(seed, function=noisy_quadratic, box=(-20, 20), **keywords):
    model = FunctionModel(function, stochastic=True)
    return optimise(model, {"a": (3, *box), "b": (1, *box)}, [("robbinsmonro", keywords)], seed)


def errors_of(result):
    return np.array(list(result["parameters"].values())) - OPTIMUM


@pytest.mark.parametrize(("kind", "sizes"), [("full", [3, 9, 19]), ("minimal", [3, 6, 10])])
def test_designs_recover_a_quadratic(kind, sizes):
    rng = np.random.default_rng(1)
    for dimensions, size in enumerate(sizes, 1):
        offsets, root = design(dimensions, kind), rng.normal(size=(dimensions, dimensions))
        gradient, hessian = root[0], root + root.T
        scores = 3 + offsets @ gradient + np.einsum("ij,jk,ik->i", offsets, hessian, offsets) / 2
        assert len(offsets) == size
        for found in (differences(scores[None], dimensions), fitted(offsets, scores[None])[0]):
            assert found.gradient[0] == pytest.approx(gradient)
            assert found.hessian[0] == pytest.approx(hessian)


def test_the_guard_is_on_the_rescaled_hessian():
    assert definiteness(np.array([[1e8, 0.98], [0.98, 1e-8]])) == pytest.approx(0.02)
    assert definiteness(np.diag([1.0, -1.0])) == 0


def test_parameters_more_entangled_than_the_guard_allows():
    def function(p, rng):
        offset = np.array([p["a"], p["b"]]) - OPTIMUM - rng.standard_normal(2)
        return 10 + offset @ np.array([[1, 0.999], [0.999, 1]]) @ offset

    result = run(1, function)
    assert (np.abs(errors_of(result)) < 3 * np.array([*result["standard_errors"].values()])).all()


def test_it_steps_back_from_where_the_model_fails():
    def function(p, rng):
        return noisy_quadratic(p, rng) if p["b"] > -2.02 else np.nan

    results = [run(seed, function, rmiter=4000) for seed in range(3)]
    assert min(result["stages"][0].get("steps", 0) for result in results) > 50


def test_error_falls_as_one_over_root_n_and_intervals_cover():
    def study(steps, runs):
        keywords = {"minsteps": steps, "maxsteps": steps, "gridreps": 5, "design": "minimal"}
        results = [run(seed, **keywords) for seed in range(runs)]
        errors = np.array([errors_of(result) for result in results])
        reported = np.array([list(result["standard_errors"].values()) for result in results])
        return np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= 1.96 * reported)

    (short, coverage), (long, _) = study(45, 150), study(795, 25)
    assert short == pytest.approx(50**-0.5, rel=0.2)
    assert long == pytest.approx(800**-0.5, rel=0.3)
    assert 0.90 <= coverage <= 0.99


def test_stopping_rule():
    # S = H H here, so 4.9 asks for N > trace(H) / (f * Delta), with f = 10 + trace(H) / 2.
    stage = run(1)["stages"][0]
    assert (stage["stop"], stage["steps"]) == ("converged", pytest.approx(3 / 11.5e-3, rel=0.2))
    assert run(1, rmeps=1)["stages"][0]["steps"] == 100
    capped = run(1, maxsteps=120)
    assert (capped["stages"][0]["stop"], capped["stages"][0]["steps"]) == ("budget", 120)
    assert "maxsteps 120" in capped["warnings"][0]


def test_the_result_is_the_last_iterate_even_if_the_start_scored_better():
    lucky = OPTIMUM + np.random.default_rng((1, 0)).standard_normal(2)
    model = FunctionModel(noisy_quadratic, stochastic=True)
    result = optimise(model, {"a": (lucky[0], -9, 9), "b": (lucky[1], -9, 9)}, ["robbinsmonro"], 1)
    assert result["score"] > result["history"][0][1]
    assert result["parameters"] == result["stages"][0]["iterates"][-1]["point"]
    assert np.abs(errors_of(result)).max() < 0.2


def test_common_random_numbers_beat_independent_streams():
    def spread(method):
        return np.mean(
            [errors_of(run(seed, method=method, rmiter=3000, rmeps=1e-9)) ** 2 for seed in range(8)]
        )

    assert 1 > spread("kieferwolfowitz") > 2 * spread("robbinsmonro")


def test_a_bound_holds_a_parameter_and_takes_its_standard_error():
    result = run(1, box=(-1, 20))
    assert result["parameters"] == pytest.approx({"a": 0.7, "b": -1}, abs=0.2)
    assert list(result["standard_errors"]) == ["a"]


def test_five_dimensions():
    def function(p, rng):
        return 20 + np.sum(
            (np.array(list(p.values())) - np.arange(5) - rng.standard_normal(5)) ** 2
        )

    given = {f"x{i}": (1, -9, 9) for i in range(5)}
    result = optimise(
        FunctionModel(function, stochastic=True),
        given,
        [("robbinsmonro", {"design": "minimal"})],
        1,
    )
    assert list(result["parameters"].values()) == pytest.approx(range(5), abs=0.2)


def test_a_finished_run_continues_from_its_file(cli):
    write("model.py", "def f(p, rng):\n    return 5 + (p['a'] - rng.normal(2)) ** 2\n")
    write_model("python", function="model.py:f", stochastic=1)
    write_parameters(a=(3, -9, 9))
    write("opt", "[robbinsmonro]\ncontinue 1\nminsteps 200\nmaxsteps 200")
    first = cli.result("-l -opt opt -i params.in -seed 1")
    second = cli.result("-l -opt opt -i params.out -seed 1")
    assert "began anew" in first["warnings"][0]
    assert second["evaluations"] == 2 + 3 * 200
    ratio = second["standard_errors"]["a"] / first["standard_errors"]["a"]
    assert ratio == pytest.approx((200 / 400) ** 0.5, rel=0.1)


def test_a_deterministic_model_is_refused():
    with pytest.raises(GadgetpyError, match="needs a stochastic model"):
        optimise(lambda p: p["x"] ** 2, {"x": 1}, ["robbinsmonro"])
