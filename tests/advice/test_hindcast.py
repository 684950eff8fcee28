import numpy as np
import pytest

from gadgetpy import study
from tests.advice.support import CATCH, FISHING, MEAN, NOISE, YEARS, Integrated, effort_table
from tests.support import write_table


def retro(data, peels, **settings):
    settings |= {"n": "schaefer", "depletion": 1}
    found = study(
        "retro", "pellatomlinson", None, "levmar", 1, data=data, settings=settings, peels=peels
    )["retro"]
    return found["hindcast"], [peel["parameters"] | peel["derived"] for peel in found["peels"]]


def mase(observed, predicted, naive):
    return abs(np.log(predicted / observed)).sum() / abs(np.log(naive / observed)).sum()


@pytest.mark.parametrize("form", ["five", "three"])
def test_each_peel_predicts_the_next_catch_rate(form):
    noise = 0.1 * NOISE[0]
    noise[-1] = 3  # form three takes binf from the highest rate, which the peels must not see
    hindcast, peels = retro(effort_table(noise), 3, form=form)
    rates, predicted = MEAN * (1 + noise) / 1000, []
    for count, peel in zip((20, 19, 18), peels, strict=True):
        stock = Integrated(**peel)
        for f in FISHING[:count]:
            stock.fish(peel["q"] * 1000 * f)
        predicted.append(stock.catch / (1000 * f))
    found = hindcast["catch per effort"]
    assert [row["year"] for row in found["predictions"]] == [2020, 2019, 2018]
    assert [row["predicted"] for row in found["predictions"]] == pytest.approx(predicted)
    assert found["mase"] == pytest.approx(mase(rates[:16:-1], predicted, rates[18:15:-1]))


def test_indices_that_have_gaps_have_ended_or_run_past_the_catches():
    years = np.append(YEARS, 2021)
    values = np.append(MEAN, MEAN[-1]) * np.exp(0.05 * np.resize(NOISE, (3, 21)))
    values[1, ::2], values[2, 12:] = np.nan, np.nan
    write_table("indices.csv", year=years, ahead=values[0], even=values[1], old=values[2])
    data = write_table("catch.csv", year=YEARS, catch=CATCH)
    hindcast, peels = retro(data, 3, indexfile="indices.csv", condition="catch")
    targets = {name: [row["year"] for row in own["predictions"]] for name, own in hindcast.items()}
    assert targets == {"ahead": [2021, 2020, 2019], "even": [2020, 2018], "old": []}
    assert hindcast["old"]["mase"] is None

    predicted = []
    for count, peel in ((20, peels[0]), (18, peels[2])):
        stock = Integrated(**peel)
        for catch in CATCH[:count]:
            stock.take(catch)
        predicted.append(peel["q.even"] * catch / stock.f)
    expected = mase(values[1, [19, 17]], np.array(predicted), values[1, [17, 15]])
    assert hindcast["even"]["mase"] == pytest.approx(expected, rel=1e-5)
