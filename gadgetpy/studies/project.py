"""Projections: run each draw of the parameters forward, under constant catches or multiples of F.

Each draw keeps its own parameters, final biomass and reference points. A probability is the share
of the draws that are in a state; the table of those by scenario and year is the Kobe matrix.
A model with ages and fleets gets the catch options of `forecast` instead.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError, Warn, listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.fisheries.courses import Courses, Stream
from gadgetpy.formats.display import Listing
from gadgetpy.keywords import SEVERAL, keyword, keywords_of
from gadgetpy.models.capabilities import Forecasts
from gadgetpy.models.stock import StockModel
from gadgetpy.report import forecast as catch_options
from gadgetpy.report import projections
from gadgetpy.report.drawing import Json, Picture
from gadgetpy.run.driver import random_stream
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record
from gadgetpy.studies import forecast
from gadgetpy.studies.base import Context, Findings, Study, tally
from gadgetpy.studies.bootstrap import bootstrap_draws
from gadgetpy.studies.forecast.options import Options, Scenarios
from gadgetpy.studies.forecast.reference import check_units, simple_rules
from gadgetpy.studies.status import fitted_courses, states, summary, year_rows
from gadgetpy.uncertainty.draws import Draws

_YEARS = 10
_STREAM = 4  # of the random streams, which other purposes number from 0
_MOST_STEPS = 8  # among the default catches: a matrix that can be read at a glance
_NOTABLE = 0.01  # of a probability, which the matrix shows in whole percent


class Scenario(NamedTuple):
    rule: str
    """The option that gives it: `catch`, `fmult` or `fmsy`."""
    value: float

    def label(self, last_year: float) -> str:
        if self.rule == "catch":
            return f"Catch {self.value:,.10g}"
        base = f"F of {last_year:.0f}" if self.rule == "fmult" else "Fmsy"
        return base if self.value == 1 else f"{self.value:g} x {base}"

    def after(self, start: Courses, past: Courses, years: int, rng: Stream) -> Courses:
        """`start` is the past, or the interim years that follow it."""
        if self.rule == "catch":
            return start.under_catch(np.full(years, self.value), rng)
        base = past.f[:, -1:] if self.rule == "fmult" else past.fmsy
        return start.under_f(np.repeat(self.value * base, years, 1), rng)


def default_scenarios(past: Courses) -> list[Scenario]:
    """No catch, round catches that span MSY and the last catch, and the last year's F."""
    catches = past.catch[0]
    # An ill-determined MSY can be any size, and nobody will ask for twice the record catch.
    msy = min(float(past.msy[0, 0]), 2 * float(catches.max()))
    last = float(catches[-1]) or msy
    low, high = 0.6 * min(msy, last), 1.2 * max(msy, last)
    if past.biomass[0, -1] < past.bmsy[0, 0]:  # only catches below its growth can rebuild it
        start, end = past.under_f(np.zeros_like(past.fmsy)).biomass[0].tolist()
        low = min(low, 0.6 * max(end - start, 0))
    least = (high - low) / _MOST_STEPS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= least)
    steps = sorted({0, *range(math.floor(low / step), math.ceil(high / step) + 1)})
    scenarios = [Scenario("catch", float(f"{count * step:.10g}")) for count in steps]
    return scenarios + [Scenario("fmult", 1.0)] * bool(catches[-1])


@dataclass(frozen=True)
class Project(Options, Study):
    name = "project"
    summary = "Run a stock forward, and give the Kobe matrix or the catch options."

    replicates: int = keyword("replicates", 1000, "Draws of the parameters.", SEVERAL)
    draws: str = keyword(
        "draws",
        "",
        "Refits, or draws from the fit's covariance. Default: refits, if there are residuals.",
        choices=("bootstrap", "normal", "none"),
        added=True,
    )

    def check(self, job: Job, start: Evaluation) -> None:
        if isinstance(job.model, Forecasts):
            if self.draws == "normal":
                cause = "a Gadget model's score is no likelihood, so it has no covariance"
                raise GadgetpyError(f"-draws: {cause}; use bootstrap or none")
            forecast.check(job.model, job.parameters.values, self)
            return
        if not isinstance(job.model, StockModel):
            raise self.needs(job, "a surplus-production model or a Gadget model")
        for name, declared in keywords_of(Options).items():
            if name not in keywords_of(Scenarios) and getattr(self, name) != declared.default:
                raise GadgetpyError(f"-{declared.name}: it is for Gadget models")
        if self.draws == "none":
            raise GadgetpyError("-draws: the Kobe matrix needs draws; use bootstrap or normal")
        if self.draws not in ("", "normal") and not job.model.objective.has_residuals:
            raise GadgetpyError("-draws: a bootstrap needs residuals to resample; use normal")
        past = job.model.courses(job.model.by_name(job.parameters.values))
        if self.multiples and past.f[0, -1] == 0:
            cause = f"there was no fishing in {past.years[-1]:.0f}, so its F has no multiples"
            raise GadgetpyError(f"-fmult: {cause}; use -fmsy or -catch")

    def run(self, context: Context) -> Findings:
        result, seed = context.fit(), context.job.seed
        if isinstance(result.model, Forecasts):
            return self._with_fleets(context, result, result.model)
        draws, found = self._draw(context, result)
        found |= summary(result, draws, self.level, context.warn)
        if "stock" not in found:
            first = next(record.failure for record in draws.records if record.failure)
            raise GadgetpyError(f"project: fewer than two refits worked; the first fault: {first}")
        start = past = fitted_courses(result, draws)
        self._check_units(past, context.warn)
        futures, interim = {}, []
        if self.interim:
            start = past.under_catch(np.array(self.interim), random_stream(seed, _STREAM, 1))
            futures["the interim catches"] = start
            interim = year_rows(start, self.level)
        rows = [{"rule": "fitted", "value": None} | row for row in found["stock"]["years"]]
        for catch, row in zip(self.interim, interim, strict=True):
            rows.append({"rule": "interim", "value": catch} | row)
        scenarios = []
        for scenario in self._given() or default_scenarios(past):
            label = scenario.label(past.years[-1])
            rng = random_stream(seed, _STREAM, 2)  # every scenario meets the same luck
            futures[label] = scenario.after(start, past, self.years or _YEARS, rng)
            years = year_rows(futures[label], self.level)
            scenarios.append(scenario._asdict() | {"label": label, "years": years})
            rows += [scenario._asdict() | row for row in years]
        self._warn_of_futures(futures, context.warn, "refits" if draws.records else "draws")
        _warn_of_refits(list(futures.values()), draws, context.warn)
        if result.assessment.degenerate:
            context.warn("the fit is ill determined, and so are its projections; mend it first")
        found |= {"interim": interim, "scenarios": scenarios}
        if self.last_advice or self.blim or self.rate is not None:
            series = past.biomass[0], np.append(past.catch[0], np.nan)
            found["rules"] = simple_rules(*series, self, self.blim or 0.0)
        return Findings(result, found, rows, [*draws.records], _notes(found, past))

    def _with_fleets(self, context: Context, result: Result, model: Forecasts) -> Findings:
        records: Sequence[Record] = ()
        counts, point = tally((), context.warn) | {"draws": "none"}, result.fit.parameters.values
        if self.draws != "none" and not model.why_no_forecast():
            draws, counts = bootstrap_draws(context, result, self.replicates)
            records, counts = draws.records, counts | {"draws": "bootstrap"}
        points = [record.point for record in records if not record.failure]
        found, rows, notes = forecast.forecast(
            model, point, points, self, context.job.seed, context.warn
        )
        return Findings(result, counts | found, rows, [*records], notes)

    def _draw(self, context: Context, result: Result) -> tuple[Draws, dict[str, Any]]:
        if result.objective.has_residuals and self.draws != "normal":
            draws, counts = bootstrap_draws(context, result, self.replicates)
            return draws, counts | {"draws": "bootstrap"}
        if not (result.uncertainty and (draw := result.uncertainty.draw)):
            remedy = (
                "mend what its warnings name" + ", or bootstrap" * result.objective.has_residuals
            )
            raise GadgetpyError(f"project: the fit has no covariance to draw from; {remedy}")
        rng, fitted = random_stream(context.job.seed, _STREAM, 0), result.fit.parameters.values
        draws = Draws.of_points(result.model, fitted, draw(self.replicates, rng), rng)
        return draws, tally((), context.warn) | {"draws": "normal"}

    def _given(self) -> list[Scenario]:
        rules = {"catch": self.catches, "fmult": self.multiples, "fmsy": self.of_fmsy}
        return [Scenario(rule, x) for rule, values in rules.items() for x in dict.fromkeys(values)]

    def _check_units(self, past: Courses, warn: Warn) -> None:
        for flag, values in (("-catch", self.catches), ("-interim", self.interim)):
            check_units(flag, values, past.catch[0], warn)

    def _warn_of_futures(self, futures: dict[str, Courses], warn: Warn, noun: str) -> None:
        """A default list reaches too high on purpose, so there the table of shortfalls will do."""
        short = []
        for label, courses in futures.items():
            missed = courses.short[1:].any(axis=1).mean()
            if missed >= _NOTABLE and (self.catches or label.endswith("interim catches")):
                year = courses.years[courses.short[1:].any(axis=0)][0]
                short.append(f"{label.lower()} ({missed:.0%} of {noun}, first in {year:.0f})")
            if lost := int((~np.isfinite(courses.biomass[1:]).all(axis=1)).sum()):
                cause = f"{label}: {lost} {noun} are too extreme to be run forward"
                warn(f"{cause}; they count as overfished; fix a parameter, or give it a prior")
        if short:
            effect = "it is then fished out, and gives what it can"
            warn(f"the stock cannot give {listed(short)}; {effect}; try smaller catches")

    @classmethod
    def tally_note(cls, result: Json) -> str:
        notes = {"normal": "The draws needed no refits", "none": "There were no refits"}
        return notes.get(result[cls.name].get("draws")) or super().tally_note(result)

    @classmethod
    def title(cls) -> str:
        return "Projections"

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        if "reference_points" in (found := result[cls.name]):
            return catch_options.listings(found)
        return chain(projections.listings(result), catch_options.rule_listings(found))

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        if "reference_points" in (found := result[cls.name]):
            return catch_options.pictures(found)
        return projections.pictures(result)


def _warn_of_refits(futures: Sequence[Courses], draws: Draws, warn: Warn) -> None:
    """Say how far the refits that failed or did not converge could move the Kobe matrix."""
    converged, records = draws.converged, draws.records
    if not records or (doubtful := len(records) - int(converged.sum())) < _NOTABLE * len(records):
        return
    shift = 0.0
    for state in (state for courses in futures for state in states(courses).values()):
        least = state[converged].sum(axis=0) / len(records)
        gaps = state.mean(axis=0) - least
        shift = max(shift, gaps.max(), (doubtful / len(records) - gaps).max())
    cause = f"with {doubtful} refits failed or unconverged"
    remedy = "refit with -opt auto, or fix a parameter that the data do not determine"
    warn(f"{cause}, a probability may be wrong by {100 * shift:.0f} points; {remedy}")


def _notes(found: Json, past: Courses) -> list[str]:
    count = found["stock"]["refits"]
    sampling = f"their standard error is at most {50 / math.sqrt(count):.1f} points"
    drawn = "draws of the parameters" if found["draws"] == "normal" else "bootstrap refits"
    notes = [
        f"Probabilities are percentages of {count:,} {drawn}, rounded down; {sampling}",
        "B is at the end of each year, and F is during it",
    ]
    if not np.any(past.dynamics.process_sd):
        notes.append(
            "Only the parameters are uncertain: production does not vary by chance, so the risks"
            " are understated"
        )
    if interim := found["interim"]:
        years = dict.fromkeys(str(row["year"]) for row in (interim[0], interim[-1]))
        notes.append(f"Every scenario follows the interim catches of {'-'.join(years)}")
    if any(scenario["rule"] == "fmsy" for scenario in found["scenarios"]):
        notes.append("Under a multiple of Fmsy each draw is fished at its own, as if it were known")
    return notes
