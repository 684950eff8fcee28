import numpy as np
import pytest

from benchmarks.peers import integrated_catches
from gadgetpy import optimise
from gadgetpy.models.pellatomlinson.dynamics import MAX_MORTALITY, Stock, under_catch
from gadgetpy.models.pellatomlinson.stocks import Stocks
from tests.support import write, write_model, write_table

YEARS = np.arange(1980, 2015)
FISHING = np.interp(YEARS, [1980, 1995, 2003, 2014], [0.05, 0.5, 0.08, 0.2])
TRUTH = {"m": 1000, "binf": 9000, "n": 1.6, "q.trawl": 2e-3, "q.sonar": 0.7, "b0": 8000}


@pytest.fixture
def simulated():
    catch = integrated_catches(1000, 9000, 1.6, 1, 8000, FISHING, rtol=1e-11)
    mean = catch / FISHING
    write_table("catch.csv", year=YEARS, catch=catch)
    trawl, sonar = (
        np.where(YEARS < 2005, 2e-3 * mean, np.nan),
        np.where(YEARS % 3, np.nan, 0.7 * mean),
    )
    write_table("indices.csv", year=YEARS[::-1], trawl=trawl[::-1], sonar=sonar[::-1])
    return write_model("pellatomlinson", datafile="catch.csv", indexfile="indices.csv")


@pytest.mark.parametrize(("n", "scale"), [(0.5, 1), (1, 1), (2, 1), (5, 1), (2, 8)])
def test_each_years_f_is_the_one_that_took_its_catch(n, scale):
    fishing = scale * np.array([0.1, 0.4, 0, 0.25, 0.05])
    catch = integrated_catches(30 * scale**0.5, 200, n, 1, 150, fishing, rtol=1e-11)
    course = under_catch(Stock(30 * scale**0.5, 200, n, 150), catch)
    assert course.mortality == pytest.approx(fishing, rel=1e-6)
    assert course.biomass[3] > course.biomass[2]


@pytest.mark.parametrize("together", [False, True])
def test_a_productive_stock_gives_more_than_its_biomass_without_a_collapse(together):
    stocks = Stocks(np.array([[m, 100, n, 1] for m in (100, 125, 150) for n in (1.5, 2)]), together)
    for row, values in enumerate(stocks.values):
        rates = np.linspace(0, MAX_MORTALITY, 101)
        catches = rates * Stocks(values[None].repeat(101, 0)).under_effort(rates[:, None]).mean.T[0]
        near_the_peak = int(0.85 * catches.argmax())
        with np.errstate(all="ignore"):
            course = stocks.under_catch(catches[near_the_peak, None])
        assert course.mortality[row, 0] == pytest.approx(rates[near_the_peak], rel=1e-5)


def test_the_stock_never_goes_negative():
    course = under_catch(Stock(10, 100, 2, 100), np.full(300, 80.0))
    assert (course.biomass > 0).all()
    assert course.mortality[-1] == MAX_MORTALITY


@pytest.mark.parametrize("chain", ["levmar", "[auto] autoiter 1000"])
def test_the_true_parameters_come_back(simulated, chain):
    result = optimise(simulated, None, chain, 1)
    assert result["parameters"] == pytest.approx(TRUTH, rel=1e-4)
    assert list(result["components"]) == ["trawl", "sonar", "collapse"]
    assert result["least_squares"]["observations"] == 25 + 12


@pytest.mark.parametrize("chain", ["levmar", "[auto] autoiter 1500", "[hooke] [bfgs] bfgsiter 500"])
def test_a_search_leaves_a_collapse(simulated, chain):
    given = {
        name: (value / 10 if name in ("m", "binf", "b0") else value, value / 100, value * 100)
        for name, value in TRUTH.items()
    }
    stuck = optimise(simulated, given, "[hooke] hookeiter 0", 1)
    assert stuck["components"]["collapse"] > 100
    assert "has not converged" in stuck["warnings"][0]
    assert any("the stock collapses" in warning for warning in stuck["warnings"][1:])
    assert optimise(simulated, given, chain, 1)["components"]["collapse"] == 0


@pytest.mark.parametrize(
    ("data", "indices"),
    [
        ("swordfish", None),
        ("polacheck_albacore", None),
        ("polacheck_hake", None),
        ("CatchSWO_SA", "cpueSWO_SA"),
    ],
)
def test_real_data_fit_as_well_as_from_random_starts(cli, shared, data, indices):
    more = {"indexfile": shared / "data" / f"{indices}.csv"} if indices else {}
    write_model(
        "pellatomlinson", datafile=shared / "data" / f"{data}.csv", condition="catch", **more
    )
    automatic = optimise("main", None, "[auto] autoiter 1000", 1)
    write("opt", "[levmar] levmariter 2000")
    best = cli.result("multistart -random -starts 8 -opt opt -seed 1")
    assert best["convergence"]["converged"]
    assert automatic["score"] <= best["score"] * (1 + 1e-5)
