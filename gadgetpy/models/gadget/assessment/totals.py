"""The stocks of one species taken together, such as its immature and its mature fish."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.assessment.history import StockHistory


def totals(model: Description, stocks: Sequence[StockHistory]) -> list[StockHistory]:
    """One for each set of stocks that maturation or ageing joins, named `first + second`."""
    sets = [{stock.key} for stock in model.stocks]
    for stock in model.stocks:
        shares = [process.into for process in (stock.maturation, stock.movement) if process]
        joined = {stock.key, *(key for into in shares for key, _ in into)}
        merged = set().union(*(keys for keys in sets if keys & joined))
        sets = [*(keys for keys in sets if not keys & joined), merged]
    by_key = {stock.key: found for stock, found in zip(model.stocks, stocks, strict=True)}
    groups = [[found for key, found in by_key.items() if key in keys] for keys in sets]
    return [_together(group) for group in groups if len(group) > 1]


def _together(stocks: Sequence[StockHistory]) -> StockHistory:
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
    )
