"""Biomass, F and recruitment by year, as the studies that compare refits need them."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.capabilities import Yearly
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.totals import totals
from gadgetpy.models.gadget.versions import data_years

_WORDS = {
    "biomass": ("Biomass", "kg"),
    "f": ("F", "per year"),
    "recruitment": ("Recruitment", "fish"),
}


def yearly(model: Description, stocks: list[StockHistory], f_ages: range | None) -> Yearly:
    """Each species has all three, and each of its stocks a biomass, such as that of the mature.

    The keys of a model's only species are plain; others are as `biomass of mature`.
    """
    joined = totals(model, stocks)
    parts = {name for total in joined for name in total.name.split(" + ")}
    species = [*joined, *(stock for stock in stocks if stock.name not in parts)]
    labels, columns = {}, {}
    for stock in [*species, *(stock for stock in stocks if stock.name in parts)]:
        of = "" if len(species) == 1 and stock is species[0] else f" of {readable(stock.name)}"
        for key, values in _series(stock, f_ages).items():
            if (key == "biomass" or stock.name not in parts) and not np.isnan(values).all():
                name, unit = _WORDS[key]
                labels[key + of] = f"{name}{of} ({unit})"
                columns[key + of] = [None if np.isnan(v) else v for v in values.tolist()]
    rows = [
        {"year": year} | {key: values[index] for key, values in columns.items()}
        for index, year in enumerate(model.time.years)
    ]
    return Yearly(labels, rows, data_years(model), [d for s in stocks for d in s.doubts])


def _series(stock: StockHistory, f_ages: range | None) -> dict[str, Array]:
    series = stock.by_year(f_ages=f_ages)
    return {
        "biomass": series.biomass,
        "f": _of_whole_years(series.fishing_mortality, stock.fishing_mortality, stock),
        "recruitment": _of_whole_years(series.recruitment, stock.recruits, stock),
    }


def _of_whole_years(sums: Array, by_step: Array | None, stock: StockHistory) -> Array:
    """NaN for a year that lacks a step in which other years have some of the quantity."""
    if by_step is None:
        return sums
    active = (np.flatnonzero(by_step.any(axis=(0, 2))) + 1).tolist()
    whole = [all(stock.time.contains(year, step) for step in active) for year in stock.time.years]
    return np.where(whole, sums, np.nan)
