"""What the state-space model reads that the others refuse."""

import numpy as np
import pytest

from gadgetpy.errors import GadgetpyError
from tests.models.statespace.support import model_of, simulated
from tests.support import write, write_table


def seen(model, name):
    """Each value's time, its length in years, and the value."""
    data = model.density.data
    rows = data.of_series(name)
    lengths = (data.ends - data.firsts)[rows] / 16
    return data.times[rows].tolist(), lengths.tolist(), np.exp(data.logs[rows]).round(4).tolist()


def test_gaps_in_the_catches_and_indices_outside_them():
    write("data.csv", "year,catch\n2000,10\n2001,\n2002,12\n2004,0\n2005,15\n2006,14\n")
    write("index.csv", "year,survey\n1997.25,5\n2002.25,4\n2002.75,3\n2009.5,2\n")
    model = model_of("data.csv", "indexfile index.csv", warnings=(warnings := []))
    assert seen(model, "catch") == ([2000, 2002, 2005, 2006], [1] * 4, [10, 12, 15, 14])
    assert seen(model, "survey.index")[::2] == ([1997.25, 2002.25, 2002.75, 2009.5], [5, 4, 3, 2])
    assert model.fishery.years.tolist() == list(range(1997, 2009))
    assert [text.split(", so")[0] for text in warnings] == [
        "data.csv: the catch is 0 for 2004",
        "data.csv: the catch is missing for 2001, 2003",
    ]


def test_an_index_beside_the_catches_may_begin_before_them():
    columns = simulated(years=8)
    columns["catch"][:2], _ = np.nan, columns.pop("effort")
    model = model_of(write_table("data.csv", **columns), warnings=(warnings := []))
    assert (seen(model, "cpue")[0][0], seen(model, "catch")[0][0], warnings) == (2000.5, 2002, [])


@pytest.mark.parametrize("layout", ["numbers", "labels", "fractions", "months", "reversed"])
def test_catches_by_quarter(layout):
    columns, quarters = simulated(years=4, seasons=4), np.arange(16) % 4
    year, catch, cpue = (columns[key] for key in ("year", "catch", "cpue"))
    table = {"year": year, "quarter": quarters + 1, "catch": catch, "cpue": cpue}
    if layout == "labels":
        table["quarter"] = [f"Q{number + 1}" for number in quarters]
    elif layout == "reversed":
        table = {name: values[::-1] for name, values in table.items()}
    elif layout == "fractions":
        table = {"timeC": year + quarters / 4, "obsC": catch}
        table |= {"timeI": year + quarters / 4 + 0.125, "obsI": cpue}
    elif layout == "months":
        table = {"year": year.repeat(3), "month": np.arange(48) % 12 + 1}
        table |= {"catch": catch.repeat(3) / 3, "cpue": np.outer(cpue, [np.nan, 1, np.nan]).ravel()}
    model, starts = model_of(write_table("data.csv", **table)), 2000 + np.arange(16) / 4
    assert seen(model, "catch") == (starts.tolist(), [0.25] * 16, catch.tolist())
    assert seen(model, *model.density.indices)[::2] == ((starts + 0.125).tolist(), cpue.tolist())
    assert model.fishery.catch == pytest.approx(catch.reshape(4, 4).sum(axis=1))
    assert seen(model.peeled(2002), "catch")[0][-1] == 2002.75


def test_yearly_catches_may_come_before_seasonal_ones_and_the_last_year_may_be_short():
    times = [2000, 2001, 2002, 2002.5, 2003, 2003.5, 2004]
    model = model_of(
        write_table("data.csv", year=times, catch=[9, 8, 4, 3, 5, 2, 4], cpue=[7, 6, 5, 6, 4, 5, 3])
    )
    assert seen(model, "catch")[:2] == (times, [1, 1, *[0.5] * 5])
    assert model.fishery.catch == pytest.approx([9, 8, 7, 7, np.nan], nan_ok=True)


def test_sumover_gives_yearly_totals():
    columns = simulated(years=4, seasons=4)
    del columns["cpue"]
    model = model_of(
        write_table("data.csv", quarter=np.arange(16) % 4 + 1, **columns), "sumover quarter"
    )
    assert seen(model, "catch")[1] == [1] * 4


ROWS = "".join(f"{2000 + i},{10 + i},{9 - i}\n" for i in range(6))


@pytest.mark.parametrize(
    ("rows", "line", "message"),
    [
        (ROWS + "2005,3,4\n", "n 2", "data.csv:8: the year 2005 is repeated"),
        (ROWS + "2206,3,4\n", "n 2", "data.csv:8: the years skip from 2005 to 2206"),
        (ROWS[:30], "n 2", "needs at least 4 catches"),
        (ROWS, "effortas data", "needs a column of the whole effort"),
        (ROWS, "nopriors gamma", "nopriors has 'gamma'; expected n, alpha, beta, or all"),
    ],
)
def test_faults(rows, line, message):
    with pytest.raises(GadgetpyError, match=message):
        model_of(write("data.csv", "year,catch,cpue\n" + rows), line)
