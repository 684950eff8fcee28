"""The stocks of one species taken together, such as its immature and its mature fish."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.species import joined_stocks


def totals(model: Description, stocks: Sequence[StockHistory]) -> list[StockHistory]:
    """One for each set of stocks that maturation or ageing joins, named `first + second`."""
    by_key = {stock.key: found for stock, found in zip(model.stocks, stocks, strict=True)}
    groups = [[by_key[stock.key] for stock in group] for group in joined_stocks(model)]
    return [together(group) for group in groups if len(group) > 1]


def together(stocks: Sequence[StockHistory]) -> StockHistory:
    ages = range(min(s.ages.start for s in stocks), max(s.ages.stop for s in stocks))

    def summed(arrays: Sequence[Array | None]) -> Array:
        total = np.zeros((*stocks[0].number.shape[:2], len(ages)))
        for stock, values in zip(stocks, arrays, strict=True):
            if values is not None:
                total[..., stock.ages.start - ages.start : stock.ages.stop - ages.start] += values
        return total

    number = summed([stock.number for stock in stocks])
    taken = summed([-stock.number * np.expm1(-stock.fishing_mortality) for stock in stocks])
    recruits = [stock.recruits for stock in stocks]
    with np.errstate(divide="ignore"):
        mortality = -np.log1p(-taken / np.where(number > 0, number, np.inf))
    return StockHistory(
        " + ".join(stock.name for stock in stocks),
        stocks[0].time,
        ages,
        number,
        summed([stock.biomass for stock in stocks]),
        None if all(values is None for values in recruits) else summed(recruits),
        summed([stock.catch for stock in stocks]),
        summed([stock.catch_number for stock in stocks]),
        mortality,
        summed([stock.end_number for stock in stocks]),
        summed([stock.end_biomass for stock in stocks]),
        number[..., :0],
        number[..., :0],  # the stocks' length groups may differ
    )
