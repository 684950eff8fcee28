"""The score along one parameter at a time, with the others refitted (a profile) or held (a slice).

An interval needs to know what the score is. For a sum of squares S from r observations and p
parameters, it holds the values where S is within a factor 1 + F(1, r - p) / (r - p) of its least.
For a negative log-likelihood, which the user must declare, it is within chi-squared(1) / 2.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.analysis.uncertainty import row_kinds
from gadgetpy.errors import GadgetpyError, quoted, suggestion
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.display import Listing, listing
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import GREY, RED, Axes, Json, Picture, label, picture
from gadgetpy.run.driver import Fit
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, Refitter, best_of
from gadgetpy.studies.base import Context, Findings, Study, flat, tally
from gadgetpy.studies.options import SEVERAL, level_option, option

_WIDENINGS = 4
_REFINEMENTS = 3
_MOST_PICTURES = 240


@dataclass(frozen=True)
class _Point:
    """A fit with one parameter held, from the better of some starts."""

    starts: tuple[Parameters, ...]
    seed: int

    def __call__(self, refitter: Refitter) -> Record:
        return best_of(refitter.attempt(Refit(start, self.seed)) for start in self.starts)


class _Curve:
    def __init__(self, fit: Fit, name: str, slices: bool) -> None:
        self.name, self._fit = name, fit
        self._column = fit.parameters.names.index(name)
        _, self.centre, self.lower, self.upper, _ = fit.parameters.rows()[self._column]
        self._free = fit.parameters.optimise & (not slices)
        self._free[self._column] = False
        self.records: dict[float, Record] = {}

    def grid(self, error: float | None, span: tuple[float, float] | None, count: int) -> Array:
        if span:
            if not self.lower <= span[0] < span[1] <= self.upper:
                bounds = f"[{self.lower:g}, {self.upper:g}]"
                raise GadgetpyError(
                    f"-range: it must rise, and lie within {self.name}'s bounds {bounds}"
                )
            return np.linspace(*span, count)
        reach = (
            3 * error if error else abs(self.centre) / 2 or min((self.upper - self.lower) / 4, 1)
        )
        if self.lower > 0 and reach > self.centre / 2:  # by ratios, since it cannot reach zero
            factor = math.exp(min(reach / self.centre, 3))
            ends = max(self.centre / factor, self.lower), min(self.centre * factor, self.upper)
            return np.geomspace(*ends, count)
        return np.linspace(
            max(self.centre - reach, self.lower), min(self.centre + reach, self.upper), count
        )

    def task(self, value: float, seed: int) -> _Point:
        """It starts from the estimate, and from the nearest point that is already fitted."""
        estimate = self._fit.parameters
        sources = [estimate.values]
        if self._free.any() and (done := [v for v, r in self.records.items() if not r.failure]):
            nearest = self.records[min(done, key=lambda other: abs(other - value))]
            sources.append(nearest.point)
        held = np.arange(len(estimate.names)) == self._column
        return _Point(
            tuple(
                replace(estimate, values=np.where(held, value, s), optimise=self._free)
                for s in sources
            ),
            seed,
        )

    def side(self, sign: int) -> list[tuple[float, float]]:
        """Values and scores, outwards from the estimate."""
        found = [(v, r.merit) for v, r in self.records.items() if not r.failure]
        outwards = sorted((p for p in found if sign * (p[0] - self.centre) > 0), reverse=sign < 0)
        return [(self.centre, self._fit.evaluation.score), *outwards]

    def crossing(self, sign: int, threshold: float) -> float | None:
        """Where the score last rises through the threshold. Its rise is taken as a parabola."""
        points, least = self.side(sign), self._fit.evaluation.score
        if points[-1][1] <= threshold:
            return None
        (a, inner), (b, outer) = [pair for pair in pairwise(points) if pair[0][1] <= threshold][-1]
        low, goal, high = (math.sqrt(max(score - least, 0)) for score in (inner, threshold, outer))
        return a + (b - a) * (goal - low) / (high - low)

    def next_value(self, sign: int, threshold: float, may_widen: bool) -> float | None:
        value = self.crossing(sign, threshold)
        if value is None and may_widen:
            edge = self.side(sign)[-1][0]
            value = edge**2 / self.centre if self.lower > 0 > sign else 3 * edge - 2 * self.centre
            value = min(max(value, self.lower), self.upper)
        return None if value in self.records or value == self.centre else value


def _threshold(context: Context, result: Result, level: float, likelihood: bool) -> float | str:
    """The highest score within the interval, or why there is none."""
    from scipy.special import chdtri, fdtri

    least, residuals = result.fit.evaluation.score, result.fit.evaluation.residuals
    if likelihood:
        if residuals is not None:
            context.warn(
                "-likelihood: this score is a sum of squares, so the intervals may be wrong"
            )
        return least + float(chdtri(1, 1 - level)) / 2
    table = result.uncertainty and result.uncertainty.table
    if residuals is None or not table:
        return "if the score is a negative log-likelihood, pass -likelihood"
    if row_kinds(context.job.model, len(residuals))[1].any():
        return "surveys and priors are on another scale than the other residuals; use bootstrap"
    if not table["mean_square"]:
        return "the fit leaves no residual variance"
    spare = table["observations"] - table["parameters"]
    return least + float(table["mean_square"] * fdtri(1, spare, level))


def chosen_names(estimate: Parameters, wanted: Sequence[str], has_range: bool) -> list[str]:
    known = {name.lower(): name for name in estimate.names}
    names = []
    for word in (word for listed in wanted for word in listed.split(",")):
        if word.lower() not in known:
            raise GadgetpyError(
                f"-parameter: there is no {quoted(word)}; {suggestion(word, known)}"
            )
        names.append(known[word.lower()])
    names = list(dict.fromkeys(names)) or estimate.free_names
    if has_range and len(names) > 1:
        raise GadgetpyError("-range: it is for one parameter; name that with -parameter")
    return names


@dataclass(frozen=True)
class Profile(Study):
    name = "profile"
    summary = "Profile or slice the score along parameters."

    parameter: tuple[str, ...] = option(
        "parameter", (), "Which; it may repeat. Default: all free.", kind=str, metavar="NAME"
    )
    points: int = option("points", 15, "Values of each parameter.", SEVERAL)
    span: tuple[float, float] | None = option(
        "range", None, "The first and last value.", kind=float, count=2
    )
    slices: bool = option("slice", False, "Hold the other parameters, instead of refitting them.")
    likelihood: bool = option("likelihood", False, "The score is a negative log-likelihood.")
    level: float = level_option()

    def check(self, job: Job, start: Evaluation) -> None:
        for name in chosen_names(job.parameters, self.parameter, bool(self.span)):
            _Curve(Fit(job.parameters, start, 1), name, self.slices).grid(None, self.span, 2)

    def run(self, context: Context) -> Findings:
        """Slices pass through `-i` as it stands."""
        result = context.unfitted() if self.slices and context.job.given else context.fit()
        names = chosen_names(result.fit.parameters, self.parameter, bool(self.span))
        curves = [_Curve(result.fit, name, self.slices) for name in names]
        limit: float | str = "slices ignore correlation"
        if not self.slices:
            limit = _threshold(context, result, self.level, self.likelihood)
        threshold = None if isinstance(limit, str) else limit
        self._trace(context, curves, result.standard_errors, threshold)
        findings = _findings(context, result, curves, threshold)
        findings.found |= {"slices": self.slices, "level": self.level}
        within = f"where the score is at most {threshold or 0:.8g}"
        intervals = f"{100 * self.level:g}% profile intervals: {within}"
        findings.notes = [f"No intervals: {limit}" if threshold is None else intervals]
        return findings

    def _trace(
        self,
        context: Context,
        curves: Sequence[_Curve],
        errors: dict[str, float],
        threshold: float | None,
    ) -> None:
        def run(wanted: Sequence[tuple[_Curve, float]]) -> None:
            tasks = [curve.task(value, context.job.seed) for curve, value in wanted]
            for (curve, value), record in zip(wanted, context.refit(tasks), strict=True):
                # A record from a journal of another processor may be for a slightly other value.
                curve.records[record.parameters.get(curve.name, value)] = record

        grids = {}
        for curve in curves:
            grid = np.unique(curve.grid(errors.get(curve.name), self.span, self.points))
            grids[curve] = grid[np.argsort(np.abs(np.arange(len(grid)) - len(grid) // 2))].tolist()
        # The inner half first, so that the outer half has fitted neighbours to start from.
        for part in (slice(self.points // 2), slice(self.points // 2, None)):
            run([(curve, value) for curve, grid in grids.items() for value in grid[part]])
        if threshold is None:
            return
        for attempt in range(_WIDENINGS + _REFINEMENTS):
            may_widen = self.span is None and attempt < _WIDENINGS
            wanted = [(c, c.next_value(s, threshold, may_widen)) for c in curves for s in (-1, 1)]
            run([(curve, value) for curve, value in wanted if value is not None])

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        found = result["profile"]
        if len(found["profiles"]) == 1 and "rows" in found:
            scan = [{k: row[k] for k in ("value", "score", "failure")} for row in found["rows"]]
            yield listing(f"Along {next(iter(found['profiles']))}", scan)
        summary = [
            {"parameter": name, **{key: curve[key] for key in ("estimate", "lower", "upper")}}
            for name, curve in found["profiles"].items()
        ]
        yield listing("Interval" if len(summary) == 1 else "Intervals", summary)

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["profile"]
        kind = "Slice" if found["slices"] else "Profile"
        caption = "The interval is where the score is below the dashed line." * bool(
            found["threshold"]
        )
        for name in list(found["profiles"])[:_MOST_PICTURES]:
            yield picture(f"{kind} of {name}", caption, partial(_profile, result, name))


def _findings(
    context: Context, result: Result, curves: list[_Curve], threshold: float | None
) -> Findings:
    least, rows, records, profiles = result.fit.evaluation.score, [], [], {}
    for curve in curves:
        ordered = sorted(curve.records.items())
        records += [record for _, record in ordered]
        rows += [flat(record, parameter=curve.name, value=value) for value, record in ordered]
        ends = [None if threshold is None else curve.crossing(sign, threshold) for sign in (-1, 1)]
        scores = [None if record.failure else record.score for _, record in ordered]
        slack = 1e-4 * abs(least) + 1e-12 if threshold is None else (threshold - least) / 50
        if any(score is not None and score < least - slack for score in scores):
            cause = (
                f"along {curve.name} there is a lower score than the fit's, so it has no interval"
            )
            context.warn(f"{cause}; refit with [auto], or from that point")
            ends = [None, None]
        elif threshold is not None and None in ends:
            side = " or ".join(
                s for s, end in zip(("below", "above"), ends, strict=True) if end is None
            )
            context.warn(f"the data do not limit {curve.name} from {side}, over the values tried")
        profiles[curve.name] = {
            "estimate": curve.centre,
            "lower": ends[0],
            "upper": ends[1],
            "values": [value for value, _ in ordered],
            "scores": scores,
        }
    found = tally(records, context.warn) | {"threshold": threshold, "profiles": profiles}
    return Findings(result, found, rows, records)


def _profile(result: Json, name: str, axes: Axes) -> None:
    curve, threshold = result["profile"]["profiles"][name], result["profile"]["threshold"]
    scores, least = np.array(curve["scores"], float), result["score"]
    axes.plot(curve["values"], scores, "o-")
    axes.plot(curve["estimate"], least, "o", color=RED)
    if threshold is not None:
        axes.axhline(threshold, color=GREY, linestyle="--", linewidth=0.8)
        if (scores > least + 6 * (threshold - least)).any() and not (scores < least).any():
            axes.set_ylim(least - 0.2 * (threshold - least), least + 6 * (threshold - least))
    if 0 < 30 * curve["values"][0] < curve["values"][-1]:
        axes.set_xscale("log")
    axes.set(xlabel=label(name), ylabel="Score")
