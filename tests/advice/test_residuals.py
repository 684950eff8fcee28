from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from gadgetpy import optimise
from gadgetpy.analysis.residuals import residual_tests
from gadgetpy.models.stock import ResidualSeries
from tests.advice.support import MEAN, NOISE, YEARS, effort_table, index_table


def of(values, years=None):
    years = np.arange(len(values)) if years is None else years
    return residual_tests(ResidualSeries(np.array(years, float), np.array(values, float)))


def fit(data, **settings):
    settings |= {"n": "schaefer"}
    return optimise("pellatomlinson", None, "levmar", 1, data=data, settings=settings)


@pytest.mark.parametrize("count", [6, 7, 11, 12, 13, 40, 301])
@pytest.mark.parametrize("skew", [0, 1])
def test_the_p_values_are_scipys(count, skew):
    rng = np.random.default_rng(count)
    values = rng.standard_normal(count) + skew * rng.exponential(2, count)
    years = np.sort(rng.choice(2 * count, count, replace=False))
    found, line, shapiro = of(values, years), stats.linregress(years, values), stats.shapiro(values)
    assert found["p"]["bias"] == pytest.approx(stats.ttest_1samp(values, 0).pvalue, abs=1e-12)
    assert [found["slope"], found["p"]["trend"]] == pytest.approx([line.slope, line.pvalue])
    assert [found["shapiro_w"], found["p"]["normality"]] == pytest.approx(list(shapiro), rel=1e-4)


@pytest.mark.parametrize(
    "signs", ["+++++-----", "++---+++--", "+-+-+-+-+-", "+--------+", "-+-----"]
)
def test_the_chance_of_so_few_runs_is_that_among_all_orders(signs):
    def runs(above):
        return 1 + sum((i in above) != (i + 1 in above) for i in range(len(signs) - 1))

    own = runs([i for i, sign in enumerate(signs) if sign == "+"])
    orders = [runs(above) for above in combinations(range(len(signs)), signs.count("+"))]
    found = of([float(f"{sign}{i + 1}") for i, sign in enumerate(signs)])
    assert found["runs"] == own
    assert found["p"]["runs"] == pytest.approx(np.mean(np.array(orders) <= own))


def test_each_fault_fails_its_test():
    assert of(NOISE[0])["failed"] == []
    assert of(abs(NOISE[0]) + 1)["p"]["runs"] == 2**-19
    assert "bias" in of(NOISE[0] + 1.5)["failed"]
    assert "trend" in of(NOISE[0] + np.linspace(-2, 2, 20))["failed"]
    assert of([*NOISE[0, :10], 9, *NOISE[0, 10:]])["failed"] == ["normality"]


def test_a_short_or_exact_series_is_not_tested():
    assert of(NOISE[0, :5]) == {"count": 5, "p": {}, "failed": []}
    assert fit(effort_table(0))["residual_tests"]["catch"]["p"] == {}


def test_each_index_is_tested_in_its_own_years():
    drifting = MEAN * np.exp(0.05 * NOISE[1] + 0.04 * (YEARS - 2010))
    drifting[::3] = np.nan
    data = index_table(index_a=MEAN * np.exp(0.02 * NOISE[0]), index_b=drifting)
    result = fit(data, depletion=1, objective="likelihood")
    sound, drifted = result["residual_tests"].values()
    own = result["index_fits"]["index_b"]
    assert drifted["slope"] == pytest.approx(stats.linregress(own["year"], own["residual"]).slope)
    assert (drifted["count"], sound["failed"]) == (13, [])
    assert {"trend", "runs"} <= set(drifted["failed"])
    assert "bias" not in sound["p"]  # its q makes the mean residual zero


def test_correlated_errors_are_tested_as_their_innovations():
    data = effort_table(0.05 * NOISE[0] + 0.15 * np.sin(YEARS / 1.5))
    result = fit(data, errors="correlated", objective="likelihood")
    rho, errors = result["parameters"]["rho"], np.array([y["residual"] for y in result["years"]])
    innovations = [errors[0], *(errors[1:] - rho * errors[:-1]) / (1 - rho**2) ** 0.5]
    assert rho > 0.3
    assert result["residual_tests"]["catch"]["p"] == pytest.approx(of(innovations)["p"])
