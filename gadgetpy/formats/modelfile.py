"""Our main file: one `[model]` block, whose `type` decides which keywords follow."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from gadgetpy.errors import GadgetpyError, error_at, place, quoted, suggestion
from gadgetpy.formats.text import value_of, word_lines
from gadgetpy.keywords import Keyword, SettingError, keywords_of, spellings

Settings = TypeVar("Settings")


def is_gadget_main(text: str) -> bool:
    _, words = next(word_lines(text), (0, [""]))
    return words[0].lower() == "timefile"


class Given(Enum):
    """How the user gives a model's keywords, so that a message can show one in the same form.

    A settings dataclass with a field named `given` is told.
    """

    FILE = "model file"
    FLAG = "-set"
    PYTHON = "settings"

    def spell(self, *lines: str) -> str:
        """Model-file lines as the user would give them, to follow a verb such as "add"."""
        if self is Given.FLAG:
            return " ".join(f'-set "{line}"' for line in lines)
        if self is Given.PYTHON:
            pairs = (line.partition(" ") for line in lines)
            return "settings={" + ", ".join(f'"{name}": "{text}"' for name, _, text in pairs) + "}"
        typed = " and ".join(f'"{line}"' for line in lines)
        return f"the model-file line{'s' if len(lines) > 1 else ''} {typed}"


def shortened(message: str) -> str:
    """A message that offers several model-file lines need say only once that they are such."""
    first, phrase, rest = message.partition("the model-file line ")
    return first + phrase + rest.replace(phrase, "")


class Entry(NamedTuple):
    text: str
    where: str
    """For messages: its file and line, or the flag that gave it."""

    def error(self, message: str) -> GadgetpyError:
        return error_at(self.where, None, message)


@dataclass
class ModelFile:
    path: Path | str
    """For messages: the file, or the flag that stands in for one."""
    folder: Path
    entries: dict[str, Entry] = field(default_factory=dict)
    given: Given = Given.FILE

    @property
    def kind(self) -> str:
        return self.entries["type"].text.lower()

    def override(self, lines: Sequence[str], given: Given = Given.FLAG) -> None:
        """Take further model-file lines. Each replaces any earlier one with its keyword."""
        if not lines:
            return
        from gadgetpy.formats.blocks import words_of

        for line in lines:
            where = given.spell(" ".join(line.split())[:80])
            words = words_of(" ".join(line.splitlines()), where)
            if not words or words[0].is_header:
                raise error_at(where, None, "expected a keyword and its value, such as n fox")
            name, entry = _entry(words[0].text, words[0].rest, where)
            self.entries.pop(name, None)  # so that it comes last, and wins over an alias too
            self.entries[name] = entry

    def settings(self, settings: type[Settings]) -> Settings:
        """The entries as a settings dataclass. Unlike in optinfo, every fault is an error."""
        names, declared = spellings(settings), keywords_of(settings)
        values: dict[str, Any] = {}
        for name, entry in self.entries.items():
            if name == "type":
                continue
            if name not in names:
                article = "an" if self.kind.startswith("a") else "a"
                unknown = f"{quoted(name)} is no keyword of {article} {self.kind} model"
                raise entry.error(f"{unknown}; {suggestion(name, names)}")
            values[names[name]] = self._value(declared[names[name]], entry)
        if any(f.name == "given" for f in fields(settings)):  # type: ignore[arg-type]
            values["given"] = self.given
        return settings(**values)

    def located(self, error: SettingError) -> GadgetpyError:
        return (self.entries.get(error.keyword) or self.entries["type"]).error(str(error))

    def _value(self, declared: Keyword, entry: Entry) -> Any:
        text = entry.text
        if declared.kind != "line" and len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
            text = text[1:-1]
        if declared.kind == "path":
            path = self.folder / text
            if not path.exists():
                raise entry.error(f"{declared.name} {path} does not exist")
            return path
        value = value_of(declared, text, entry.where, None)
        if isinstance(value, str):
            return value
        if not declared.range.holds(value):
            raise entry.error(f"{declared.name} is {text}; it must be {declared.range}")
        if declared.kind != "number" and not value.is_integer():
            raise entry.error(f"{declared.name} is {text}; expected a whole number")
        return declared.typed(value)


def _entry(keyword: str, line: str, where: str) -> tuple[str, Entry]:
    entry = Entry(line[len(keyword) :].strip(), where)
    if not entry.text:
        raise entry.error(f"{quoted(keyword)} has no value")
    return keyword.lower(), entry


def parse_model_file(
    text: str, path: Path, settings: Sequence[str] = (), given: Given = Given.FLAG
) -> ModelFile:
    """One keyword a line; its value is the rest of the line.

    `settings` are further lines, given in the way that `given` says, which override the file's.
    """
    from gadgetpy.formats.blocks import words_of

    words = words_of(text, path)
    if not words or not words[0].is_header or words[0].text != "model":
        found = quoted(words[0].rest) if words else "nothing"
        expected = "expected [model], or timefile for a real Gadget model"
        raise error_at(path, words[0].line if words else None, f"found {found}; {expected}")
    source = ModelFile(path, path.parent)
    lines: dict[str, int] = {}
    done = 0
    for word in words[1:]:
        if word.line == done:
            continue
        done = word.line
        if word.is_header:
            raise error_at(path, word.line, "a model file has one [model] block and no other")
        name, entry = _entry(word.text, word.rest, place(path, word.line))
        if name in lines:
            raise entry.error(f"{name} is already set on line {lines[name]}")
        source.entries[name], lines[name] = entry, word.line
    source.override(settings, given)
    if "type" not in source.entries:
        raise error_at(path, words[0].line, "no type; add a line such as 'type pellatomlinson'")
    return source
