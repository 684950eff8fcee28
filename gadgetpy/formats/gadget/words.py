"""The words of a Gadget file, split as Gadget splits them.

Gadget reads a stream of words, in which line breaks mean nothing. A `;` starts a comment at the
start of a word or straight after a number; inside any other word it is part of that word. Bytes
are kept as they are, so that names and paths in any encoding can be written back for Gadget.
"""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import GadgetpyError, error_at, quoted
from gadgetpy.formats.text import number_at, read_bytes

_LARGEST = 2_000_000_000
_COMMENT = re.compile(rb"(?<!\S)([-+]?\.?\d[\d.]*(?:[eE][-+]?\d+)?)?;[^\n]*")
_WORD = re.compile(rb"\S+")
_WHOLE = re.compile(r"[-+]?\d{1,9}", re.ASCII)


def read_source(path: Path) -> bytes:
    data = read_bytes(path, _LARGEST).removeprefix(codecs.BOM_UTF8)
    if b"\0" in _without_comments(data[:400]):
        raise error_at(path, None, "Gadget cannot read this encoding; save it as UTF-8 text")
    return data


def _without_comments(source: bytes) -> bytes:
    """Blanks stand for each comment, so that every word keeps its offset."""
    if b";" not in source:
        return source
    return _COMMENT.sub(lambda found: (found[1] or b"").ljust(len(found[0])), source)


def word_rows(path: Path) -> list[tuple[int, list[str]]]:
    """The number and words of each line that has any."""
    lines = _without_comments(read_source(path)).split(b"\n")
    return [
        (number, os.fsdecode(b" ".join(words)).split(" "))
        for number, line in enumerate(lines, 1)
        if (words := line.split())
    ]


def readable(name: str) -> str:
    """A name from a model's files as text that can be shown, whatever their encoding."""
    data = os.fsencode(name)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def whole_number(word: str, what: str, path: Path, line: int | None) -> int:
    if not _WHOLE.fullmatch(word):
        raise error_at(path, line, f"{what} is {quoted(word)}; expected a whole number")
    return int(word)


@dataclass(frozen=True)
class Word:
    text: str
    start: int
    end: int


class Words:
    """A file's words, taken one by one. Keywords match in any case."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = read_source(path)
        self.words = [
            Word(os.fsdecode(found[0]), *found.span())
            for found in _WORD.finditer(_without_comments(self.source))
        ]
        self.position = 0

    @property
    def last(self) -> Word:
        """The word taken last."""
        return self.words[self.position - 1]

    @property
    def line(self) -> int | None:
        """The line of the word taken last."""
        return self.source.count(b"\n", 0, self.last.start) + 1 if self.position else None

    def ends_in_a_word(self) -> bool:
        """Whether the file stops, with no line end, at the word taken last."""
        return self.position > 0 and self.last.end == len(self.source)

    def peek(self) -> str:
        """The next word in lower case, or nothing at the end of the file."""
        return self.words[self.position].text.lower() if self.position < len(self.words) else ""

    def error(self, message: str) -> GadgetpyError:
        return error_at(self.path, self.line, message)

    def take(self, what: str) -> str:
        if not self.peek():
            raise self.error(f"the file ends here; expected {what}")
        self.position += 1
        return self.last.text

    def skip(self, *keywords: str) -> bool:
        """Take the next word if it is one of these."""
        found = self.peek() in keywords
        self.position += found
        return found

    def expect(self, *keywords: str) -> None:
        word = self.take(keywords[0])
        if word.lower() not in keywords:
            raise self.error(f"found {quoted(word)}; expected {keywords[0]}")

    def until(self, *keywords: str) -> tuple[str, ...]:
        """The words before the first of these, or before the end of the file."""
        taken = []
        while self.peek() not in ("", *keywords):
            taken.append(self.take("a word"))
        return tuple(taken)

    def number(self, what: str) -> float:
        return number_at(self.take(f"a number for {what}"), what, self.path, self.line)

    def whole(self, what: str) -> int:
        return whole_number(self.take(f"a number for {what}"), what, self.path, self.line)

    def word_after(self, keyword: str) -> str:
        self.expect(keyword)
        return self.take(f"a word after {keyword}")

    def number_after(self, keyword: str) -> float:
        self.expect(keyword)
        return self.number(keyword)

    def whole_after(self, keyword: str) -> int:
        self.expect(keyword)
        return self.whole(keyword)
