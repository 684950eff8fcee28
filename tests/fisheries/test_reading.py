"""A column of numbers is used as it was meant, or named in a warning, or the cause of a refusal."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gadgetpy import GadgetpyError
from gadgetpy.formats.modelfile import Given
from gadgetpy.models import named_model
from tests.support import write, write_table

_rng = np.random.default_rng(5)
YEARS = np.arange(1991, 2011)
_STOCK = np.interp(YEARS, [1991, 2002, 2010], [9000, 3500, 6000])
CATCH = np.round(np.interp(YEARS, [1991, 1999, 2006, 2010], [400, 1500, 500, 700]))
CATCH += _rng.integers(0, 40, 20)
CPUE = np.round(2e-4 * _STOCK * _rng.lognormal(0, 0.1, 20), 3)
SONAR = np.round(0.05 * _STOCK * _rng.lognormal(0, 0.2, 20), 1)
EFFORT = np.round(CATCH / CPUE)
NOISE = np.round(_rng.uniform(0.1, 0.3, 20), 2)
DISCARDS = np.round(CATCH * NOISE)
NAN = np.full(20, np.nan)


def read(*lines, data="data.csv"):
    """The model's data and conditioning, with the warnings."""
    warnings = []
    model = named_model(None, Path(data), Path(), warnings.append, lines, Given.FLAG)
    return model.fishery, warnings


def refusal(*lines, **more):
    with pytest.raises(GadgetpyError) as caught:
        read(*lines, **more)
    return str(caught.value)


def offered(message):
    return re.findall(r'-set "([^"]*)"', message)


def with_indices(*lines, **columns):
    write_table("data.csv", year=YEARS, catch=CATCH)
    write_table("index.csv", **({"year": YEARS} | columns))
    return read("indexfile index.csv", *lines)


def values(fishery):
    return {name: index.values.tolist() for name, index in fishery.indices.items()}


def long_form(key, name="index", **series):
    kept = {label: ~np.isnan(column) for label, column in series.items()}
    return {
        "year": np.concatenate([YEARS[rows] for rows in kept.values()]),
        key: np.concatenate([[label] * rows.sum() for label, rows in kept.items()]),
        name: np.concatenate([series[label][rows] for label, rows in kept.items()]),
    }


DECOYS = {
    **dict.fromkeys(["stderr", "SE", "se_log", "StdErr", "CV (%)", "cpue (SE)", "s.e."], NOISE),
    **dict.fromkeys(["LCL", "lo", "q025", "X2.5.", "cpue_low", "LowerCI", "l95"], CPUE * 0.7),
    **dict.fromkeys(["UCL", "hi", "97.5%", "cpue upper", "max"], CPUE * 1.5),
    **dict.fromkeys(["quarter", "Month", "seas", "zz"], _rng.integers(1, 5, 20)),
    **dict.fromkeys(["n", "nobs", "No. of tows", "stations"], _rng.integers(30, 200, 20)),
    **dict.fromkeys(["sst", "Mean depth (m)", "log cpue", "TAC"], NOISE * 50),
    "AssessmentYear": np.full(20, 2012),
    "ship": np.full(20, 77),
    **dict.fromkeys(["hooks", "mean length", "prop positive", "precision"], NOISE * 3),
    "visits": np.tile([40, 95, 62, 180, 51, 133, 47, 88, 71, 150], 2) + YEARS % 3,
    "anomaly": np.round(CPUE / CPUE.mean(), 3),
    "record": np.arange(101, 121),
}


@pytest.mark.parametrize("decoy", DECOYS)
def test_a_column_that_is_no_index_is_named_and_the_line_offered_settles_it(decoy):
    fishery, (warning,) = with_indices(**{decoy: DECOYS[decoy]}, cpue=CPUE)
    assert values(fishery) == {"cpue": CPUE.tolist()}
    assert repr(decoy) in warning
    for line in offered(warning):
        fishery, warnings = read("indexfile index.csv", line)
        assert (values(fishery), warnings) == ({"cpue": CPUE.tolist()}, [])


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (CPUE - NOISE, CPUE + NOISE),
        (CPUE * np.exp(-2 * NOISE), CPUE * np.exp(2 * NOISE)),
        (CPUE * (0.7 + NOISE / 10), CPUE * (1.6 - NOISE / 10)),
    ],
)
def test_limits_are_known_by_their_values(lower, upper):
    fishery, (warning,) = with_indices(LL=lower.round(3), trawl=CPUE, UL=upper.round(3))
    assert list(fishery.indices) == ["trawl"]
    assert "'LL' (a limit), 'UL' (a limit)" in warning


@pytest.mark.parametrize(
    "names",
    [
        ("NE trawl", "SE trawl"),
        ("NE", "SE"),
        ("acoustic", "SE trawl"),
        ("SD 25", "SD 28"),
        ("JPN_LL", "High seas LL"),
        ("IBTS Q1", "Q4"),
        ("kg/tow", "Numbers per haul"),
        ("CPUE area 1", "CPUE area 2"),
    ],
)
def test_several_indices_are_listed(names):
    fishery, (warning,) = with_indices(**dict(zip(names, (CPUE, SONAR), strict=True)))
    assert list(values(fishery).values()) == [CPUE.tolist(), SONAR.tolist()]
    assert f"fitting 2 indices, each with its own q: {names[0]!r}, {names[1]!r}" in warning
    again, warnings = read("indexfile index.csv", *offered(warning))
    assert (values(again), warnings) == (values(fishery), [])


def test_three_surveys_in_nested_units_are_not_taken_for_limits():
    third = np.round(_STOCK * 4e-4 * np.random.default_rng(1).lognormal(0, 0.1, 20), 3)
    assert len(with_indices(a=CPUE, b=third, c=SONAR / 40)[0].indices) == 3


@pytest.mark.parametrize("key", ["fleet", "Survey", "qname", "area"])
def test_long_form_gives_an_index_for_each_label(key):
    early = np.where(YEARS < 2004, CPUE, np.nan)
    fishery, (warning,) = with_indices(**long_form(key, A=early, B=SONAR))
    assert values(fishery) == {"A": CPUE[:13].tolist(), "B": SONAR.tolist()}
    assert "'A', 'B'" in warning
    assert list(read("indexfile index.csv", "indices B")[0].indices) == ["B"]


def test_fleets_that_follow_one_another_are_split_or_doubted():
    parts = {"A": np.where(YEARS < 2001, CPUE, NAN), "B": np.where(YEARS < 2001, NAN, SONAR)}
    assert list(with_indices(**long_form("fleet", **parts))[0].indices) == ["A", "B"]
    fishery, (warning, step) = with_indices(**long_form("ship", **parts))
    assert "a step of about a hundredfold" in step
    assert list(fishery.indices) == ["index"]
    assert offered(warning) == ["fleet ship", "ignore ship"]
    assert list(read("indexfile index.csv", "fleet ship")[0].indices) == ["A", "B"]


def test_stock_synthesis_layout_with_numbered_fleets():
    columns = long_form("index", "obs", **{"3": CPUE, "4": SONAR})
    fishery, _ = with_indices("indexcv se_log", **columns, seas=[7] * 40, se_log=[*NOISE] * 2)
    assert values(fishery) == {"index3": CPUE.tolist(), "index4": SONAR.tolist()}
    assert fishery.indices["index4"].errors.tolist() == NOISE.tolist()


def test_a_label_may_say_which_quantity_a_row_holds():
    write_table("data.csv", **long_form("what", "value", catch=CATCH, effort=EFFORT))
    fishery, warnings = read()
    assert (fishery.catch.tolist(), fishery.effort.tolist()) == (CATCH.tolist(), EFFORT.tolist())
    assert (fishery.needs_catch, warnings) == ("", [])


def test_the_catches_of_fleets_add_up_but_their_efforts_do_not():
    columns = long_form("gear", "catch", trawl=CATCH, line=DISCARDS)
    write_table("data.csv", **columns, effort=[*EFFORT, *SONAR])
    fishery, warnings = read()
    assert fishery.catch.tolist() == (CATCH + DISCARDS).tolist()
    assert values(fishery) == {"trawl": [*CATCH / EFFORT], "line": [*DISCARDS / SONAR]}
    assert fishery.needs_catch
    again, warnings = read(*offered(" ".join(warnings)))
    assert (values(again), warnings) == (values(fishery), [])


def test_a_fleet_that_is_the_total_is_not_added_to_the_others():
    columns = long_form("fleet", "catch", a=CATCH, b=DISCARDS, both=CATCH + DISCARDS)
    write_table("data.csv", **columns)
    write_table("index.csv", year=YEARS, cpue=CPUE)
    line = offered(refusal("indexfile index.csv", "catch catch"))[-1]
    for lines in ([], [line]):
        fishery, warnings = read("indexfile index.csv", *lines)
        assert (fishery.catch.tolist(), warnings) == ((CATCH + DISCARDS).tolist(), [])


@pytest.mark.parametrize("clock", [{"quarter": [1, 2, 3, 4] * 20}, {}])
def test_quarters_are_added_up_on_request(clock):
    times = np.repeat(YEARS, 4) + (0 if clock else np.tile([0, 0.25, 0.5, 0.75], 20))
    columns = {"catch": np.repeat(CATCH / 4, 4), "effort": np.repeat(EFFORT / 4, 4)}
    write_table("data.csv", year=times, **clock, **columns)
    (line,) = offered(refusal())
    fishery, warnings = read(line)
    assert (fishery.catch.tolist(), fishery.effort.tolist()) == (CATCH.tolist(), EFFORT.tolist())
    assert warnings == []
    write("data.csv", Path("data.csv").read_text().rstrip().rpartition("\n")[0])
    assert "catch has fewer than the usual 4 rows in 2010" in read(line)[1][0]


@pytest.mark.parametrize("key", ["Stock", "FishStock", "species", "unit_of_management"])
def test_several_stocks_are_refused_with_the_line_that_picks_one(key):
    columns = long_form(key, "ct", **{"cod 27.1": CATCH, "had": DISCARDS})
    write_table("data.csv", **columns, bt=[*CPUE, *SONAR])
    message = refusal()
    assert "several stocks" in message
    for line in (offered(message)[0], "stock cod 27.1"):
        fishery, warnings = read(line)
        assert (fishery.catch.tolist(), values(fishery)) == (CATCH.tolist(), {"bt": [*CPUE]})
        assert warnings == []


def test_spict_series_have_their_own_times():
    def padded(column):
        return [*column[5:], *NAN[:5]]

    timed = {"obsI.2": padded(SONAR), "timeI.2": padded(YEARS + 0.75)}
    write_table("data.csv", obsC=CATCH, timeC=YEARS, **{"obsI.1": CPUE, "timeI.1": YEARS}, **timed)
    first, second = read()[0].indices.values()
    assert np.isnan(first.times).all()
    assert (second.years.tolist(), second.values.tolist()) == ([*YEARS[5:]], [*SONAR[5:]])
    assert set(second.times) == {0.75}


@pytest.mark.parametrize(
    "names", [("cpue_nominal", "cpue_std"), ("CPUE", "CPUE (standardised)"), ("cpue", "std_cpue")]
)
def test_versions_of_one_index_are_not_both_fitted(names):
    write_table(
        "data.csv", year=YEARS, catch=CATCH, **{names[0]: CPUE * (1 + NOISE), names[1]: CPUE}
    )
    first, (warning,) = read()
    assert (first.provisional, first.effort.tolist()) == (True, (CATCH / CPUE).tolist())
    fishery, warnings = read(offered(warning)[-1])
    assert (fishery.effort.tolist(), warnings) == ((CATCH / CPUE).tolist(), [])


def test_discards_are_never_dropped_in_silence():
    write_table("data.csv", year=YEARS, landings=CATCH, discards=DISCARDS, cpue=CPUE)
    fishery, (warning,) = read()
    assert "not using 'discards'" in warning
    for line, catch in zip(offered(warning), (CATCH + DISCARDS, CATCH), strict=True):
        fishery, warnings = read(line)
        assert (fishery.catch.tolist(), warnings) == (catch.tolist(), [])


def test_a_total_is_preferred_to_its_parts_and_a_gap_in_a_part_is_named():
    late = np.where(YEARS < 1995, NAN, DISCARDS)
    total = CATCH + np.nan_to_num(late)
    write_table("data.csv", Year=YEARS, Landings=CATCH, Discards=late, Catches=total, Index=CPUE)
    fishery, warnings = read()
    assert (fishery.catch.tolist(), warnings) == (total.tolist(), [])
    fishery, (warning,) = read("catch landings + discards")
    assert fishery.catch.tolist() == total.tolist()
    assert "Discards has no value for 1991, 1992, 1993, 1994" in warning


def test_a_gap_in_effort_is_filled_only_from_the_same_series():
    gappy = np.where(YEARS < 1994, NAN, EFFORT)
    write_table("data.csv", year=YEARS, catch=CATCH, effort=gappy, cpue=CPUE * 1000)
    fishery, warnings = read()
    assert (fishery.effort, warnings) == (pytest.approx(EFFORT, rel=3e-3), [])
    write_table("data.csv", year=YEARS, catch=CATCH, effort=gappy, index=SONAR)
    fishery, (warning,) = read()
    assert fishery.needs_catch
    assert values(fishery) == {"index": SONAR.tolist()}
    assert [list(read(line)[0].indices) for line in offered(warning)] == [
        ["cpue", "index"],
        ["index"],
    ]


def test_an_index_beside_the_effort_is_not_left_out_in_silence():
    write_table("data.csv", year=YEARS, catch=CATCH, effort=EFFORT, **{"survey index": SONAR})
    fishery, (warning,) = read()
    assert not fishery.needs_catch
    results = [read(line) for line in offered(warning)]
    assert [(list(f.indices), bool(f.needs_catch), said) for f, said in results] == [
        (["survey_index"], True, []),
        (["cpue", "survey_index"], True, []),
        (["cpue"], False, []),
    ]
    assert "not using 'effort'" in read("condition catch")[1][0]


@pytest.mark.parametrize(
    ("spelling", "time"), [("{}-12-31", np.nan), ("{}-10-01 00:00:00", 0.75), ("{}/{:02}", np.nan)]
)
def test_years_may_be_dates_or_seasons(spelling, time):
    years = [spelling.format(year, (year + 1) % 100) for year in YEARS]
    fishery, warnings = with_indices(year=years, cpue=CPUE)
    index = fishery.indices["cpue"]
    assert (index.years.tolist(), warnings) == (YEARS.tolist(), [])
    assert index.times == pytest.approx(time, abs=0.003, nan_ok=True)


def test_notes_and_rounded_indices_are_read_as_before():
    notes = {"stock status": ["good", "poor"] * 10, "survey": ["old", "", "", "new"] * 5}
    write_table("data.csv", **CLEAN, **notes, area=["4a"] * 20, X=range(1, 21))
    assert read()[1] == []
    assert list(with_indices(cpue=CPUE, nests=np.round(CPUE * 6))[0].indices) == ["cpue", "nests"]


def test_a_second_header_row_names_the_columns_that_the_first_spans():
    write_table("data.csv", year=YEARS, catch=CATCH, **{"": DISCARDS}, effort=EFFORT)
    write("data.csv", Path("data.csv").read_text().replace("\n", "\n,landed,discarded,\n", 1))
    assert "not using 'discarded'" in read()[1][0]


def test_a_label_is_the_same_in_any_case_and_a_total_row_is_no_stock():
    write_table("data.csv", stock=["Cod", "COD", "cod.", "Cod"] * 5, **CLEAN)
    write("data.csv", Path("data.csv").read_text() + "Total,,99,99\n")
    for lines in ([], ["rows stock=cod"]):
        fishery, warnings = read(*lines)
        assert (fishery.catch.tolist(), warnings) == (CATCH.tolist(), [])


def test_named_columns_need_no_known_names():
    write_table("data.csv", **{"Vuosi": YEARS, "saalis (t)": CATCH, "sea days": EFFORT, "x": NOISE})
    fishery, warnings = read("year vuosi", "catch saalis", "effort sea days")
    assert (fishery.catch.tolist(), fishery.effort.tolist()) == (CATCH.tolist(), EFFORT.tolist())
    assert warnings == []
    assert "taking 'Vuosi' for the year" in read("catch #2", "effort #3")[1][0]


@pytest.mark.parametrize("code", [-999, 0, 9999])
def test_a_code_for_a_missing_value_is_pointed_out(code):
    try:
        (message,) = with_indices(cpue=np.where(YEARS == 2000, code, CPUE))[1]
    except GadgetpyError as error:
        message = str(error)
    assert message.startswith("index.csv:11: cpue is")
    fishery, warnings = read("indexfile index.csv", *offered(message))
    assert (len(fishery.indices["cpue"].years), warnings) == (19, [])


def test_an_index_may_run_one_year_past_the_catches():
    write_table("data.csv", year=YEARS, catch=[*CATCH[:-1], np.nan], cpue=CPUE)
    fishery, (warning,) = read()
    assert (fishery.years[-1], fishery.indices["cpue"].years[-1]) == (2009, 2010)
    assert fishery.needs_catch
    assert read(*offered(warning))[1] == []
    write_table("data.csv", year=YEARS[:-3], catch=CATCH[:-3])
    write_table("index.csv", yr=YEARS + 0.5, cpue=CPUE)
    (line,) = offered(refusal("indexfile index.csv"))
    assert read("indexfile index.csv", line)[0].indices["cpue"].years[-1] == 2008


def test_weights_times_and_yearly_errors():
    months = np.tile([3, 10], 10)
    columns = {"trawl": CPUE, "a": NOISE, "sonar": SONAR, "b": NOISE * SONAR, "month": months}
    lines = ["indexcv trawl=a", "indexse sonar = b", "indextimes trawl=month sonar=end"]
    trawl, sonar = with_indices(*lines, "indexweights 2 0.5", **columns)[0].indices.values()
    assert (trawl.weight, sonar.weight) == (2, 0.5)
    assert (trawl.errors, sonar.errors) == (pytest.approx(NOISE), pytest.approx(NOISE))
    assert (trawl.times[:2].tolist(), set(sonar.times)) == ([2.5 / 12, 9.5 / 12], {1})
    assert list(with_indices(*lines, "indexweights sonar=0", **columns)[0].indices) == ["trawl"]


def test_errors_from_a_file_laid_out_as_the_indices_are():
    write_table("se.csv", Yr=YEARS[::-1], sonar=2 * NOISE[::-1], trawl=NOISE[::-1])
    fishery, _ = with_indices("indexcvfile se.csv", trawl=CPUE, sonar=SONAR)
    assert [i.errors.tolist() for i in fishery.indices.values()] == [[*NOISE], [*2 * NOISE]]
    assert Path("se.csv") in fishery.files


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("indices trawl sonr", "no column of numbers is 'sonr'"),
        ("indices trawl Trawl", "names 'Trawl' twice"),
        ("ignore nothing", "no column of numbers is 'nothing'"),
        ("fleet gear", "there is no column 'gear'"),
        ("rows year=1800", "no row of data.csv matches"),
        ("missing none", "expected numbers"),
        ("sheet A", "it is no workbook"),
        ("indexweights 1 2 3", "3 values for 2 indices"),
        ("indexweights seine=1", "INDEX is one of trawl, sonar"),
        ("indexweights trawl=-1", "expected 0 or more"),
        ("indexweights 0", "every weight is 0"),
        ("indextimes 7", "a time is 7"),
        ("indexcv 0.2", "takes a column"),
        ("indexcv trawl=cv", "index.csv:2: cv is missing"),
        ("condition effort", "indexfile needs condition catch"),
    ],
)
def test_a_line_that_does_not_suit_the_tables_is_refused(line, message):
    with pytest.raises(GadgetpyError, match=message):
        with_indices(line, trawl=CPUE, sonar=SONAR, cv=[np.nan, *NOISE[1:]])


def test_priors_may_be_log_normal():
    write_table("data.csv", year=YEARS, catch=CATCH, effort=EFFORT)
    rows = "n,2,,0.5,log-normal\nm,900,0.3,,lnorm\nbinf,9000,,0.1,\nb0,9000,900,,LogNormal\n"
    write("priors.csv", "parameter,mean,sd,cv,distribution\n" + rows)
    fishery, (warning, *_) = read("priorfile priors.csv")
    assert [(p.sd, p.lognormal) for p in fishery.priors[:3]] == [
        (pytest.approx(np.log(1.25) ** 0.5), True),
        (0.3, True),
        (900, False),
    ]
    assert warning.startswith("priors.csv:5: b0's sd of 900 is taken as that of its log")
    write("priors.csv", "parameter,mean,sd,distribution\nn,2,1,gamma\n")
    assert "priors.csv:2: the distribution is 'gamma'" in refusal("priorfile priors.csv")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, columns in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(list(columns))
        for row in zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True):
            sheet.append(row)
    return book


CLEAN = {"year": YEARS, "catch": CATCH, "effort": EFFORT}


def test_the_sheet_is_the_visible_one_or_the_one_named():
    book = workbook(old=CLEAN | {"catch": DISCARDS}, new=CLEAN, cpue={"year": YEARS, "a": CPUE})
    book.save("t.xlsx")
    (warning,) = read(data="t.xlsx")[1]
    assert offered(warning) == ["sheet old", "sheet new"]
    book["old"].sheet_state = "hidden"
    book.active = 1
    book.save("t.xlsx")
    fishery, warnings = read(data="t.xlsx")
    assert (fishery.catch.tolist(), warnings) == (CATCH.tolist(), [])
    fishery, _ = read("sheet OLD", "indexfile t.xlsx", "indexsheet cpue", data="t.xlsx")
    assert (fishery.catch.tolist(), list(fishery.indices)) == (DISCARDS.tolist(), ["cpue", "a"])


def test_what_a_workbook_hides_is_named():
    book = workbook(data=CLEAN)
    book["data"].row_dimensions[5].hidden = True
    book["data"].merge_cells("C8:C9")
    book.save("t.xlsx")
    said = " ".join(read(data="t.xlsx")[1])
    assert "t.xlsx:5: row 5 is hidden" in said
    assert "t.xlsx:9: the cells C8:C9 are merged" in said
    book["data"].append(["=A21+1", "=B21", "=C21"])
    book.save("t.xlsx")
    assert "the formula in cell A22 has no stored value" in refusal(data="t.xlsx")


def test_a_message_shows_its_line_as_the_user_would_give_it():
    write_table("data.csv", **CLEAN, sst=NOISE)
    for how, line in [
        (Given.FILE, 'the model-file line "ignore sst"'),
        (Given.FLAG, '-set "ignore sst"'),
        (Given.PYTHON, 'settings={"ignore": "sst"}'),
    ]:
        warnings = []
        named_model(None, Path("data.csv"), Path(), warnings.append, (), how)
        assert warnings[0].endswith(line)


ODD = {"foo": SONAR, "weight": NOISE, "discards": DISCARDS, "index2": SONAR, "effort_2": SONAR}
LAYOUTS = ("plain", "row names", "across", "long", "title", "backwards")


def saved(name, columns, layout, delimiter, case, encoding):
    rows = [
        ["NA" if v != v else f"{v:.10g}" for v in row]
        for row in zip(*columns.values(), strict=True)
    ]
    headers = [case(header) for header in columns]
    year = list(columns).index("year")
    others = [i for i in range(len(headers)) if i != year]
    if layout == "long":
        rows = [[row[year], f'"{headers[i]}"', row[i]] for i in others for row in rows]
        headers = [headers[year], "variable", "value"]
    rows = [[f'"{header}"' for header in headers], *rows[:: -1 if layout == "backwards" else 1]]
    if layout == "row names":
        rows[1:] = [[f'"{i}"', *row] for i, row in enumerate(rows[1:], 1)]
    if layout == "across":
        rows = [[row[i] for row in rows] for i in (year, *others)]
    if layout == "title":
        rows = [["Catch and CPUE by year"], [], *rows[:4], [""] * len(headers), *rows[4:]]
    Path(name).write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding)


@settings(max_examples=80, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    signal=st.sampled_from(["effort", "cpue", "indexfile"]),
    decoys=st.lists(st.sampled_from(sorted(DECOYS | ODD)), max_size=3, unique=True),
    gap=st.none() | st.tuples(st.booleans(), st.integers(0, 19)),
    order=st.randoms(use_true_random=False),
    form=st.tuples(
        st.sampled_from(LAYOUTS),
        st.sampled_from(",;\t "),
        st.sampled_from([str, str.upper, str.title]),
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ),
)
def test_no_decoy_gap_or_layout_changes_the_data_in_silence(signal, decoys, gap, order, form):
    """The same data and conditioning give the same estimate, so it is those that are compared."""

    def fitted(*lines):
        fishery, warnings = read(*lines)
        series = values(fishery).values() if fishery.needs_catch else [fishery.effort]
        numbers = np.concatenate([fishery.years, fishery.catch, *series])
        return (bool(fishery.needs_catch), numbers.round(6).tolist()), " ".join(warnings).lower()

    name = "effort" if signal == "effort" else "cpue"
    columns = {"year": YEARS, name: EFFORT if signal == "effort" else CPUE}
    path, lines = "data.csv", []
    if signal == "indexfile":
        write_table("data.csv", year=YEARS, catch=CATCH)
        path, lines = "index.csv", ["indexfile index.csv"]
    else:
        columns["catch"] = CATCH
    gappy = None if gap is None else "catch" if gap[0] and "catch" in columns else name
    holed = {gappy: np.where(np.arange(20) == gap[1], np.nan, columns[gappy])} if gap else {}
    # An index of its own may have gaps, and is then simply shorter.
    write_table(path, **(columns | holed if signal == "indexfile" else columns))
    clean, said = fitted(*lines)
    assert said == ""
    items = list((columns | holed | {d: (DECOYS | ODD)[d] for d in decoys}).items())
    order.shuffle(items)
    saved(path, dict(items), *form)
    try:
        found, said = fitted(*lines)
    except GadgetpyError as error:
        found, said = None, str(error).lower()
    if found is None:
        assert any(each.lower() in said for each in [*decoys, *holed])
        return
    assert [decoy for decoy in decoys if decoy.lower() not in said] == []
    if found != clean:
        causes = [*holed, *(decoy for decoy in decoys if decoy in ODD)]
        assert any(cause.lower() in said for cause in causes)
