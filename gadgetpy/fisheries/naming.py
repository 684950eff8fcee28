"""The keywords that name a fishery's tables and what is in them. Every stock model has them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gadgetpy.formats.modelfile import Given
from gadgetpy.keywords import keyword


def _list(name: str, meaning: str, *aliases: str) -> Any:
    return keyword(name, "", meaning, kind="line", aliases=aliases, added=True)


OTHER_NAMES = {"k": "binf", "msy": "m", "psi": "depletion", "b1/k": "depletion"}
"""What other packages call our quantities."""


@dataclass(frozen=True, kw_only=True)
class Naming:
    """Each field is named as its keyword is."""

    year: str = _list("year", "the column of years")
    catch: str = _list("catch", "the column of catch, or several to add up")
    effort: str = _list("effort", "the column of effort, or none")
    indices: str = _list("indices", "the columns or fleets to fit, or none", "index")
    ignore: str = _list("ignore", "columns to leave out")
    rows: str = _list("rows", "only these rows, such as stock=A year=1990..2020", "stock")
    fleet: str = _list("fleet", "the column that says which fleet a row is of")
    sumover: str = _list("sumover", "add up catch and effort over this column, such as month")
    missing: str = _list("missing", "numbers that stand for a missing value, such as -999")
    sheet: str = keyword("sheet", "", "the datafile's sheet", added=True)
    indexsheet: str = keyword("indexsheet", "", "the indexfile's sheet", added=True)
    indexweights: str = _list("indexweights", "such as trawl=2 acoustic=0.5")
    indextimes: str = _list("indextimes", "the time of year, such as trawl=0.75, or a column")
    indexcv: str = _list("indexcv", "columns of yearly cv, such as trawl=trawl_cv")
    indexse: str = _list("indexse", "columns of yearly standard errors, in the index's units")
    indexcvfile: Path | None = keyword(
        "indexcvfile", None, "yearly cv, laid out as the indexfile is", kind="path", added=True
    )
    given: Given = field(default=Given.FILE, compare=False)

    def line(self, name: str, value: str) -> str:
        """A keyword's line as this user would give it."""
        return self.given.spell(f"{name} {value}")

    def longer_line(self, name: str, more: str) -> str:
        """The same for a list that may have items already, since the new line replaces the old."""
        return self.line(name, f"{getattr(self, name)} {more}".strip())


@dataclass(frozen=True, kw_only=True)
class Inputs(Naming):
    """With the files themselves. A stock model's settings extend this."""

    datafile: Path | None = keyword(
        "datafile", None, "year, catch, and effort or CPUE", kind="path"
    )
    indexfile: Path | None = keyword("indexfile", None, "year, and a column an index", kind="path")
    surveyfile: Path | None = keyword("surveyfile", None, "year, biomass, and sd", kind="path")
    priorfile: Path | None = keyword("priorfile", None, "parameter, mean, and sd", kind="path")
    decimal: str = keyword(
        "decimal", "", "the tables' decimal mark, where in doubt", choices=("point", "comma")
    )
