"""How far the good fits of a Gadget model, from several starts, disagree about the stock."""

from collections.abc import Iterator, Sequence
from typing import Any

from gadgetpy.errors import Warn
from gadgetpy.models.capabilities import OwnOutput
from gadgetpy.report.assessment.standard import last_value, overlay, stock_key
from gadgetpy.report.drawing import Json, Picture
from gadgetpy.run.refits import Record

_GOOD = 0.01  # of the best score: far less than a change of weights would move it
_NOTABLE = 0.1  # of the last SSB
_WORDS = {"ssb": "SSB", "biomass": "biomass"}


def good_fits(
    model: OwnOutput, records: Sequence[Record], last: int | None, warn: Warn
) -> dict[str, Any]:
    """`last` is the last year with data. The fits are in order, the best first."""
    ranked = sorted(enumerate(records, 1), key=lambda pair: pair[1].merit)
    best = ranked[0][1].merit
    fits: list[dict[str, Any]] = [
        {"start": start, "score": record.score}
        | {"summary": {one.species: one.rows() for one in model.summaries(record.point)}}
        for start, record in ranked
        if record.merit <= best + _GOOD * abs(best)
    ]
    spreads = {}
    for species, rows in fits[0]["summary"].items() if fits else ():
        key = stock_key(rows)
        if (row := last_value(rows, key, last)) and row[key] > 0:
            values = [fit["summary"][species][rows.index(row)][key] / row[key] - 1 for fit in fits]
            spreads[species] = {"series": key, "year": row["year"]}
            spreads[species] |= {"lowest": min(values), "highest": max(values)}
    found = {"good_fits": fits, "spread": spreads}
    for text in disagreements(found):
        warn(f"{text}; the data do not settle it, so compare the fits in the report")
    return found


def disagreements(found: Json) -> Iterator[str]:
    for species, one in found.get("spread", {}).items():
        if one["highest"] - one["lowest"] > _NOTABLE:
            figure = f"the {_WORDS[one['series']]} of {species} in {one['year']}"
            span = f"{one['lowest']:+.0%} to {one['highest']:+.0%} of the best's"
            count = len(found["good_fits"])
            yield f"{count} fits score within 1% of the best, yet put {figure} at {span}"


def pictures(found: Json) -> Iterator[Picture]:
    fits = found["good_fits"]
    for species in fits[0]["summary"] if fits else ():
        caption = f"The best is black; {len(fits)} of {len(found['starts'])} starts end within 1%."
        if len(fits) > 1 and (one := found["spread"].get(species)):
            caption += (
                f" Their {_WORDS[one['series']]} in {one['year']} is {one['lowest']:+.1%} to"
                f" {one['highest']:+.1%} of the best's."
            )
        series = {f"start {f['start']}: {f['score']:.6g}": f["summary"][species] for f in fits}
        yield overlay(f"Fits within 1% of the best score: {species}", caption, series)
