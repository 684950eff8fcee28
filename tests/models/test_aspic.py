"""ASPIC's files give ASPIC's objective, or a refusal that names the setting."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from gadgetpy import GadgetpyError, optimise
from gadgetpy.models import named_model
from tests.advice.support import Integrated
from tests.support import write

YEARS = np.arange(1981, 2006)
FISHING = np.array(
    [np.interp(YEARS, [1981, 1992, 1998, 2005], f) for f in ([3, 30, 4, 8], [0, 9, 2, 5])]
)
FISHING /= 100
Q = (2e-3, 5e-4)


def integrated(m=900, k=9000, n=2.0, depletion=0.9):
    """Biomass at the start of each year and at the end, and each year's mean."""

    def slope(_, state, f):
        x = state[0] / k
        growth = -np.e * x * np.log(x) if n == 1 else n ** (n / (n - 1)) / (n - 1) * (x - x**n)
        return [m * growth - f * state[0], state[0]]

    biomass, means = [depletion * k], []
    for f in FISHING.sum(axis=0):
        end = solve_ivp(slope, (0, 1), [biomass[-1], 0], args=(f,), rtol=1e-11).y[:, -1]
        biomass.append(end[0])
        means.append(end[1])
    return np.array(biomass), np.array(means)


BIOMASS, MEAN = integrated()
NOISE = np.random.default_rng(3).normal(0, 0.1, (2, len(YEARS)))


def block(title, kind, *columns):
    rows = np.column_stack([YEARS, *columns])
    return f'"{title}"\n{kind}\n' + "".join(" ".join(f"{v:.12g}" for v in r) + "\n" for r in rows)


def fleets(mean=MEAN, noise=0 * NOISE):
    catch = FISHING * mean
    return [
        block("Long line", "CC", Q[0] * mean * np.exp(noise[0]), catch[0]),
        block("Trawl, north", "CE", FISHING[1] / Q[1] / np.exp(noise[1]), catch[1]),
    ]


def fifth(series, model="LOGISTIC YLD SSE", weights="", b1k="0.9", penalty=0, q=Q, flag=0):
    count = len(series)
    q = " ".join(map(str, [*q, *[1] * count][:count]))
    return (
        f"FIT ## mode\n'A stock'\n{model}\n2\n0 50\n0 1000\n1d-8\n3d-8 6\n1d-4 12\n8.0\n{penalty}\n"
        f"{count}\n{weights or f'{count}*1d0'}\n{b1k}\n900\n9000\n{q}\n{flag} 1 1{' 1' * count}\n"
        f"100, 5000 ## MSY\n2000 50000\n12345\n{len(YEARS)} years\n{''.join(series)}"
    )


def seventh(series, model="LOGISTIC YLD SSE", more=""):
    return (
        f'ASPIC-V7\n# A comment\n"A stock"\nBOT 102 500 80\n{model}\n{len(YEARS)} {len(series)}\n'
        "0 1000\n1e-8 3e-8 1e-4\n8 6 24\n1234\nB1K 0.7 1 0.1 2 penalty 0\nMSY 1200 1 100 5000\n"
        f"Fmsy 0.3 1 0.02 1\nq 1e-3 1 1 1e-5 0.1\nq 1e-3 1 1 1e-5 0.1\n"
        f"{more}DATA\n{''.join(series)}"
    )


def fit(text, chain="levmar"):
    return optimise("aspic", None, chain, 1, data=write("a.inp", text))


def load(text, name="a.inp"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    warnings = []
    return named_model(None, Path(name), Path(), warnings.append), warnings


def score_at_start(text, name="a.inp"):
    model, _ = load(text, name)
    return model.evaluate(model.defaults({}).values[None])[0].score


@pytest.mark.parametrize(("objective", "power"), [("SSE", 2), ("LAV", 1)])
def test_the_score_is_the_weighted_sum_of_log_errors(objective, power):
    text = fifth(fleets(noise=NOISE), f"LOGISTIC YLD {objective}", "2 0.5")
    errors = np.abs(NOISE) ** power
    expected = 2 * errors[0].sum() + 0.5 * errors[1, 1:].sum()  # the trawlers began a year late
    expected /= (2 * 25 + 0.5 * 24) / 49  # the mean weight
    assert score_at_start(text) == pytest.approx(expected, rel=1e-6)
    above = fifth(fleets(integrated(depletion=1.2)[1]), f"LOGISTIC YLD {objective}", "", "1.2", 3)
    assert score_at_start(above) == pytest.approx(3 * np.log(1.2) ** power, rel=1e-5)


def test_each_type_of_series_is_fitted_at_its_time():
    times = {"0": BIOMASS[:-1], "1": MEAN, "2": BIOMASS[1:]}
    more = [block(kind + t, kind + t, b) for kind in "IB" for t, b in times.items()]
    model, _ = load(fifth([*fleets(), *more]))
    assert [name for name in model.names if name.startswith("q")][2:] == ["q.I0", "q.I1", "q.I2"]
    assert score_at_start(fifth([*fleets(), *more])) < 1e-12


def test_conditioned_on_effort_the_errors_are_in_log_catch():
    catch = FISHING * MEAN * np.exp(NOISE)
    series = [block(f"fleet {i}", "CE", FISHING[i] / Q[i], catch[i]) for i in (0, 1)]
    expected = np.square(NOISE[FISHING > 0]).sum()
    assert score_at_start(fifth(series, "LOGISTIC EFT SSE")) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "n"),
    [
        (lambda s: seventh(s), 2),
        (lambda s: seventh(s, "FOX EFT SSE"), 1),
        (lambda s: seventh(s, "GENFIT YLD SSE", "pos 50 1 20 80 8.0\n"), 1.4),
        (lambda s: fifth(s, "GENFIT YLD LAV 25 75 50 8.0", b1k="0.7", flag=1), 3),
    ],
)
def test_the_true_stock_comes_back_under_both_sets_of_names(text, n):
    biomass, mean = integrated(n=n)
    result = fit(text(fleets(mean)))
    phi = np.exp(-1) if n == 1 else n ** (1 / (1 - n))
    truth = {"MSY": 900, "K": 9000, "B1/K": 0.9, "phi": phi, "q(2)": Q[1], "Fmsy": 0.1 / phi}
    truth |= {"B./Bmsy": biomass[-1] / 9000 / phi, "F./Fmsy": FISHING[:, -1].sum() * phi / 0.1}
    assert {name: result["aspic"][name]["value"] for name in truth} == pytest.approx(
        truth, rel=1e-4
    )
    ours = result["parameters"] | result["derived"]
    assert all(ours[q["key"]] == q["value"] for q in result["aspic"].values() if q["key"])


def test_the_files_bounds_and_fixed_parameters_hold():
    result = fit(
        fifth(fleets()).replace("2000 50000", "2000 8000").replace("1 1 1 1\n", "1 1 1 0\n")
    )
    assert result["free"] == ["m", "binf", "q.Long_line"]
    assert (result["on_bounds"], result["bounds"]["m"]) == ({"binf": "upper"}, [100, 5000])
    assert "a.inp:16: the guess at K, 9000, is outside its bounds" in result["warnings"][0]


def test_least_absolute_values_reach_a_minimum_that_a_simplex_cannot_better():
    text = fifth(fleets(noise=NOISE), "LOGISTIC YLD LAV")
    result, (model, _) = fit(text), load(text)
    point, free = np.array([*result["parameters"].values()]), [0, 1, 3, 4]

    def score(logs):
        moved = point.copy()
        moved[free] *= np.exp(logs)
        return model.evaluate(moved[None])[0].score

    simplex = np.vstack([np.zeros(4), np.eye(4) / 100])
    found = minimize(score, simplex[0], method="Nelder-Mead", options={"initial_simplex": simplex})
    assert result["score"] <= found.fun * (1 + 1e-7)
    assert result["evaluations"] < 200
    assert result["standard_errors"] == {}


@pytest.mark.parametrize("objective", ["SSE", "LAV"])
def test_studies(cli, objective):
    write("a.inp", fifth(fleets(noise=NOISE), f"LOGISTIC YLD {objective}"))
    flags = "-data a.inp -opt levmar -seed 1"
    found = cli.result(f"bootstrap {flags} -replicates 6")["bootstrap"]
    assert (found["failed"], found["unconverged"]) == (0, 0)
    assert 750 < found["intervals"]["m"]["lower"] < found["intervals"]["m"]["upper"] < 1050
    curve = cli.result(f"profile {flags} -parameter b_bmsy -points 5")["profile"]["profiles"][
        "b_bmsy"
    ]
    assert curve["lower"] < BIOMASS[-1] / 4500 < curve["upper"]
    assert cli.result(f"retro {flags} -peels 1")["retro"]["failed"] == 0


@pytest.mark.parametrize("model", ["LOGISTIC YLD SSE", "FOX EFT SSE"])
def test_projections_agree_with_plain_integration(cli, model):
    write("a.inp", seventh(fleets(noise=NOISE), model))
    result = cli.result("project -data a.inp -opt levmar -seed 1 -replicates 2 -years 2 -catch 950")
    values = result["parameters"] | result["derived"]
    stock = Integrated(**values | {"b0": values["b_bmsy"] * values["bmsy"]})
    first, second = result["project"]["scenarios"][0]["years"]
    for row in (first, second):
        expected = stock.take(950).state()
        assert {key: row[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.lower().replace(" ", "\t"),
        lambda text: text.replace("\n", "  \n\n"),
        lambda text: text.replace("2*1d0", "1.0\n1.0").replace("A stock", "Atún").encode("cp1252"),
    ],
)
def test_ways_of_saving_give_the_same_score(saved):
    text = fifth(fleets(noise=NOISE))
    assert score_at_start(saved(text), "b.txt") == score_at_start(text)


def test_a_table_named_inp_is_still_a_table():
    rows = "".join(f"{year},{100 + year % 7},50\n" for year in YEARS)
    assert load("year,catch,effort\n" + rows)[0].kind == "pellatomlinson"


@pytest.mark.parametrize(
    ("version", "old", "new", "message"),
    [
        (fifth, "FIT", "IRF", ":1: the run type IRF is not supported"),
        (fifth, "LOGISTIC", "GENGRID", ":3: the model shape GENGRID is not supported"),
        (fifth, "LOGISTIC", "GENFIT", ":3: found 'GENFIT YLD SSE'; expected 3 numbers"),
        (fifth, "YLD", "YIELD", ":3: the conditioning is 'YIELD'"),
        (fifth, "2*1d0", "1 ## one", ":13: found '1 ## one'; expected 2 numbers"),
        (fifth, "100, 5000", "5000 100", ":19: the bounds of MSY are 5000 and 100"),
        (fifth, "0 1 1 1 1", "0 1 2 1 1", ":18: an estimate flag is 2"),
        (fifth, "25 years", "24", ":49: expected the title of series 2"),
        (fifth, "25 years", "26", ":50: found '\"Trawl, north\"'; expected 3 numbers"),
        (fifth, "25 years", "1e9", ":22: the count of years is 1e+09"),
        (fifth, "\n1983 ", "\n1984 ", ":27: the year is 1984; expected 1983"),
        (fifth, "\nCE\n", "\nXX\n", ":51: the series type is 'XX'"),
        (fifth, r"\n2005 [^\n]*\n$", "\n", ":75: the file ends here; expected year 25 of 25"),
        (fifth, r"(\nCE\n.*\n1982 \S+) \S+", r"\1 -1", ":53: a missing catch, as for 1982"),
        (fifth, r"(?s)YLD(.*?\n1982) \S+", r"EFT\1 -1", ":26: EFT with a missing effort"),
        (seventh, "SSE", "MLE", ":5: the objective MLE is not supported"),
        (seventh, "SSE", "MAP", ":5: the objective MAP is not supported"),
        (seventh, "V7", "V8", ":1: the version is 'ASPIC-V8'"),
        (
            seventh,
            "penalty 0",
            "prior beta 2 2",
            ":11: the prior 'prior beta 2 2' is not supported",
        ),
        (seventh, "Fmsy", "K", ":13: found 'K 0.3 1 0.02 1'; expected the line for Fmsy"),
    ],
)
def test_refusals_name_their_line_and_setting(version, old, new, message):
    pattern = old if "\\" in old else re.escape(old)
    with pytest.raises(GadgetpyError, match=re.escape("a.inp" + message)):
        load(re.sub(pattern, new, version(fleets()), count=1))


@pytest.mark.parametrize(
    ("name", "score", "values"),
    [
        ("bigeye_sse.inp", 3.01174, (84_760, 1_016_000, 0.7436, 1.380)),
        ("bigeye_lav.inp", 6.70373, (84_220, 1_274_000, 0.9520, 1.093)),
        ("albacore_3series.inp", 14.9291, (36_222, 904_278, 0.7488, 0.7718)),
        ("albacore_5series.inp", 16.2695, (36_650, 870_586, 0.7628, 0.7500)),
        ("albacore_lav.inp", 5.1815, (40_067, 626_539, 0.9348, 0.5657)),
        ("albacore_narrow.inp", 4.7237, None),  # ours is a lower point of a very narrow valley
        ("tutorial.a7inp", 0.79654, (4.1572, 87.89)),
    ],
)
def test_aspics_own_results(shared, name, score, values):
    # From its file's guesses, this one descends to a worse minimum.
    chain = "[levmar] restarts 2" if name == "albacore_lav.inp" else "levmar"
    result = optimise("aspic", None, chain, 1, data=shared / "data" / "aspic" / name)
    assert result["score"] <= score * (1 + 1e-4)
    found = [result["aspic"][key]["value"] for key in ("MSY", "K", "B./Bmsy", "F./Fmsy")]
    assert values is None or found[: len(values)] == pytest.approx(values, rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        fifth(fleets(), b1k="1,2"),
        fifth(fleets(), weights="1,5 1,0"),
        fifth(fleets(), penalty="0,5"),
        fifth(fleets()).replace("\n9000\n", "\n9,000\n"),
        re.sub(r"(?m)^(1990 \d+)\.", r"\1,", fifth(fleets())),
        seventh(fleets()).replace("MSY 1200 1", "MSY 1,000 1"),
        seventh(fleets()).replace("penalty 0", "penalty 0,5"),
    ],
    ids=range(7),
)
def test_a_comma_within_a_number_is_refused(text):
    with pytest.raises(GadgetpyError, match="write decimal points, and no thousands"):
        load(text)


def test_a_number_too_many_is_named():
    assert "ignoring 7, as the line takes 2" in load(fifth(fleets(), weights="1 1 7"))[1][0]
    with_commas = [re.sub(r"(?m)^(\d+) (\S+) (\S+)$", r"\1,\2,\3,0.2", s) for s in fleets()]
    assert "ignoring column 4" in load(fifth(with_commas))[1][0]


def test_a_penalty_under_least_absolute_values_does_not_stop_the_descent():
    """Its corner is at B1 = K, and the minimum may be there or below, from either side."""
    for depletion in (0.8, 1.5):
        series = fleets(integrated(depletion=depletion)[1], NOISE / 2)
        scores = [
            fit(fifth(series, "LOGISTIC YLD LAV", b1k=b1k, penalty=30, flag=1))["score"]
            for b1k in ("0.9", "1", "1.2")
        ]
        held = fit(fifth(series, "LOGISTIC YLD LAV", b1k=min(depletion, 1)))["score"]
        assert scores == pytest.approx([min(scores)] * 3, rel=1e-5)
        assert min(scores) <= held * (1 + 1e-5)
