"""Random age- and length-structured stocks, shaped like Gadget models but far quicker to run.

Each has yearly recruitments, scores by time step, and understocking. The fitted model assumes too
low a natural mortality, so its optimum lies against the understocking penalty, as real ones do.
"""

import numpy as np

from gadgetpy.evaluation import Component, Evaluation
from gadgetpy.optimisers.search import Problem

_AGES, _LENGTHS = np.arange(1, 6), np.arange(3.0, 26)
_MOST_TAKEN = 0.95  # of a length group in one step, as in Gadget
_WEIGHTS = 1e-5 * _LENGTHS**3
# name: start, lower bound, upper bound, true value
_SHARED = {
    "linf": (18, 14, 30, 20),
    "k": (0.8, 0.05, 3, 0.5),
    "recl": (6, 2, 12, 8),
    "sd": (1, 0.3, 3, 1.2),
    "fleet.alpha": (0.9, 0.1, 3, 0.7),
    "fleet.l50": (12, 4, 20, 11),
    "survey.alpha": (0.9, 0.1, 3, 1.5),
    "survey.l50": (12, 3, 22, 8),
}


class Stock:
    def __init__(self, seed: int, years: int = 24) -> None:
        rng, self._years = np.random.default_rng([seed, years]), years
        table = np.array([*_SHARED.values(), *[(1, 0.01, 200, 10)] * years], float)
        self.names = [*_SHARED, *(f"rec{year}" for year in range(years))]
        self.start, self.lower, self.upper, truth = table.T
        truth = truth * np.exp(rng.normal(0, [0.1] * len(_SHARED) + [0.6] * years))
        rates = np.clip(rng.uniform(0.35, 0.7) * rng.lognormal(0, 0.3, 2 * years), 0, 0.9)
        self._catches = np.zeros(2 * years)
        exact = self._project(truth[None], rng.uniform(0.9, 1.4), rates)[:3]
        self._data = [values * rng.lognormal(0, 0.25, values.shape) for values in exact]
        self.components = [
            Component("catch", 0, 300.0, 2 * years),
            Component("survey", 0, 1000.0, years),
            Component("index", 0, 3.0),
            Component("understocking", 2, 10.0, 2 * years, 2.0),
        ]
        self.weights = np.array([component.weight for component in self.components])

    def _project(self, points, mortality, rates=None):
        """With `rates`, the catches are set as those shares of the selected biomass."""
        linf, k, recl, sd, *selection = points[:, : len(_SHARED)].T[:, :, None]
        recruits = 1e9 * points[:, len(_SHARED) :]
        fleet, survey = (
            1 / (1 + np.exp(-alpha * (_LENGTHS - l50)))
            for alpha, l50 in (selection[:2], selection[2:])
        )
        means = linf - (linf - recl) * np.exp(-k * (_AGES - 1))
        spread = np.exp(-0.5 * ((_LENGTHS - means[..., None]) / sd[..., None]) ** 2)
        spread /= spread.sum(axis=2, keepdims=True)
        at_age = recruits[:, :1] * np.exp(-(mortality + 0.5) * (_AGES - 1))
        caught, seen, short = [], [], []
        for year in range(self._years):
            at_age[:, 0] = recruits[:, year]
            numbers = at_age[..., None] * spread
            seen.append(numbers * survey[:, None])
            for step in (2 * year, 2 * year + 1):
                at_length = numbers.sum(axis=1)
                selected = (at_length * fleet) @ _WEIGHTS[:, None]
                if rates is not None:
                    self._catches[step] = rates[step] * selected.item()
                wanted = self._catches[step] * fleet / selected
                taken = np.minimum(wanted, _MOST_TAKEN)
                short.append((at_length * (wanted - taken)) @ _WEIGHTS)
                caught.append(at_length * taken)
                numbers = numbers * ((1 - taken) * np.exp(-mortality / 2))[:, None]
            at_age = np.roll(numbers.sum(axis=2), 1, axis=1)
        seen = np.stack(seen, 1).reshape(len(points), self._years, -1)
        return np.stack(caught, 1), seen, seen.sum(axis=2), np.stack(short, 1)

    def evaluate(self, points: np.ndarray) -> list[Evaluation]:
        *predicted, index, short = self._project(points, 0.4)
        terms = [
            np.square(_shares(found) - _shares(data)).sum(axis=2)
            for found, data in zip(predicted, self._data, strict=False)
        ]
        terms += [self._years * np.log(index / self._data[2]).var(axis=1, keepdims=True), short**2]
        totals = np.column_stack([values.sum(axis=1) for values in terms])
        names = [component.name for component in self.components]
        return [
            Evaluation(float(row @ self.weights), dict(zip(names, row, strict=True)), terms=split)
            for row, split in zip(totals.tolist(), np.hstack(terms), strict=True)
        ]

    def problem(self, seed: int, budget: int) -> Problem:
        first = self.evaluate(self.start[None])[0]
        box = self.lower, self.upper, np.random.default_rng(seed)
        return Problem(
            self.start, first, *box, self.names, self.weights, budget, components=self.components
        )


def _shares(values: np.ndarray) -> np.ndarray:
    return values / values.sum(axis=2, keepdims=True)
