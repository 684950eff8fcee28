"""Each species' selectivity, growth and maturity, in the last year with data."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import Measures
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Stock
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.review import Review
from gadgetpy.models.gadget.assessment.species import Species, species_of
from gadgetpy.models.gadget.runner import Runner, Sizes
from gadgetpy.models.gadget.versions import data_years

_Parts = Sequence[tuple[Stock, StockHistory]]
_RARE = 1e-7  # of a species' fish: the figures of fewer show only the tails of its distributions


def biology(found: Review, runner: Runner, point: Array, measures: Measures) -> dict[str, Any]:
    model = found.model
    if not found.stocks:
        return {}
    year = max(data_years(model), default=model.time.last_year)
    index, sizes = model.time.years.index(year), runner.sizes(point, year)
    histories = dict(zip((stock.key for stock in model.stocks), found.stocks, strict=True))
    by_species = {}
    for species in species_of(model, measures):
        parts = [(stock, histories[stock.key]) for stock in species.stocks]
        entering = (
            own.ages[first]
            for _, own in parts
            if own.recruits is not None
            for first in np.flatnonzero(own.recruits.any(axis=(0, 1)))[:1]
        )
        with np.errstate(all="ignore"):
            by_species[species.name] = {
                "year": year,
                "recruit_age": min(entering, default=None),
                "ages": _by_age(species, parts, index, sizes),
                "maturity": _mature_by_length(parts, index),
                "selectivity": _selectivity(species, sizes),
            }
    return by_species


def _by_age(species: Species, parts: _Parts, index: int, sizes: Sizes) -> list[dict[str, Any]]:
    sums: dict[str, Array] = defaultdict(lambda: np.zeros(len(species.ages)))
    for stock, own in parts:
        at, number = np.array(stock.ages) - species.ages.start, own.at_start(own.number)[index]
        sums["number"][at] += number
        sums["weight"][at] += own.at_start(own.biomass)[index]
        sums["mature"][at] += number * species.spawners.get(
            stock.key, 0 if species.spawners else np.nan
        )
        table, lengths = sizes.numbers.get(stock.key), stock.lengths.midpoints
        sums["length"][at] += np.nan if table is None else table @ lengths
        sums["square"][at] += np.nan if table is None else table @ lengths**2
    number = np.where(sums["number"] > _RARE * sums["number"].sum(), sums.pop("number"), np.nan)
    means = {key: values / number for key, values in sums.items()}
    means["length_sd"] = np.sqrt(np.maximum(means.pop("square") - means["length"] ** 2, 0))
    return [
        {"age": age} | {key: float(values[place]) for key, values in means.items()}
        for place, age in enumerate(species.ages)
    ]


def _mature_by_length(parts: _Parts, index: int) -> list[dict[str, float]]:
    """The share that is in the stocks which others mature into."""
    mature = {key for stock, _ in parts if stock.maturation for key, _ in stock.maturation.into}
    widest = max((stock for stock, _ in parts), key=lambda stock: stock.lengths.width).lengths
    counts: dict[int, Array] = defaultdict(lambda: np.zeros(2))
    for stock, own in parts if mature else ():
        groups = ((stock.lengths.midpoints - widest.edges[0]) // widest.width).astype(int).tolist()
        for group, number in zip(groups, own.at_start(own.number_at_length)[index], strict=True):
            counts[group] += number * (stock.key in mature), number
    least = _RARE * sum(count[1] for count in counts.values())
    return [
        {"length": float(widest.edges[0] + (group + 0.5) * widest.width), "mature": spawn / every}
        for group, (spawn, every) in sorted(counts.items())
        if every > least
    ]


def _selectivity(species: Species, sizes: Sizes) -> list[dict[str, Any]]:
    return [
        {"fleet": readable(fleet), "stock": readable(stock.name)}
        | {"lengths": stock.prey.lengths.midpoints.tolist(), "suitability": curve.tolist()}
        for stock in species.stocks
        for (fleet, key), curve in sizes.suitabilities.items()
        if key == stock.key and stock.prey
    ]
