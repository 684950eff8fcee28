"""Plain, slow versions of the built-in models, written straight from the papers' equations.

The tests check our models against them, and the benchmarks time our models beside them.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp


def integrated_catches(m, binf, n, q, b0, effort, rtol=1e-8):
    """Equations 1 and 3 of Rivard & Bledsoe, by `solve_ivp` a year at a time."""

    def rates(_, state, fishing):
        biomass = max(state[0], 1e-300)
        share = biomass / binf
        if n == 1:
            growth = -math.e * m * share * math.log(share)
        else:
            growth = n ** (n / (n - 1)) / (n - 1) * m * (share - share**n)
        return [growth - fishing * biomass, fishing * biomass]

    biomass, catches = b0, []
    for fishing in q * np.asarray(effort):
        year = solve_ivp(
            rates, (0, 1), [biomass, 0], args=(fishing,), rtol=rtol, atol=rtol * 1e-3 * biomass
        )
        biomass, catch = year.y[:, -1]
        catches.append(catch)
    return np.array(catches)


class ScalarMenhaden:
    """One replicate at a time, with a loop for every sum."""

    def __init__(self, biology, settings):
        self.b, self.s = biology, settings
        self.ages = range(len(biology.numbers))
        self.last = self.ages[-1]
        self.select, self.weight = biology.selectivity.tolist(), biology.weight.tolist()
        self.crowding = biology.crowding.tolist()
        self.eggs = (biology.females * biology.maturity * biology.fecundity / 1000).tolist()
        survival = math.exp(-settings.mortality)
        alive = [survival**age / (1 - survival * (age == self.last)) for age in self.ages]
        per_recruit = self.spawned(alive, [0] * len(alive), 0)
        self.unfished = (per_recruit - biology.beta) / biology.alpha

    def density(self, recruits):
        return (recruits - self.b.usualrecruits) / (recruits + self.b.usualrecruits)

    def survival(self, age, fishing):
        return math.exp(-self.s.mortality - self.select[age] * fishing)

    def spawned(self, numbers, density, fishing):
        total = 0.0
        for age in self.ages:
            then = min(age + 1, self.last)
            size = 1 - self.crowding[then] * density[age]
            total += numbers[age] * self.survival(age, fishing) * self.eggs[then] * size
        return total

    def catch(self, numbers, density, fishing):
        total = 0.0
        for age in self.ages:
            rate = self.select[age] * fishing
            weight = self.weight[age] * (1 - self.crowding[age] * density[age])
            total += (
                numbers[age]
                * weight
                * rate
                / (rate + self.s.mortality)
                * (1 - self.survival(age, fishing))
            )
        return total

    def fishing(self, controls, year, numbers, density):
        s = self.s
        if s.policy == "constantf":
            return controls[0]
        wanted = controls[0]
        if s.policy == "phasein":
            wanted *= min(1, s.first_share + (1 - s.first_share) * year / 3)
        if s.policy == "adaptive":
            surplus = max(self.spawned(numbers, density, 0) - controls[1], 0)
            ramp = min(surplus / (0.05 * self.unfished), 1)
            wanted *= surplus**s.theta * (3 * ramp**2 - 2 * ramp**3)
        most = self.catch(numbers, density, self.b.maxf)
        if wanted > 0.8 * most:
            wanted = most * (1 - 0.2 * math.exp(-(wanted / most - 0.8) / 0.2))
        before, missed_before, now = 0.0, -wanted, 0.01
        while wanted > 0 and abs(now - before) > 1e-11:  # the secant method
            missed = self.catch(numbers, density, now) - wanted
            before, missed_before, now = (
                now,
                missed,
                now - missed * (now - before) / (missed - missed_before),
            )
        return now if wanted > 0 else 0.0

    def recruits(self, eggs, shock):
        b = self.b
        denominator = b.alpha + b.beta / eggs + b.sigma * shock
        if denominator < 1 / b.maxrecruits:
            denominator = (1 + math.exp(2 * (denominator * b.maxrecruits - 1))) / (
                2 * b.maxrecruits
            )
        return 1 / denominator

    def total_utility(self, controls, shocks):
        numbers = (self.b.abundance * self.b.numbers).tolist()
        density = [self.density(self.b.usualrecruits * cohort) for cohort in self.b.cohort.tolist()]
        total = 0.0
        for year, shock in enumerate(shocks):
            fishing = self.fishing(controls, year, numbers, density)
            catch = self.catch(numbers, density, fishing)
            total += math.log(1 + catch) if self.s.utility == "log" else catch
            young = self.recruits(self.spawned(numbers, density, fishing), shock)
            left = [numbers[age] * self.survival(age, fishing) for age in self.ages]
            oldest = left[-2] + left[-1]
            mixed = (left[-2] * density[-2] + left[-1] * density[-1]) / oldest
            numbers, density = (
                [young, *left[:-2], oldest],
                [self.density(young), *density[:-2], mixed],
            )
        return total

    def score(self, controls):
        shape = (self.s.replicates, self.s.years)
        shocks = np.random.default_rng([self.s.seed, 0]).standard_normal(shape).tolist()
        return -sum(self.total_utility(controls, row) for row in shocks) / len(shocks)
