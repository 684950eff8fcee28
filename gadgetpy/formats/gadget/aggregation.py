"""Aggregation files, which give labels to groups of areas, ages, lengths or prey."""

from pathlib import Path

from gadgetpy.errors import error_at, quoted
from gadgetpy.formats.gadget.words import Words, whole_number, word_rows
from gadgetpy.formats.text import number_at

Groups = dict[str, tuple[float, ...]]
"""By label, in the file's order: a group's areas or ages, or its lower and upper length."""


def read_members(path: Path) -> Groups:
    """Areas or ages: each line is a label and its members."""
    groups: Groups = {}
    for line, (label, *members) in word_rows(path):
        what = f"a member of {label}"
        values = [whole_number(word, what, path, line) for word in members]
        _add(groups, label, tuple(values), path, line)
    return groups


def read_lengths(path: Path) -> Groups:
    """Each group is a label, a lower and an upper length."""
    words = [(line, word) for line, row in word_rows(path) for word in row]
    groups: Groups = {}
    for first in range(0, len(words), 3):
        (line, label), *limits = words[first : first + 3]
        if len(limits) < 2:
            raise error_at(path, line, f"{quoted(label)} needs a lower and an upper length")
        values = [number_at(word, f"a length of {label}", path, at) for at, word in limits]
        _add(groups, label, tuple(values), path, line)
    return groups


def read_prey(path: Path) -> Groups:
    """Each group is a label, its prey, their two lengths, and three digestion coefficients."""
    words = Words(path)
    groups: Groups = {}
    while words.peek():
        label, line = words.take("a label"), words.line
        words.until("lengths")
        limits = words.number_after("lengths"), words.number("lengths")
        words.expect("digestioncoefficients")
        for _ in range(3):
            _skip_formula(words)
        _add(groups, label, limits, path, line)
    return groups


def _skip_formula(words: Words) -> None:
    """A number, a parameter, or an expression in brackets."""
    depth = 0
    while True:
        word = words.take("a digestion coefficient")
        depth += word.count("(") - word.count(")")
        if depth <= 0:
            return


def _add(
    groups: Groups, label: str, values: tuple[float, ...], path: Path, line: int | None
) -> None:
    if label in groups:
        raise error_at(path, line, f"the label {quoted(label)} is there twice")
    groups[label] = values
