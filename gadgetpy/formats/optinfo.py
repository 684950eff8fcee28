"""Gadget's optinfo file: a chain of optimiser blocks, and perhaps a seed.

As in Gadget, an unknown keyword, a value out of range and an unknown block after a known one are
warnings. The blocks and their keywords come from the optimisers' settings classes.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.errors import Warn, error_at, place, quoted, suggestion
from gadgetpy.formats.blocks import MAX_BYTES, Word, words_of
from gadgetpy.formats.text import format_number, number_at, read_text, to_number, value_of
from gadgetpy.keywords import Keyword, SettingError, keywords_of, spellings
from gadgetpy.optimisers import BLOCKS, default_chain, optimiser_class
from gadgetpy.optimisers.search import Optimiser

# Gadget reads a number as far as it goes. With digits in the rest, as in 0,5 or 1,000, the number
# that it reads is not the one that was meant.
_NUMBER_AND_REST = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)([^\d%]+)", re.ASCII)


class Optinfo(NamedTuple):
    chain: list[Optimiser]
    seed: int | None


def read_optinfo(path: Path, warn: Warn) -> Optinfo:
    return parse_optinfo(read_text(path, MAX_BYTES), str(path), warn)


def parse_optinfo(text: str, path: str, warn: Warn) -> Optinfo:
    blocks: list[tuple[Word, list[tuple[Word, Word | None]]]] = []
    seed = None
    for word, value in _entries(_parted(words_of(text, path))):
        if word.is_header:
            blocks.append((word, []))
        elif word.text.lower() == "seed":
            if value is None:
                warn(f"{place(path, word.line)}: skipped seed, which has no value")
            else:
                seed = _seed(value, path, warn)
        elif blocks:
            blocks[-1][1].append((word, value))
        else:
            names = ", ".join(f"[{name}]" for name in BLOCKS)
            message = f"{quoted(word.text)} stands before any block; start with one of {names}"
            raise error_at(path, word.line, message)
    chain = []
    for header, entries in blocks:
        if header.text in BLOCKS:
            chain.append(_block(header, entries, path, warn))
            continue
        unknown, hint = quoted(f"[{header.text}]"), suggestion(header.text, BLOCKS)
        if not chain:
            raise error_at(path, header.line, f"unknown block {unknown}; {hint}")
        warn(f"{place(path, header.line)}: skipped the unknown block {unknown}; {hint}")
    return Optinfo(chain or default_chain(), seed)


def _parted(words: list[Word]) -> list[Word]:
    """A header needs no space after a number, as when a file with no last line end is joined on."""
    parted = []
    for word in words:
        if found := re.fullmatch(r"([-+.\deE]+)(\[\w+\])", word.text):
            parted += [word._replace(text=part.lower()) for part in found.groups()]
        else:
            parted.append(word)
    return parted


def _entries(words: list[Word]) -> Iterator[tuple[Word, Word | None]]:
    """Each header, and each keyword with its value."""
    pending = words[::-1]
    while pending:
        word = pending.pop()
        if word.text.lower() in BLOCKS:  # Gadget's manual once leaves the brackets out
            word = word._replace(text=word.text.lower(), is_header=True)
        elif word.text.startswith("["):
            word = word._replace(text=word.text.strip("[]"), is_header=True)
        has_value = not word.is_header and bool(pending) and not pending[-1].is_header
        # An unknown word alone on its line must not swallow the next line's keyword.
        if has_value and pending[-1].line != word.line and pending[-1].text[0].isalpha():
            has_value = False
        yield word, pending.pop() if has_value else None


def _trimmed(word: Word, name: str, path: str, warn: Warn) -> Word:
    """A number without the comma, or other text, that was typed straight after it."""
    found = _NUMBER_AND_REST.fullmatch(word.text)
    if found is None or to_number(word.text) is not None:
        return word
    warn(f"{place(path, word.line)}: {name} is {quoted(word.text)}; using {found[1]}")
    return word._replace(text=found[1])


def _seed(value: Word, path: str, warn: Warn) -> int:
    value = _trimmed(value, "seed", path, warn)
    number = number_at(value.text, "seed", path, value.line)
    if not number.is_integer():
        whole = f"must be a whole number; using {int(number)}"
        warn(f"{place(path, value.line)}: seed is {value.text} but {whole}")
    return int(value.text) if value.text.isdigit() else int(number)


def _block(
    header: Word, entries: list[tuple[Word, Word | None]], path: str, warn: Warn
) -> Optimiser:
    settings = optimiser_class(header.text)
    fields, declared = spellings(settings), keywords_of(settings)
    values: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for word, value in entries:
        field = fields.get(word.text.lower())
        if field is None:
            hint = suggestion(word.text, [*fields, "seed"])
            unknown = f"skipped {quoted(word.text)}, which is no keyword of [{header.text}]"
            warn(f"{place(path, word.line)}: {unknown}; {hint}")
        elif value is None:
            warn(f"{place(path, word.line)}: skipped {word.text}, which has no value")
        else:
            values[field] = _checked(declared[field], value, path, warn)
            lines[field] = word.line
    origin = place(path, header.line)
    while True:
        try:
            return settings(origin=origin, **values)
        except SettingError as conflict:
            field = fields[conflict.keyword]
            where = place(path, lines.get(field, header.line))
            if field not in values:
                raise error_at(where, None, str(conflict)) from None
            warn(f"{where}: {conflict}; using the default")
            del values[field]


def _checked(declared: Keyword, word: Word, path: str, warn: Warn) -> Any:
    if declared.kind in ("number", "whole", "switch"):
        word = _trimmed(word, declared.name, path, warn)
    value = value_of(declared, word.text, path, word.line)
    if isinstance(value, str):
        return value
    stated = f"{place(path, word.line)}: {declared.name} is {word.text}"
    if not declared.range.holds(value):
        default = format_number(declared.default)
        warn(f"{stated} but must be {declared.range}; using the default, {default}")
        return declared.default
    if declared.kind == "number":
        return value
    if not value.is_integer():
        warn(f"{stated} but must be a whole number; using {int(value)}")
    return bool(int(value)) if declared.kind == "switch" else int(value)
