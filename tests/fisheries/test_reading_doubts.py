"""Numbers whose size or labels show that they were meant another way."""

import numpy as np
import pytest

from tests.fisheries.test_reading import (
    CATCH,
    CPUE,
    NOISE,
    SONAR,
    YEARS,
    offered,
    read,
    refusal,
    with_indices,
)
from tests.support import write, write_table


def errors(fishery):
    (index,) = fishery.indices.values()
    return index.errors


def outside(keyword, text, *lines):
    write_table("data.csv", year=YEARS, catch=CATCH, cpue=CPUE)
    write("more.csv", text)
    return read(f"{keyword} more.csv", *lines)


@pytest.mark.parametrize(
    "columns",
    [
        {"est": SONAR, "se": NOISE},  # as sdmTMB gives the error of the log
        {"est": SONAR, "se": NOISE * SONAR},
        {"est": CPUE / 1e4, "se": NOISE},
        {"est": SONAR, "var_log": NOISE**2},
        {"stdevfacC": NOISE[::-1], "obsI": CPUE, "stdevfacI": NOISE},
    ],
)
def test_the_line_offered_for_a_spread_reads_it_on_its_own_scale(columns):
    _, (warning,) = with_indices(**columns)
    fishery, warnings = with_indices(*offered(warning), **columns)
    assert errors(fishery) == pytest.approx(NOISE)
    assert warnings == []


def test_a_spread_under_the_wrong_keyword_is_doubted():
    assert "from indexse to indexcv" in with_indices("indexse se", a=SONAR, se=NOISE)[1][0]
    assert "from indexcv to indexse" in with_indices("indexcv se", a=SONAR, se=NOISE * SONAR)[1][0]
    assert errors(with_indices("indexse cv", a=SONAR, cv=NOISE)[0]) == pytest.approx(NOISE)


@pytest.mark.parametrize(
    ("keyword", "text", "said"),
    [
        ("surveyfile", "year,biomass,cv\n2000,4500,20", "head the column cv%"),
        ("surveyfile", "year,biomass,sd\n2000,4500,0.2", "almost exactly"),
        ("surveyfile", "year,biomass,cv\n2000,4.5,0.2", "in the same units"),
        ("surveyfile", "year,biomass,cv\n2011,4500000,0.2", "in the same units"),
        ("surveyfile", "year,month,biomass,cv\n2000,10,4500,0.2", "give its year a fraction"),
        ("surveyfile", "year,biomass,cv%,sd\n2000,4500,20,\n2001,4000,,300", ""),
        ("priorfile", "parameter,mean,cv\nr,0.2,30", "head the column cv%"),
        ("priorfile", "parameter,mean,sd\nbinf,9000,0.3", "almost exactly"),
        ("priorfile", "parameter,mean,sd,dist\nbinf,9000,0.3,lnorm", ""),
    ],
)
def test_a_size_that_suggests_another_meaning_is_doubted(keyword, text, said):
    _, warnings = outside(keyword, text)
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_a_priors_distribution_is_known_by_its_values():
    fishery, _ = outside(
        "priorfile", "parameter,mean,sd,type\nK,9000,0.3,lognormal\npsi,1,0.1,norm"
    )
    found = [(prior.parameter, prior.lognormal) for prior in fishery.priors]
    assert found == [("binf", True), ("depletion", False)]
    write("more.csv", "parameter,mean,sd,type\npsi,0.9,0.1,beta")
    assert "expected normal or lognormal" in refusal("priorfile more.csv")


def test_a_prior_on_a_fixed_shape_is_said_to_do_nothing():
    text = "parameter,mean,sd\nn,1.5,0.1"
    _, (warning,) = outside("priorfile", text, "n fox")
    assert outside("priorfile", text, *offered(warning))[1] == []


def test_the_line_offered_for_fleets_catches_has_them_all():
    write_table("data.csv", year=YEARS, LL=CATCH * 0.45, PS=CATCH * 0.35, BB=CATCH * 0.2)
    write_table("index.csv", year=YEARS, cpue=CPUE)
    fishery, _ = read("indexfile index.csv", *offered(refusal("indexfile index.csv")))
    assert np.allclose(fishery.catch, CATCH)


def test_tables_of_different_stocks_are_doubted():
    write_table("data.csv", Stock=["cod"] * 20, year=YEARS, catch=CATCH)
    write_table("index.csv", stock=["had"] * 20, year=YEARS, cpue=CPUE)
    _, (warning,) = read("indexfile index.csv")
    assert "it is of 'had', but data.csv is of 'cod'" in warning
    assert read("indexfile index.csv", *offered(warning))[1] == []


def test_a_unit_that_changes_within_a_series_is_doubted():
    write_table("data.csv", year=YEARS, catch=CATCH, unit=["kg"] * 5 + ["t"] * 15, cpue=CPUE)
    _, (warning,) = read()
    assert "unit is 'kg', 't', but nothing is converted" in warning
    assert read(*offered(warning))[1] == []
    labels = {"variable": ["catch"] * 20 + ["cpue"] * 20, "unit": ["t"] * 20 + ["t/h"] * 20}
    write_table("data.csv", year=[*YEARS, *YEARS], value=[*CATCH, *CPUE], **labels)
    assert read()[1] == []


def test_spicts_whole_years_can_be_taken_as_spict_takes_them():
    write_table("data.csv", timeC=YEARS, obsC=CATCH, timeI=YEARS, obsI=CPUE)
    _, (warning,) = read()
    fishery, warnings = read(offered(warning)[0])
    assert (fishery.indices["obsI"].times == 0).all()
    assert warnings == []


def test_anomalies_are_not_offered_as_codes_for_missing_values():
    write_table("data.csv", year=YEARS, catch=CATCH, cpue=CPUE - CPUE.mean())
    assert "not their logs or anomalies" in refusal()


def test_a_sum_over_the_labels_of_rows_is_shown():
    rows = [
        f"{year},{country},{share * catch}"
        for country, share in (("Spain", 0.7), ("Peru", 0.3))
        for year, catch in zip(YEARS, CATCH, strict=True)
    ]
    write("data.csv", "\n".join(["year,country,catch", *rows]))
    write_table("index.csv", year=YEARS, cpue=CPUE)
    _, (warning,) = read("indexfile index.csv")
    assert "the sum over 'Spain', 'Peru'" in warning
    fishery, warnings = read("indexfile index.csv", *offered(warning))
    assert (fishery.catch, warnings) == (pytest.approx(CATCH), [])
