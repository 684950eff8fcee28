"""The words, numbers and formulas of one file, taken in turn as Gadget takes them.

Line breaks mean nothing, and keywords match in any case. A `;` starts a comment, except inside a
word. Bytes are kept as they are, so that names and paths in any encoding can be written back.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from gadgetpy.errors import GadgetpyError, quoted, suggestion
from gadgetpy.formats.gadget.description.formulas import FUNCTIONS
from gadgetpy.formats.gadget.description.values import Message, Place, lower

_DIGITS = r"(?:\.\d*)?(?:[eE][-+]?\d+)?"
NUMBER = re.compile(rf"(?:[-+]?\d+{_DIGITS}|[-+]?\.\d+(?:[eE][-+]?\d+)?)(?![^\s;])", re.ASCII)
WHOLE = re.compile(r"[-+]?\d{1,9}(?![^\s;])", re.ASCII)
# In a formula a number may not start with a plus sign or a point.
ATOM = re.compile(rf"(?=[-\d#])(-?\d+{_DIGITS})?(?:#[ \t]*([\w.]+))?(?![^\s;()#])", re.ASCII)
_GAP = re.compile(r"(?:\s+|;[^\n]*)*", re.ASCII)
NEEDS_LINE_END = "Gadget cannot read this last line; add an empty line after it"
_LAST_COMMENT = re.compile(r"(?:;[^\n]*\n?)?\Z")
_WORD = re.compile(r"\S*", re.ASCII)
_ALIASES = {"ln": "log", "power": "^", "**": "^"}


class Fault(GadgetpyError):
    """An error in a model's file, which ends the reading of one part of the model."""

    def __init__(self, place: Place, keyword: str, text: str) -> None:
        self.message = Message(place, keyword, text)
        super().__init__(str(self.message))


class Scanner:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text
        self.start = 0
        self.end = 0
        """Where the thing that was taken last starts and ends."""

    @cached_property
    def _line_ends(self) -> list[int]:
        return [found.start() for found in re.finditer("\n", self.text)]

    @property
    def line(self) -> int:
        return bisect_left(self._line_ends, self.start) + 1

    @property
    def place(self) -> Place:
        """Of the thing that was taken last."""
        return Place(self.path, self.line)

    @property
    def next(self) -> int:
        """Where the next word starts."""
        return self._match(_GAP, self.end).end()

    def _match(self, pattern: re.Pattern[str], position: int) -> re.Match[str]:
        found = pattern.match(self.text, position)
        assert found is not None  # these patterns also match nothing
        return found

    def fault(self, keyword: str, text: str) -> Fault:
        if "\r" in self.text and "\n" not in self.text:
            text = "its lines end in carriage returns alone; save it with Unix or Windows line ends"
        return Fault(self.place, keyword, text)

    @property
    def is_cut(self) -> bool:
        """Whether the file stops, with no line end, at the thing that was taken last."""
        return self.end == len(self.text)

    def need_line_end(self, keyword: str) -> None:
        """In some places Gadget fails on a number that ends the file, or has its last comment."""
        if _LAST_COMMENT.match(self.text, self.end):
            raise self.fault(keyword, NEEDS_LINE_END)

    def on_same_line(self) -> bool:
        """Whether more follows before the line's end."""
        return self.next < len(self.text) and "\n" not in self.text[self.end : self.next]

    def upcoming(self) -> str:
        """The next word as it is spelt, or nothing at the end of the file."""
        return self._match(_WORD, self.next)[0]

    def peek(self) -> str:
        return lower(self.upcoming())

    def word(self, what: str) -> str:
        found = self._match(_WORD, self.next)
        if not found[0]:
            raise self.fault(what, f"the file ends here; expected {what}")
        self.start, self.end = found.span()
        return found[0]

    def skip(self, *keywords: str) -> bool:
        """Take the next word if it is one of these."""
        return self.peek() in keywords and bool(self.word(keywords[0]))

    def expect(self, *keywords: str) -> None:
        """Any but the first of these are old spellings."""
        if lower(word := self.word(keywords[0])) not in keywords:
            raise self.fault(word, f"found {quoted(word)}; expected {keywords[0]}")

    def expect_end(self) -> None:
        if self.peek():
            word = self.word("")
            raise self.fault(word, f"found {quoted(word)}; expected the end of the file")

    def choice(self, what: str, known: Collection[str]) -> str:
        if (word := lower(self.word(what))) not in known:
            raise self.fault(word, f"{quoted(word)} is no {what}; {suggestion(word, known)}")
        return word

    def until(self, *keywords: str) -> tuple[str, ...]:
        """The words before the first of these, or before the end of the file."""
        taken = []
        while self.peek() not in ("", *keywords):
            taken.append(self.word("a word"))
        return tuple(taken)

    def _take(self, pattern: re.Pattern[str], what: str, expected: str) -> re.Match[str]:
        found = pattern.match(self.text, self.next)
        if not (found and found[0]):
            word = self.word(f"{expected} for {what}")
            if re.fullmatch(r"-?\d+,[\d,.]+", word):
                expected += ", with no commas"
            elif pattern is ATOM and NUMBER.fullmatch(word):
                expected = f"a digit first, as in {float(word)}"
            raise self.fault(what, f"{what} is {quoted(word)}; expected {expected}")
        self.start, self.end = found.span()
        return found

    def _finite(self, text: str, what: str) -> float:
        if not math.isfinite(value := float(text)):
            raise self.fault(what, f"{what} is {quoted(text)}, which is too large")
        return value

    def whole(self, what: str) -> int:
        return int(self._take(WHOLE, what, "a whole number")[0])

    def number(self, what: str) -> float:
        return self._finite(self._take(NUMBER, what, "a number")[0], what)

    def wholes(self, what: str) -> tuple[int, ...]:
        """Up to the first word that does not start with a digit."""
        numbers = []
        while self.peek()[:1].isdigit():
            numbers.append(self.whole(what))
        return tuple(numbers)

    def word_after(self, *keywords: str) -> str:
        self.expect(*keywords)
        return self.word(f"a word after {keywords[0]}")

    def whole_after(self, keyword: str) -> int:
        self.expect(keyword)
        return self.whole(keyword)

    def number_after(self, keyword: str) -> float:
        self.expect(keyword)
        return self.number(keyword)

    def formula(self, what: str) -> str:
        """A formula's tokens, joined by spaces: `(*`, `2`, `3#name`, `)`. Its syntax is checked."""
        tokens: list[str] = []
        start, depth = self.next, 0
        while depth or not tokens:
            position = self.next
            mark = self.text[position : position + 1]
            if mark == "(":
                self.end, depth = position + 1, depth + 1
                tokens.append("(" + self._function())
            elif mark == ")" and depth:
                self.end, depth = position + 1, depth - 1
                tokens.append(")")
            elif depth and not ATOM.match(self.text, position):
                found = quoted(self.upcoming()) if mark else "the end of the file"
                self.start = start
                raise self.fault(what, f"a bracket in {what} is still open at {found}")
            else:
                number, name = self._take(
                    ATOM, what, "a number, a #parameter or a (formula)"
                ).groups("")
                self._finite(number or "1", what)
                tokens.append(f"{number}#{name}" if name else number)
        self.start = start
        return " ".join(tokens)

    def _function(self) -> str:
        name = lower(self.word("a function"))
        name = _ALIASES.get(name, name)
        if name not in FUNCTIONS and name != "rand":
            glued = re.match(r"[-+*/^<>=]|\w+(?=[()#])", name)
            hint = f"put a space after {glued[0]}" if glued else suggestion(name, FUNCTIONS)
            raise self.fault(name, f"{quoted(name)} is no function; {hint}")
        return name
