"""Each stock's numbers, biomass, recruitment, catch and fishing mortality, at one point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget import ModelFiles, TimeFile, readable
from gadgetpy.formats.gadget.renewal import natural_mortality, read_recruits
from gadgetpy.formats.gadget.stocks import Stock, read_spawning
from gadgetpy.models.gadget.printout import Printable, PrintedStock, Printout, print_out

_MOST_TAKEN = 1 - 1e-9  # keeps F finite where a fleet takes a whole age group


class Series(NamedTuple):
    """By year, in fish and kilograms. NaN stands for what a stock does not have."""

    years: list[int]
    steps: list[int]
    """How many of each year's steps the figures cover."""
    number: Array
    """At the start of the year, as is the biomass."""
    biomass: Array
    recruitment: Array
    catch: Array
    catch_number: Array
    fishing_mortality: Array


@dataclass(frozen=True)
class StockHistory:
    """The arrays are by year, step and age, summed over areas; zero outside the model's time."""

    name: str
    time: TimeFile
    ages: range
    number: Array
    """At the start of the step, as is the biomass."""
    biomass: Array
    recruits: Array | None
    """None for a stock that only gets fish from other stocks."""
    catch: Array
    catch_number: Array
    fishing_mortality: Array
    """Of the step alone, so that a year's steps add up."""
    doubts: Sequence[str] = ()
    """Warnings of figures that are approximate."""

    def at_start(self, values: Array) -> Array:
        """By year and age, at each year's first step in the model."""
        return np.vstack([values[0, self.time.first_step - 1], values[1:, 0]])

    def by_year(self, last_step: int | None = None, f_ages: range | None = None) -> Series:
        """`last_step` ends every year there, for comparison with a model that stops in mid-year.

        F is the mean over those of `f_ages` that the stock has, or else the highest of any age.
        """
        steps = slice(last_step)
        years = list(self.time.years)
        counted = range(1, len(self.time.months) + 1)[steps]
        missing = np.full(len(years), np.nan)
        at_age = self.fishing_mortality[:, steps].sum(axis=1)
        chosen = at_age[:, [age in (f_ages or ()) for age in self.ages]]
        return Series(
            years,
            [sum(self.time.contains(year, step) for step in counted) for year in years],
            self.at_start(self.number).sum(axis=1),
            self.at_start(self.biomass).sum(axis=1),
            missing if self.recruits is None else self.recruits[:, steps].sum(axis=(1, 2)),
            self.catch[:, steps].sum(axis=(1, 2)),
            self.catch_number[:, steps].sum(axis=(1, 2)),
            (chosen.mean(axis=1) if chosen.size else missing) if f_ages else at_age.max(axis=1),
        )


def histories(
    model: Printable, point: Array, printout: Printout | None = None
) -> list[StockHistory]:
    """It runs the model once, unless that point has been printed already."""
    files, printout = model.source, printout or print_out(model, point, {})
    parameters = dict(zip(map(str.lower, model.names), point.tolist(), strict=True))
    spawned = _spawning_times(files)
    return [_history(stock, files, printout, parameters, spawned) for stock in files.stocks]


def _history(
    stock: Stock,
    files: ModelFiles,
    printout: Printout,
    parameters: Mapping[str, float],
    spawned: Mapping[str, Array],
) -> StockHistory:
    time, printed = files.time, printout.stocks[stock.name]
    number, weight = _by_step(printed.start, time)
    at_end, _ = _by_step(printed.end, time)
    catch_number, catch, mortality = _fishing(printed, time)
    recruits = np.zeros_like(number)
    for (year, step, age), added in read_recruits(stock, files.folder, time, parameters).items():
        recruits[year - time.first_year, step - 1, age - stock.ages.start] = added
    if not stock.strays:  # Gadget adds none if their mean length lies far outside the stock's
        recruits = np.minimum(recruits, at_end)
    doubts = []
    if max(time.substeps, default=1) > 1 and catch.any():
        doubts.append(
            f"{files.main.time_file}: with nrofsubsteps, F and the catches in numbers and at age"
            " are approximate, as Gadget prints them for each step's last substep only"
        )
    if stock.name in spawned:  # no printer has these, so take the gain in the youngest age
        now, left = spawned[stock.name], (number - catch_number)[..., 0]
        rate = natural_mortality(stock, parameters)
        gain = at_end[..., 0] - left * np.exp(-(rate or 0) * _year_shares(time))
        recruits[..., 0] = np.maximum(recruits[..., 0], now * gain)
        has_older = bool((now * left).any())
        has_losses = rate is None or any(other.eats for other in files.stocks)
        if _exchanges_youngest(stock, files) or (has_older and has_losses):
            doubts.append(
                f"{files.path.name}: the recruitment of {readable(stock.name)} is approximate:"
                " Gadget does not print spawned fish, so it is the gain in the youngest age,"
                " which other gains and losses also change"
            )
    return StockHistory(
        stock.name,
        time,
        stock.ages,
        number,
        number * weight,
        recruits if stock.renews or stock.name in spawned else None,
        catch,
        catch_number,
        mortality,
        doubts,
    )


def _exchanges_youngest(stock: Stock, files: ModelFiles) -> bool:
    """Whether fish of its youngest age may stray, mature, move or spawn within a step."""
    others = [s for s in files.stocks if s is not stock and stock.ages.start in s.ages]
    leaves = any(s.strays or s.maturity_file or s.moves_to for s in (stock, *others))
    return bool(stock.strays or stock.spawn_file or (others and leaves))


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
    table = np.zeros((len(time.years) * len(time.months), *printed.shape[1:]))
    table[time.first_step - 1 :][: len(printed)] = printed
    return np.moveaxis(table, 2, 0).reshape(printed.shape[2], len(time.years), len(time.months), -1)


def _spawning_times(files: ModelFiles) -> dict[str, Array]:
    """For each stock that spawning adds recruits to: 1 by year and step where it does."""
    time = files.time
    times: dict[str, Array] = {}
    for parent in files.stocks:
        if parent.spawn_file:
            spawning = read_spawning(files.folder / parent.spawn_file, time.years)
            now = np.outer(
                [year in spawning.years for year in time.years],
                [step + 1 in spawning.steps for step in range(len(time.months))],
            )
            young = [stock for stock in files.stocks if stock.name.lower() in spawning.stocks]
            for stock in young:
                if stock.ages.start == min(other.ages.start for other in young):
                    times[stock.name] = np.maximum(times.get(stock.name, 0.0), now)
    return times
