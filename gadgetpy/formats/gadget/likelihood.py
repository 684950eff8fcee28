"""Gadget's likelihood files: each component's name, weight, type and settings."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.formats.gadget.words import Words
from gadgetpy.formats.text import format_number, number_at

PENALTIES = ("penalty", "understocking", "migrationpenalty")
"""The types of component that restrain the model and have no data."""

_START = "[component]"
_ALIASES = {
    "aggregation_level": "aggregationlevel",
    "minimumprobability": "epsilon",
    "predators": "predatornames",
}
_ONE_WORD = frozenset(
    {"datafile", "numberfile", "areaaggfile", "ageaggfile", "lenaggfile", "preyaggfile"}
    | {"function", "sitype", "fittype", "likelihoodtype", "stockname", "slope", "intercept"}
    | {"aggregationlevel", "overconsumption", "epsilon", "biomass", "powercoeff"}
)
# A list of names runs up to one of these words, so a stock may be called `weight` or `slope`.
_LISTS = {
    "fleetnames": ("stocknames", "yearsandsteps"),
    "surveynames": ("stocknames",),
    "stocknames": ("fittype",),
    "predatornames": ("predatorlengths", "predatorages", "yearsandsteps"),
}
# These end in a list of names, of which Gadget passes over a last one that no line end follows.
_END_IN_NAMES = frozenset(
    {"catchdistribution", "catchstatistics", "catchinkilos", "stockdistribution"}
    | {"recstatistics", "migrationproportion"}
)


@dataclass(frozen=True)
class LikelihoodComponent:
    name: str
    weight: float
    type: str
    """In lower case; `catchintons` is given as `catchinkilos`."""
    settings: Mapping[str, tuple[str, ...]]
    """The words after each keyword that we know, by that keyword in lower case."""
    body: str
    """The file's own text after the type."""
    path: Path
    line: int | None

    def word(self, keyword: str, default: str | None = None) -> str:
        if words := self.settings.get(keyword):
            return words[0]
        if default is None:
            raise self.error(f"it has no {keyword}")
        return default

    def number(self, keyword: str, default: float) -> float:
        return number_at(self.word(keyword, repr(default)), keyword, self.path, self.line)

    def names(self, keyword: str) -> tuple[str, ...]:
        return self.settings.get(keyword, ())

    @property
    def function(self) -> str:
        """How data and model are compared, in lower case: `sumofsquares`, `loglinearfit`..."""
        keywords = {"surveyindices": "fittype", "surveydistribution": "likelihoodtype"}
        return self.word(keywords.get(self.type, "function"), "").lower()

    def error(self, message: str) -> GadgetpyError:
        return error_at(self.path, self.line, f"component {self.name}: {message}")


def read_likelihood(path: Path) -> list[LikelihoodComponent]:
    words = Words(path)
    components = []
    while words.peek():
        words.expect(_START)
        if words.peek():
            components.append(_component(words))
    return components


def _component(words: Words) -> LikelihoodComponent:
    name, line = words.word_after("name"), words.line
    weight = words.number_after("weight")
    kind = words.word_after("type").lower().replace("catchintons", "catchinkilos")
    start = words.last.end
    settings: dict[str, tuple[str, ...]] = {}
    keyword = ""
    while words.peek() not in ("", _START):
        keyword = words.take("a keyword").lower()
        keyword = _ALIASES.get(keyword, keyword)
        if keyword in _LISTS:
            settings[keyword] = words.until(_START, *_LISTS[keyword])
        elif keyword in _ONE_WORD and words.peek() != _START:
            settings.setdefault(keyword, (words.take(f"a word after {keyword}"),))
    end = words.last.end
    if words.ends_in_a_word() and kind in _END_IN_NAMES and keyword in _LISTS:
        settings[keyword], end = settings[keyword][:-1], words.last.start
    body = os.fsdecode(words.source[start:end]).replace("\r\n", "\n")
    return LikelihoodComponent(name, weight, kind, settings, body, words.path, line)


def format_likelihood(components: Iterable[LikelihoodComponent]) -> str:
    """A likelihood file of these components. Each is as its own file had it, but for its weight."""
    return "".join(
        f"{_START}\nname\t{component.name}\nweight\t{format_number(component.weight)}\n"
        f"type\t{component.type}{component.body}\n;\n"
        for component in components
    )
