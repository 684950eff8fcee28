"""`converged` means a local minimum: the final check, and the default chain's sequel."""

import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from gadgetpy import FunctionModel, optimise
from tests.support import ROOT, rosenbrock, write, write_model, write_parameters, write_table


def counted(function, start, chain, bounds=(-50, 50)):
    calls = []

    def model(named):
        calls.append(1)
        return function(np.array(list(named.values())))

    parameters = {f"x{i}": (value, *bounds) for i, value in enumerate(start)}
    return optimise(model, parameters, chain, 1), len(calls)


def ridge(x):
    """A straight valley along the diagonal, in which no parameter can gain alone."""
    return float(1e7 * np.sum(np.diff(x) ** 2) + (x.mean() - 3) ** 2 + 1)


@pytest.mark.parametrize("count", [2, 4, 5, 12])
def test_a_false_convergence_in_a_valley_is_found_within_the_checks_budget(count):
    result, calls = counted(ridge, [1.0] * count, "[hooke] hookeiter 5000 hookeeps 1e-3")
    check = result["convergence"]
    assert (result["stages"][0]["stop"], check["verdict"]) == ("converged", "short")
    assert not check["converged"]
    assert 0 < check["gain"] <= result["score"] - 1
    assert calls - result["evaluations"] == check["evaluations"] <= 2 * count + 10
    assert result["warnings"][0].startswith("the fit has not converged")
    assert f"lower by {check['gain']:.3g}" in result["warnings"][0]


def test_a_saddle_is_no_minimum():
    def saddle(x):
        u, v = x - 1
        return 5 + u * u + v * v - 3 * u * v

    result, _ = counted(saddle, [1.0, 1.0], "[hooke]", (0, 2))
    assert (result["score"], result["convergence"]["verdict"]) == (5, "short")


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (rosenbrock, [-1.2, 1]),
        (lambda x: float(np.sum(x**2)), [3, -2, 1, 4, 5, 6]),
        (lambda x: 1e6 + float(np.sum((x - 2) ** 2)), [1, 1, 1]),
        (lambda x: 1e-9 * (1 + float(np.sum((x - 2) ** 2))), [1, 1, 1]),
        (lambda x: float(np.sum((x - 70) ** 2)), [1, 2]),
        (lambda x: float(np.abs(x - 2.3).sum()) + 1, [1, 1]),
        (lambda x: (x[0] - 2) ** 2 - 40, [1, 1]),
        (lambda x: x - [1, 2, 3], [2, 2, 2]),
    ],
    ids=["curved", "zero", "offset", "tiny", "on bounds", "kink", "unused", "exact residuals"],
)
def test_a_true_minimum_is_not_called_short(function, start):
    result, _ = counted(function, start, "[hooke] hookeiter 20000 hookeeps 1e-7")
    assert result["convergence"]["verdict"] == "converged"
    assert not any("converged" in warning for warning in result["warnings"])


def test_a_budget_that_ends_at_no_known_minimum_is_not_converged():
    result, _ = counted(lambda x: float(np.floor(x).sum()), [0.5, 0.5], "[hooke] hookeiter 1")
    assert result["convergence"]["verdict"] == "unconfirmed"
    assert "reached its maximum" in result["warnings"][0]


def test_a_stochastic_search_is_judged_by_one_percent():
    def noisy(p, rng):
        return 10 + (p["x"] - 3 + 0.3 * rng.standard_normal()) ** 2

    model = FunctionModel(noisy, {"x": (9, 0, 10)}, stochastic=True, replicates=40)
    verdicts = [
        optimise(model, None, [("robbinsmonro", {"rmiter": budget})], 1)["convergence"]["verdict"]
        for budget in (2, 5000)
    ]
    assert verdicts[0] == "short" != verdicts[1]


@pytest.fixture
def power_law():
    rng = np.random.default_rng(2)
    length = rng.uniform(20, 100, 60)
    weight = 0.005 * length**3.15 * rng.lognormal(0, 0.05, 60)
    write_model("formula", formula="W ~ a*L^b", datafile=write_table("d.csv", L=length, W=weight))
    write_parameters(a=(0.5, 0, 10), b=(2, 0, 10))
    tight = {"xtol": 1e-14, "ftol": 1e-14, "x_scale": "jac"}
    return 2 * least_squares(lambda p: weight - p[0] * length ** p[1], [0.005, 3], **tight).cost


def test_only_the_default_chain_goes_on_with_levmar(cli, power_law):
    outcome = cli("-l -i params.in")
    assert "short of a minimum, so [levmar] goes on" in outcome.out
    result = cli.result("-l -i params.in")
    assert result["score"] == pytest.approx(power_law, rel=1e-7)
    assert [stage["algorithm"] for stage in result["stages"]] == ["hooke", "levmar"]
    assert (result["convergence"]["continued_with"], result["warnings"]) == ("levmar", [])
    assert result["convergence"]["evaluations"] <= 14
    assert len(cli.result("-l -i params.in -opt hooke")["stages"]) == 1


def test_the_warnings_command_finishes_the_fit(cli, power_law):
    Path("main").rename("my model")
    write("opt", "[hooke] hookeeps 0.01")
    result = cli.result("-l -i params.in -opt opt -p first -main", Path("my model"))
    assert result["stages"][0]["stop"] == "converged"
    assert "were met\n; but this is not a minimum" in Path("first").read_text()
    _, *words = shlex.split(result["warnings"][0].partition("go on with: ")[2])
    assert cli.result(*map(Path, words))["score"] == pytest.approx(power_law, rel=1e-7)
    assert "not a minimum" not in Path("first").read_text()


@pytest.mark.parametrize(
    ("case", "flags", "score", "values"),
    [
        ("default-optimiser", "", 0.13532, {"m": 1010.8, "b_bmsy": 0.881}),
        ("hooke-false-convergence", "-i p.in", 332886, {"a": 0.00525927, "b": 3.15392}),
    ],
)
def test_reported_cases(cli, shared, case, flags, score, values):
    shutil.copytree(shared / "cases" / case, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    os.chmod(".", 0o755)
    result = cli.result("-l", flags)
    assert (result["score"], result["convergence"]["converged"]) == (pytest.approx(score, 1e-4), 1)
    found = result["parameters"] | result["derived"]
    assert {name: found[name] for name in values} == pytest.approx(values, rel=1e-3)


def simulated_stock(rng):
    """Half have effort, and half an index. Returns the true parameters, as a start."""
    years = int(rng.integers(18, 45))
    m, rate = 10 ** rng.uniform(2, 6), rng.uniform(0.15, 0.6)
    binf, peak = 4 * m / rate, rng.uniform(0.4, 0.8)
    shape = np.interp(
        np.linspace(0, 1, years), [0, peak, 1], [0.1, *rng.uniform([1.1, 0.3], [1.9, 1])]
    )
    fishing, biomass, means = rate / 2 * shape * rng.lognormal(0, 0.1, years), binf, []
    for f in fishing:
        course = solve_ivp(
            lambda _, y, f=f: [y[0] * (rate * (1 - y[0] / binf) - f), y[0]],
            (0, 1),
            [biomass, 0],
            first_step=0.5,
        )
        biomass, mean = course.y[:, -1]
        means.append(mean)
    catch, noise = fishing * means, rng.lognormal(0, rng.uniform(0.03, 0.15), years)
    q, year = 10 ** rng.uniform(-6, -2), 1980 + np.arange(years)
    if rng.random() < 0.5:
        write_table("data.csv", year=year, catch=catch * noise, effort=fishing / q)
    else:
        write_table("data.csv", year=year, catch=catch, index=q * np.array(means) * noise)
    write_model("pellatomlinson", datafile="data.csv", **({"n": 2} if rng.random() < 0.7 else {}))
    return {"m": m, "binf": binf, "n": 2, "q": q, "b0": binf}


FORMULAS = {
    "a*(1 - exp(-b*(x - c)))": (
        lambda x, a, b, c: a * (1 - np.exp(-b * (x - c))),
        (80, 0.25, -0.5),
    ),
    "a*x^b": (lambda x, a, b: a * x**b, (0.01, 3)),
    "a*x*exp(-b*x)": (lambda x, a, b: a * x * np.exp(-b * x), (40, 0.2)),
    "a*x/(1 + b*x)": (lambda x, a, b: a * x / (1 + b * x), (300, 0.5)),
    "a/(1 + exp(-b*(x - c)))": (lambda x, a, b, c: a / (1 + np.exp(-b * (x - c))), (1, 0.9, 6)),
}


def test_default_fits_end_at_the_least_score_or_warn():
    """The least score is the best of fits from the truth and from the default fit's own end."""
    rng, outcomes = np.random.default_rng(10), []
    for _ in range(50):
        truth = simulated_stock(rng)
        result = optimise("main", seed=1)
        start = {
            name: (np.clip(truth[name.partition(".")[0]], *bounds), *bounds, name in result["free"])
            for name, bounds in result["bounds"].items()
        }
        ends = {name: (result["parameters"][name], *row[1:]) for name, row in start.items()}
        least = min(
            optimise("main", s, "[levmar] levmareps 1e-7", 1)["score"] for s in (start, ends)
        )
        outcomes.append((result, least))
    for index in range(50):
        text, (function, typical) = list(FORMULAS.items())[index % 5]
        truth, x = typical * rng.lognormal(0, 0.2, len(typical)), rng.uniform(0.5, 15, 40)
        y = function(x, *truth) * rng.lognormal(0, 0.08, 40)
        write_model("formula", formula=f"y ~ {text}", datafile=write_table("data.csv", x=x, y=y))
        start = truth * rng.lognormal(0, 0.5, len(truth))
        peer = least_squares(lambda p, f=function, x=x, y=y: y - f(x, *p), truth, x_scale="jac")
        outcomes.append(
            (optimise("main", dict(zip("abc", start, strict=False)), seed=1), 2 * peer.cost)
        )
    missed = [result for result, least in outcomes if result["score"] > 1.001 * least]
    assert len(missed) <= 5
    assert [r for r in missed if not any("converge" in warning for warning in r["warnings"])] == []


def test_make_run_converges_without_a_warning(cli):
    (command,) = re.findall(
        r"^run:.*\n\t\$\(BIN\)/gadgetpy (.*)", (ROOT / "Makefile").read_text(), re.M
    )
    result = cli.result(*(ROOT / word if "/" in word else word for word in command.split()))
    assert (result["convergence"]["verdict"], result["warnings"]) == ("converged", [])
    assert result["parameters"]["n"] == pytest.approx(1.8, rel=1e-3)
