"""The stock's years, for many runs at once: arrays have a row for each age and a column a run.

In each year the policy sets F, or a catch for which F is then found. Fishing and natural deaths
act together (Baranov). The survivors spawn in winter at their next age, and their young are the
next year's age 0. Every function here has a continuous first derivative, as stochastic
approximation needs (section 5 of Ruppert et al.).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.models.menhaden.biology import Biology

EASY_SHARE = 0.8
"""A catch up to this share of the most that can be taken is taken in full."""
ONSET = 0.05
"""The adaptive catch sets in smoothly over this share of the unfished egg production."""
_TINY = 1e-200


class Outcome(NamedTuple):
    catches: Array
    """A row for each year."""
    extinct: Mask


class Equilibrium(NamedTuple):
    catch: Array
    potential_eggs: Array


@dataclass(frozen=True)
class Simulator:
    biology: Biology
    mortality: float
    policy: str
    theta: float = 1.0
    first_share: float = 0.7
    """Of the catch, in the first year of a phase-in."""

    def equilibrium(self, fishing: Array) -> Equilibrium:
        """Without recruitment noise or density-dependent growth, for each constant F."""
        b = self.biology
        deaths = self.mortality + np.outer(b.selectivity, fishing)
        alive = np.exp(-np.cumsum(deaths, axis=0) + deaths)
        alive[-1] /= -np.expm1(-deaths[-1])
        eggs = self._next_age(b.eggs)
        recruits = (
            np.maximum(1 - b.beta / (eggs * alive * np.exp(-deaths)).sum(axis=0), 0) / b.alpha
        )
        taken = (deaths - self.mortality) / deaths * -np.expm1(-deaths)
        return Equilibrium(
            recruits * (b.weight[:, None] * alive * taken).sum(axis=0),
            recruits * (eggs * alive).sum(axis=0) * np.exp(-self.mortality),
        )

    @cached_property
    def unfished_eggs(self) -> float:
        return float(self.equilibrium(np.zeros(1)).potential_eggs[0])

    @staticmethod
    def _next_age(values: Array) -> Array:
        """As a column: each age's value at its next birthday. The last age holds all older."""
        return np.append(values[1:], values[-1])[:, None]

    def _density(self, recruits: Array) -> Array:
        """A cohort's density: -1 with no recruits, 0 with the usual number, and 1 in the limit."""
        usual = self.biology.usualrecruits
        return (recruits - usual) / (recruits + usual)

    def run(self, controls: Array, shocks: Array) -> Outcome:
        """`controls` has a row for each parameter, and `shocks` one of N(0, 1) for each year."""
        b, runs = self.biology, shocks.shape[1]
        if runs == 1:  # NumPy sums a single column in another order, which rounds differently
            catches, extinct = self.run(controls.repeat(2, axis=1), shocks.repeat(2, axis=1))
            return Outcome(catches[:, :1], extinct[:1])
        numbers = np.tile((b.abundance * b.numbers)[:, None], runs)
        density = np.tile(self._density(b.usualrecruits * b.cohort)[:, None], runs)
        weight, eggs, select = b.weight[:, None], self._next_age(b.eggs), b.selectivity[:, None]
        lighter, fewer = weight * b.crowding[:, None], eggs * self._next_age(b.crowding)
        catches, lowest = np.empty(shocks.shape), np.full(runs, np.inf)
        for year, shock in enumerate(shocks):
            fishable = numbers * (weight - lighter * density) * select
            laying = numbers * (eggs - fewer * density)
            if self.policy == "constantf":
                fishing = controls[0]
            else:
                potential = laying.sum(axis=0) * np.exp(-self.mortality)
                fishing = self._fishing_for(self._wanted(controls, potential, year), fishable)
            deaths = self.mortality + select * fishing
            survival = np.exp(-deaths)
            catches[year] = fishing * (fishable * (1 - survival) / deaths).sum(axis=0)
            laid = (laying * survival).sum(axis=0)
            np.minimum(lowest, laid, out=lowest)
            numbers *= survival
            # The last age keeps the mean density of the cohorts that it holds.
            oldest = numbers[-1] + numbers[-2]
            mixed = (numbers[-2:] * density[-2:]).sum(axis=0) / (oldest + _TINY)
            numbers[1:], density[1:] = numbers[:-1].copy(), density[:-1].copy()
            numbers[-1], density[-1] = oldest, mixed
            numbers[0] = self.recruits(laid, shock)
            density[0] = self._density(numbers[0])
        return Outcome(catches, lowest < b.extinction * self.unfished_eggs)

    def recruits(self, eggs: Array, shock: Array) -> Array:
        """Equation 2.4. Below 1 / Rmax the denominator bends, and never reaches 1 / (2 Rmax)."""
        b = self.biology
        denominator = b.alpha + b.beta / (eggs + _TINY) + b.sigma * shock
        half = 0.5 / b.maxrecruits
        floored = half * (1 + np.exp(np.minimum(denominator / half - 2, 0)))
        recruits: Array = 1 / np.where(denominator > 2 * half, denominator, floored)
        return recruits

    def _wanted(self, controls: Array, potential: Array, year: int) -> Array:
        wanted: Array = controls[0]
        if self.policy == "adaptive":  # equation 2.5
            surplus = np.maximum(potential - controls[1], 0)
            ramp = np.minimum(surplus / (ONSET * self.unfished_eggs), 1)
            wanted = wanted * surplus**self.theta * (ramp * ramp * (3 - 2 * ramp))
        elif self.policy == "phasein" and year < 3:
            wanted = wanted * (self.first_share + (1 - self.first_share) * year / 3)
        return wanted

    def _fishing_for(self, wanted: Array, fishable: Array) -> Array:
        """The F that takes the wanted catch, smoothly capped below what `maxf` takes."""
        select, most_f = self.biology.selectivity[:, None], self.biology.maxf
        deaths = self.mortality + select * most_f
        most = most_f * (fishable * (-np.expm1(-deaths) / deaths)).sum(axis=0) + _TINY
        share, rest = wanted / most, 1 - EASY_SHARE
        bent = 1 - rest * np.exp(np.minimum(EASY_SHARE - share, 0) / rest)
        catch = np.where(share > EASY_SHARE, bent * most, wanted)
        # Catch is concave in F, so Newton's method climbs from zero to the root without passing it.
        first_slope = fishable.sum(axis=0) * (-np.expm1(-self.mortality) / self.mortality)
        fishing: Array = catch / (first_slope + _TINY)
        todo = np.ones(len(fishing), bool)
        for _ in range(100):
            fished = select * fishing
            deaths = fished + self.mortality
            survival = np.exp(-deaths)
            dying = (1 - survival) / deaths
            slope = (fishable * (dying + fished * (survival - dying) / deaths)).sum(axis=0)
            step = (catch - fishing * (fishable * dying).sum(axis=0)) / (slope + _TINY) * todo
            fishing += step
            todo &= np.abs(step) > 1e-7  # per run, so the batch cannot change a result
            if not todo.any():
                break
        return fishing
