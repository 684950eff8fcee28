"""What both ways of conditioning share: the score, reference points, new data and warnings."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gadgetpy.errors import GadgetpyError, listed, quoted
from gadgetpy.evaluation import Array, Component, Evaluation, Indices, failed
from gadgetpy.fisheries.courses import Courses
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.naming import OTHER_NAMES
from gadgetpy.models.base import Assessment, ResidualGroup
from gadgetpy.models.pellatomlinson import checks, quantities
from gadgetpy.models.pellatomlinson.dynamics import MAX_MORTALITY, Course, Stock
from gadgetpy.models.pellatomlinson.objective import Likelihood, Role, SumOfSquares, Term
from gadgetpy.models.pellatomlinson.outside import Outside
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.models.pellatomlinson.starts import SHAPE_BOUNDS
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.models.stock import ResidualSeries, StockModel
from gadgetpy.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from typing_extensions import Self

_GADGET_KINDS = {"catch": 7, "collapse": 2, "survey": 1}


class PellaTomlinson(StockModel):
    """A subclass says what drives the stock and how the stock is observed.

    The observations are a row of numbers: the subclass's own, then surveys and priors. A copy from
    `data_sets` has many rows, and fits the i-th of its points to the i-th.
    """

    kind = "pellatomlinson"
    settings: Settings
    driver: str
    max_mortality = MAX_MORTALITY

    def __init__(
        self, settings: Settings, fishery: Fishery, terms: Sequence[Term], observed: Array
    ) -> None:
        super().__init__(settings, fishery)
        self.names = tuple(self.parameter_names())
        self.description = f"the Pella-Tomlinson model of {fishery.path}"
        self._outside = Outside(fishery, [*self.names, *quantities.NAMES])
        for prior in fishery.priors:
            if prior.parameter == "depletion" and settings.depletion:
                fixed = "the keyword depletion fixes it, so it can have no prior"
                raise GadgetpyError(f"{prior.where}: {fixed}; keep one of the two")
        self.criterion = self.make_objective([*terms, *self._outside.terms])
        self.objective = self.criterion.objective
        self._components = [term.name for term in self.criterion.terms]
        self._own = len(observed)
        self._observed = np.append(observed, self._outside.observed)[None]
        self._together = False
        wanted = ("m", "binf", "n", "b0" if "b0" in self.names else "binf")
        self._stock_columns = np.array([self.names.index(n) for n in wanted if n in self.names])

    @abstractmethod
    def parameter_names(self) -> list[str]: ...

    @abstractmethod
    def automatic_start(self) -> dict[str, Parameter]: ...

    @abstractmethod
    def course(self, points: Array, stocks: Stocks) -> Course: ...

    @abstractmethod
    def misfit(self, points: Array, stocks: Stocks, course: Course) -> Array:
        """The errors of the subclass's own terms, a row for each point."""

    @abstractmethod
    def observations(self, point: Array, errors: Array) -> Array:
        """The subclass's own observations that would give each row of `misfit` at this point."""

    @abstractmethod
    def years_observed(self) -> Indices:
        """The rows of the years that have an observation."""

    def stocks(self, points: Array) -> Array:
        """The m, binf, n and b0 that each point stands for."""
        values = points.take(self._stock_columns, 1)
        if self.settings.depletion:
            values[:, 3] *= self.settings.depletion
        return values

    def make_objective(self, terms: Sequence[Term]) -> SumOfSquares:
        if self.settings.objective == "likelihood":
            return Likelihood(terms, self.settings.least_sd)
        return SumOfSquares(terms)

    def log_determinant(self, points: Array, course: Course) -> Array | float:
        """What the scaling of the first term's errors adds to a negative log-likelihood."""
        return 0.0

    def other_names(self) -> Mapping[str, str]:
        return OTHER_NAMES

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        with np.errstate(all="ignore"):
            return self._completed(self.automatic_start())

    def _completed(self, start: dict[str, Parameter]) -> Parameters:
        for name, n in self.fixed().items():
            lower, upper = min(n, SHAPE_BOUNDS[0]), max(n, SHAPE_BOUNDS[1])
            start[name] = Parameter(name, n, lower, upper, False)
        return Parameters.of(start[name] for name in self.names)

    def fixed(self) -> dict[str, float]:
        n = self.settings.fixed_shape
        return {} if n is None else {"n": n}

    def facts(self) -> list[str]:
        years, columns = self.fishery.years, listed(map(quoted, self.fishery.headers), 30)
        span = f"{years[0]:.0f}-{years[-1]:.0f}"
        return [f"Data: {span}, columns {columns}; conditioned on {self.driver}"]

    def component(self, name: str) -> Component:
        return Component(name, 8 if name.startswith("prior.") else _GADGET_KINDS.get(name, 1))

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        return self.criterion.groups()

    # The score

    def project(self, points: Array, together: bool = False) -> tuple[Stocks, Course]:
        stocks = Stocks(self.stocks(points), together or self._together)
        return stocks, self.course(points, stocks)

    def errors(self, points: Array, stocks: Stocks, course: Course) -> Array:
        """Of every term, before the objective weighs them."""
        errors = self.misfit(points, stocks, course)
        if not self._outside.terms:
            return errors
        gaps = self._observed[:, self._own :] - self._outside_fitted(points, stocks, course)
        return np.hstack([errors, gaps / self._outside.deviations])

    def errors_at(self, point: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.errors(point[None], *self.project(point[None]))

    def _outside_fitted(self, points: Array, stocks: Stocks, course: Course) -> Array:
        values = dict(zip(self.names, points.T, strict=True))
        if any(name not in values for name in self._outside.names):
            values = quantities.of(stocks, course, self.catchability(points)) | values
        return self._outside.fitted(stocks, course, values)

    def _scored(self, points: Array) -> tuple[Stocks, Array, list[Array]]:
        with np.errstate(all="ignore"):
            stocks, course = self.project(points)
            errors = self.errors(points, stocks, course)
            return stocks, *self.criterion.score(errors, self.log_determinant(points, course))

    def residual_rows(self, points: Array) -> Array:
        """The residuals alone. A point that fails has some that are not finite."""
        return self._scored(points)[1]

    def evaluate(self, points: Array) -> list[Evaluation]:
        stocks, residuals, parts = self._scored(points)
        evaluations: list[Evaluation] = []
        for row, *values in zip(residuals, *(part.tolist() for part in parts), strict=True):
            if math.isfinite(score := sum(values)):
                components = dict(zip(self._components, values, strict=True))
                evaluations.append(Evaluation(score, components, row))
            elif Stock(*stocks.values[len(evaluations)].tolist()).is_possible():
                evaluations.append(failed("the stock dies out, or q is not above 0"))
            else:
                evaluations.append(failed("m, binf, n, q and b0 must all be above 0"))
        return evaluations

    def log_likelihood(self, evaluation: Evaluation) -> float:
        """Under `objective likelihood`: of the data without the priors, with every constant."""
        total = np.log(self._outside.deviations[: len(self.fishery.surveys)]).sum()
        for term in self.criterion.terms:
            if term.role is Role.SERIES or term.name == "survey":
                constant = math.log(2 * math.pi) + (term.role is Role.SERIES)
                total += evaluation.components[term.name] + term.weight * term.size * constant / 2
        return -float(total)

    # New data

    def data_sets(self, point: Array, residuals: Array) -> "Self":
        """A copy with a data set for each row: the one that leaves those residuals at the point."""
        return self.simulated(point, self.criterion.errors(residuals, self.errors_at(point)))

    def simulated(self, point: Array, errors: Array, centre: Array | None = None) -> "Self":
        """The same for rows of `errors`. Surveys and priors scatter about `centre`, if given."""
        with np.errstate(all="ignore"):
            observed = self.observations(point, errors)
            if count := len(self._outside.observed):
                centres = (point if centre is None else centre)[None]
                fitted = self._outside_fitted(centres, *self.project(centres))
                outside = fitted + errors[:, -count:] * self._outside.deviations
                observed = np.hstack([observed, outside])
        other = copy.copy(self)
        other._observed, other._together = observed, True
        return other

    def select(self, rows: Indices) -> "Self":
        """A copy with these of the data sets, which may repeat."""
        other = copy.copy(self)
        other._observed = self._observed.take(rows, 0)
        return other

    def alone(self, row: int) -> "Self":
        """An ordinary model of one of the data sets."""
        other = self.select(np.array([row]))
        other._together = False
        return other

    # What a point says of the stock

    def catchability(self, points: Array) -> Array:
        """The q that turns F into effort: with several indices, the first one's."""
        columns = [i for i, name in enumerate(self.names) if name.partition(".")[0] == "q"]
        return points[:, columns[0]] if columns else np.ones(len(points))

    def quantities(self, points: Array) -> dict[str, Array]:
        """Every derived quantity that a prior or a profile may be on, with a value a point."""
        with np.errstate(all="ignore"):
            found = quantities.of(*self.project(points), self.catchability(points))
        return {name: values for name, values in found.items() if name not in self.names}

    def derived_rows(self, points: Array) -> dict[str, Array]:
        """Those of them that a result shows."""
        hidden = set() if isinstance(self.criterion, Likelihood) else {"r", "depletion"}
        hidden |= {"depletion"} if self.settings.depletion else set()
        hidden -= set(self._outside.names)
        return {name: row for name, row in self.quantities(points).items() if name not in hidden}

    def estimated(self, values: Mapping[str, Array]) -> tuple[Array, Stocks, Course]:
        """The points, stocks and courses of fits that may have been to other data."""
        points = np.column_stack([values[name] for name in self.names])
        with np.errstate(all="ignore"):
            own = self.stocks(points)
            # Form three takes these two from the data, so only the fit itself can say them.
            own[:, 1], own[:, 3] = values.get("binf", own[:, 1]), values.get("b0", own[:, 3])
            stocks = Stocks(own, together=len(points) > 1)
            return points, stocks, self.course(points, stocks)

    def courses(self, values: Mapping[str, Array]) -> Courses:
        _, stocks, course = self.estimated(values)
        past = stocks.courses(self.fishery.years[0], course, self.max_mortality)
        if self.driver == "catch":
            return replace(past, asked=self.fishery.catch, cap=self.max_mortality)
        return past

    def residual_series(self, estimate: Parameters) -> dict[str, ResidualSeries]:
        errors = self.errors_at(estimate.values)[0]
        years = self.fishery.years[self.years_observed()]
        return {
            term.name: ResidualSeries(years[part], errors[part] / (term.relative or term.unit))
            for term, part in zip(self.criterion.terms, self.criterion.slices, strict=True)
            if term.role is Role.SERIES
        }

    def course_at(self, point: Array) -> tuple[Stock, Course]:
        with np.errstate(all="ignore"):
            stocks, course = self.project(point[None])
        return stocks.each()[0], Course(*(series[0] for series in course))

    def assess(self, estimate: Parameters) -> Assessment:
        point, assessment = estimate.values, super().assess(estimate)
        stock, course = self.course_at(point)
        rates = np.linspace(0, max(2.2 * stock.m / stock.bmsy, 1.1 * course.mortality.max()), 61)
        assessment.details["equilibrium"] = {"f": rates, "catch": stock.equilibrium_yield(rates)}
        assessment.details["objective"] = self.settings.objective
        if isinstance(self.criterion, Likelihood):
            variances = self.criterion.variances(self.errors_at(point))
            assessment.details["series_sd"] = {n: float(v[0]) ** 0.5 for n, v in variances.items()}
        return assessment

    # Warnings

    def diagnose(self, estimate: Parameters) -> Assessment:
        stock, course = self.course_at(estimate.values)
        warnings = list(self.degeneracies(estimate))
        found = Assessment(warnings=warnings, degenerate=bool(warnings))
        lacks = self.lacks(estimate)
        found.remedy = lacks.for_scale()
        warnings += checks.extrapolation(stock, course, lacks)
        if not found.degenerate:
            warnings += checks.productivity(stock, lacks)
        if "b0" in estimate.free_names and "depletion" not in self._outside.names:
            warnings += checks.first_biomass(stock, self.settings)
        if not self.knows_scale(estimate):
            years = self.years_observed()
            warnings += checks.contrast(course.mean[years.min() : years.max() + 1])
        warnings += self.objective_warnings(estimate.values)
        return found

    def degeneracies(self, estimate: Parameters) -> Iterator[str]:
        """Faults of a fit that leave its standard errors without meaning."""
        if "n" in estimate.free_names:
            yield from checks.shape(estimate.named()["n"], self.lacks(estimate))

    def lacks(self, estimate: Parameters) -> checks.Lacks:
        has_survey = self.fishery.surveys or any(i.absolute for i in self.fishery.indices.values())
        return checks.Lacks(
            self.settings, self._outside.names, estimate.free_names, bool(has_survey)
        )

    def knows_scale(self, estimate: Parameters) -> bool:
        """Whether the stock's size or productivity is known from more than its trend."""
        known = {*self._outside.names, *(set(self.names) - set(estimate.free_names))}
        return bool(self.fishery.surveys or known - {"n", "rho", "depletion", "b_bmsy", "f_fmsy"})

    def objective_warnings(self, point: Array) -> Iterator[str]:
        if isinstance(self.criterion, Likelihood):
            yield from checks.floors(self.criterion, self.errors_at(point))
        else:
            yield from checks.weights(self.criterion, self.errors_at(point), self.settings)
