"""Which stocks make up each species, and which of its fish count as spawners."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted, suggestion
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import Measures
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description, Stock

_SHORTEST_NAME = 3  # letters that stocks' names must share, for those to name the species


class Species(NamedTuple):
    name: str
    stocks: Sequence[Stock]
    spawners: dict[str, Array]
    """By a stock's key, the share of each of its ages that is in the SSB. Empty if undefined."""
    ssb_is: str

    @property
    def ages(self) -> range:
        return _ages(self.stocks)


def joined_stocks(model: Description) -> list[list[Stock]]:
    """The sets of stocks that maturation or ageing joins, in the model's order."""
    sets = [{stock.key} for stock in model.stocks]
    for stock in model.stocks:
        shares = [process.into for process in (stock.maturation, stock.movement) if process]
        joined = {stock.key, *(key for into in shares for key, _ in into)}
        merged = set().union(*(keys for keys in sets if keys & joined))
        sets = [*(keys for keys in sets if not keys & joined), merged]
    groups = [[stock for stock in model.stocks if stock.key in keys] for keys in sets]
    return sorted(filter(None, groups), key=lambda group: model.stocks.index(group[0]))


def species_of(model: Description, measures: Measures) -> list[Species]:
    groups = joined_stocks(model)
    names = [[readable(stock.name) for stock in group] for group in groups]
    short = [os.path.commonprefix(own).rstrip("._-") for own in names]  # noqa: RUF071
    return [
        Species(
            name if len(name) >= _SHORTEST_NAME and short.count(name) == 1 else "+".join(own),
            group,
            *_spawners(group, measures),
        )
        for name, own, group in zip(short, names, groups, strict=True)
    ]


def check_measures(model: Description, measures: Measures) -> None:
    known = [readable(stock.name) for stock in model.stocks]
    for name in measures.ssb_stocks:
        if name.lower() not in map(str.lower, known):
            cause = f"there is no stock {quoted(name)}; {suggestion(name, known)}"
            raise GadgetpyError(f"-ssbstocks: {cause}")
    if (measures.ssb_step or 0) > (steps := len(model.time.months)):
        raise GadgetpyError(f"-ssbstep: it is {measures.ssb_step}, but a year has {steps} steps")
    species = species_of(model, measures)
    if (ages := measures.ssb_ages or measures.ssb_ogive) and not any(s.spawners for s in species):
        flag = "-ssbages" if isinstance(ages, range) else "-ssbogive"
        spans = (f"{readable(s.name)} has {s.ages[0]} to {s.ages[-1]}" for s in model.stocks)
        raise GadgetpyError(f"{flag}: that leaves no spawners; of ages, {listed(spans)}")
    if len(measures.ssb_ogive) > (most := max((len(s.ages) for s in species), default=0)):
        count = len(measures.ssb_ogive)
        raise GadgetpyError(f"-ssbogive: it has {count} values for {most} ages; give one for each")
    longest = max((stock.lengths.midpoints[-1] for stock in model.stocks), default=0)
    if (measures.harvest_length or 0) > longest:
        raise GadgetpyError(f"-hrlength: no fish are so long; the longest are {longest:g}")


def _ages(stocks: Sequence[Stock]) -> range:
    return range(min(s.ages.start for s in stocks), max(s.ages.stop for s in stocks))


def _spawners(stocks: Sequence[Stock], measures: Measures) -> tuple[dict[str, Array], str]:
    """The named stocks; or with an ogive all; or the mature; or with ages, all."""
    ages, ogive, first = measures.ssb_ages, measures.ssb_ogive, _ages(stocks).start
    named = set(map(str.lower, measures.ssb_stocks))
    mature = {key for stock in stocks if stock.maturation for key, _ in stock.maturation.into}
    chosen = (
        [stock for stock in stocks if readable(stock.name).lower() in named]
        or [stock for stock in stocks if ogive or stock.key in mature]
        or [stock for stock in stocks if ages]
    )
    curve = ogive or (1.0,)
    shares = {
        stock.key: np.interp(stock.ages, first + np.arange(len(curve)), curve)
        * np.isin(stock.ages, ages or stock.ages)
        for stock in chosen
    }
    if not any(share.any() for share in shares.values()):
        return {}, ""
    words = ["the biomass of " + " and ".join(readable(stock.name) for stock in chosen)]
    words += [f"ages {ages[0]} to {ages[-1]}"] if ages else []
    words += [f"times the ogive {' '.join(f'{x:g}' for x in ogive)} from age {first}"] * bool(ogive)
    step = measures.ssb_step
    words.append(f"at the end of step {step}" if step else "at the start of the year")
    return shares, ", ".join(words)
