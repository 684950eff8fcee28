"""The page: warnings first, then the study if there is one, then the fit."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from gadgetpy.formats.display import Listing, fit_listings, listing, shown
from gadgetpy.formats.output import banner
from gadgetpy.report import fisheries, general
from gadgetpy.report.drawing import Chapter, Json, Picture, styled

_MOST_CORRELATED = 15


class Section(NamedTuple):
    """A study's part of the page."""

    title: str
    notes: Sequence[str]
    listings: Callable[[Json], Iterable[Listing]]
    pictures: Callable[[Json], Iterable[Picture]]


def render(result: Json, study: Section | None = None) -> str:
    """`result` is in JSON's own types, with None for a number that is not finite."""
    description = result.get("description") or f"the {result['model']} model"
    with styled():
        study_pictures = list(study.pictures(result)) if study else []
        model_pictures = list(fisheries.pictures(result))
        general_pictures = list(general.pictures(result))
        chapters = _chapters(result)
    listings = [*fit_listings(result), *_correlation(result)]
    template = Path(__file__).with_name("page.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.from_string(template).render(
        title=description[:1].upper() + description[1:],
        banner=banner(),
        result=result,
        score=shown(result["score"], 10),
        study=study,
        chapters=chapters,
        study_pictures=study_pictures,
        listings=sorted(listings, key=lambda table: table.title in ("Stages", "Least squares")),
        model_pictures=model_pictures,
        general_pictures=general_pictures,
        years=listing("By year", result["years"]) if "years" in result else None,
    )


def _chapters(result: Json) -> list[Chapter]:
    if "assessment" in result:
        from gadgetpy.report.assessment import chapters

        return list(chapters(result))
    cause = result.get("assessment_failure")
    return [Chapter("Assessment", f"It is left out: {cause}")] if cause else []


def _correlation(result: Json) -> list[Listing]:
    matrix = result.get("correlation", {})
    if not 1 < len(matrix) <= _MOST_CORRELATED:
        return []
    rows = [[name, *(f"{value:.2f}" for value in row.values())] for name, row in matrix.items()]
    return [Listing("Correlation", ["", *matrix], rows)]
