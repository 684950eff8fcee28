"""Retrospective analysis: how the last years' estimates change as years are taken away.

A peel drops one more calendar year from every series at once. Mohn's rho is the mean, over peels,
of (the peel's estimate - the full fit's) / the full fit's, both for the peel's last year.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing, listing
from gadgetpy.models.capabilities import Peelable
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Axes, Json, Picture, column, picture
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, RefitFailed, Refitter, best_of
from gadgetpy.studies.base import Context, Findings, Study, flat, tally
from gadgetpy.studies.options import COUNT, option

SERIES = {"biomass": "Biomass", "f": "F", "b_bmsy": "B / Bmsy", "f_fmsy": "F / Fmsy"}


@dataclass(frozen=True)
class _Peel:
    estimate: Parameters
    last_year: int
    seed: int

    def __call__(self, refitter: Refitter) -> Record:
        assert isinstance(refitter.model, Peelable)
        try:
            model = refitter.model.peeled(self.last_year)
        except GadgetpyError as error:
            raise RefitFailed(f"too little is left up to {self.last_year}: {error}") from None
        assert isinstance(model, Peelable)
        informed = ~np.isin(self.estimate.names, model.uninformed())
        start = replace(self.estimate, optimise=self.estimate.optimise & informed)
        starts = [start]
        # Also from the peel's own automatic start: the full fit's valley would hide a pattern.
        if own := model.defaults({}):
            inside = np.clip(own.values, start.lower, start.upper)
            starts.append(start.at(np.where(start.free, inside, start.values)))
        best = best_of(refitter.attempt(Refit(begin, self.seed, model)) for begin in starts)
        if not best.failure:
            best.extra["years"] = _series(model.year_table(best.point))
        return best


def _series(years: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: row[key] for key in ("year", *SERIES)} for row in years]


def _changes(peel: Json, full: Sequence[Json]) -> dict[str, float]:
    """Relative to the full fit, in the peel's last year."""
    if peel["failure"]:
        return {}
    then, now = peel["years"][-1], full[-1 - peel["peel"]]
    return {key: then[key] / now[key] - 1 for key in SERIES if now[key] and then[key] is not None}


@dataclass(frozen=True)
class Retro(Study):
    name = "retro"
    summary = "Refit without the last years, and give Mohn's rho."

    peels: int = option("peels", 5, "Years to take away, one by one.", COUNT)

    def check(self, job: Job, start: Evaluation) -> None:
        if not isinstance(job.model, Peelable):
            raise self.needs(job, "a Pella-Tomlinson model")
        if self.peels >= (years := len(job.model.year_table(job.parameters.values))):
            raise GadgetpyError(f"-peels: {self.peels} is too many for {years} years")

    def run(self, context: Context) -> Findings:
        result, model = context.fit(), context.job.model
        assert isinstance(model, Peelable)
        estimate = result.fit.parameters
        full = _series(model.year_table(estimate.values))
        ends = [full[-1 - peel]["year"] for peel in range(1, self.peels + 1)]
        records = context.refit([_Peel(estimate, y, context.seed_for(y % 2**32)) for y in ends])
        rows, peels = [{"peel": 0, **row} for row in full], []
        for peel, (year, record) in enumerate(zip(ends, records, strict=True), 1):
            peels.append({"peel": peel, "last_year": year, **record.as_json()})
            if record.failure:
                rows.append(flat(record, peel=peel, year=year))
            else:
                rows += [{"peel": peel, **row} for row in record.extra["years"]]
        changes = [_changes(peel, full) for peel in peels]
        series = {key: [change[key] for change in changes if key in change] for key in SERIES}
        rho = {key: float(np.mean(values)) for key, values in series.items() if values}
        if pinned := sum(bool(record.on_bounds) for record in records):
            share = f"{pinned} of {self.peels} peels"
            context.warn(f"{share} have a parameter on a bound, which affects Mohn's rho")
        found = tally(records, context.warn) | {"mohns_rho": rho, "peels": peels}
        return Findings(result, found, rows, records)

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        found = result["retro"]
        rows = [
            {key: peel[key] for key in ("peel", "last_year", "score", "failure")}
            | _changes(peel, result["years"])
            for peel in found["peels"]
        ]
        rho = {"peel": "Mohn's rho", **found["mohns_rho"]}
        yield listing("Relative change in each peel's last year", [*rows, rho])

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        for key, title in SERIES.items():
            rho = result["retro"]["mohns_rho"].get(key)
            caption = "The full fit is black." + (
                "" if rho is None else f" Mohn's rho is {rho:.3f}."
            )
            yield picture(f"Retrospective {title}", caption, partial(_peels, result, key, title))


def _peels(result: Json, key: str, title: str, axes: Axes) -> None:
    for peel in result["retro"]["peels"]:
        if years := peel.get("years"):
            axes.plot(column(years, "year"), column(years, key), "-o", markevery=[-1], linewidth=1)
    axes.plot(column(result["years"], "year"), column(result["years"], key), color="black")
    axes.set(xlabel="Year", ylabel=title, ylim=(0, None))
