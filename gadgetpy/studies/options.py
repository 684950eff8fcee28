"""A study's options, declared once. Flags, help and Python keywords all come from them."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from gadgetpy.errors import GadgetpyError, suggestion
from gadgetpy.keywords import ANY, Range

COUNT = Range(1, 10**6)
SEVERAL = Range(2, 10**6)


@dataclass(frozen=True)
class Option:
    name: str
    """The flag without its dash, and the keyword in Python."""
    default: Any
    meaning: str
    kind: type
    """Of one value: bool, int, float, str or Path."""
    allowed: Range = ANY
    choices: tuple[str, ...] = ()
    count: int = 1
    """The values that the flag takes at once."""
    repeats: bool = False
    metavar: str | None = None
    added: bool = False
    """It is newer than its study's first release, whose journals must still match their inputs."""

    def checked(self, value: Any) -> Any:
        """A value from Python, as the flag would have given it."""
        if value is None:
            return self.default
        is_many = isinstance(value, Iterable) and not isinstance(value, str)
        if self.repeats and self.kind is str and is_many:
            value = _as_words(value)
        if self.repeats:
            return tuple(map(self._one, value if is_many else [value]))
        if self.count == 1:
            return self._one(value)
        if not is_many or len(values := tuple(map(self._one, value))) != self.count:
            raise self._error(value, f"{self.count} values")
        return values

    def _one(self, value: Any) -> Any:
        if self.kind is bool:
            if value not in (True, False):
                raise self._error(value, "True or False")
        elif self.kind in (int, float):
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not is_number or not math.isfinite(value) or self.kind(value) != value:
                raise self._error(value, "a whole number" if self.kind is int else "a number")
            if not self.allowed.holds(value):
                raise self._error(value, f"a value {self.allowed}")
        elif not isinstance(value, (str, os.PathLike) if self.kind is Path else str):
            raise self._error(value, "a path" if self.kind is Path else "text")
        elif self.choices and (value := str(value).lower()) not in self.choices:
            raise self._error(value, " or ".join(self.choices))
        return self.kind(value)

    def _error(self, value: Any, expected: str) -> GadgetpyError:
        return GadgetpyError(f"{self.name}: it is {value!r}; expected {expected}")


def _as_words(values: Iterable[Any]) -> list[Any]:
    """A mapping as `name=value` words, and a list of names within a list as `a,b`."""
    if isinstance(values, Mapping):
        return [f"{name}={value}" for name, value in values.items()]
    return [",".join(map(str, v)) if isinstance(v, list | tuple) else v for v in values]


def option(
    name: str,
    default: Any,
    meaning: str,
    allowed: Range = ANY,
    *,
    kind: type | None = None,
    **more: Any,
) -> Any:
    """A field of a study's dataclass. A tuple as its default makes it one that may repeat."""
    repeats = isinstance(default, tuple)
    kind = kind or (Path if isinstance(default, Path) else type(default[0] if repeats else default))
    declared = Option(name, default, meaning, kind, allowed, repeats=repeats, **more)
    return field(default=default, metadata={"option": declared})


def level_option() -> Any:
    return option("level", 0.95, "Of the intervals.", Range(0.01, 0.9999))


def options_of(study: Any) -> dict[str, Option]:
    """Of a study's class or instance, by field name."""
    return {f.name: f.metadata["option"] for f in fields(study) if "option" in f.metadata}


def from_keywords(study: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Python's keywords as the fields of a study."""
    declared = options_of(study)
    places = {one.name: attribute for attribute, one in declared.items()}
    for name in keywords:
        if name not in places:
            hint = suggestion(name, places) if places else "it has none"
            raise GadgetpyError(f"{study.name}: there is no option {name!r}; {hint}")
    return {places[name]: declared[places[name]].checked(v) for name, v in keywords.items()}
