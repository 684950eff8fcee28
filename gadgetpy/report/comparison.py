"""The page and the table of `compare`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gadgetpy.formats.display import Listing, listing, shown
from gadgetpy.report.assessment.standard import WORDS, Rows, overlay, shared_keys
from gadgetpy.report.drawing import Chapter, styled
from gadgetpy.report.page import render_chapters


class Series(NamedTuple):
    rows: Rows
    score: float | None
    meanings: Mapping[str, str]
    """How SSB and F are defined, where the user has a choice."""
    is_in_kg: bool


Group = Mapping[str, Series]
"""One species' series, by the name of the result."""


def changes(species: str, group: Group) -> Listing:
    """Each series is compared in the last year that every result has."""
    rows = {name: {"result": name, "score": series.score} for name, series in group.items()}
    for key in shared_keys([series.rows for series in group.values()]):
        known = [{r["year"]: r[key] for r in s.rows if r[key] is not None} for s in group.values()]
        if (year := max(set(known[0]).intersection(*known), default=None)) is not None:
            for row, values in zip(rows.values(), known, strict=True):
                base = known[0][year] if values is not known[0] else 0
                change = f" ({values[year] / base - 1:+.1%})" if base else ""
                row[f"{WORDS[key].split(' (')[0]} {year}"] = shown(values[year], 4) + change
    return listing(f"The last year in common, for {species}", [*rows.values()])


def page(groups: Mapping[str, Group], warnings: Sequence[str]) -> str:
    chapters = []
    with styled():
        for species, group in groups.items():
            fits = {name: series.rows for name, series in group.items()}
            is_in_kg = all(series.is_in_kg for series in group.values())
            figure = overlay("By year", "The first result is black.", fits, is_in_kg)
            chapters.append(Chapter(species, "", [changes(species, group)], [figure]))
    return render_chapters("Comparison of results", chapters, warnings)
