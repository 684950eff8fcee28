"""The least minimum of a depleted stock, and each reason not to rely on a status."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import minima
from gadgetpy import optimise, study
from gadgetpy.models import pellatomlinson
from gadgetpy.report.status import status
from tests.advice.support import effort_table, index_table
from tests.support import write_parameters

DEPLETED, TWO_MINIMA, UNFISHED, PLATEAU = 22, 33, 7, 17
"""Stocks of the benchmark, whose independent search gives the least scores below."""


def stock(number):
    drawn = minima.simulate(np.random.default_rng([1, number]), number % 2 == 0)
    return minima.write(Path("stock"), *drawn)


def warned(result, pattern):
    return any(re.search(pattern, warning) for warning in result["warnings"])


def is_doubted(result, reason):
    found = status(result)
    return found.colour == "grey" and re.match(f"Do not rely.*{reason}", found.verdict)


@pytest.mark.parametrize("chain", [None, "[auto] autoiter 700"])
def test_the_depleted_stock_is_found(chain):
    result = optimise(stock(DEPLETED), None, chain, 1)
    assert result["score"] == pytest.approx(-24.92, abs=0.02)
    assert result["derived"]["b_bmsy"] < 0.1
    assert status(result).colour == "red"


def test_studies_find_it_too():
    main = stock(DEPLETED)
    found = study("multistart", main, seed=1, starts=3)
    assert found["score"] == pytest.approx(-24.92, abs=0.02)
    assert found["multistart"]["agree"] > 1
    peel = study("retro", main, seed=1, peels=1)["retro"]["peels"][0]
    assert peel["derived"]["b_bmsy"] < 0.2


def test_a_chain_that_ends_at_a_false_minimum_is_told_so():
    result = optimise(stock(DEPLETED), None, "levmar", 1)
    assert result["derived"]["b_bmsy"] > 1.9
    assert warned(result, r"false minimum.*-24\.9")
    assert is_doubted(result, "another minimum fits the data better")


def test_a_nearly_equal_minimum_of_another_status():
    result = optimise(stock(TWO_MINIMA), None, "levmar", 1)
    (other,) = result["other_minima"]
    assert result["derived"]["b_bmsy"] < 1 < other["b_bmsy"]
    assert 0 < other["score"] - result["score"] < 3
    assert warned(result, "nearly as well.*; add a survey$")
    assert is_doubted(result, "another status")


@pytest.mark.parametrize(("number", "reason"), [(UNFISHED, "a bound"), (PLATEAU, "the size")])
def test_a_bound_or_a_plateau_gets_no_plain_heading(number, reason):
    result = optimise(stock(number), None, "levmar", 1)
    assert is_doubted(result, reason)
    assert not warned(result, "give r a prior|fix n")  # it has the one, and n is fixed


def test_the_reference_case(shared):
    result = optimise(shared / "cases/prior-false-optimum/main", seed=1)
    found = result["score"], result["parameters"]["m"], result["derived"]["b_bmsy"]
    assert found == pytest.approx((-36.914, 4314, 0.1575), rel=2e-4)
    assert not result["status_doubts"]


def test_an_index_is_not_an_effort(cli):
    flags = "-l -opt levmar -data", index_table(), "-set", Path("n schaefer")
    result = cli.result(*flags)
    assert warned(result, 'taken as exact.*-set "condition catch"')
    assert result["standard_errors"] == {}
    assert is_doubted(result, "an index as an exact effort")
    on_effort, on_catch = (
        cli.result(*flags, "-set", Path(f"condition {what}")) for what in ("effort", "catch")
    )
    assert on_effort["parameters"] == result["parameters"]
    for confirmed in (on_effort, on_catch):
        assert not confirmed["warnings"]
        assert confirmed["standard_errors"]["f_fmsy"] > 0
    refits = cli.result("bootstrap -replicates 10", "-data", *flags[1:])
    assert "f_fmsy" not in refits["bootstrap"]["intervals"]
    assert warned(refits, "too certain")


@pytest.mark.parametrize(("binf", "side"), [(1000, "high"), (1e6, "low"), (1e4, None)])
def test_an_implausible_r(cli, binf, side):
    held = {"m": (1000, 1, 1e7, 0), "binf": (binf, 1, 1e7, 0), "n": (2, 1, 3, 0)}
    start = write_parameters(**held, q=(10 / binf, 1e-9, 1), b0=(binf, 1, 1e7, 0))
    result = cli.result("-l -opt levmar -i", start, "-data", effort_table())
    assert re.findall("implausibly (high|low)", " ".join(result["warnings"])) == [side] * bool(side)


@pytest.mark.parametrize("command", ["-l", "project -replicates 10 -years 1 -catch 500"])
def test_a_provisional_reading_has_no_status_in_any_heading(cli, monkeypatch, command):
    flags = command, "-opt levmar -data", effort_table()
    assert cli.result(*flags)["provisional"] is False
    read = pellatomlinson.read_fishery
    monkeypatch.setattr(
        pellatomlinson, "read_fishery", lambda *given: replace(read(*given), provisional=True)
    )
    assert cli.result(*flags, "-report r.html")["provisional"] is True
    headings = re.findall(r"<(?:h\d|caption|title)[^>]*>(.*?)</", Path("r.html").read_text())
    assert any("provisional" in heading for heading in headings)
    assert not any("overfish" in heading for heading in headings)
