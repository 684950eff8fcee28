"""Settings, each declared once on a dataclass: files' keywords, flags, and studies' options.

Parsers, Python's arguments, `-check`, the help and a journal's fingerprint all read them.
"""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from gadgetpy.errors import GadgetpyError

Kind = Literal["number", "whole", "switch", "word", "path", "line"]
_KINDS: dict[type, Kind] = {bool: "switch", int: "whole", float: "number"}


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
COUNT = Range(1, 10**6)
SEVERAL = Range(2, 10**6)


@dataclass(frozen=True)
class Keyword:
    name: str
    """As files spell it. Of a flag, it has no dash, and is also the argument's name in Python."""
    default: Any
    """A tuple makes it a flag that may repeat."""
    meaning: str
    kind: Kind
    range: Range = ANY
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    count: int = 1
    """The values that a flag takes at once."""
    metavar: str | None = None
    added: bool = False
    """It is newer than its owner's first release, whose journals must still match their inputs."""
    may_differ: bool = False
    """Its value is no part of a fingerprint, so a resumed run may have another."""

    @property
    def repeats(self) -> bool:
        return isinstance(self.default, tuple)

    def typed(self, value: Any) -> Any:
        types = {kind: maker for maker, kind in _KINDS.items()} | {"path": Path}
        return types.get(self.kind, str)(value)

    def checked(self, value: Any) -> Any:
        """A value from Python, as the flag would have given it."""
        if value is None:
            return self.default
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        if self.repeats and self.kind == "word" and is_many:
            value = _as_words(value)
        if self.repeats:
            return tuple(map(self._one, value if is_many else [value]))
        if self.count == 1:
            return self._one(value)
        if not is_many or len(values := tuple(map(self._one, value))) != self.count:
            raise self._error(value, f"{self.count} values")
        return values

    def _one(self, value: Any) -> Any:
        if self.kind == "switch":
            if value not in (True, False):
                raise self._error(value, "True or False")
        elif self.kind in ("whole", "number"):
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not is_number or not abs(value) < math.inf or self.typed(value) != value:
                raise self._error(value, "a whole number" if self.kind == "whole" else "a number")
            if not self.range.holds(value):
                raise self._error(value, f"a value {self.range}")
        elif not isinstance(value, (str, os.PathLike) if self.kind == "path" else str):
            raise self._error(value, "the path of a file" if self.kind == "path" else "text")
        elif self.choices and (value := str(value).lower()) not in self.choices:
            raise self._error(value, " or ".join(self.choices))
        return self.typed(value)

    def _error(self, value: Any, expected: str) -> GadgetpyError:
        return GadgetpyError(f"{self.name}: it is {value!r:.60}; expected {expected}")


def _as_words(values: Iterable[Any]) -> list[Any]:
    """A mapping as `name=value` words, and a list of names within a list as `a,b`."""
    if isinstance(values, Mapping):
        return [f"{name}={value}" for name, value in values.items()]
    return [",".join(map(str, v)) if isinstance(v, list | tuple) else v for v in values]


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
    **more: Any,
) -> Any:
    """A dataclass field that users set by `name`. Its kind follows from the default's type."""
    kind = kind or _KINDS.get(type(default), "word")
    allowed = Range(0, 1) if kind == "switch" else allowed
    declared = Keyword(name, default, meaning, kind, allowed, **more)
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


def values_of(settings: Any, chosen: Mapping[str, Keyword] | None = None) -> dict[str, Any]:
    """The values of all its keywords, or of these, by name and as files write them."""
    declared = keywords_of(settings) if chosen is None else chosen
    values = {one.name: getattr(settings, attribute) for attribute, one in declared.items()}
    return {name: int(v) if isinstance(v, bool) else v for name, v in values.items()}


def fingerprinted(settings: Any) -> dict[str, Keyword]:
    """The keywords that identify a run in its journal. Added ones count only when they are set."""
    return {
        attribute: declared
        for attribute, declared in keywords_of(settings).items()
        if not declared.may_differ
        if not declared.added or getattr(settings, attribute) != declared.default
    }
