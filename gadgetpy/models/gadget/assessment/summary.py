"""Each species' summary table, from its stocks' histories."""

from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import Measures, Summary
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.species import Species, species_of
from gadgetpy.models.gadget.assessment.totals import together


def summaries(
    model: Description, stocks: Sequence[StockHistory], measures: Measures
) -> list[Summary]:
    by_key = {stock.key: found for stock, found in zip(model.stocks, stocks, strict=True)}
    return [_summary(species, by_key, measures) for species in species_of(model, measures)]


def _summary(species: Species, by_key: dict[str, StockHistory], measures: Measures) -> Summary:
    parts = [by_key[stock.key] for stock in species.stocks]
    whole = together(parts) if len(parts) > 1 else parts[0]
    series, step = whole.by_year(f_ages=measures.f_ages), measures.ssb_step
    ssb = np.full(len(series.years), 0.0 if species.spawners else np.nan)
    for key, shares in species.spawners.items():
        own = by_key[key]
        ssb += (own.end_biomass[:, step - 1] if step else own.at_start(own.biomass)) @ shares
    if step:
        ssb[[not whole.time.contains(year, step) for year in series.years]] = np.nan
    reference = sum(
        own.at_start(own.biomass_at_length)
        @ (stock.lengths.midpoints >= (measures.harvest_length or 0))
        for stock, own in zip(species.stocks, parts, strict=True)
    )
    catch = _of_whole_years(series.catch, whole.catch, whole)
    return Summary(
        species.name,
        species.ssb_is,
        series.years,
        _of_whole_years(series.recruitment, whole.recruits, whole),
        ssb,
        series.biomass,
        catch,
        _of_whole_years(series.fishing_mortality, whole.fishing_mortality, whole),
        catch / np.where(np.greater(reference, 0), reference, np.nan),
    )


def _of_whole_years(sums: Array, by_step: Array | None, stock: StockHistory) -> Array:
    """NaN for a year that lacks a step in which other years have some of the quantity."""
    if by_step is None:
        return sums
    active = (np.flatnonzero(by_step.any(axis=(0, 2))) + 1).tolist()
    whole = [all(stock.time.contains(year, step) for step in active) for year in stock.time.years]
    return np.where(whole, sums, np.nan)
