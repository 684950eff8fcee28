"""Each way of saving one table gives the clean file's numbers, or an error that names the cause."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from gadgetpy import GadgetpyError
from gadgetpy.formats import sheets
from gadgetpy.formats.records import format_csv
from gadgetpy.models import named_model
from tests.support import TABLE1, write, write_model


@pytest.fixture(params=["table1", "tuna"])
def rows(request):
    path = TABLE1 if request.param == "table1" else request.getfixturevalue("tuna")
    return [
        tuple(map(int, line.split(",")))
        for line in path.read_text().splitlines()
        if line[0].isdigit()
    ]


def text_of(rows, delimiter=",", header=("year", "catch", "effort"), spell=str):
    lines = [header, *((str(year), spell(catch), spell(effort)) for year, catch, effort in rows)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def load(content, name="data.csv"):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    warnings = []
    return named_model(None, Path(name), Path(), warnings.append), warnings


def assert_reads_as(rows, content, name="data.csv"):
    fishery = load(content, name)[0].fishery
    assert np.column_stack([fishery.years, fishery.catch, fishery.effort]).tolist() == list(
        map(list, rows)
    )


def grouped(separator, tail=""):
    return lambda value: f"{value:,}".replace(",", separator) + tail


FORMS = {
    "semicolons": lambda r: text_of(r, ";"),
    "tabs": lambda r: text_of(r, "\t"),
    "spaces": lambda r: text_of(r, "   "),
    "comma and space": lambda r: text_of(r, ", "),
    "byte-order mark": lambda r: text_of(r).encode("utf-8-sig"),
    "utf-16": lambda r: text_of(r, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda r: text_of(r).encode("utf-16-le"),
    "windows-1252": lambda r: ("Atún \u2013 Pacífico\n" + text_of(r)).encode("cp1252"),
    "crlf": lambda r: text_of(r).replace("\n", "\r\n"),
    "cr": lambda r: text_of(r).replace("\n", "\r"),
    "decimal commas": lambda r: text_of(r, ";", spell=lambda v: f"{v},0"),
    "quoted decimal commas": lambda r: text_of(r, spell=lambda v: f'"{v},00"'),
    "thousands, quoted": lambda r: text_of(r, spell=lambda v: f'"{v:,}"'),
    "thousands, tabs": lambda r: text_of(r, "\t", spell=grouped(",")),
    "thousands, spaces": lambda r: text_of(r, " ", spell=grouped(",")),
    "thousands as dots": lambda r: text_of(r, ";", spell=grouped(".", ",00")),
    "thousands as blanks": lambda r: text_of(r, ";", spell=grouped("\u202f")),
    "exponents": lambda r: text_of(r, spell=lambda v: f"{v:.8E}"),
    "title": lambda r: (
        "Table 1. Year, catch and effort, 1934 to 1967\nSource: a report\n\n" + text_of(r)
    ),
    "padded title": lambda r: "Catch and effort;;\n;;\n" + text_of(r, ";"),
    "comments": lambda r: (
        '# year,catch,effort\n; a 6" mesh\n' + text_of(r).replace("\n", "\n# 1,2,3\n", 2)
    ),
    "commented header": lambda r: "# " + text_of(r, " "),
    "sep line": lambda r: "sep=;\n" + text_of(r, ";"),
    "blank rows": lambda r: text_of(r).replace("\n", "\n\n,,\n"),
    "notes below": lambda r: text_of(r) + "\nSource: logbooks\n",
    "units row": lambda r: text_of(r).replace("\n", "\n,t,days\n", 1),
    "extra columns": lambda r: (
        "note,catch cv,year,catch,effort\n"
        + "".join(f"ok,0.1,{line}\n" for line in text_of(r).split()[1:])
    ),
    "row names": lambda r: (
        '"","year","catch","effort"\n'
        + "".join(f'"{i}",{y},{c},{e}\n' for i, (y, c, e) in enumerate(r))
    ),
    "units": lambda r: text_of(r, header=("YEAR", "Catch (t)", "Fishing effort [days]")),
    "units and spaces": lambda r: text_of(
        r, " ", header=("Year", "Catch (1000 lb)", "Effort (days)")
    ),
    "yield": lambda r: text_of(r, header=("Time (yr)", "Yield", "Effort")),
    "landings": lambda r: text_of(r, header=("yr", "total_landings_t", "effort")),
    "any order": lambda r: text_of(r[1::2] + r[::2][::-1]),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_numbers(rows, form):
    assert_reads_as(rows, FORMS[form](rows))


def test_workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    for row in [["Tuna"], [], ["Year", "Catch (t)", "Effort"], *rows[:3], [], *rows[3:]]:
        sheet.append(row)
    book.save("data.xlsx")
    assert_reads_as(rows, None, "data.xlsx")
    sheet["B5"] = "=1+1"
    book.save("data.xlsx")
    with pytest.raises(GadgetpyError, match=r"data.xlsx:5: Catch \(t\) is '=1\+1'"):
        load(None, "data.xlsx")


@pytest.mark.parametrize("header", ["cpue", "Index", "Catch per unit effort", "catch/effort"])
def test_cpue_gives_effort(rows, header):
    text = text_of([(y, c, c / e) for y, c, e in rows], header=("year", "catch", header))
    assert load(text)[0].fishery.effort == pytest.approx([effort for *_, effort in rows])


SMALL = [(1990 + i, 1500 + 100 * i, 2200 + 50 * i) for i in range(6)]


@pytest.mark.parametrize("separator", ",.")
def test_a_mark_in_doubt_is_never_guessed_silently(separator, cli):
    with pytest.raises(GadgetpyError, match=r"data.csv:2: .*decimal or for thousands"):
        load(text_of(SMALL, ";", spell=grouped(separator)))
    write_model(
        "pellatomlinson", datafile="data.csv", decimal="point" if separator == "," else "comma"
    )
    assert cli.result("-s")["years"][0]["catch"] == 1500
    assert "it is read as" in load(text_of(SMALL, "\t", spell=grouped(separator)))[1][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1991,1700,2300", ":4: the year 1991 is repeated from line 3"),
        ("1999,1700,2300", ":5: the years skip from 1991 to 1993"),
        ("1992.5,1700,2300", ":4: the year is 1992.5"),
        (",1700,2300", ":4: the year is missing"),
        ("1992,-1,2300", ":4: catch is -1; it cannot be negative"),
        ("1992,lots,2300", ":4: catch is 'lots'"),
        ("1992,1e999,2300", ":4: catch is '1e999'"),
        ("1992,1700,0", ":4: there is catch but the effort is 0"),
        ("1992,1,700,2300", ":4: found 4 cells under 3 headers"),
        ('1992,"1700,2300', ":4: a quote"),
        ("Total,1700,2300", ":4: year is 'Total'"),
    ],
)
def test_bad_rows_name_their_line(line, message):
    with pytest.raises(GadgetpyError, match=re.escape("data.csv" + message)):
        load(text_of(SMALL).replace("1992,1700,2300", line))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "found no table"),
        ("year,catch,effort\n", "found no table"),
        (text_of(SMALL, header=("year", "weight", "effort")), "no column for catch"),
        (text_of(SMALL, header=("year", "catch", "boats")), "no column for effort or CPUE"),
        (
            text_of(SMALL, header=("year", "catch", "landings")),
            "several columns could be the catch",
        ),
        (text_of(SMALL, " ").replace("1700 ", ""), "write NA for a gap"),
        (text_of(SMALL[:3]), "at least 4 years"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
        ("year,catch,effort\n" + "1,2,3\n" * 200_001, "limit of 200,000 rows"),
        ("year,catch,effort\n" + "1,2,3\n" * 10_001, "limit of 10,000 years"),
        ("year,catch,effort" + ",x" * 1000 + "\n1,2,3\n", "limit of 1,000 columns"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_bad_files(content, message):
    with pytest.raises(GadgetpyError, match=message):
        load(content)


def test_a_file_over_the_size_limit_is_refused():
    with open("data.csv", "wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(GadgetpyError, match="limit of 20 MB"):
        load(None)


@pytest.mark.parametrize("gap", ["", "NA", "#N/A", "nan"])
def test_missing_effort_changes_the_conditioning_and_says_so(gap):
    model, (warning,) = load(text_of(SMALL).replace("2300", gap))
    assert warning.startswith("data.csv:4: there is no effort for 1992")
    assert (model.fishery.indices["cpue"].years - model.fishery.years[0]).tolist() == [
        0,
        1,
        3,
        4,
        5,
    ]


@pytest.mark.parametrize(("year", "line"), [(1990, 2), (1995, 7)])
def test_a_marked_first_or_last_row_is_not_taken_for_a_note(year, line):
    text = re.sub(rf"{year},(.*),(.*)", rf"{year}*,\1*,\2*", text_of(SMALL))
    assert_reads_as(SMALL, text)
    assert load(text)[1][0].startswith(f"data.csv:{line}: year is '{year}*'")
    with pytest.raises(GadgetpyError, match=rf"data.csv:{line}: year is '{year}\?'"):
        load(text.replace("*", "?"))


@pytest.mark.parametrize("header", ["catch limit", "By-catch", "log catch"])
def test_a_column_that_only_goes_with_the_catch_is_not_the_catch(header):
    with pytest.raises(GadgetpyError, match="no column for catch"):
        load(text_of(SMALL, header=("year", header, "effort")))


def test_the_columns_read_are_shown_and_those_beside_an_index_are_not_fitted(cli):
    write("data.csv", text_of(SMALL, header=("year", "Landings (t)", "boats")))
    rows = [f"{i},{year},{9 - i},30,2\n" for i, (year, *_) in enumerate(SMALL, 1)]
    write("indices.csv", "X,year,trawl,n_hauls,lower95\n" + "".join(rows))
    write_model("pellatomlinson", datafile="data.csv", indexfile="indices.csv")
    outcome = cli("-s")
    assert "Data: 1990-1995, columns 'Landings (t)', 'trawl'; conditioned on catch" in outcome.out
    assert "not using 'n_hauls' (a sample size), 'lower95' (a limit)" in outcome.err


def test_a_missing_catch_is_left_out_and_says_so():
    assert load(text_of(SMALL).replace("1700", ""))[1][0].startswith(
        "data.csv:4: there is no catch"
    )


def test_csv_keeps_formulas_inert_and_numbers_as_numbers():
    write("out.csv", format_csv([{"=1+1": -2.5, "name": "@x", "b": None}, {"name": "-a,b"}]))
    assert Path("out.csv").read_text() == "'=1+1,name,b\n-2.5,'@x,\n,\"'-a,b\",\n"
