"""ASPIC's model is ours with other parameters: B1/K in place of b0, and in version 7 Fmsy for K.

Conditioned on effort, ASPIC fits each fleet's log catch. That error equals the error of its log
CPUE, so the two conditionings differ only in the stock's course.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array, Objective
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.models.aspic.inputs import PENALTIES, Design, bmsy_share, parameter
from gadgetpy.models.base import Assessment, ResidualGroup
from gadgetpy.models.pellatomlinson import checks
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.objective import SumOfSquares, Term
from gadgetpy.models.pellatomlinson.oncatch import ConditionedOnCatch
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.parameters import Parameter, Parameters

# Version 5 has no bounds on q. These allow an index's typical biomass to be from a thousandth of
# the least K to a hundred times the greatest.
_Q_REACH = (1e-2, 1e3)
_OURS = {
    "B1/K": "depletion",
    "MSY": "m",
    "K": "binf",
    "n": "n",
    "Bmsy": "bmsy",
    "Fmsy": "fmsy_rate",
    "B./Bmsy": "b_bmsy",
    "F./Fmsy": "f_fmsy",
}
_REMEDIES = {
    "curve's shape": "use LOGISTIC or FOX, or narrow the shape's bounds",
    "extrapolations": "take intervals from 'gadgetpy profile'",
    "implausibly": "narrow the bounds of MSY and of the stock's size",
    "lack contrast": "take intervals from 'gadgetpy profile'",
    "times binf": "fix B1/K, or give weight to the penalty on B1 > K",
}


class AbsoluteValues(SumOfSquares):
    """Least absolute values. A residual is the signed root of its weighted error."""

    objective = Objective.ABSOLUTE

    def residuals(self, errors: Array) -> Array:
        return np.asarray(np.sign(errors) * np.sqrt(np.abs(errors)) * self._roots)

    def errors(self, residuals: Array, fitted: Array) -> Array:
        roots = residuals / self._roots
        return np.asarray(roots * np.abs(roots))

    def groups(self) -> list[ResidualGroup]:
        """The fit centres the errors on their median, where new ones must centre too."""
        return [group._replace(centred=False) for group in super().groups()]


class AspicModel(ConditionedOnCatch):
    kind = "aspic"
    has_local_minima = True
    penalty_names = PENALTIES

    def __init__(self, design: Design, fishery: Fishery) -> None:
        self._design, file = design, design.file
        self.max_mortality = file.max_f
        self.driver = "effort" if file.conditioning == "EFT" else "catch"
        self._size = "binf" if "binf" in design.start else "fmsy_rate"
        super().__init__(Settings(datafile=file.path), fishery)
        self.description = f"the ASPIC model of {file.path}"

    def on(self, fishery: Fishery) -> "AspicModel":
        return AspicModel(self._design, fishery)

    def parameter_names(self) -> list[str]:
        return ["m", self._size, "n", *self.q_names.values(), "depletion"]

    def make_objective(self, terms: Sequence[Term]) -> SumOfSquares:
        return (AbsoluteValues if self._design.file.objective == "LAV" else SumOfSquares)(terms)

    def stocks(self, points: Array) -> Array:
        m, size, n, depletion = points[:, 0], points[:, 1], points[:, 2], points[:, -1]
        binf = size if self._size == "binf" else m / size / bmsy_share(n)
        return np.column_stack([m, binf, n, depletion * binf])

    def course(self, points: Array, stocks: Stocks) -> Course:
        if self.driver == "catch":
            return super().course(points, stocks)
        mortality = np.zeros((len(points), len(self.fishery.years)))
        for name, effort in self._design.efforts.items():
            q = points[:, self.names.index(self.q_names[name]), None]
            mortality += q * effort[: mortality.shape[1]]
        return stocks.under_effort(mortality)

    def penalties(self, points: Array, stocks: Stocks, course: Course) -> list[Array]:
        weight = self._design.file.penalty ** (1 if self.objective is Objective.ABSOLUTE else 0.5)
        excess = np.log(np.maximum(points[:, -1], 1))
        return [weight * excess, *super().penalties(points, stocks, course)]

    def automatic_start(self) -> dict[str, Parameter]:
        """The file's own. A q that it leaves at 0 gets the value that suits the other guesses."""
        start, file = dict(self._design.start), self._design.file
        point = np.array([[start[name].value if name in start else 1.0 for name in self.names]])
        for name, guess in zip(self._design.names, file.catchabilities, strict=True):
            if name not in self.q_names:
                continue
            q, values = self.q_names[name], self.fishery.indices[name].values
            typical = float(np.exp(np.log(values).mean())) if len(values) else 1.0
            if not guess.bounds:
                value = guess.value if guess.value > 0 else typical / self.stocks(point)[0, 3]
                sizes = start[self._size]
                lower, upper = (
                    typical / sizes.upper * _Q_REACH[0],
                    typical / sizes.lower * _Q_REACH[1],
                )
                guess = guess._replace(value=value, bounds=(min(lower, value), max(upper, value)))
            start[q] = parameter(q, guess, file, lambda _: None)
        return start

    def other_starts(self, start: Parameters) -> Array:
        on_catch = copy.copy(self)
        on_catch.driver = "catch"  # a stock that suits the catches nearly suits the effort
        return ConditionedOnCatch.other_starts(on_catch, start)

    def facts(self) -> list[str]:
        file, years = self._design.file, self.fishery.years
        model = f"{file.shape}, {file.conditioning}, {file.objective}"
        span = f"{years[0]:.0f}-{years[-1]:.0f}"
        lines = [f"Data: ASPIC {file.version}, {quoted(file.title, 80)}; {span}; {model}"]
        for number, (name, series) in enumerate(
            zip(self._design.names, file.series, strict=True), 1
        ):
            index = self.fishery.indices.get(name)
            use = f"{len(index.values)} values, weight {index.weight:.4g}" if index else "no index"
            lines.append(f"Series {number}: {name} ({series.type}), {use}")
        if file.trials:
            lines.append(f"For the file's bootstrap: gadgetpy bootstrap -replicates {file.trials}")
        return lines

    def derived_rows(self, points: Array) -> dict[str, Array]:
        rows = super().derived_rows(points)
        if self._design.file.shape == "GENFIT":
            rows["phi"] = bmsy_share(points[:, 2])
        return rows

    def assess(self, estimate: Parameters) -> Assessment:
        assessment = super().assess(estimate)
        details = assessment.details
        details["objective"] = self._design.file.objective.lower()
        details["labels"]["estimates"]["phi"] = "Bmsy / K"
        details["aspic"] = self._in_aspics_terms(estimate, assessment.derived)
        return assessment

    def _in_aspics_terms(
        self, estimate: Parameters, derived: Mapping[str, float]
    ) -> dict[str, Any]:
        """By the names in ASPIC's output: each value, and our key for it if we have one."""
        values, ours, efforts = {**estimate.named(), **derived}, dict(_OURS), {}
        for number, name in enumerate(self._design.names, 1):
            if name in self.q_names:
                ours[f"q({number})"] = q = self.q_names[name]
                if self._design.file.series[number - 1].catch is not None:
                    efforts[f"fmsy({number})"] = values["fmsy_rate"] / values[q]
        found = {theirs: {"value": values[key], "key": key} for theirs, key in ours.items()}
        with np.errstate(all="ignore"):
            others = _other_quantities(*self.project(estimate.values[None])) | efforts
        return found | {name: {"value": value, "key": None} for name, value in others.items()}

    def diagnose(self, estimate: Parameters) -> Assessment:
        """Our usual doubts, with remedies that an ASPIC file allows."""
        found = super().diagnose(estimate)
        found.remedy = checks.PROFILE
        if "depletion" in estimate.free_names:
            found.warnings += checks.first_biomass(
                self.course_at(estimate.values)[0], self.settings
            )
        for place, warning in enumerate(found.warnings):
            for mark, remedy in _REMEDIES.items():
                if mark in (cause := warning.partition("; ")[0]):
                    found.warnings[place] = f"{cause}; {remedy}"
        return found

    def objective_warnings(self, point: Array) -> Iterator[str]:
        return iter(())  # the file chose its objective and weights


def _other_quantities(stocks: Stocks, course: Course) -> dict[str, float]:
    """For one stock: those of ASPIC's results that ours have no key for."""
    last, shares = course.biomass[:, -1:], course.biomass / stocks.binf
    phi = stocks.bmsy / stocks.binf
    next_year = stocks.starting_from(last).under_effort(stocks.fmsy)
    # How far the stock is from Bmsy, as shares of the way up to K and of the way down to zero.
    above, below = ((shares - phi) / (1 - phi)).clip(0, 1), (1 - shares / phi).clip(0, 1)
    found = {
        "phi": phi,
        "Y.(Fmsy)": stocks.fmsy * next_year.mean,
        "Ye.": -stocks.g * last * np.expm1(stocks.p * np.log(shares[:, -1:])) / stocks.p,
        "contrast": (np.ptp(above) + np.ptp(below)) / 2,
        "nearness": 1 - above.min() - below.min(),
    }
    return {name: value.item() for name, value in found.items()}
