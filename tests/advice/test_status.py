"""The report of a stock: its opening, its labels and its tables of years."""

import copy
import html
import re
from pathlib import Path

import numpy as np
import pytest

from gadgetpy import optimise, study, write_report
from gadgetpy.report import projections, years
from gadgetpy.report.status import status
from tests.advice.support import CATCH, MEAN, NOISE, YEARS, effort_table
from tests.support import write_table

SETTINGS = {"n": "schaefer", "depletion": 1}


@pytest.fixture
def fit():
    return optimise("pellatomlinson", None, "levmar", 1, data=effort_table(), settings=SETTINGS)


@pytest.mark.parametrize(
    ("biomass", "fishing", "colour", "words"),
    [
        (1.5, 0.5, "green", "is not overfished, and there is no overfishing"),
        (1.5, 1.5, "orange", "is not overfished, but there is overfishing"),
        (0.5, 0.5, "yellow", "is overfished, but there is no overfishing"),
        (0.5, 1.5, "red", "is overfished, and there is overfishing"),
    ],
)
def test_the_verdict_follows_both_ratios(fit, biomass, fishing, colour, words):
    fit["derived"] |= {"b_bmsy": biomass, "f_fmsy": fishing}
    fit["standard_errors"] |= {"b_bmsy": biomass / 10, "f_fmsy": fishing / 10}
    found = status(fit)
    assert (found.colour, found.verdict, found.doubts) == (colour, f"The stock {words}.", [])
    ends = biomass * np.exp([-0.196, 0.196])
    assert f"end of 2020 the biomass was {biomass:.2f} times Bmsy" in found.paragraphs[0]
    assert "95% interval is {:.2f} to {:.2f}".format(*ends) in found.paragraphs[0]


def test_a_status_says_when_it_cannot_be_relied_on(fit):
    for change, words in (
        ({"convergence": {"verdict": "short"}}, "has not converged"),
        ({"degenerate": True}, "do not determine"),
        ({"stages": []}, "given, not fitted"),
    ):
        found = status(fit | change)
        assert found.colour == "grey"
        assert words in found.verdict
    near = copy.deepcopy(fit) | {"on_bounds": {"binf": "upper"}, "warnings": ["one", "two"]}
    near["derived"]["b_bmsy"] = 0.997
    found = status(near)
    assert found.verdict.endswith("This is uncertain.")
    assert "0.9970 times Bmsy" in found.paragraphs[0]
    for words in ("do not settle whether the stock is", "sets unfished biomass", "the 2 warnings"):
        assert words in " ".join(found.doubts)


def test_the_report_of_a_projection():
    given = {"data": effort_table(), "settings": SETTINGS, "replicates": 10, "catch": [1050, 4000]}
    result = study("project", "pellatomlinson", seed=1, **given)
    write_report(result, "advice.html")
    page = html.unescape(Path("advice.html").read_text())
    order = ("he stock is", "Of 10 bootstrap", "cannot give catch 4,000", "Kobe plot")
    order += ("(the Kobe matrix)", "Projected F/Fmsy", "Tests of the residuals", "Status by year")
    places = [page.index(words) for words in order]
    assert places == sorted(places)
    ends = result["project"]["intervals"]["b_bmsy"]
    assert "the 95% interval is {lower:.2f} to {upper:.2f}".format_map(ends) in page
    labels = re.findall(r"<(?:th|h3|caption)\b[^>]*>([^<]*)|<tr><td>([^<]*)", page)
    assert len(labels) > 100
    assert not [pair for pair in labels if re.search(r"_|\b(binf|umsy|fmsy|bmsy)\b", str(pair))]

    both, _, _, short, _ = projections.listings(result)
    own = result["project"]["scenarios"][0]["years"]
    assert both.headers[1:] == [str(year) for year in range(2021, 2031)]
    assert both.rows[0] == ["Catch 1,050", *(f"{100 * row['p_both']:.0f}" for row in own)]
    assert [(row[0], row[-1]) for row in short.rows] == [("Catch 4,000", "100")]


def test_the_tables_of_years_hold_every_value_in_few_columns():
    values = np.append(MEAN, MEAN[-1]) * np.exp(0.05 * np.resize(NOISE, (7, 21)))
    write_table("indices.csv", year=[*YEARS, 2021], **dict(zip("abcdefg", values, strict=True)))
    settings = SETTINGS | {"indexfile": "indices.csv", "indices": list("abcdefg")}
    data = write_table("catch.csv", year=YEARS, catch=CATCH)
    result = optimise("pellatomlinson", None, "levmar", 1, data=data, settings=settings)
    tables = list(years.listings(result))
    assert max(len(table.headers) for table in tables) <= 10
    columns = {
        header: [float(row[place].replace(",", "")) for row in table.rows]
        for table in tables
        for place, header in enumerate(table.headers)
    }
    for key, words in result["labels"]["years"].items():
        if key in result["years"][0]:
            own = [row[key] for row in result["years"]]
            assert columns[words][:20] == pytest.approx(own, abs=6e-4 * max(map(abs, own)))
    assert columns["g, observed"][20] == pytest.approx(values[6, 20], abs=0.5)
