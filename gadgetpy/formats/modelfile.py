"""Our main file: one `[model]` block, whose `type` decides which keywords follow."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from gadgetpy.errors import GadgetpyError, error_at, quoted, suggestion
from gadgetpy.formats.text import value_of, word_lines
from gadgetpy.keywords import Keyword, SettingError, keywords_of, spellings

Settings = TypeVar("Settings")


def is_gadget_main(text: str) -> bool:
    _, words = next(word_lines(text), (0, [""]))
    return words[0].lower() == "timefile"


@dataclass
class ModelFile:
    path: Path | str
    """For messages: the file, or the flag that stands in for one."""
    folder: Path
    kind: str
    entries: dict[str, tuple[str, int]]
    """Each keyword's text and line."""

    def settings(self, settings: type[Settings]) -> Settings:
        """The entries as a settings dataclass. Unlike in optinfo, every fault is an error."""
        fields, declared = spellings(settings), keywords_of(settings)
        values = {}
        for name, (text, line) in self.entries.items():
            if name == "type":
                continue
            if name not in fields:
                unknown = f"{quoted(name)} is no keyword of a {self.kind} model"
                raise error_at(self.path, line, f"{unknown}; {suggestion(name, fields)}")
            values[fields[name]] = self._value(declared[fields[name]], text, line)
        return settings(**values)

    def located(self, error: SettingError) -> GadgetpyError:
        _, line = self.entries.get(error.keyword) or self.entries.get("type", ("", 0))
        return error_at(self.path, line, str(error))

    def _value(self, declared: Keyword, text: str, line: int) -> Any:
        if declared.kind != "line" and len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
            text = text[1:-1]
        if declared.kind == "path":
            path = self.folder / text
            if not path.exists():
                raise error_at(self.path, line, f"{declared.name} {path} does not exist")
            return path
        value = value_of(declared, text, self.path, line)
        if isinstance(value, str):
            return value
        if not declared.range.holds(value):
            raise error_at(
                self.path, line, f"{declared.name} is {text}; it must be {declared.range}"
            )
        if declared.kind == "number":
            return value
        if not value.is_integer():
            raise error_at(self.path, line, f"{declared.name} is {text}; expected a whole number")
        return bool(value) if declared.kind == "switch" else int(value)


def parse_model_file(text: str, path: Path) -> ModelFile:
    """One keyword a line; its value is the rest of the line."""
    from gadgetpy.formats.blocks import words_of

    words = words_of(text, path)
    if not words or not words[0].is_header or words[0].text != "model":
        found = quoted(words[0].rest) if words else "nothing"
        expected = "expected [model], or timefile for a real Gadget model"
        raise error_at(path, words[0].line if words else None, f"found {found}; {expected}")
    entries: dict[str, tuple[str, int]] = {}
    done = 0
    for word in words[1:]:
        if word.line == done:
            continue
        done, name = word.line, word.text.lower()
        value = word.rest[len(word.text) :].strip()
        if word.is_header:
            raise error_at(path, word.line, "a model file has one [model] block and no other")
        if name in entries:
            raise error_at(path, word.line, f"{name} is already set on line {entries[name][1]}")
        if not value:
            raise error_at(path, word.line, f"{quoted(word.text)} has no value")
        entries[name] = (value, word.line)
    if "type" not in entries:
        raise error_at(path, words[0].line, "no type; add a line such as 'type pellatomlinson'")
    return ModelFile(path, path.parent, entries["type"][0].lower(), entries)
