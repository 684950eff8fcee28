"""The stocks' histories, as far as Gadget's printers show them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description, Stock, TimeVariable, evaluate
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.models.gadget.assessment.history import StockHistory, by_year_and_step

_MOST_TAKEN = 1 - 1e-9  # keeps F finite where a fleet takes a whole age group
_FISH_PER_UNIT = 10_000  # Gadget's unit of recruits whose lengths are normally distributed
_LEAST_SD = 0.04  # of such lengths; with less, Gadget adds no fish


class PrintedStock(NamedTuple):
    """The arrays are by time step, age and column."""

    start: Array
    """Number and mean weight at the start of the step."""
    end: Array
    """The same at its end: after recruitment, and before the fish grow a year older."""
    fixed: Array
    """Number, biomass and yearly mortality rate, for the fleets whose catch is given."""
    rated: Array
    """The same for the fleets that take a share of the stock."""
    landed: Array
    """The biomass that all fleets take, of all ages together."""
    at_length: Array
    """As `start`, by length group in place of age."""


def histories(
    model: Description, printed: Sequence[PrintedStock], values: Sequence[float]
) -> list[StockHistory]:
    """`values` are those of the model's parameters."""
    return [_history(model, *pair, values) for pair in zip(model.stocks, printed, strict=True)]


def _history(
    model: Description, stock: Stock, printed: PrintedStock, values: Sequence[float]
) -> StockHistory:
    time, name = model.time, readable(stock.name)
    number, weight = _by_step(printed.start, time)
    at_end, end_weight = _by_step(printed.end, time)
    at_length, weight_at_length = _by_step(printed.at_length, time)
    catch_number, catch, mortality = _fishing(printed, time)
    recruits, spawned = _renewal(stock, time, values), _spawning_times(model, stock)
    strays = any(refusal.keyword == "doesstray" for refusal in model.refusals)
    if not strays:  # Gadget adds none if their mean length lies far outside the stock's lengths
        recruits = np.minimum(recruits, at_end)
    doubts = [f"{error}; so the stocks' figures may lack a part" for error in model.errors[:1]]
    if np.isnan(recruits).any():
        doubts.append(f"{stock.place}: the recruitment of {name} is left out where it has no value")
    if max(time.substeps, default=1) > 1 and catch.any():
        doubts.append(
            f"{model.main.time_file}: with nrofsubsteps, F and the catches in numbers and at age"
            " are approximate, as Gadget prints them for each step's last substep only"
        )
    if spawned is not None:  # no printer has these, so take the gain in the youngest age
        left = (number - catch_number)[..., 0]
        gain = at_end[..., 0] - left * _survival(stock, time, values)
        recruits[..., 0] = np.maximum(recruits[..., 0], spawned * gain)
        is_eaten = (spawned * left).any() and any(other.predation for other in model.stocks)
        if strays or is_eaten or _exchanges_youngest(model, stock):
            doubts.append(
                f"{stock.place}: the recruitment of {name} is approximate: Gadget does not print"
                " spawned fish, so it is the gain in the youngest age, which has other changes too"
            )
    return StockHistory(
        stock.name,
        time,
        stock.ages,
        number,
        number * weight,
        recruits if stock.renewal or spawned is not None else None,
        catch,
        catch_number,
        mortality,
        at_end,
        at_end * end_weight,
        at_length,
        at_length * weight_at_length,
        doubts,
    )


def _renewal(stock: Stock, time: TimeFile, values: Sequence[float]) -> Array:
    """By year, step and age."""
    added = np.zeros((len(time.steps()), len(stock.ages)))
    for row in stock.renewal.normal_rows if stock.renewal else ():
        if row.time < len(added) and not evaluate(row.sd, values) < _LEAST_SD:
            number = _FISH_PER_UNIT * max(evaluate(row.number, values), 0)
            added[row.time, row.age - stock.ages.start] += number
    for cell in stock.renewal.number_rows if stock.renewal else ():
        if cell.time < len(added):
            added[cell.time, cell.age - stock.ages.start] += evaluate(cell.number, values)
    return by_year_and_step(added, time)


def _survival(stock: Stock, time: TimeFile, values: Sequence[float]) -> Array:
    """Of the youngest age from natural deaths, by year and step."""
    rate, count = stock.mortality[0], len(time.steps())
    rates = rate.values[:count] if isinstance(rate, TimeVariable) else [rate] * count
    table = by_year_and_step(np.array([evaluate(rate, values) for rate in rates]), time)
    return np.exp(-table * _year_shares(time))


def _spawning_times(model: Description, stock: Stock) -> Array | None:
    """1 by year and step where spawning adds recruits to it. None if no stock spawns into it."""
    time, found = model.time, []
    for spawning in filter(None, (parent.spawning for parent in model.stocks)):
        young = [other for other in model.stocks if other.key in dict(spawning.into)]
        if stock in young and stock.ages.start == min(other.ages.start for other in young):
            years = [spawning.first_year <= year <= spawning.last_year for year in time.years]
            steps = [step + 1 in spawning.steps for step in range(len(time.months))]
            found.append(np.outer(years, steps))
    return np.max(found, axis=0).astype(float) if found else None


def _exchanges_youngest(model: Description, stock: Stock) -> bool:
    """Whether fish of its youngest age may mature, move or spawn within a step."""
    others = [s for s in model.stocks if s is not stock and stock.ages.start in s.ages]
    leaves = any(s.maturation or s.movement for s in (stock, *others))
    return bool(stock.spawning or (others and leaves))


def _fishing(printed: PrintedStock, time: TimeFile) -> tuple[Array, Array, Array]:
    """The catch in numbers and in kilograms, and F, by year, step and age.

    Of a step with n substeps, Gadget prints by age only the last substep's catch, and only 1 / n of
    that for a fleet whose catch is given. So it is scaled to the step's total, which is exact.
    """
    substeps = np.ones((len(time.months), 1))
    substeps[: len(time.substeps), 0] = time.substeps
    fixed, rated = _by_step(printed.fixed, time), _by_step(printed.rated, time)
    number, biomass = substeps * fixed[:2] + rated[:2]
    total = biomass.sum(axis=2, keepdims=True)
    scale = _by_step(printed.landed, time)[0] / np.where(total > 0, total, np.inf)
    years = _year_shares(time)[:, None]
    taken = -substeps * np.expm1(-fixed[2] * years) - np.expm1(-rated[2] * years)
    return scale * number, scale * biomass, -substeps * np.log1p(-np.minimum(taken, _MOST_TAKEN))


def _year_shares(time: TimeFile) -> Array:
    """Gadget's year is the sum of its steps, even where that is not 12."""
    return np.array([months / sum(time.months) for months in time.months])


def _by_step(printed: Array, time: TimeFile) -> Array:
    """By column, year, step and age."""
    return np.moveaxis(by_year_and_step(printed, time), 3, 0)
