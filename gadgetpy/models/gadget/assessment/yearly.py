"""SSB, biomass, F and recruitment by year, as the studies that compare refits need them."""

import numpy as np

from gadgetpy.fisheries.summary import SSB_REMEDY, Measures
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.capabilities import Yearly
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.species import joined_stocks
from gadgetpy.models.gadget.assessment.summary import summaries
from gadgetpy.models.gadget.versions import data_years

_WORDS = {
    "biomass": ("Biomass", "kg"),
    "f": ("F", "per year"),
    "recruitment": ("Recruitment", "fish"),
    "ssb": ("SSB", "kg"),
}


def yearly(model: Description, stocks: list[StockHistory], measures: Measures) -> Yearly:
    """Each species has all four, and each of its stocks a biomass, such as that of the mature.

    The keys of a model's only species are plain; others are as `biomass of mature`. SSB is first
    among the labels, and last in a row, where it moves no column that a script may rely on.
    """
    groups = [[readable(stock.name) for stock in group] for group in joined_stocks(model)]
    species = sorted(
        zip(groups, summaries(model, stocks, measures), strict=True), key=lambda s: len(s[0]) < 2
    )
    series, spawning = [], []
    for names, one in species:
        of = f" of {' + '.join(names)}" * (len(species) > 1)
        series += [("biomass", of, one.biomass), ("f", of, one.F)]
        series.append(("recruitment", of, one.recruitment))
        spawning.append(("ssb", of, one.ssb))
    series += [
        ("biomass", f" of {readable(stock.name)}", stock.by_year().biomass)
        for stock in stocks
        if [readable(stock.name)] not in groups
    ]
    columns = {key + of: v for key, of, v in series + spawning if not np.isnan(v).all()}
    labels = {
        key + of: f"{_WORDS[key][0]}{of} ({_WORDS[key][1]})"
        for key, of, _ in spawning + series
        if key + of in columns
    }
    rows = [
        {"year": year} | {k: None if np.isnan(v[i]) else float(v[i]) for k, v in columns.items()}
        for i, year in enumerate(model.time.years)
    ]
    warnings = [doubt for stock in stocks for doubt in stock.doubts]
    warnings += [
        f"{one.species} has no SSB to compare; {SSB_REMEDY}" for _, one in species if not one.ssb_is
    ]
    return Yearly(labels, rows, data_years(model), warnings)
