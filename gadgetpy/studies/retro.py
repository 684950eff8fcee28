"""Retrospective analysis: how the last years' estimates change as years are taken away.

A peel drops one more calendar year from every series at once, counted from the last year with data.
Mohn's rho is the mean, over peels, of (the peel's estimate - the full fit's) / the full fit's, both
for the peel's last year. Where a model ends in mid-year, that is the last year of which it has the
whole F or recruitment.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gadgetpy.errors import GadgetpyError, listed
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing, listing
from gadgetpy.keywords import COUNT, keyword
from gadgetpy.models.capabilities import GuidesSearch, Peelable
from gadgetpy.optimisers.search import Curvature, Optimiser
from gadgetpy.parameters import Parameters
from gadgetpy.report.drawing import Json, Picture, picture
from gadgetpy.run.job import Job
from gadgetpy.run.refits import Record, Refit, RefitFailed, Refitter, best_of
from gadgetpy.studies import hindcast, series
from gadgetpy.studies.base import Context, Findings, Study, flat, sized_auto, tally

_MOST_COLUMNS = 5  # of series in one table; more would not fit a terminal


@dataclass(frozen=True)
class _Peel:
    estimate: Parameters
    last_year: int
    seed: int
    curvature: Curvature | None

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
        # A built-in model has an automatic start too. The full fit's valley could hide a pattern.
        is_wide = model.has_gradient and isinstance(model, GuidesSearch)  # [auto] has other starts
        if model.is_cheap and not is_wide and (own := model.defaults({})) and own.free.any():
            inside = np.clip(own.values, start.lower, start.upper)
            starts.append(start.at(np.where(start.free, inside, start.values)))
        best = best_of(
            refitter.attempt(Refit(begin, self.seed, model, curvature=self.curvature))
            for begin in starts
        )
        if not best.failure:
            try:
                best.extra["years"] = model.yearly(best.point).rows
            except GadgetpyError as error:
                best.failure = str(error)
        return best


@dataclass(frozen=True)
class Retro(Study):
    name = "retro"
    summary = "Refit without the last years, and give Mohn's rho."

    peels: int = keyword("peels", 5, "Years to take away, one by one.", COUNT)

    def check(self, job: Job, start: Evaluation) -> None:
        if not isinstance(job.model, Peelable):
            raise self.needs(job, "a model with years, such as Pella-Tomlinson or Gadget")
        years = len(series.fitted_years(job.model.yearly(job.parameters.values)))
        if self.peels >= years:
            raise GadgetpyError(f"-peels: {self.peels} is too many for {years} years")

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        return (
            super().default_chain(job, start)
            if job.model.objective.has_residuals
            else [sized_auto(job)]
        )

    def run(self, context: Context) -> Findings:
        result = context.fit()
        estimate = result.fit.parameters
        yearly = series.full_series(result, context.warn)
        labels, full = yearly.labels, yearly.rows
        last, *ends = series.fitted_years(yearly)[::-1][: self.peels + 1]
        if empty := [y + 1 for y in ends if yearly.data_years and y + 1 not in yearly.data_years]:
            cause = f"there are no data in {listed(map(str, empty))}, so some peels differ little"
            context.warn(f"{cause}, and Mohn's rho rests on fewer than it counts")
        records = context.refit(
            [_Peel(estimate, y, context.seed_for(y % 2**32), result.curvature) for y in ends]
        )
        rows, peels = [{"peel": 0, **row} for row in full], []
        for peel, (year, record) in enumerate(zip(ends, records, strict=True), 1):
            peels.append({"peel": peel, "last_year": year, **record.as_json()})
            if record.failure:
                rows.append(flat(record, peel=peel, year=year))
            else:
                rows += [{"peel": peel, **row} for row in record.extra["years"]]
        changes = [series.last_changes(peel.get("years", ()), full) for peel in peels]
        shares = {key: [change[key] for change in changes if key in change] for key in labels}
        rho = {key: float(np.mean(values)) for key, values in shares.items() if values}
        if pinned := sum(bool(record.on_bounds) for record in records):
            share = f"{pinned} of {self.peels} peels"
            context.warn(f"{share} have a parameter on a bound, which affects Mohn's rho")
        found = tally(records, context.warn) | {"mohns_rho": rho, "peels": peels}
        found |= hindcast.hindcasts(result.model, ends, records)
        notes = []
        if last < full[-1]["year"]:
            notes.append(f"The data end in {last}, so the peels are counted from that year")
        elif early := [key for key in labels if full[-1][key] is None]:
            names = [*dict.fromkeys(labels[key].split()[0].replace("Rec", "rec") for key in early)]
            subject = f"{' and '.join(names)} {'are' if len(names) > 1 else 'is'}"
            notes.append(f"The model ends in mid-year, so {subject} compared a year earlier")
        return Findings(result, found, rows, records, notes)

    @classmethod
    def title(cls) -> str:
        return "Retrospective analysis"

    @classmethod
    def listings(cls, result: Json) -> Iterator[Listing]:
        yield from cls._changes(result)
        yield from hindcast.listings(result["retro"])

    @classmethod
    def _changes(cls, result: Json) -> Iterator[Listing]:
        found, full = result["retro"], _full(result)
        names = {key: series.name_of(result, key) for key in found["mohns_rho"]}
        peels = [
            {"peel": p["peel"], "last year": p["last_year"], "score": p["score"]}
            | {"failure": p["failure"]}
            for p in found["peels"]
        ]
        changes = [series.last_changes(peel.get("years", ()), full) for peel in found["peels"]]
        title = "Relative change in each peel's last year"
        if len(names) <= _MOST_COLUMNS:
            rows = zip(
                [*peels, {"peel": "Mohn's rho"}], [*changes, found["mohns_rho"]], strict=True
            )
            yield listing(
                title,
                [row | {name: by.get(key) for key, name in names.items()} for row, by in rows],
            )
            return
        yield listing("Peels", peels)
        columns = {"Mohn's rho": found["mohns_rho"]}
        columns |= {str(p["last year"]): by for p, by in zip(peels, changes, strict=True)}
        yield listing(
            title,
            [
                {"series": name}
                | {head: f"{by[key]:.3f}" for head, by in columns.items() if key in by}
                for key, name in names.items()
            ],
        )

    @classmethod
    def pictures(cls, result: Json) -> Iterator[Picture]:
        found, full = result["retro"], _full(result)
        peels = {str(p["last_year"]): p["years"] for p in found["peels"] if p.get("years")}
        for key in series.keys_of(full):
            caption = "The full fit is black, and each peel is named by its last year."
            if (rho := found["mohns_rho"].get(key)) is not None:
                caption += f" Mohn's rho is {rho:.3f}."
            draw = partial(series.draw, result, key, full, peels)
            yield picture(f"Retrospective {series.name_of(result, key)}", caption, draw)
        yield from hindcast.pictures(found)


def _full(result: Json) -> list[Json]:
    """The full fit's series. An older result has no `rows`."""
    found = result["retro"]
    if "rows" in found:
        return [row for row in found["rows"] if row["peel"] == 0]
    return [{key: row[key] for key in ("year", *found["mohns_rho"])} for row in result["years"]]
