"""The largest model that the simulator takes. Its memory and set-up time grow with this count."""

from gadgetpy.formats.gadget.description import Description, Place
from gadgetpy.models.gadget.simulator.refusal import refusal

MOST_CELLS = 30_000_000  # a gradient then needs 1 to 2 GB
_LEAST_CELLS = 300  # recording a stock's step takes as much memory as this many cells
_TABLE_COPIES = 10  # a predator's suitability is built from about this many tables


def cells(model: Description) -> int:
    """Ages and growth jumps, times lengths, summed over stocks, areas, steps and substeps."""
    clock = model.time
    steps = len(clock.years) * sum(clock.substeps or [len(clock.months)])
    preys = {stock.key: len(stock.prey.lengths) for stock in model.stocks if stock.prey}
    count = 0
    for stock in model.stocks:
        rows = len(stock.ages) + (stock.growth.max_jump if stock.growth else 0)
        count += steps * len(stock.areas) * max(rows * len(stock.lengths), _LEAST_CELLS)
        for key in stock.predation.suitability if stock.predation else ():
            count += _TABLE_COPIES * len(stock.growth_lengths) * preys.get(key, 1)
    return count


def check_size(model: Description) -> None:
    if (count := cells(model)) > MOST_CELLS:
        what = f"stockfiles of over {MOST_CELLS:,} cells in all steps; these have {count:,}"
        raise refusal(Place(model.path, None), what)
