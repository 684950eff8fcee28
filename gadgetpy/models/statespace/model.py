"""The state-space model as a stock model: its score, its result, and its draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array, Component, Evaluation, Objective, failed
from gadgetpy.fisheries.courses import Courses
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.naming import OTHER_NAMES
from gadgetpy.fisheries.result import COLUMNS, INDEX_COLUMNS, ends_of
from gadgetpy.models.base import Assessment
from gadgetpy.models.capabilities import Yearly
from gadgetpy.models.statespace import checks, starts
from gadgetpy.models.statespace.density import Density
from gadgetpy.models.statespace.kernels import H
from gadgetpy.models.statespace.laplace import Mode, NoModeError
from gadgetpy.models.statespace.observations import B, Observations
from gadgetpy.models.statespace.residuals import one_step_ahead
from gadgetpy.models.statespace.settings import Settings
from gadgetpy.models.statespace.states import (
    REFERENCE_POINTS,
    Spread,
    Stock,
    courses_of,
    stochastic_factors,
)
from gadgetpy.models.stock import Abundance, ResidualSeries, StockModel
from gadgetpy.parameters import Parameters

_NO_MODE = "the data leave no one course of biomass and F clearly the likeliest"
_DERIVED = ("msy", "bmsy", "fmsy_rate", "b_bmsy", "f_fmsy", "r", "b0", "depletion")
_LABELS = {
    "m": "MSY without process error",
    "msy": "MSY",
    "qf": "F per unit of effort",
    "sdb": "Process sd of biomass",
    "sdf": "Process sd of F",
    "sdc": "Observation sd of catch",
    "sdi": "Observation sd of the index",
    "sde": "Observation sd of effort",
}


class StateSpace(StockModel):
    kind = "statespace"
    objective = Objective.LIKELIHOOD
    has_gradient = has_local_minima = has_cliffs = True
    settings: Settings

    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        super().__init__(settings, fishery)
        self.description = f"the state-space model of {fishery.path}"
        self.density = density = Density(settings, fishery)
        self.names = density.names
        own = [*density.data.names[:-2], "states", "states"]
        own += [*(f"prior.{prior.parameter}" for prior in density.priors), "states", "states"]
        self._components = list(dict.fromkeys(own))
        self._places = np.array([self._components.index(name) for name in own])

    def other_names(self) -> Mapping[str, str]:
        return {other: own for other, own in OTHER_NAMES.items() if other not in _DERIVED}

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        return starts.automatic_start(self.density, self.settings)

    def fixed(self) -> dict[str, float]:
        return {"n": n} if (n := self.settings.fixed_shape) else {}

    def other_starts(self, start: Parameters) -> Array:
        return starts.other_starts(self.density, start, lambda point: self._score(point).score)

    def sensitive(self, points: Array) -> Array:
        """No valley is narrow, since the states absorb a change in the parameters."""
        return np.ones(len(points))

    def facts(self) -> list[str]:
        years, columns = self.fishery.years, listed(map(quoted, self.fishery.headers), 30)
        lines = [f"Data: {years[0]:.0f}-{years[-1]:.0f}, columns {columns}; with process error"]
        if seasons := len(self.density.seasons):
            lines.append(f"The catches are of {seasons + 1} seasons, and F has a seasonal pattern")
        if untimed := [n for n, i in self.density.indices.items() if np.isnan(i.times).any()]:
            line = self.settings.line("indextimes", "start")
            lines.append(
                f"Taken to be in mid-year: {listed(untimed)}; {line} reads it as SPiCT does"
            )
        return lines

    def component(self, name: str) -> Component:
        return Component(name, 8 if name.startswith("prior.") else 7 if name == "catch" else 1)

    # The score

    def evaluate(self, points: Array) -> list[Evaluation]:
        return [self._score(point) for point in points]

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        """The integral is no sum of its components, so they have no gradient of their own."""
        return [self._score(point, bool((weights == 1).all())) for point in points]

    def _score(self, point: Array, with_gradient: bool = False) -> Evaluation:
        if not (point > 0).all():
            return failed("every parameter must be above 0")
        with np.errstate(all="ignore"):
            linear = self.density.at(point)
            try:
                mode = Mode(self.density.data, linear.terms)
            except NoModeError:
                return failed(_NO_MODE)
            series, states = mode.parts()
            parts = np.bincount(self._places, [*series, *linear.priors[0].real, states]).tolist()
            gradient = linear.slopes(mode.gradient()[0]) / point if with_gradient else None
        if not math.isfinite(score := sum(parts)):
            return failed(_NO_MODE)
        return Evaluation(score, dict(zip(self._components, parts, strict=True)), gradient=gradient)

    def log_likelihood(self, evaluation: Evaluation) -> float:
        return -sum(x for name, x in evaluation.components.items() if not name.startswith("prior."))

    # The stock

    def stock(self, point: Array, data: Observations | None = None) -> Stock:
        is_stochastic = self.settings.reference_points == "stochastic"
        try:
            with np.errstate(all="ignore"):
                return Stock(self.density, self.fishery.years, point, is_stochastic, data)
        except NoModeError:
            raise GadgetpyError(f"{self.description} fails here: {_NO_MODE}") from None

    def _points(self, values: Mapping[str, Array]) -> Array:
        return np.column_stack([values[name] for name in self.names])

    def courses(self, values: Mapping[str, Array]) -> Courses:
        """The likeliest at each point."""
        stocks = [self.stock(point) for point in self._points(values)]
        own = {key: np.array([stock.values[key] for stock in stocks]) for key in stocks[0].values}
        references = np.array([stock.references for stock in stocks])
        return courses_of(self.fishery.years, own, references, [s.by_year(s.logs) for s in stocks])

    def derived_rows(self, points: Array) -> dict[str, Array]:
        rows = np.full((len(points), len(_DERIVED)), np.nan)
        for row, point in zip(rows, points, strict=True):
            try:
                derived = self.stock(point).derived
            except GadgetpyError:
                continue
            row[:] = [derived[key] for key in _DERIVED]
        return dict(zip(_DERIVED, rows.T, strict=True))

    def quantities(self, points: Array) -> dict[str, Array]:
        """A profile moves only the parameters, so that of a state would be far too narrow."""
        values = {key: np.exp(x) for key, x in self.density.quantities(np.log(points)).items()}
        found = np.array([values[key] for key in ("m", "bmsy", "fmsy_rate")])
        if self.settings.reference_points == "stochastic":
            factors = stochastic_factors(*(values[key] for key in ("fmsy_rate", "n", "sdb")))
            found *= np.where((factors > 0).all(axis=0), factors, 1)
        return dict(zip(REFERENCE_POINTS, found, strict=True)) | {"r": values["r"]}

    def abundance(self, values: Mapping[str, Array]) -> dict[str, Abundance]:
        return self._abundance(self.stock(self._points(values)[0]))

    def predicted_abundance(self, values: Mapping[str, Array], end: int) -> dict[str, Abundance]:
        data, known = self.density.data, self.on(self.fishery.until(end))
        assert isinstance(known, StateSpace)
        kept = data.kinds != B
        for name, count in zip(known.density.data.names, known.density.data.counts, strict=True):
            if name in data.names and not name.startswith("prior.b_"):
                kept[data.of_series(name)[:count]] = True
        return self._abundance(self.stock(self._points(values)[0], data.fitting(kept)))

    def _abundance(self, stock: Stock) -> dict[str, Abundance]:
        found = {}
        for name, index in self.density.indices.items():
            biomass = np.exp(stock.logs[stock.data.firsts[stock.data.of_series(name)], B])
            q = stock.values["q" + self.density.suffixes[name]]
            found[name] = Abundance(index.years, index.values, q * biomass)
        return found

    def fitted(self, point: Array) -> dict[str, Array]:
        """In a year with no value, an index is fitted to the biomass in mid-year."""
        columns, stock = super().fitted(point), self.stock(point)
        biomass = np.exp(stock.logs[stock.data.node(self.fishery.years + 0.5), B])
        for name, suffix in self.density.suffixes.items():
            own = columns[f"fitted_{name}"]
            own[np.isnan(own)] = stock.values["q" + suffix] * biomass[np.isnan(own)]
        return columns

    def uninformed(self) -> list[str]:
        empty = [
            self.density.suffixes[n] for n, i in self.density.indices.items() if not len(i.values)
        ]
        return [stem + suffix for suffix in empty for stem in ("q", "sdi")]

    def yearly(self, point: Array) -> Yearly:
        """Catches are data too, so every year has some to peel."""
        series, years = self.stock(point).series, self.fishery.years.astype(int).tolist()
        words = {key: COLUMNS[key] for key in ("biomass", "f", "b_bmsy", "end_b_bmsy", "f_fmsy")}
        rows = [{"year": y} | {k: float(series[k][i]) for k in words} for i, y in enumerate(years)]
        return Yearly(words, rows)

    def residual_series(self, estimate: Parameters) -> dict[str, ResidualSeries]:
        data, found = self.density.data, {}
        with np.errstate(all="ignore"):
            values = one_step_ahead(self.stock(estimate.values).mode, len(self.density.observed))
        for name in self.density.observed:
            rows = data.of_series(name)
            rows = rows[np.isfinite(values[rows])]
            found[name] = ResidualSeries(data.times[rows], values[rows], one_step_ahead=True)
        return found

    def diagnose(self, estimate: Parameters) -> Assessment:
        stock = self.stock(estimate.values)
        warnings = [*checks.variances(estimate), *checks.reference_points(stock, self.settings)]
        found = Assessment(
            warnings=warnings, remedy="give r and depletion priors in a priorfile, or fix n"
        )
        found.doubts += checks.productivity(stock)
        kind = "stochastic" if stock.is_stochastic else "deterministic"
        plain = {key: stock.values[key] for key in ("m", "bmsy", "fmsy_rate")}
        found.details |= {"process_error": True, "reference_points": kind, "deterministic": plain}
        found.details["vanished"] = checks.vanished(estimate)
        found.details["index_fits"] = {
            name: {"year": years.astype(int), "time": stock.data.times[stock.data.of_series(name)]}
            | dict(zip(INDEX_COLUMNS, (seen, fit, np.log(seen / fit)), strict=True))
            for name, (years, seen, fit) in self._abundance(stock).items()
        }
        fmsy, power = stock.values["fmsy_rate"], stock.values["n"] - 1
        rates = np.linspace(0, max(2.2 * fmsy, 1.1 * stock.series["f"].max()), 61)
        left = np.maximum(1 - power * rates / stock.values["r"], 0) ** (1 / power)
        found.details["equilibrium"] = {"f": rates, "catch": rates * left * stock.values["binf"]}
        return found

    def assess(self, estimate: Parameters) -> Assessment:
        found = super().assess(estimate)
        found.details["labels"]["estimates"] |= _LABELS
        return found

    # Uncertainty

    def spread(self, point: Array, names: Sequence[str], covariance: Array) -> Spread:
        """`covariance` is that of the named parameters."""
        try:
            with np.errstate(all="ignore"):
                return Spread.about(self.stock(point), [*map(self.names.index, names)], covariance)
        except NoModeError:
            raise GadgetpyError(f"{self.description} fails beside its fit: {_NO_MODE}") from None

    def with_errors(
        self, assessment: Assessment, point: Array, names: Sequence[str], covariance: Array
    ) -> Assessment:
        spread = self.spread(point, names, covariance)
        stock, details = spread.stock, dict[str, Any](assessment.details)
        errors = {key: sd * stock.derived[key] for key, sd in spread.derived_sds().items()}
        sds = spread.series_sds()
        details["intervals_by_year"] = [
            {"year": int(year)}
            | {
                key + end: value
                for key, own in stock.series.items()
                for end, value in _interval(own[i], sds[key][i]).items()
            }
            for i, year in enumerate(stock.years)
        ]
        node = stock.last_node
        ratios = zip(
            ("b_bmsy", "f_fmsy"), stock.status_at(node), spread.status_sds(node), strict=True
        )
        details["last_observed"] = {"time": H * (node + stock.data.origin)} | {
            key + end: x for key, value, sd in ratios for end, x in _interval(value, sd).items()
        }
        influences = checks.influences(spread)
        details["priors"] = [each._asdict() for each in influences]
        warnings = [*assessment.warnings, *checks.deciding_priors(influences)]
        return replace(assessment, standard_errors=errors, details=details, warnings=warnings)

    def drawn_courses(self, point: Array, points: Array, rng: np.random.Generator) -> Courses:
        columns = np.flatnonzero((points != point).any(axis=0)).tolist()
        spread = self.spread(point, [self.names[i] for i in columns], np.eye(len(columns)))
        with np.errstate(all="ignore"):
            return spread.courses(columns, points, rng)


def _interval(value: float, sd: float) -> dict[str, float]:
    return dict(zip(("", "_lower", "_upper"), (value, *ends_of(value, sd)), strict=True))
