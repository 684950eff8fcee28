"""Retrospective analysis: how the last years' estimates change as years are taken away.

A peel drops one more calendar year from every series at once. Mohn's rho is the mean, over peels,
of (the peel's estimate - the full fit's) / the full fit's, both for the peel's last year.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gadgetpy.analysis.refits import Record, Refit, RefitFailed, Refitter
from gadgetpy.analysis.study import Context, Findings, brief, flat, tally
from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.display import listing
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Fit

SERIES = ("biomass", "f", "b_bmsy", "f_fmsy")


@dataclass(frozen=True)
class _Peel:
    estimate: Parameters
    last_year: int
    seed: int

    def __call__(self, refitter: Refitter) -> Record:
        assert isinstance(refitter.model, PellaTomlinson)
        try:
            model = refitter.model.on(refitter.model.fishery.until(self.last_year))
        except GadgetpyError as error:
            raise RefitFailed(f"too little is left up to {self.last_year}: {error}") from None
        estimate = self.estimate
        start = replace(
            estimate, optimise=estimate.optimise & ~np.isin(estimate.names, model.uninformed())
        )
        # Also from the peel's own automatic start: the full fit's valley would hide a pattern.
        own = np.where(
            start.free, np.clip(model.defaults({}).values, start.lower, start.upper), start.values
        )
        records = [refitter(Refit(begin, self.seed, model)) for begin in (start, start.at(own))]
        best = min(records, key=lambda record: np.inf if record["failure"] else record["score"])
        best["evaluations"] = sum(record["evaluations"] for record in records)
        if not best["failure"]:
            best["years"] = _series(model.year_table(np.array(list(best["parameters"].values()))))
        return best


def _series(years: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: row[key] for key in ("year", *SERIES)} for row in years]


def retro(context: Context, fit: Fit, result: dict[str, Any], peels: int) -> Findings:
    full = _series(result["years"])
    if peels > len(full) - 1:
        raise GadgetpyError(f"-peels: {peels} is too many for {len(full)} years")
    ends = [full[-1 - peel]["year"] for peel in range(1, peels + 1)]
    records = context.refit(
        [_Peel(fit.parameters, year, context.seed_for(year % 2**32)) for year in ends]
    )
    summary, rows = [], [{"peel": 0, **row} for row in full]
    for peel, (year, record) in enumerate(zip(ends, records, strict=True), 1):
        line = {
            "peel": peel,
            "last_year": year,
            "score": record["score"],
            "failure": record["failure"],
        }
        if record["failure"]:
            rows.append(flat(record, peel=peel, year=year))
        else:
            rows += [{"peel": peel, **row} for row in record["years"]]
            then, now = record["years"][-1], full[-1 - peel]
            line |= {key: then[key] / now[key] - 1 for key in SERIES if now[key]}
        summary.append(line)
    changes = {key: [line[key] for line in summary if key in line] for key in SERIES}
    rho = {key: float(np.mean(values)) for key, values in changes.items() if values}
    if pinned := sum(bool(record.get("on_bounds")) for record in records):
        context.warn(
            f"{pinned} of {peels} peels have a parameter on a bound, which affects Mohn's rho"
        )
    fits = [
        {"peel": i, "last_year": y, **brief(r)}
        for i, (y, r) in enumerate(zip(ends, records, strict=True), 1)
    ]
    return Findings(
        result=tally(records, context.warn) | {"mohns_rho": rho, "peels": fits},
        rows=rows,
        listings=[
            listing(
                "Relative change in each peel's last year",
                [*summary, {"peel": "Mohn's rho", **rho}],
            )
        ],
        records=records,
    )
