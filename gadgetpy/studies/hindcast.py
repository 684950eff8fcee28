"""Hindcasts: how well each peel predicts the first index values that it did not see.

The peel's stock is run on under the catches (or effort) that followed. The mean absolute scaled
error, MASE, is the mean absolute log error of those predictions, over that of the naive forecast
"the same as the last value seen" (Hyndman & Koehler 2006; Kell et al. 2021). Below 1, the model
predicts better than that forecast.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.formats.display import Listing, shown
from gadgetpy.models.base import Model
from gadgetpy.models.stock import StockModel
from gadgetpy.report.drawing import GREY, RED, Axes, Json, Picture, column, label, picture
from gadgetpy.run.refits import Record
from gadgetpy.uncertainty.draws import Draws

_FEW = 3  # predictions; with fewer, one lucky year decides the MASE
_YEARS_BEFORE = 6  # of observations in a figure, to show the scatter that is usual


def hindcasts(model: Model, ends: Sequence[int], records: Sequence[Record]) -> dict[str, Any]:
    """The key `hindcast` of the findings. Each record is of the peel that ends in that year."""
    if not isinstance(model, StockModel):
        return {}
    found: dict[str, Any] = {}
    for end, record in zip(ends, records, strict=True):
        if record.failure:
            continue
        estimate = Draws.of_refits([record]).values
        known, final = model.peeled(end).abundance(estimate), model.fishery.years[-1]
        for name, (years, observed, predicted) in model.predicted_abundance(estimate, end).items():
            usable = observed > 0  # a year of effort without catch has no log
            series = {"years": years[usable].astype(int), "observed": observed[usable]}
            own = found.setdefault(name, series | {"predictions": []})
            seen = usable & np.isin(years, known[name].years)
            # An index that runs a year past the catches does so in each peel too.
            ahead = usable & (years == end + 1 + (years > final).any())
            if seen.any() and ahead.any():
                last, target = np.flatnonzero(seen)[-1], np.flatnonzero(ahead)[0]
                row = {"last_year": end, "year": int(years[target]), "observed": observed[target]}
                row |= {"predicted": predicted[target], "naive": observed[last]}
                own["predictions"].append(row)
    return {"hindcast": {name: _skill(own["predictions"]) | own for name, own in found.items()}}


def _skill(rows: Sequence[Json]) -> dict[str, Any]:
    if not rows:
        return {"count": 0, "mase": None, "error": None, "naive_error": None}
    with np.errstate(all="ignore"):
        error, naive = (
            float(np.abs(np.log(column(rows, key) / column(rows, "observed"))).mean())
            for key in ("predicted", "naive")
        )
    mase = error / naive if naive else math.nan
    return {"count": len(rows), "mase": mase, "error": error, "naive_error": naive}


def _verdict(found: Json) -> str:
    if not found["count"]:
        return "it has no value in the years peeled"
    if found["mase"] is None:
        return "the index is constant" if found["naive_error"] == 0 else "a prediction failed"
    verdict = "better than" if found["mase"] < 1 else "no better than"
    return f"{verdict} the naive forecast" + (", on few values" if found["count"] < _FEW else "")


def listings(findings: Json) -> Iterator[Listing]:
    headers = ["hindcast of", "predictions", "MASE", "log error", "naive log error", "note"]
    rows = [
        [
            name,
            *(shown(own[k], 3) for k in ("count", "mase", "error", "naive_error")),
            _verdict(own),
        ]
        for name, own in findings.get("hindcast", {}).items()
    ]
    if rows:
        yield Listing("Hindcast skill", headers, rows)


def pictures(findings: Json) -> Iterator[Picture]:
    for name, found in findings.get("hindcast", {}).items():
        if found["count"]:
            caption = "Black is observed. Red is predicted by the peel that ends just before it."
            if found["mase"] is not None:
                caption += f" MASE is {found['mase']:.2f}: {_verdict(found)}."
            yield picture(f"Hindcast of {name}", caption, partial(_draw, name, found))


def _draw(name: str, found: Json, axes: Axes) -> None:
    rows, years = found["predictions"], np.array(found["years"])
    recent = years >= min(row["year"] for row in rows) - _YEARS_BEFORE
    axes.plot(years[recent], np.array(found["observed"])[recent], "o-", color="black", lw=0.6)
    when, observed, predicted = (column(rows, key) for key in ("year", "observed", "predicted"))
    axes.vlines(when, observed, predicted, GREY, linewidth=0.6)
    axes.plot(when, predicted, "D", color=RED)
    axes.set(xlabel="Year", ylabel=label(name), ylim=(0, 1.1 * axes.get_ylim()[1]))
