"""What both ways of conditioning share: surveys, priors, reference points and warnings."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array, Component, Evaluation, failed
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Assessment, ResidualGroup
from gadgetpy.models.pellatomlinson.dynamics import Course, Stock
from gadgetpy.models.pellatomlinson.fishery import Fishery
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.parameters import Parameter, Parameters

SHAPE_BOUNDS = (0.01, 20.0)
_USUAL_SHAPES = (0.1, 10.0)  # Bmsy between 8% and 77% of binf
_GADGET_KINDS = {"catch": 7, "collapse": 2, "survey": 1}


class PellaTomlinson(Model):
    kind = "pellatomlinson"
    settings: Settings

    def __init__(
        self, settings: Settings, fishery: Fishery, names: list[str], sizes: Mapping[str, int]
    ) -> None:
        """`sizes` has the number of residuals in each of the conditioning's own components."""
        self.settings, self.fishery, self.names = settings, fishery, tuple(names)
        self.description = f"the Pella-Tomlinson model of {fishery.path}"
        paths = (settings.datafile, settings.indexfile, settings.surveyfile, settings.priorfile)
        self.files = [path for path in paths if path]
        self._sizes = dict(sizes)
        self._own = len(sizes)
        if fishery.surveys:
            self._sizes["survey"] = len(fishery.surveys)
        lowered = [name.lower() for name in names]
        self._priors = []
        for prior in fishery.priors:
            if prior.parameter not in lowered:
                unknown = f"there is no parameter {quoted(prior.parameter)}"
                raise GadgetpyError(
                    f"{prior.where}: {unknown}; expected one of {listed(names, 20)}"
                )
            self._priors.append((lowered.index(prior.parameter), prior.mean, prior.sd))
            self._sizes[f"prior.{names[self._priors[-1][0]]}"] = 1
        ends = accumulate(self._sizes.values(), initial=0)
        self._slices = [slice(*pair) for pair in pairwise(ends)]

    @abstractmethod
    def project(self, points: Array) -> tuple[list[Stock], Course]:
        """The stock that each point stands for, and its course, a row for each."""

    @abstractmethod
    def misfit(self, points: Array, course: Course) -> Array:
        """The residuals of the conditioning's own components, a row for each point."""

    @abstractmethod
    def automatic_start(self) -> dict[str, Parameter]: ...

    @abstractmethod
    def fitted(self, point: Array, course: Course) -> dict[str, Array]:
        """Columns for the table of years."""

    def on(self, fishery: Fishery) -> "PellaTomlinson":
        """The same model of other data."""
        return type(self)(self.settings, fishery)  # type: ignore[call-arg]

    def peeled(self, last_year: int) -> "PellaTomlinson":
        return self.on(self.fishery.until(last_year))

    def uninformed(self) -> list[str]:
        """Parameters on which these data have no bearing."""
        return []

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        with np.errstate(all="ignore"):
            start = self.automatic_start()
        for name, n in self.fixed().items():
            lower, upper = min(n, SHAPE_BOUNDS[0]), max(n, SHAPE_BOUNDS[1])
            start[name] = Parameter(name, n, lower, upper, False)
        return Parameters.of(start[name] for name in self.names)

    def fixed(self) -> dict[str, float]:
        n = self.settings.fixed_shape
        return {} if n is None else {"n": n}

    def facts(self) -> list[str]:
        years, columns = self.fishery.years, listed(map(quoted, self.fishery.headers), 30)
        driver = "catch" if "collapse" in self._sizes else "effort"
        return [f"Data: {years[0]:.0f}-{years[-1]:.0f}, columns {columns}; conditioned on {driver}"]

    def evaluate(self, points: Array) -> list[Evaluation]:
        with np.errstate(all="ignore"):
            stocks, course = self.project(points)
            residuals = self.misfit(points, course)
            if len(self._sizes) > self._own:
                residuals = np.hstack(
                    [residuals, self._outside_information(points, stocks, course)]
                )
            squares = residuals * residuals
            parts = [np.add.reduce(squares[:, part], 1).tolist() for part in self._slices]
        evaluations = []
        for stock, row, *values in zip(stocks, residuals, *parts, strict=True):
            if math.isfinite(score := sum(values)):
                components = dict(zip(self._sizes, values, strict=True))
                evaluations.append(Evaluation(score, components, row))
            elif stock.is_possible():
                evaluations.append(failed("the stock dies out, or q is not above 0"))
            else:
                evaluations.append(failed("m, binf, n, q and b0 must all be above 0"))
        return evaluations

    def _outside_information(self, points: Array, stocks: list[Stock], course: Course) -> Array:
        """The second term of equation 26, and its like for each prior."""
        rows = []
        for point, stock, biomass, mortality in zip(
            points, stocks, course.biomass, course.mortality, strict=True
        ):
            surveys = [
                (survey.biomass - self._biomass_at(survey.time, stock, biomass, mortality))
                / survey.sd
                for survey in self.fishery.surveys
            ]
            rows.append(surveys + [(mean - point[i]) / sd for i, mean, sd in self._priors])
        return np.array(rows)

    def _biomass_at(self, time: float, stock: Stock, biomass: Array, mortality: Array) -> float:
        year, part = divmod(time - self.fishery.years[0], 1)
        if part == 0:
            return float(biomass[int(year)])
        try:
            return stock.after(float(biomass[int(year)]), float(mortality[int(year)]), part)
        except (ArithmeticError, ValueError):
            return math.nan

    def component(self, name: str) -> Component:
        return Component(name, 8 if name.startswith("prior.") else _GADGET_KINDS.get(name, 1))

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        return [
            ResidualGroup(size, standardised=index >= self._own)
            for index, size in enumerate(self._sizes.values())
        ]

    def course_at(self, point: Array) -> tuple[Stock, Course]:
        with np.errstate(all="ignore"):
            (stock,), course = self.project(point[None])
        return stock, Course(*(series[0] for series in course))

    def catchability(self, point: Array) -> float:
        """The q that turns F into effort: with several indices, the first one's."""
        return float(point[next(i for i, name in enumerate(self.names) if name[0] == "q")])

    def derived(self, point: Array) -> dict[str, float]:
        stock, course = self.course_at(point)
        bmsy = stock.bmsy if stock.is_possible() else math.nan
        rate = stock.m / bmsy
        effort = rate / self.catchability(point)  # equation 4
        derived = {
            "fmsy": effort,
            "umsy": stock.m / effort,
            "bmsy": bmsy,
            "fmsy_rate": rate,
            "b_bmsy": float(course.biomass[-1]) / bmsy,
            "f_fmsy": float(course.mortality[-1]) / rate,
        }
        return derived if "binf" in self.names else derived | {"binf": stock.binf, "b0": stock.b0}

    def year_table(self, point: Array) -> list[dict[str, Any]]:
        stock, course = self.course_at(point)
        with np.errstate(all="ignore"):
            columns = {
                "year": self.fishery.years.astype(int),
                "catch": self.fishery.catch,
                "fitted_catch": course.mortality * course.mean,
                "biomass": course.biomass[:-1],
                "mean_biomass": course.mean,
                "f": course.mortality,
                "b_bmsy": course.biomass[:-1] / stock.bmsy,
                "f_fmsy": course.mortality * stock.bmsy / stock.m,
            }
            columns |= self.fitted(point, course)
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def assess(self, estimate: Parameters) -> Assessment:
        point = estimate.values
        assessment = self.diagnose(estimate)
        assessment.derived = self.derived(point)
        stock, course = self.course_at(point)
        rates = np.linspace(0, max(2.2 * stock.m / stock.bmsy, 1.1 * course.mortality.max()), 61)
        assessment.details = {
            "years": self.year_table(point),
            "equilibrium": {"f": rates, "catch": stock.equilibrium_yield(rates)},
            "indices": list(self.fishery.indices) if "collapse" in self._sizes else [],
        }
        return assessment

    def diagnose(self, estimate: Parameters) -> Assessment:
        stock, course = self.course_at(estimate.values)
        found = Assessment()
        remedy = "fix n (n schaefer, or n fox), give it a prior"
        remedy += (
            ", or use form three" if self.settings.form == "five" and "catch" in self._sizes else ""
        )
        if "n" in estimate.free_names and not _USUAL_SHAPES[0] < stock.n < _USUAL_SHAPES[1]:
            running = "to zero" if stock.n < 1 else "away"
            cause = (
                f"n is running {running} ({stock.n:.3g}), as the data do not show the curve's shape"
            )
            found.warnings.append(f"the fit is ill determined: {cause}; {remedy}")
            found.degenerate = True
        ratio = course.mortality * stock.bmsy / stock.m
        if not ratio.min() <= 1 <= ratio.max():
            side = "above" if ratio.max() < 1 else "below"
            cause = f"fmsy lies {side} all the observed effort, so m and fmsy are extrapolations"
            found.warnings.append(f"the fit is ill determined: {cause}; add a survey, or {remedy}")
        return found
