"""Keywords, declared once on a settings dataclass. Parsers, `-check` and the help all read them."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

Kind = Literal["number", "whole", "switch", "word", "path", "line"]


@dataclass(frozen=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False

    def holds(self, value: float) -> bool:
        return (value > self.low if self.open_low else value >= self.low) and value <= self.high

    def __str__(self) -> str:
        if self.high < math.inf:
            return f"in {'(' if self.open_low else '['}{self.low:.10g}, {self.high:.10g}]"
        if self.low > -math.inf:
            return f"{'above' if self.open_low else 'at least'} {self.low:.10g}"
        return "any number"


ANY = Range()
POSITIVE = Range(0, open_low=True)
NOT_NEGATIVE = Range(0)
AT_LEAST_ONE = Range(1)
FRACTION = Range(0, 1, open_low=True)


@dataclass(frozen=True)
class Keyword:
    name: str
    """As it is spelt in files."""
    default: Any
    meaning: str
    kind: Kind
    range: Range
    choices: tuple[str, ...]
    aliases: tuple[str, ...]
    added: bool = False
    """It is newer than the first release, whose journals must still match their inputs."""


class SettingError(ValueError):
    """A value that is wrong beside the others. Readers add the keyword's file and line."""

    def __init__(self, keyword: str, message: str) -> None:
        super().__init__(message)
        self.keyword = keyword


def keyword(
    name: str,
    default: Any,
    meaning: str,
    allowed: Range = ANY,
    *,
    kind: Kind | None = None,
    choices: tuple[str, ...] = (),
    aliases: tuple[str, ...] = (),
    added: bool = False,
) -> Any:
    """A dataclass field that files set by `name`. Its kind follows from the default's type."""
    kinds: dict[type, Kind] = {bool: "switch", int: "whole", float: "number"}
    kind = kind or kinds.get(type(default), "word")
    allowed = Range(0, 1) if kind == "switch" else allowed
    declared = Keyword(name, default, meaning, kind, allowed, choices, aliases, added)
    return field(default=default, metadata={"keyword": declared})


def keywords_of(settings: Any) -> dict[str, Keyword]:
    """The keywords of a settings class or instance, by field name."""
    return {f.name: f.metadata["keyword"] for f in fields(settings) if "keyword" in f.metadata}


def spellings(settings: Any) -> dict[str, str]:
    """The field that each keyword or alias sets."""
    return {
        spelling: attribute
        for attribute, declared in keywords_of(settings).items()
        for spelling in (declared.name, *declared.aliases)
    }


def values_of(settings: Any) -> dict[str, Any]:
    """The values of a settings instance, by keyword and as files write them."""
    values = {k.name: getattr(settings, field) for field, k in keywords_of(settings).items()}
    return {name: int(v) if isinstance(v, bool) else v for name, v in values.items()}


def fingerprinted(settings: Any) -> dict[str, Any]:
    """The values that identify a run in its journal: added keywords count only when set."""
    values = values_of(settings)
    for declared in keywords_of(settings).values():
        if declared.added and values[declared.name] == declared.default:
            del values[declared.name]
    return values
