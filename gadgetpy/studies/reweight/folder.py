"""The folder of a reweighting, as Rgadget has it: four files for each fit, named after its group.

Rgadget infers the groups from the names of the visible files, so it holds nothing else.
"""

import contextlib
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError, error_at, listed
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats import trace
from gadgetpy.formats.output import check_folder, check_writable
from gadgetpy.formats.parameters import ParameterTable, read_parameters
from gadgetpy.formats.text import read_text
from gadgetpy.models.base import digest
from gadgetpy.models.capabilities import Weighable
from gadgetpy.run.job import Job
from gadgetpy.studies.base import Surroundings
from gadgetpy.studies.groups import Group
from gadgetpy.studies.reweight.method import Scores, total

START, FINAL = "init", "final"
_KINDS = ("main", "likelihood", "lik", "params")  # `params` last, since it marks a finished fit
_UNSAFE = re.compile(r'[\s\x00-\x1f/\\:;*?"<>|]')  # in a file's name, for some system or for Gadget
_LONGEST_NAME = 200  # bytes; file systems allow 255, and the drafts' names are longer
_SAME_SCORE = 2e-3  # Gadget's traces have four digits


class Folder:
    def __init__(self, path: Path, job: Job, components: Collection[str]) -> None:
        self.path, self._job = path, job
        self.earlier: dict[str, Group] = {}
        """The groups that have a fit here, by their name."""
        spellings = {_UNSAFE.sub("_", name): name for name in components}
        for file in sorted(os.listdir(path)) if path.is_dir() else ():
            kind, _, name = file.partition(".")
            is_group = kind == "params" and name not in (START, FINAL)
            if is_group and (group := next(_readings(name, spellings), None)):
                self.earlier[name] = group

    def file(self, kind: str, name: str) -> Path:
        return self.path / f"{kind}.{name}"

    def files(self, names: Iterable[str]) -> list[Path]:
        return [self.file(kind, name) for name in names for kind in _KINDS]

    def names_for(self, groups: Sequence[Group], joint: str) -> dict[Group, str]:
        """A group that has a fit here keeps its name, whatever the order of its members."""
        known = {frozenset(group): name for name, group in self.earlier.items()}
        names: dict[Group, str] = {}
        for group in groups:
            name = _UNSAFE.sub("_", joint.join(group))
            if len(data := name.encode()) > _LONGEST_NAME:
                name = f"{data[:100].decode(errors='ignore')}-{digest([data])}"
            if not self.file("params", name).exists():
                name = known.get(frozenset(group), name)
            while name.lower() in (START, FINAL, *map(str.lower, names.values())):
                name += "_"
            names[group] = name
        return names

    def check(self, names: Iterable[str], around: Surroundings, may_have_results: bool) -> None:
        elsewhere = around.spell("folder", "DIR")
        check_folder(self.path, elsewhere)
        own = self.files([START, *names, *self.earlier, FINAL])
        inputs = set(map(os.path.realpath, around.inputs))
        for path in own:
            if os.path.realpath(path) in inputs:
                raise error_at(path, None, f"this input would be replaced; use {elsewhere}")
        for flag, path in around.outputs.items():
            is_inside = os.path.realpath(path.parent) == os.path.realpath(self.path)
            if is_inside and ("params" in path.name or self.path / path.name in own):
                cause = f"Rgadget would take this for one of the fits; give {flag} another folder"
                raise error_at(path, None, cause)
            if os.path.realpath(path) == os.path.realpath(self.path):
                raise error_at(path, None, f"{flag} names the folder of the fits; name a file")
        around.claim(self.path, own)
        found = list(filter(os.path.lexists, own))
        if found and not may_have_results:
            ways = (
                f"{around.spell('reuse')} to keep its groups' fits, or {elsewhere} to start afresh"
            )
            raise error_at(self.path, None, f"it holds an earlier reweighting; use {ways}")
        for path in filter(Path.is_dir, found):
            check_writable(path)
        if isinstance(model := self._job.model, Weighable):
            model.weighted_files({}, self.file("main", FINAL), self.file("likelihood", FINAL))

    def point(self, name: str) -> Array | None:
        """That of an earlier fit, if there is one."""
        path, start = self.file("params", name), self._job.parameters
        if not path.exists():
            return None
        remedy = "delete it, and that group is fitted again"
        try:
            table = read_parameters(path, np.random.default_rng(0))
        except GadgetpyError as error:
            raise GadgetpyError(f"{error}; or {remedy}") from None
        if not isinstance(table, ParameterTable):
            raise error_at(path, None, f"it is not the final point of a fit; {remedy}")
        values = {key.lower(): value for key, value in table.parameters.named().items()}
        if missing := [key for key in start.free_names if key.lower() not in values]:
            raise error_at(path, None, f"it is of a model without {listed(missing)}; {remedy}")
        return np.array([values.get(key.lower(), value) for key, value in start.named().items()])

    def recorded(self, name: str) -> tuple[dict[str, float], dict[str, float]]:
        """The weights and the scores in an earlier fit's trace; nothing if it cannot be read."""
        with contextlib.suppress(GadgetpyError, ValueError):
            text = read_text(self.file("lik", name))
            weights = {c.name: c.weight for c in trace.parse_header(text)[1]}
            scores = map(float, text.rstrip().split("\n")[-1].split()[-1 - len(weights) : -1])
            return weights, dict(zip(weights, scores, strict=True))
        return {}, {}

    def had_weights(self, name: str, weights: Scores) -> bool:
        then, now = self.recorded(name)[0], _by_word(weights)
        return then.keys() == now.keys() and all(math.isclose(then[n], now[n]) for n in now)

    def changed_scores(self, name: str, scores: Scores) -> list[str]:
        """The components that an earlier fit's trace has at other scores than these, or lacks."""
        then, now = self.recorded(name)[1], _by_word(scores)
        return [
            key
            for key in now
            if then and not math.isclose(then.get(key, math.nan), now[key], rel_tol=_SAME_SCORE)
        ]

    def texts(
        self, name: str, point: Array, scores: Scores, weights: Scores, comments: Sequence[str]
    ) -> dict[Path, str | bytes]:
        """A fit's files but `params`. The weights are those of every component."""
        model, parameters = self._job.model, self._job.parameters.names
        texts: dict[Path, bytes] = {}
        order = list(scores)
        if isinstance(model, Weighable):
            paths = self.file("main", name), self.file("likelihood", name)
            texts, order = model.weighted_files(weights, *paths)
        uses = {n: model.uses(n) for n in parameters}
        components = [model.component(key)._replace(weight=weights[key]) for key in order]
        row = Evaluation(total(scores, weights), {key: scores[key] for key in order})
        text = trace.format_header(comments, uses, components)
        text += trace.RowFormat(len(parameters), len(order), None)(0, point, row)
        return {**texts, self.file("lik", name): text}


def _by_word(values: Scores) -> dict[str, float]:
    return {trace.as_word(name): value for name, value in values.items()}


def _readings(name: str, components: Mapping[str, str]) -> Iterator[Group]:
    """The ways in which a name is components, joined as either scheme joins them."""
    for spelt in sorted(components, key=len, reverse=True):
        if name == spelt:
            yield (components[spelt],)
        for joint in (".", "__"):
            if name.startswith(spelt + joint):
                left = {key: value for key, value in components.items() if key != spelt}
                for rest in _readings(name[len(spelt + joint) :], left):
                    yield (components[spelt], *rest)
