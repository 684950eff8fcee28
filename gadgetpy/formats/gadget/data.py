"""A likelihood component's data file, with the rows that Gadget uses picked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.aggregation import Groups, read_lengths, read_members, read_prey
from gadgetpy.formats.gadget.likelihood import LikelihoodComponent
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.formats.gadget.words import whole_number, word_rows
from gadgetpy.formats.text import number_at

# After year and step: the columns of labels, and then those of numbers.
_COLUMNS = {
    "catchdistribution": (("area", "age", "length"), ("number",)),
    "surveydistribution": (("area", "age", "length"), ("number",)),
    "stockdistribution": (("area", "stock", "age", "length"), ("number",)),
    "catchstatistics": (("area", "age"), ("number", "mean")),
    "catchinkilos": (("area", "fleet"), ("biomass",)),
    "surveyindices": (("area", "length"), ("number",)),
    "stomachcontent": (("area", "predator", "prey"), ("number",)),
    "migrationproportion": (("area",), ("ratio",)),
    "recaptures": (("area", "length"), ("number",)),
    "recstatistics": (("area",), ("number", "mean")),
}
_TAGGED = ("recaptures", "recstatistics")  # their rows start with the tagging experiment
_INDEX_LABELS = {"age": "age", "acoustic": "survey", "effort": "fleet", "cpue": "fleet"}
_NAME_LISTS = {"stock": "stocknames", "fleet": "fleetnames", "survey": "surveynames"}


@dataclass(frozen=True)
class Observations:
    """The rows within the model's years whose labels the component knows, in the file's order."""

    path: Path
    rows: int
    """How many rows the file has, used or not."""
    groups: Mapping[str, Groups]
    """For each column of labels (`area`, `age`, `length`...), the groups that it may name."""
    times: Sequence[tuple[int, int]]
    """Each row's year and step."""
    labels: Sequence[tuple[str, ...]]
    """Each row's labels, one for each of `groups`, spelt as they are there."""
    columns: tuple[str, ...]
    values: Array
    """Each row's numbers, one for each of `columns`."""

    def column(self, name: str) -> Array:
        return self.values[:, self.columns.index(name)]

    @property
    def degrees_of_freedom(self) -> int:
        """As classic reweighting counts them: the rows used whose last column is above zero."""
        return int((self.values[:, -1] > 0).sum())


def has_data(component: LikelihoodComponent) -> bool:
    return component.type in _COLUMNS


def read_observations(component: LikelihoodComponent, folder: Path, time: TimeFile) -> Observations:
    if not has_data(component):
        raise component.error(f"a component of type {component.type} has no data")
    labels, numbers = _columns(component)
    groups = {label: _groups(component, label, folder) for label in labels}
    return _read(folder / component.word("datafile"), component, groups, numbers, time)


def read_sample_sizes(component: LikelihoodComponent, folder: Path, time: TimeFile) -> Observations:
    """The `numberfile` of a stomach content component: how many stomachs were sampled."""
    groups = {label: _groups(component, label, folder) for label in ("area", "predator")}
    return _read(folder / component.word("numberfile"), component, groups, ("number",), time)


def _columns(component: LikelihoodComponent) -> tuple[tuple[str, ...], tuple[str, ...]]:
    labels, numbers = _COLUMNS[component.type]
    function = component.function
    if component.type == "surveyindices":
        kind = component.word("sitype").lower().removesuffix("s")
        labels = ("area", _INDEX_LABELS.get(kind, "length"))
        numbers += ("weight",) if "weight" in function else ()
    elif component.type == "catchstatistics" and function.endswith("len"):
        labels = ("area", "length")
    if "given" in function or function in ("scratios", "scamounts"):
        numbers += ("stddev",)
    return labels, numbers


def _groups(component: LikelihoodComponent, label: str, folder: Path) -> Groups:
    if label in _NAME_LISTS:
        return dict.fromkeys(component.names(_NAME_LISTS[label]), ())
    if label == "predator":
        label = "length" if "lenaggfile" in component.settings else "age"
    if label == "length":
        read = read_members if component.type == "catchstatistics" else read_lengths
        return read(folder / component.word("lenaggfile"))
    read = read_prey if label == "prey" else read_members
    return read(folder / component.word(f"{label}aggfile"))


def _read(
    path: Path,
    component: LikelihoodComponent,
    groups: Mapping[str, Groups],
    numbers: tuple[str, ...],
    time: TimeFile,
) -> Observations:
    lines = word_rows(path)
    header = ["tag"] * (component.type in _TAGGED) + ["year", "step", *groups, *numbers]
    yearly = component.type == "catchinkilos" and component.number("aggregationlevel", 0)
    if yearly and lines and len(lines[0][1]) == len(header) - 1:
        header.remove("step")
    rows = _rows(lines, header, path)
    year_at, labels_at = header.index("year"), header.index("area")
    spellings = [{label.lower(): label for label in known} for known in groups.values()]
    times, labels, values = [], [], []
    for line, row in rows:
        year = whole_number(row[year_at], "the year", path, line)
        step = whole_number(row[year_at + 1], "the step", path, line) if "step" in header else 1
        found = [
            number_at(word, f"the {what}", path, line)
            for what, word in zip(numbers, row[-len(numbers) :], strict=True)
        ]
        named = tuple(
            known.get(word.lower(), "")
            for known, word in zip(spellings, row[labels_at:], strict=False)
        )
        if all(named) and time.contains(year, step):
            times.append((year, step))
            labels.append(named)
            values.append(found)
    table = np.array(values, float).reshape(len(values), len(numbers))
    return Observations(path, len(rows), groups, times, labels, numbers, table)


def _rows(
    lines: list[tuple[int, list[str]]], header: list[str], path: Path
) -> list[tuple[int, list[str]]]:
    """The first line must be one row. After it, as for Gadget, rows may break anywhere."""
    width = len(header)
    uneven = next(((line, words) for line, words in lines if len(words) != width), None)
    if uneven is None:
        return lines
    words = [(line, word) for line, row in lines for word in row]
    if uneven[0] == lines[0][0] or len(words) % width:
        expected = f"expected {width}: {' '.join(header)}"
        raise error_at(path, uneven[0], f"this row has {len(uneven[1])} columns; {expected}")
    return [
        (words[first][0], [word for _, word in words[first : first + width]])
        for first in range(0, len(words), width)
    ]
