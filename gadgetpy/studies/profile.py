"""The score along one parameter at a time, with the others refitted (a profile) or held (a slice).

An interval needs to know what the score is. For a sum of squares S from r observations and p
parameters, it holds the values where S is within a factor 1 + F(1, r - p) / (r - p) of its least.
For a likelihood that estimates its variances, the same limit is a rise of r / 2 times that factor's
log. For any other negative log-likelihood, which the user must declare, it is chi-squared(1) / 2.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, quoted, suggestion
from gadgetpy.evaluation import Evaluation, Objective
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import SEVERAL, keyword
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.report.drawing import GREY, RED, Axes, Json, Picture, label, picture
from gadgetpy.report.words import in_prose, named
from gadgetpy.run.driver import Fit
from gadgetpy.run.job import Job
from gadgetpy.studies import conflicts
from gadgetpy.studies.base import Context, Findings, Study, flat, level_option, tally
from gadgetpy.studies.curves import Curve, DerivedCurve
from gadgetpy.uncertainty.linearised import row_kinds

_WIDENINGS = 4
_REFINEMENTS = 3
_MOST_PICTURES = 240
_MOST_BY_COMPONENT = 3  # parameters with a table each; more would flood the console


def _threshold(context: Context, result: Result, level: float, declared: bool) -> float | str:
    """The highest score within the interval, or why there is none."""
    from scipy.special import chdtri, fdtri

    least, objective = result.fit.evaluation.score, result.objective
    likelihood = objective.is_likelihood
    if declared or objective is Objective.LIKELIHOOD:
        if objective.has_residuals and not likelihood:
            context.warn(
                "-likelihood: this score is a sum of squares, so the intervals may be wrong"
            )
        return least + float(chdtri(1, 1 - level)) / 2
    table = result.uncertainty and result.uncertainty.table
    if isinstance(context.job.model, OwnOutput):
        return "a weighted sum of components is no likelihood"
    if not objective.has_residuals or not table:
        return "if the score is a negative log-likelihood, pass -likelihood"
    if row_kinds(context.job.model, len(result.fit.evaluation.vector))[1].any() and not likelihood:
        cause = "surveys and priors are on another scale than the other residuals"
        return f"{cause}; use 'objective likelihood', or bootstrap"
    count, spare = table["observations"], table["observations"] - table["parameters"]
    if spare < 1 or not (likelihood or table["mean_square"]):
        return "the fit leaves no residual variance"
    rise = float(fdtri(1, spare, level)) / spare
    if objective is Objective.ABSOLUTE:  # the same test, for errors of Laplace's law
        rise = math.sqrt(1 + rise) - 1
    return float(least + count / 2 * math.log1p(rise) if likelihood else least * (1 + rise))


def chosen_names(job: Job, wanted: Sequence[str], has_range: bool) -> list[str]:
    """Parameters, or derived quantities that move with the free ones."""
    start, model = job.parameters, job.model
    moves = {}
    if wanted:
        points = start.values * (1 + 0.01 * np.vstack([0 * start.free, np.diag(start.free)]))
        moves = {n: not np.allclose(v, v[0], 1e-12, 0) for n, v in model.quantities(points).items()}
    known = {name.lower(): name for name in (*start.names, *moves)}
    known = {a: known[b] for a, b in model.other_names().items() if b in known} | known
    names = []
    for word in (word for listed in wanted for word in listed.split(",")):
        if word.lower() not in known and word.lower() in model.derived(start.values):
            cause = f"{word} depends on the model's states too, which a profile does not vary"
            raise GadgetpyError(f"-parameter: {cause}; take its interval from the fit")
        if word.lower() not in known:
            raise GadgetpyError(
                f"-parameter: there is no {quoted(word)}; {suggestion(word, known)}"
            )
        names.append(known[word.lower()])
        if not moves.get(names[-1], True):
            raise GadgetpyError(f"-parameter: no free parameter moves {names[-1]}; free one")
    names = list(dict.fromkeys(names)) or start.free_names
    if has_range and len(names) > 1:
        raise GadgetpyError("-range: it is for one parameter; name that with -parameter")
    return names


@dataclass(frozen=True)
class Profile(Study):
    name = "profile"
    summary = "Profile or slice the score along parameters."

    parameter: tuple[str, ...] = keyword(
        "parameter",
        (),
        "Or a derived quantity; it may repeat. Default: all free.",
        metavar="NAME",
    )
    points: int = keyword("points", 15, "Values of each parameter.", SEVERAL)
    span: tuple[float, float] | None = keyword(
        "range", None, "The first and last value.", kind="number", count=2
    )
    slices: bool = keyword("slice", False, "Hold the other parameters, instead of refitting them.")
    likelihood: bool = keyword("likelihood", False, "The score is a negative log-likelihood.")
    level: float = level_option()

    def check(self, job: Job, start: Evaluation) -> None:
        for name in chosen_names(job, self.parameter, bool(self.span)):
            if name in job.parameters.names:
                Curve(job.model, Fit(job.parameters, start, 1), name, self.slices).grid(
                    self.span, 2
                )
            elif self.slices:
                raise GadgetpyError(f"-slice: {name} is no parameter, so it has only a profile")
            elif self.span and not 0 < self.span[0] < self.span[1]:
                raise GadgetpyError(f"-range: it must rise, and {name} is above 0")

    def run(self, context: Context) -> Findings:
        """Slices pass through `-i` as it stands."""
        job = context.job
        result = context.unfitted() if self.slices and job.given else context.fit()
        curves = [
            Curve(
                job.model,
                result.fit,
                name,
                self.slices,
                result.standard_errors.get(name),
                result.curvature,
            )
            if name in job.parameters.names
            else DerivedCurve(job.model, result, name)
            for name in chosen_names(job, self.parameter, bool(self.span))
        ]
        limit: float | str = "slices ignore correlation"
        if not self.slices:
            limit = _threshold(context, result, self.level, self.likelihood)
        threshold = None if isinstance(limit, str) else limit
        self._trace(context, curves, threshold)
        findings = _findings(context, result, curves, threshold)
        findings.found |= {"slices": self.slices, "level": self.level}
        within = f"where the score is at most {threshold or 0:.8g}"
        intervals = f"{100 * self.level:g}% profile intervals: {within}"
        findings.notes = [f"No intervals: {limit}" if threshold is None else intervals]
        return findings

    def _trace(
        self,
        context: Context,
        curves: Sequence[Curve],
        threshold: float | None,
    ) -> None:
        def run(wanted: Sequence[tuple[Curve, float]]) -> None:
            tasks = [curve.task(value, context.job.seed) for curve, value in wanted]
            for (curve, value), record in zip(wanted, context.refit(tasks), strict=True):
                curve.add(value, record)

        grids = {}
        for curve in curves:
            grid = np.unique(curve.grid(self.span, self.points))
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
            yield listing(f"Along {in_prose(result, next(iter(found['profiles'])))}", scan)
        summary = [
            {"parameter": name, **{key: curve[key] for key in ("estimate", "lower", "upper")}}
            for name, curve in found["profiles"].items()
        ]
        yield listing("Interval" if len(summary) == 1 else "Intervals", summary)
        for name in found["profiles"] if len(summary) <= _MOST_BY_COMPONENT else ():
            yield from conflicts.conflict_listings(result, name)

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found = result["profile"]
        kind = "Slice" if found["slices"] else "Profile"
        caption = "The interval is where the score is below the dashed line." * bool(
            found["threshold"]
        )
        for name in list(found["profiles"])[:_MOST_PICTURES]:
            title = f"{kind} of {in_prose(result, name)}"
            yield picture(title, caption, partial(_profile, result, name))
            yield from conflicts.conflict_pictures(result, name)


def _findings(
    context: Context, result: Result, curves: list[Curve], threshold: float | None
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
        for sign, end in zip((-1, 1), ends, strict=True):
            if end is not None and threshold is not None and curve.jumps(sign, threshold):
                cause = f"the profile of {curve.name} jumps near {end:.6g}"
                effect = "so that end is rough, or refits beyond it missed the best fit"
                context.warn(f"{cause}, {effect}; give more -points, or -opt auto")
        profiles[curve.name] = {
            "estimate": curve.centre,
            "lower": ends[0],
            "upper": ends[1],
            "values": [value for value, _ in ordered],
            "scores": scores,
            "components": conflicts.component_curves([r for _, r in ordered], result.weights),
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
    axes.set(xlabel=label(named(result, name)), ylabel="Score")
