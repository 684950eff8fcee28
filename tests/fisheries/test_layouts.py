"""Totals, steps, dates, footnotes and stray cells, in whatever layout they come."""

import re
import zipfile

import numpy as np
import openpyxl
import pytest

from tests.fisheries.stocks import YEARS, attempt, columns_of, holds
from tests.support import write, write_table

COLUMNS = columns_of(2)
CATCH, EFFORT, SURVEY, PART, REST = map(COLUMNS.get, ("catch", "effort", "survey", "part", "rest"))


def save_rows(*rows, delimiter=","):
    write("data.csv", "".join(delimiter.join(map(str, row)) + "\n" for row in rows))


def save_long(header, *groups):
    """Each group is its labels and columns, to follow the year."""
    columns = ([[x] * len(YEARS) if isinstance(x, str) else x for x in group] for group in groups)
    save_rows(header.split(","), *(r for own in columns for r in zip(YEARS, *own, strict=True)))


def lines_in(message):
    return re.findall(r'-set "([^"]*)"', message)


@pytest.mark.parametrize(
    ("header", "groups"),
    [
        ("Year,Country,Catch", [("NO", PART), ("UK", REST), ("World", CATCH)]),
        ("Year,Country,Tonnes", [("NO", PART), ("UK", REST), ("Total", CATCH)]),
        ("Year,Country,Tonnes", [("NO", PART), ("UK", REST)]),
        ("Year,Gear,Catch", [("LL", PART), ("All gears", CATCH)]),
        (
            "Year,Country,Catch",
            [("NO", PART), ("ES", COLUMNS["rest1"]), ("FR", COLUMNS["rest2"]), ("EU", REST)],
        ),
        ("Year,Unit,Landings", [("EUR", COLUMNS["money"]), ("t", CATCH)]),
        ("Year,Category,Catch", [("TAC", COLUMNS["quota"]), ("Reported", CATCH)]),
    ],
)
def test_in_long_form_only_the_parts_of_the_catch_are_added_up(header, groups):
    save_long(header, *groups)
    write_table("index.csv", year=YEARS, cpue=SURVEY)
    fishery, said = attempt(indexfile="index.csv")
    assert holds(fishery, CATCH, None, [SURVEY]), said


def test_a_total_is_not_added_to_its_parts_even_on_request():
    total = np.where(YEARS == 2000, CATCH + 90, CATCH)  # a slip in one year
    write_table("data.csv", Year=YEARS, A=PART, B=REST, Sum=total, Effort=EFFORT)
    with pytest.raises(ValueError, match=r"""'Sum' is the sum of .*-set "catch Sum"$"""):
        attempt(["catch A B Sum"])
    assert holds(attempt()[0], total, EFFORT)
    halves = [("H1", PART, COLUMNS["effort1"]), ("H2", REST, COLUMNS["effort2"])]
    save_long("Year,Season,Catch,Effort", *halves, ("Whole", CATCH, EFFORT))
    assert holds(attempt(["sumover Season"])[0], CATCH, EFFORT)


@pytest.mark.parametrize("column", ["Catch", "Effort", "CPUE"])
@pytest.mark.parametrize(("factor", "size"), [(200, "hundredfold"), (1e-3, "thousandfold")])
def test_a_step_is_named(column, factor, size):
    signal = {"CPUE": SURVEY} if column == "CPUE" else {"Effort": EFFORT}
    table = {"Year": YEARS, "Catch": CATCH} | signal
    table[column] = table[column] * np.where(YEARS < 2004, factor, 1)
    write_table("data.csv", **table)
    fishery, (warning,) = attempt()
    assert re.match(f"data.csv:12: '{column}' goes from .* 2004, a step of about a {size}", warning)
    assert fishery.provisional == (size == "thousandfold")
    fishery, (warning,) = attempt(lines_in(warning))
    assert (fishery.provisional, size in warning) == (False, True)


def test_a_survey_is_timed_by_its_own_dates():
    late = np.where(YEARS < 2000, np.nan, 1)
    dated = {"index1": SURVEY, "year.index1": YEARS + 0.25, "year.index2": (YEARS + 0.8) * late}
    write_table("data.csv", year=YEARS, catch=CATCH, **dated, index2=COLUMNS["sonar"] * late)
    first, second = attempt()[0].indices.values()
    assert (set(first.times), set(second.times), second.years[0]) == ({0.25}, {0.8}, 2000)
    write_table("data.csv", Year=YEARS, Catch=CATCH, **{"End year": YEARS + 1}, CPUE=SURVEY)
    assert holds(attempt()[0], CATCH, None, [SURVEY])


@pytest.mark.parametrize("label", ["Moyenne", "Gjennomsnitt", "1994-2017"])
def test_footnotes_gaps_and_a_closing_row_of_means(label):
    rows = [[year, f"{c:.0f}", f"{e:.0f}"] for year, c, e in zip(YEARS, CATCH, EFFORT, strict=True)]
    rows[-1][0], rows[3][1], rows[5][1] = "2017*", f"{rows[3][1]} F", f"{rows[5][1]} (1)"
    means = [label, round(CATCH.mean()), round(EFFORT.mean())]
    save_rows(["Année", "Captures", "Effort"], *rows, means, ["* provisoire"], delimiter=";")
    fishery, said = attempt()
    assert holds(fishery, CATCH, EFFORT)
    assert ["footnote" in message for message in said] == [True, True]
    rows[8][2] = "n.d."
    save_rows(["Année", "Captures", "Effort"], *rows, delimiter=";")
    assert np.flatnonzero(np.isnan(attempt()[0].effort)).tolist() == [8]
    save_rows(["Année", "Captures", "Effort"], *rows, ["Prévision", 10, 20], delimiter=";")
    assert "Année is 'Prévision'" in attempt()[1][-1]


def test_years_across_the_page_may_fall_and_have_flags_and_a_total():
    def row(*start, values, end):
        return [*start, *(cell for value in values[::-1] for cell in (value, "S")), end]

    header = row("Series", "Unit", values=[f"[{year}]" for year in YEARS], end="1994-2017")
    columns = {"Landings EUR": COLUMNS["money"], "Landings t": CATCH, "Effort days": EFFORT}
    save_rows(header, *(row(*k.split(), values=v, end=v.sum()) for k, v in columns.items()))
    fishery, (warning,) = attempt()
    assert holds(fishery, CATCH, EFFORT)
    assert "'Landings EUR' (money)" in warning


@pytest.mark.parametrize("header", ["Stock,yr,ct,bt", "Stock,yr,ct,bt,,"])
def test_a_stray_number_in_another_stocks_row_is_only_named(header):
    rows = (["north", *row] for row in zip(YEARS, CATCH, SURVEY, strict=True))
    save_rows(header.split(","), *rows, ["south", 1994, 310, 0.8, "", 12.5])
    fishery, (warning,) = attempt(["rows north"])
    assert holds(fishery, CATCH, None, [SURVEY])
    assert warning.startswith("data.csv:26: '12.5' is under no header")


def save_workbook(edit):
    """The plain table, with `edit` applied to the text of each of the workbook's parts."""
    book = openpyxl.Workbook()
    for row in [("Year", "Catch", "Effort"), *np.column_stack([YEARS, CATCH, EFFORT]).tolist()]:
        book.active.append(row)
    book.active["B25"] = "=1-1"
    book.save("made.xlsx")
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("t.xlsx", "w") as edited:
        for name in made.namelist():
            text = re.sub(r"</f><v ?/>|</f><v></v>", "</f><v>0</v>", made.read(name).decode())
            edited.writestr(name, edit(text))


def computed(text):
    return text.replace(' fullCalcOnLoad="1"', "")


def test_a_formulas_zero_counts_only_if_a_spreadsheet_program_computed_it():
    save_workbook(str)
    assert "the formula in cell B25 has no stored value" in attempt(datafile="t.xlsx")[1][0]
    save_workbook(computed)
    assert attempt(datafile="t.xlsx")[0].catch[-1] == 0


def test_styled_cells_in_the_last_column_are_passed_over(monkeypatch):
    from gadgetpy.formats import workbook

    styled = "".join(f'<row r="{n}"><c r="XFD{n}" s="0"/></row>' for n in range(26, 126))
    save_workbook(lambda text: computed(text).replace("</sheetData>", f"{styled}</sheetData>"))
    widths, make_row = [], workbook.make_row
    monkeypatch.setattr(
        workbook, "make_row", lambda *given: widths.append(len(given[1])) or make_row(*given)
    )
    assert len(attempt(datafile="t.xlsx")[0].years) == len(YEARS)
    assert max(widths) == 3


def test_a_rival_sheet_or_a_changing_unit_makes_the_result_provisional():
    units = ["t"] * 20 + ["lbs"] * 4
    write_table("data.csv", Year=YEARS, Catch=CATCH, Notes=units, Effort=EFFORT)
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("revised")):
        for row in [("Year", "Catch", "Effort"), *np.column_stack([YEARS, CATCH, EFFORT]).tolist()]:
            sheet.append(row)
    book.save("t.xlsx")
    for name in ("data.csv", "t.xlsx"):
        fishery, (warning,) = attempt(datafile=name)
        assert fishery.provisional
        assert warning.endswith("until then the result is provisional")
        assert not attempt(lines_in(warning)[:1], datafile=name)[0].provisional
