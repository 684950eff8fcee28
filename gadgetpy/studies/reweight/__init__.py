"""Iterative reweighting: weights for the components, from how well each can be fitted.

Each group of components is fitted with its own weights raised 10,000 times. A component's score
there, over its degrees of freedom, is its variance, and the final fit weighs it by the inverse.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import GadgetpyError, error_at, listed, quoted, suggestion
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.display import Listing
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import NOT_NEGATIVE, keyword
from gadgetpy.models.capabilities import DataComponent, Weighable
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.report.drawing import Json, Picture
from gadgetpy.run.job import Job
from gadgetpy.studies.base import Context, Findings, Study, Surroundings, sized_auto
from gadgetpy.studies.groups import (
    Group,
    group_option,
    matching,
    named_groups,
    require_components,
    with_the_rest,
)
from gadgetpy.studies.reweight import display
from gadgetpy.studies.reweight.fits import Reweighting
from gadgetpy.studies.reweight.folder import FINAL, Folder
from gadgetpy.studies.reweight.method import Design

_FOLDER = "WGTS"
_JOINTS = {"classic": ".", "staged": "__"}


@dataclass(frozen=True)
class Reweight(Study):
    name = "reweight"
    summary = "Find the components' weights by iterative reweighting, and fit with them."

    groups: tuple[str, ...] = group_option("Components to fit as one group. A * matches any text.")
    floor: float = keyword("floor", 0.0, "The least variance of a survey index.", NOT_NEGATIVE)
    scheme: str = keyword("scheme", "classic", "Which of Rgadget's two.", choices=tuple(_JOINTS))
    # A resumed run may add `-reuse` or name another folder: `Reweighting` checks its fits.
    folder: Path | None = keyword(
        "folder",
        None,
        f"For the fits. Default: {_FOLDER}.",
        kind="path",
        metavar="DIR",
        may_differ=True,
    )
    reuse: bool = keyword(
        "reuse", False, "Take a group's fit from the folder, where it has one.", may_differ=True
    )
    df: tuple[str, ...] = keyword("df", (), "A component's degrees of freedom.", metavar="NAME=N")

    def check(self, job: Job, start: Evaluation) -> None:
        require_components(self, job, start, by_weights=True)

    def check_files(self, job: Job, start: Evaluation, around: Surroundings) -> None:
        _, folder, names = self._laid_out(job, start, around)
        if folder:
            folder.check(names.values(), around, self.reuse or around.is_resuming)
            for name in (*names.values(), FINAL) if self.reuse else ():
                folder.point(name)

    def default_chain(self, job: Job, start: Evaluation) -> list[Optimiser]:
        return [sized_auto(job)]

    def run(self, context: Context) -> Findings:
        design, folder, names = self._laid_out(context.job, context.start, context.outputs.around)
        findings = Reweighting(context, design, names, folder, self.reuse).run()
        findings.found |= {"scheme": self.scheme, "floor": self.floor}
        return findings

    def _laid_out(
        self, job: Job, start: Evaluation, around: Surroundings
    ) -> tuple[Design, Folder | None, dict[Group, str]]:
        """The design, the folder if there is to be one, and each group's name."""
        model = job.model
        is_weighable = isinstance(model, Weighable)
        folder = Folder(self.folder or _home(job) / _FOLDER, job, start.components)
        design = self._design(job, start, around, folder.earlier.values() if self.reuse else ())
        names = folder.names_for(design.groups, _JOINTS[self.scheme])
        # A call from Python writes no file unasked, but a Gadget model's new weights are files.
        is_asked = self.folder or self.reuse or around.outputs or around.given is not Given.PYTHON
        return design, folder if is_asked or is_weighable else None, names

    def _design(
        self, job: Job, start: Evaluation, around: Surroundings, earlier: Iterable[Group]
    ) -> Design:
        scores, is_staged = start.components, self.scheme == "staged"
        own = job.model.data_components() if isinstance(job.model, Weighable) else None
        data = {c.name: c for c in own or ()}
        given = self._given_df(list(scores) if own is None else list(data))
        if own is None:
            data = {
                name: DataComponent(name, 0, 0, is_index=True) for name in scores if name in given
            }
        if not data:
            example = "df={'NAME': N}" if around.given is Given.PYTHON else "-df NAME=N"
            remedy = f"give each one's degrees of freedom, as {example}, of {listed(scores)}"
            cause = remedy if own is None else "they are all penalties, or have a weight of zero"
            raise GadgetpyError(f"reweight: no component can be reweighted; {cause}")
        why_not = "has no -df" if own is None else "is a penalty or has a weight of zero"
        groups = named_groups(self.groups, data, scores, f"{why_not}, so it keeps its weight")
        if not groups:
            groups = _without_overlaps([group for group in earlier if set(group) <= data.keys()])
        grouped = Counter(name for group in groups for name in group)
        if twice := [name for name, count in grouped.items() if count > 1]:
            raise GadgetpyError(f"-group: {listed(twice)} can be in only one group")
        df = {
            name: given.get(name, c.rows if is_staged else c.degrees_of_freedom)
            for name, c in data.items()
            if is_staged or not c.is_catch or name in grouped or name in given
        }
        _check_start(job, scores, df, own is not None)
        floors = {name: self.floor for name in df if data[name].is_index}
        return Design(with_the_rest(groups, df), df, floors, scores, is_staged)

    def _given_df(self, names: list[str]) -> dict[str, float]:
        given: dict[str, float] = {}
        for text in self.df:
            for item in text.split(",") if text.count("=") > 1 else [text]:
                word, _, digits = (part.strip() for part in item.rpartition("="))
                number = to_number(digits)
                if not word or number is None or not 0 < number < math.inf:
                    raise GadgetpyError(
                        f"-df: found {quoted(item)}; expected NAME=N, with N above 0"
                    )
                if not (found := matching(word, names)):
                    cause = f"there is no component {quoted(word)} with data"
                    raise GadgetpyError(f"-df: {cause}; {suggestion(word, names)}")
                given |= dict.fromkeys(found, int(number) if number.is_integer() else number)
        return given

    @classmethod
    def title(cls) -> str:
        return "Iterative reweighting"

    @classmethod
    def listings(cls, result: Json) -> Iterable[Listing]:
        return display.listings(result)

    @classmethod
    def pictures(cls, result: Json) -> Iterable[Picture]:
        return display.pictures(result)


def _home(job: Job) -> Path:
    """Where the model's paths start, as briefly as it can be named."""
    home = job.model.home() if isinstance(job.model, Weighable) else Path.cwd()
    return home.relative_to(Path.cwd()) if home.is_relative_to(Path.cwd()) else home


def _without_overlaps(groups: list[Group]) -> list[Group]:
    """A folder's groups, which stand where `-group` names none."""
    counts = Counter(name for group in groups for name in group)
    if twice := [name for name, count in counts.items() if count > 1]:
        cause = f"the folder has fits of several groups with {listed(twice)}"
        raise GadgetpyError(f"-reuse: {cause}; say which you want with -group")
    return groups


def _check_start(job: Job, scores: Json, df: Json, has_files: bool) -> None:
    if not df:
        raise GadgetpyError("reweight: it has only catches to reweight; name them with -group")
    remedy = "give it a weight of zero to leave it out" if has_files else "give it no -df"
    for name, count in df.items():
        if not (scores[name] > 0 and 1e-300 < 1 / scores[name] < 1e300):
            cause = f"{name} scores {scores[name]:g} at the start, so it can have no weight"
            raise error_at(job.origin, None, f"{cause}; start elsewhere, or {remedy}")
        if not count:
            cause = f"{name} has no row above zero in the model's years"
            raise GadgetpyError(f"reweight: {cause}; give -df {name}=N, or {remedy}")
