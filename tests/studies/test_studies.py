import csv
import signal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gadgetpy import optimise
from tests.support import (
    TABLE1,
    after_first_line,
    size_of,
    start,
    trace_rows,
    wait_for,
    write,
    write_model,
    write_parameters,
    write_table,
)

X = np.linspace(0, 4, 30)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.3, 30)
EXACT = stats.linregress(X, Y)
WELLS = (
    "import math\n"
    "def f(p):\n"
    "    assert p['x'] < 8, 'too far'\n"
    "    return 4 + p['x'] ** 2 / 10 - 3 * math.cos(2 * p['x'])\n"
)


@pytest.fixture
def straight_line():
    write_model("formula", formula="y ~ a + b*x", datafile=write_table("data.csv", x=X, y=Y))
    write_parameters(a=(0, -99, 99), b=(1, -99, 99))


def rows_of(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def test_multistart_finds_the_best_and_counts_agreement_and_failures(cli):
    write("model.py", WELLS)
    write("opt", "[bfgs] bfgseps 1e-4")
    write_parameters(x=(6.2, -10, 10))
    result = cli.result(
        "multistart -model model.py:f -i params.in -opt opt -random -starts 30 -seed 1 -o trace"
    )
    rows, found = rows_of("multistart.csv"), result["multistart"]
    scores = [float(row["score"]) for row in rows if row["score"]]
    assert result["score"] == min(scores) == pytest.approx(1)
    assert max(scores) > 4
    assert 1 < found["agree"] == sum(score < 1.001 for score in scores) < len(scores)
    assert (
        0 < found["failed"] == sum("too far" in row["failure"] for row in rows) == 30 - len(scores)
    )
    assert f"{found['failed']} of 30 refits failed" in result["warnings"][0]
    assert trace_rows("trace")[:-1, -1].tolist() == scores
    assert cli.result("-s -model model.py:f -i params.out")["score"] == result["score"]


def test_a_killed_study_resumes(cli):
    write(
        "model.py",
        "import time\n"
        "def f(p):\n"
        "    open('calls', 'a').write('.')\n"
        "    time.sleep(0.002)\n"
        "    return abs(p['x'] - int(open('target').read()))\n",
    )
    write("target", "1")
    write("opt", "[hooke] hookeiter 30")
    write_parameters(x=(6.2, -10, 10))
    flags = "multistart -model model.py:f -i params.in -opt opt -seed 1"
    cli(flags)
    unbroken, needed = (
        [after_first_line(name) for name in ("multistart.csv", "multistart.json", "params.out")],
        size_of("calls"),
    )
    process = start(flags)
    wait_for(lambda: size_of("calls") > 1.5 * needed)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    assert Path("params.out.partial").exists()
    write("target", "2")
    assert "other inputs (score at the start)" in cli.error(flags, "-resume")
    write("target", "1")
    assert cli(flags, "-resume").status == 0
    assert [
        after_first_line(name) for name in ("multistart.csv", "multistart.json", "params.out")
    ] == unbroken
    assert size_of("calls") < 2.1 * needed


def test_the_profile_of_a_line_gives_its_t_interval(cli, straight_line):
    found = cli.result("profile -i params.in -parameter B -level 0.9")["profile"]["profiles"]
    half = stats.t.ppf(0.95, 28) * EXACT.stderr
    assert (found["b"]["lower"], found["b"]["upper"]) == pytest.approx(
        (EXACT.slope - half, EXACT.slope + half), rel=1e-5
    )
    assert list(found) == ["b"]
    assert not Path("params.out").exists()


def test_slices_hold_the_rest_and_give_no_interval(cli, straight_line):
    curve = cli.result("profile -i params.in -slice -parameter b -range 1 3 -points 3")["profile"][
        "profiles"
    ]["b"]
    assert curve["scores"] == pytest.approx([np.sum((Y - b * X) ** 2) for b in (1, 2, 3)])
    assert (curve["lower"], curve["upper"]) == (None, None)


def test_a_plain_score_has_an_interval_only_as_a_likelihood(cli):
    write("model.py", "def f(p): return (p['x'] - 1) ** 2 / 8 + (p['y'] - p['x']) ** 2")
    write("opt", "[bfgs] bfgseps 1e-5")
    write_parameters(x=(2, -3.5, 4), y=(1, -99, 99))
    flags = "profile -model model.py:f -i params.in -opt opt -parameter x -points 5"
    assert cli.result(flags)["profile"]["profiles"]["x"]["lower"] is None
    result = cli.result(flags, "-likelihood")
    curve = result["profile"]["profiles"]["x"]
    assert (curve["lower"], curve["upper"]) == (pytest.approx(1 - 2 * 1.959964, abs=1e-3), None)
    assert "the data do not limit x from above" in result["warnings"][-1]


def test_a_profile_gives_no_interval_with_a_prior(cli):
    write("priors.csv", "parameter,mean,sd\nn,2,0.5")
    write_model("pellatomlinson", datafile=TABLE1, priorfile="priors.csv")
    assert "No intervals: surveys and priors" in cli("profile -parameter n -points 3").out


def test_the_bootstrap_keeps_the_errors_correlation(cli, tuna):
    write_model("pellatomlinson", datafile=tuna, errors="correlated", form="three")
    rho = cli.result("bootstrap -replicates 60 -seed 1")["bootstrap"]["intervals"]["rho"]
    assert rho["lower"] < rho["estimate"] < rho["upper"]
    assert rho["median"] == pytest.approx(rho["estimate"], abs=0.1)


def test_a_profile_that_finds_a_better_point_says_so(cli):
    write("model.py", WELLS)
    write("opt", "[bfgs]")
    write_parameters(x=(6.1, -7, 7))
    result = cli.result("profile -model model.py:f -i params.in -opt opt -likelihood -range -1 7")
    assert "a lower score than the fit's" in result["warnings"][0]
    assert result["profile"]["profiles"]["x"]["lower"] is None


def test_the_bootstrap_of_a_line_matches_theory_and_follows_the_seed(cli, straight_line):
    found = cli.result("bootstrap -i params.in -replicates 600 -seed 1")["bootstrap"]["intervals"][
        "b"
    ]
    assert found["sd"] == pytest.approx(EXACT.stderr, rel=0.1)
    assert (found["lower"], found["upper"]) == pytest.approx(
        EXACT.slope + np.array([-1.96, 1.96]) * EXACT.stderr, abs=EXACT.stderr / 3
    )
    first = rows_of("bootstrap.csv")[:5]
    for seed, same in ((1, True), (2, False)):
        cli.result(f"bootstrap -i params.in -replicates 5 -seed {seed}")
        assert (rows_of("bootstrap.csv") == first) is same


def write_noisy_table_1():
    years, catch, effort = np.loadtxt(TABLE1, delimiter=",", skiprows=2).T
    noise = np.random.default_rng(1).normal(1, 0.03, 20)
    return write_table("data.csv", year=years, catch=catch * noise, effort=effort)


def test_refits_that_stop_short_are_not_called_converged(cli):
    write_model("pellatomlinson", datafile=write_noisy_table_1(), condition="catch")
    write("opt", "[levmar] levmariter 20")
    result = cli.result("bootstrap -replicates 3 -seed 1 -opt opt")
    assert any("3 of 3 refits did not converge" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"errors": "correlated"},
        {"errors": "additive"},
        {"condition": "catch"},
        {"priorfile": "priors.csv"},
    ],
)
def test_the_bootstrap_of_a_stock_is_near_its_standard_errors(cli, keywords):
    years, catch, effort = np.loadtxt(TABLE1, delimiter=",", skiprows=2).T
    write_table(
        "data.csv",
        year=years,
        catch=catch * np.random.default_rng(1).normal(1, 0.03, 20),
        effort=effort,
    )
    write("priors.csv", "parameter,mean,sd\nn,1.8,0.05")
    write_model("pellatomlinson", datafile="data.csv", **keywords)
    result = cli.result("bootstrap -replicates 80 -seed 1")
    for name in ("m", "fmsy", "b_bmsy"):
        interval = result["bootstrap"]["intervals"][name]
        assert interval["sd"] == pytest.approx(result["standard_errors"][name], rel=0.35)
        assert interval["lower"] < interval["estimate"] < interval["upper"]


def test_a_peel_is_the_fit_to_truncated_files(cli):
    cli("example indices .")
    result = cli.result("retro -peels 2 -seed 1")
    for name in ("catch.csv", "indices.csv"):
        write(name, "".join(Path(name).read_text().splitlines(keepends=True)[:-2]))
    alone, peels = optimise("main", None, "levmar", 1), result["retro"]["peels"]
    assert (peels[1]["last_year"], peels[1]["score"]) == (2018, pytest.approx(alone["score"]))
    changes = [
        peel["years"][-1]["biomass"] / result["years"][-1 - peel["peel"]]["biomass"] - 1
        for peel in peels
    ]
    assert result["retro"]["mohns_rho"]["biomass"] == pytest.approx(np.mean(changes))


def test_a_peel_may_lose_an_index_or_fail(cli):
    cli("example indices .")
    result = cli.result("retro -peels 34 -seed 1")
    peels = {peel["last_year"]: peel for peel in result["retro"]["peels"]}
    assert peels[1997]["parameters"]["q.acoustic"] == result["parameters"]["q.acoustic"]
    assert "too little is left" in peels[1986]["failure"]
    assert result["retro"]["failed"] == 2


def test_monte_carlo(cli):
    result = cli.result(f"montecarlo -data {TABLE1} -sigma 0 -sigma 0.05 -replicates 100 -seed 1")
    exact, noisy = result["montecarlo"]["levels"]
    assert exact["statistics"]["m"]["bias"] == pytest.approx(0, abs=1e-6)
    estimates = [float(row["m"]) for row in rows_of("montecarlo.csv")[100:]]
    m = noisy["statistics"]["m"]
    assert m["cv"] == pytest.approx(np.std(estimates, ddof=1) / np.mean(estimates))
    assert m["cv"] == pytest.approx(m["median_se"] / m["mean"], rel=0.25)
    assert (0.85 < m["coverage"] < 1, abs(m["bias"]) < 0.015, noisy["degenerate_share"]) == (
        True,
        True,
        0,
    )


def test_monte_carlo_takes_its_truth_from_i(cli):
    write_parameters(
        m=(9e5, 1, 1e9), binf=(4e6, 1, 1e9), n=(2, 1, 3, 0), q=(3e-6, 0, 1), b0=(2e6, 1, 1e9)
    )
    found = cli.result(
        f"montecarlo -data {TABLE1} -i params.in -sigma 0.01 -replicates 10 -seed 1"
    )["montecarlo"]
    assert found["levels"][0]["statistics"]["m"]["mean"] == pytest.approx(9e5, rel=0.01)
    assert {row["n"] for row in rows_of("montecarlo.csv")} == {"2.0"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("bootstrap -model menhaden", "needs a model that gives residuals"),
        ("retro -i params.in", "needs a model with years"),
        (f"retro -data {TABLE1} -peels 20", "too many"),
        ("profile -i params.in -parameter c", "there is no 'c'"),
        ("profile -i params.in -range 0 1", "for one parameter"),
        ("profile -i params.in -parameter a -range 0 100", "within a's bounds"),
        ("multistart -starts 0", "below the least"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_leave_no_files(cli, straight_line, flags, message):
    assert message in cli.error(flags)
    assert {path.name for path in Path().iterdir()} == {"main", "data.csv", "params.in"}


def test_a_profile_knows_other_packages_names(cli):
    result = cli.result(f"profile -data {TABLE1} -parameter MSY,K -slice -points 2")
    assert list(result["profile"]["profiles"]) == ["m", "binf"]
