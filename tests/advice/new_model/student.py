"""A stock model as a newcomer would add one: Fox's, in yearly steps, with Student's t errors."""

from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Objective, scored
from gadgetpy.fisheries.courses import Courses, Dynamics
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import read_fishery
from gadgetpy.keywords import keyword
from gadgetpy.models.stock import Abundance, StockModel
from gadgetpy.parameters import Parameter, Parameters

FREEDOM = 8


@dataclass(frozen=True)
class Settings(Inputs):
    process_sd: float = keyword("processsd", 0.0, "of the biomass, in projections")


def build(settings, folder, warn):
    return Student(settings, read_fishery(settings, warn, "catch"))


class Student(StockModel):
    kind = "student"
    description = "Fox's model with t errors"
    objective = Objective.LIKELIHOOD

    def defaults(self, given):
        size, (index,) = 8 * self.fishery.catch.max(), self.fishery.indices.values()
        guesses = {"r": 0.3, "k": size, "q": index.values[0] / size, "sd": 0.2}
        return Parameters.of(Parameter(name, x, x / 20, x * 20) for name, x in guesses.items())

    def courses(self, values):
        r, k = values["r"], values["k"]

        def year(rows, biomass, f):
            return biomass * (1 + r[rows] * np.log(k[rows] / biomass) - f), biomass

        biomass, rates = [k], []
        for catch in self.fishery.catch:
            rates.append(np.minimum(catch / biomass[-1], 0.9))
            biomass.append(year(slice(None), biomass[-1], rates[-1])[0])
        biomass, bmsy = np.array(biomass).T, k[:, None] / np.e
        past = biomass, biomass[:, :-1], np.array(rates).T
        dynamics = Dynamics(year, np.full(len(k), 0.9), self.settings.process_sd)
        return Courses(self.fishery.years[0], *past, r[:, None] * bmsy, bmsy, dynamics)

    def abundance(self, values):
        ((name, index),) = self.fishery.indices.items()
        mean = self.courses(values).mean[0, np.searchsorted(self.fishery.years, index.years)]
        return {name: Abundance(index.years, index.values, values["q"] * mean)}

    def evaluate(self, points):
        return [self._evaluate(self.by_name(point)) for point in points]

    def _evaluate(self, values):
        (index,) = self.abundance(values).values()
        errors = np.log(index.observed / index.predicted) / values["sd"]
        terms = np.log(values["sd"]) + (FREEDOM + 1) / 2 * np.log1p(errors**2 / FREEDOM)
        return scored(float(terms.sum()), {"index": float(terms.sum())})
