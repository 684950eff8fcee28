"""The page: a stock's status, the warnings, the study if there is one, and then the fit."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from gadgetpy.fisheries.result import StockResult
from gadgetpy.formats.display import Listing, fit_listings, shown
from gadgetpy.formats.output import banner
from gadgetpy.report import fisheries, general, kobe, years
from gadgetpy.report.drawing import Chapter, Json, Picture, styled
from gadgetpy.report.status import status
from gadgetpy.report.words import named, worded

_MOST_CORRELATED = 15
_MOST_NAMED = 6  # columns of correlations; more fit the page only as numbers


class Section(NamedTuple):
    """A study's part of the page."""

    title: str
    notes: Sequence[str]
    listings: Callable[[Json], Iterable[Listing]]
    pictures: Callable[[Json], Iterable[Picture]]
    chapters: Callable[[Json], Iterable[Chapter]]
    doubts: Sequence[str] | None


def render(result: Json, study: Section | None = None) -> str:
    """`result` is in JSON's own types, with None for a number that is not finite."""
    description = result.get("description") or f"the {result['model']} model"
    if study and study.doubts is not None:
        description = f"{study.title} of {description}"
    with styled():
        status_pictures = list(kobe.pictures(stock)) if (stock := StockResult.read(result)) else []
        study_pictures = list(study.pictures(result)) if study else []
        model_pictures = list(fisheries.pictures(result))
        general_pictures = list(general.pictures(result))
        opening = _opening(result)
        chapters = [*(study.chapters(result) if study else ()), *_chapters(result)]
    listings = [worded(result, table) for table in fit_listings(result)]
    stages = [table for table in listings if table.title == "Stages"]
    return _template().render(
        title=description[:1].upper() + description[1:],
        banner=banner(),
        result=result,
        warnings=result["warnings"],
        score=shown(result["score"], 10),
        status=status(result),
        status_pictures=status_pictures,
        study=study,
        opening=opening,
        chapters=chapters,
        study_pictures=study_pictures,
        study_listings=[worded(result, table) for table in study.listings(result)] if study else [],
        listings=[table for table in listings if table not in stages] + _correlation(result),
        stages=stages,
        model_pictures=model_pictures,
        general_pictures=general_pictures,
        years=list(years.listings(result)),
    )


def render_chapters(title: str, chapters: Sequence[Chapter], warnings: Sequence[str]) -> str:
    """A page that is not about one fit."""
    none = dict.fromkeys(("result", "study", "status", "status_pictures", "chapters", "years"))
    return _template().render(
        title=title, banner=banner(), opening=chapters, warnings=warnings, **none
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def _opening(result: Json) -> list[Chapter]:
    if "assessment" not in result:
        return []
    from gadgetpy.report.assessment.opening import chapters

    return list(chapters(result))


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
    headers = words = [named(result, name) for name in matrix]
    if len(matrix) > _MOST_NAMED:
        headers = [str(number) for number in range(1, len(words) + 1)]
        words = [f"{number}. {own}" for number, own in zip(headers, words, strict=True)]
    cells = ([f"{value:.2f}" for value in row.values()] for row in matrix.values())
    rows = [[own, *row] for own, row in zip(words, cells, strict=True)]
    return [Listing("Correlation", ["", *headers], rows)]
