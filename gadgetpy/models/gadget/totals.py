"""The stocks of one species taken together, such as its immature and its mature fish."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import ModelFiles
from gadgetpy.formats.gadget.stocks import read_mature_stocks
from gadgetpy.models.gadget.history import StockHistory


def totals(files: ModelFiles, stocks: Sequence[StockHistory]) -> list[StockHistory]:
    """One for each set of stocks that maturation or ageing joins, named `first + second`."""
    sets = [{stock.name.lower()} for stock in files.stocks]
    for stock in files.stocks:
        joined = {stock.name.lower(), *stock.moves_to}
        if stock.maturity_file:
            joined |= set(read_mature_stocks(files.folder / stock.maturity_file))
        merged = set().union(*(names for names in sets if names & joined))
        sets = [*(names for names in sets if not names & joined), merged]
    groups = [[stock for stock in stocks if stock.name.lower() in names] for names in sets]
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
