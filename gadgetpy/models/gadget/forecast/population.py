"""One species of a Gadget model, as the `Population` that catch options and long runs take."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted, suggestion
from gadgetpy.evaluation import Array, Indices
from gadgetpy.fisheries.population import Basis, Year
from gadgetpy.fisheries.summary import Measures, Summary
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.assessment.species import species_of
from gadgetpy.models.gadget.forecast import past
from gadgetpy.models.gadget.forecast.onward import Onward
from gadgetpy.models.gadget.simulator import Simulator
from gadgetpy.models.gadget.simulator.course import Course
from gadgetpy.models.gadget.simulator.tape import Vector, join
from gadgetpy.models.gadget.versions import data_years

_ROUNDING = 0.005  # by which shares that are written to two decimals may miss a sum of 1


class GadgetPopulation:
    """`points` are in the description's order, and `summaries` are those of the first."""

    def __init__(
        self,
        model: Description,
        simulator: Simulator,
        measures: Measures,
        summaries: Sequence[Summary],
        points: Array,
        basis: Basis,
    ) -> None:
        time, every = model.time, species_of(model, measures)
        if len(time.steps()) < len(time.months):
            raise GadgetpyError(f"{model.path}: a forecast needs a model of at least a year")
        own = [species.name for species in every].index(basis.species)
        self._model, self._measures, self._species = model, measures, every[own]
        self.recent_years: Sequence[int] = _recent(model, summaries[own].catch, basis.recent)
        self._recruit_years = {
            stock.key: _recent(model, summary.recruitment, basis.recent)
            for species, summary in zip(every, summaries, strict=True)
            for stock in species.stocks
        }
        if not self.recent_years or not self._recruit_years[self._species.stocks[0].key]:
            lacks = "recruits" if self.recent_years else "a catch"
            raise GadgetpyError(f"{model.path}: {basis.species} has no whole year with {lacks}")
        read = simulator.record(self._pick, time.last_year)
        found = [read(point) for point in points]
        tables = {name: np.vstack([one[name] for one in found]) for name in found[0]}
        self._points, self.state = points, tables["state"]
        self.year = time.last_year + (time.last_step == len(time.months))
        self.rest_f = self._f(tables["rest"]) if self.year == time.last_year else None
        self.ssb_is_at_start = not measures.ssb_step
        self._set_recruits(tables["recruits"])
        catching = self._set_fleets(tables["catches"], tables["rates"], basis.shares)
        onward = partial(Onward, model, simulator.max_ratio, self._species)
        slots = measures.ssb_step, self._entries, self._outings, catching
        self._onward = {False: onward(1, *slots)}
        if self.rest_f is not None:
            self._onward[True] = onward(time.last_step + 1, *slots)
        self._spawners, self._reference = self._weights()

    def _pick(self, course: Course) -> dict[str, Vector]:
        years, last_step = self.recent_years, self._model.time.last_step
        fishing = past.fishing(course, self._species, years)
        recruits = past.recruits(course, self._recruit_years)
        self._outings, self._entries = list(fishing), list(recruits)
        rest = [step for step in course.steps if step.year in years and step.step > last_step]
        count = len({step.year for step in rest}) or 1
        return {
            "state": past.state_of(course),
            "catches": join([catch for catch, _ in fishing.values()]),
            "rates": join([rate for _, rate in fishing.values()]),
            "recruits": join(list(recruits.values())),
            "rest": past.catch_and_f(course, self._species, rest)[1] * (1 / count),
        }

    def _set_recruits(self, recent: Array) -> None:
        """The species' own become those of one recruit. Other species keep their recent mean."""
        keys = {stock.key for stock in self._species.stocks}
        lengths = {stock.key: len(stock.lengths) for stock in self._model.stocks}
        sizes = np.repeat([lengths[slot.key] for slot in self._entries], 2)
        is_own = np.repeat([slot.key in keys for slot in self._entries], 2).repeat(sizes)
        is_number = np.tile([True, False], len(self._entries)).repeat(sizes)
        total = recent[:, is_own & is_number].sum(axis=1, keepdims=True)
        self._recruit = recent * is_own / np.where(total > 0, total, np.inf)
        self._other_recruits = recent * ~is_own
        self.recruit_age = min(slot.age for slot in self._entries if slot.key in keys)

    def _set_fleets(self, catches: Array, rates: Array, given: Mapping[str, float]) -> set[str]:
        """Returns the fleets that take the species."""
        fleets = np.array([slot.key for slot in self._outings])
        catching = [f for f in self._model.fleets if catches[0, fleets == f.key].any()]
        names = {fleet.key: readable(fleet.name) for fleet in catching}
        chosen = _chosen_shares(given, names, self.recent_years)
        is_free = ~np.isin(fleets, list(chosen))
        self._pattern = _as_shares(catches * is_free) * max(1 - sum(chosen.values()), 0)
        for key, share in chosen.items():
            self._pattern += share * _as_shares(catches * (fleets == key))
        self._pattern = _as_shares(self._pattern)
        self._other_rates = rates * ~np.isin(fleets, list(names))
        self._is_in_rest = np.array([s.step > self._model.time.last_step for s in self._outings])
        self.shares: Mapping[str, float] = {
            name: float(self._pattern[0, fleets == key].sum()) for key, name in names.items()
        }
        return set(names)

    def _weights(self) -> Array:
        """Of each cell of the state, in the SSB and in the harvest rate's biomass."""
        parts = []
        for stock in self._model.stocks:
            weights = np.zeros((2, len(stock.areas), 2, len(stock.ages), len(stock.lengths)))
            if any(stock.key == own.key for own in self._species.stocks):
                weights[0, :, 1] = np.reshape(self._species.spawners.get(stock.key, 0.0), (-1, 1))
                weights[1, :, 1] = stock.lengths.midpoints >= (self._measures.harvest_length or 0)
            parts.append(weights.reshape(2, -1))
        return np.hstack(parts)

    def _f(self, at_age: Array) -> Array:
        if ages := self._measures.f_ages:
            return np.asarray(at_age[:, np.isin(self._species.ages, ages)].mean(axis=1))
        return np.asarray(at_age.max(axis=1))

    def ssb(self, state: Array) -> Array:
        return np.asarray(np.einsum("ij,j->i", state, self._spawners))

    def reference(self, state: Array) -> Array:
        return np.asarray(np.einsum("ij,j->i", state, self._reference))

    def run(
        self, rows: Indices, state: Array, asked: Array, recruits: Array, rest: bool = False
    ) -> Year:
        pattern = self._pattern[rows]
        if rest:
            pattern = _as_shares(pattern * self._is_in_rest)
        young = self._recruit[rows] * recruits[:, None] + self._other_recruits[rows]
        amounts = pattern * asked[:, None] + self._other_rates[rows]
        inputs = np.hstack([self._points[rows], state, young, amounts])
        end, ssb, catch, f = self._onward[rest](inputs)
        spawners = self.ssb(state) if self.ssb_is_at_start and not rest else ssb[:, 0]
        return Year(end, catch.sum(axis=1), self._f(f), spawners)


def _recent(model: Description, series: Array, count: int) -> list[int]:
    """The last years, up to the end of the data, that have the whole of a figure above 0."""
    last = max(data_years(model), default=model.time.last_year)
    return [y for y, x in zip(model.time.years, series, strict=True) if x > 0 and y <= last][
        -count:
    ]


def _as_shares(amounts: Array) -> Array:
    total = amounts.sum(axis=1, keepdims=True)
    return np.asarray(amounts / np.where(total > 0, total, np.inf))


def _chosen_shares(
    given: Mapping[str, float], names: Mapping[str, str], years: Sequence[int]
) -> dict[str, float]:
    keys = {name.lower(): key for key, name in names.items()}
    for name in (name for name in given if name.lower() not in keys):
        cause = f"no fleet {quoted(name)} took the species in {listed(map(str, years))}"
        raise GadgetpyError(f"-share: {cause}; {suggestion(name, names.values())}, or -recent N")
    chosen = {keys[name.lower()]: share for name, share in given.items()}
    total = sum(chosen.values())
    if total > 1 + _ROUNDING or (len(chosen) == len(names) and total < 1 - _ROUNDING):
        raise GadgetpyError(f"-share: they add up to {total:g}; all the fleets' shares make 1")
    return chosen
