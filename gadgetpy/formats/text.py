"""Users' text files: encodings, line ends, `;` comments and numbers."""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gadgetpy.errors import error_at, quoted
from gadgetpy.keywords import Keyword

MAX_BYTES = 50_000_000
_CHUNK = 1 << 20  # read(n) reserves n bytes at once, which a job's memory limit may not allow

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fortran writes its exponent with a D.
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_PLAIN = str.maketrans({"\u2212": "-", "d": "e", "D": "e"})


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    data = bytearray()
    try:
        with open(path, "rb") as file:
            while len(data) <= limit and (chunk := file.read(_CHUNK)):
                data += chunk
    except OSError as error:
        raise error_at(path, None, f"cannot read it: {error.strerror}") from None
    if len(data) > limit:
        raise error_at(path, None, f"it is over the limit of {limit / 1e6:g} MB for such a file")
    return bytes(data)


def decode(data: bytes, path: Path) -> str:
    """The text, with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise error_at(
                path, None, "it is not text, or is cut short; save it as UTF-8"
            ) from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise error_at(path, None, "it is not a text file; save it as UTF-8 text")
    # A mark in mid-file is left by joining files, and Ctrl-Z by DOS editors.
    return re.sub("\r*\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def word_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line that has any before its `;` comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition(";")[0].split():
            yield number, words


def to_number(word: str) -> float | None:
    """The finite number that a word spells, if it spells one."""
    plain = word.translate(_PLAIN)
    if not _NUMBER.fullmatch(plain):
        return None
    value = float(plain)
    return value if math.isfinite(value) else None


def number_at(word: str, what: str, path: object, line: int | None) -> float:
    value = to_number(word)
    if value is None:
        hint = "a number"
        if to_number(word.replace(",", "")) is not None:
            hint = "a number with a decimal point and no commas"
        raise error_at(path, line, f"{what} is {quoted(word)}; expected {hint}")
    return value


def value_of(declared: Keyword, text: str, path: Path | str, line: int | None) -> Any:
    """The value that a keyword's text spells. Its range is the caller's to check."""
    if declared.kind in ("number", "whole", "switch"):
        return number_at(text, declared.name, path, line)
    if declared.choices:
        if text.lower() not in declared.choices:
            choices = ", ".join(declared.choices)
            raise error_at(path, line, f"{declared.name} is {quoted(text)}; expected {choices}")
        return text.lower()
    return text


def format_number(value: float, precision: int | None = None) -> str:
    """The shortest text that reads back as exactly this value, or `precision` digits of it."""
    if precision:
        return f"{value:.{precision}g}"
    return repr(float(value)).removesuffix(".0")
