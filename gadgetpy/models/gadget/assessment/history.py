"""Each stock's numbers, biomass, recruitment, catch and fishing mortality, at one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.main import TimeFile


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
    end_number: Array
    """At the end of the step, as is the next: with its recruits, and before ageing."""
    end_biomass: Array
    number_at_length: Array
    """At the start of the step, by length group in place of age, as is the next."""
    biomass_at_length: Array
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


def by_year_and_step(values: Array, time: TimeFile) -> Array:
    """The first axis, of the model's steps, as two. Steps outside the model's time are zero."""
    table = np.zeros((len(time.years) * len(time.months), *values.shape[1:]))
    table[time.first_step - 1 :][: len(values)] = values
    return table.reshape(len(time.years), len(time.months), *values.shape[1:])
