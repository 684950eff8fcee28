"""The grammar that optinfo and model files share: `[block]` headers, words and `;` comments."""

import re
from typing import NamedTuple

from gadgetpy.errors import error_at

MAX_BYTES = 1_000_000
# Words do not nest, so one pattern is the whole grammar, and every run is spared a parser's import.
_TOKEN = re.compile(
    r"""(?P<header>\[\s*[^\s;\[\]]+\s*\])|(?:"[^"]*"|'[^']*'|[^\s;])+|(?P<comment>;.*)"""
)


class Word(NamedTuple):
    text: str
    line: int
    is_header: bool
    rest: str
    """The line from this word to its comment, as it was typed."""


def words_of(text: str, path: object) -> list[Word]:
    words = []
    for number, typed in enumerate(text.split("\n"), 1):
        line = "".join(" " if character.isspace() else character for character in typed)
        if not line.strip() or line.lstrip().startswith(";"):
            continue
        if len(line) > 10_000:
            raise error_at(path, number, "the line is over the limit of 10,000 characters")
        found = [token for token in _TOKEN.finditer(line) if not token["comment"]]
        for token in found:
            rest = line[token.start() : found[-1].end()].strip()
            is_header = bool(token["header"])
            word = token[0][1:-1].strip().lower() if is_header else token[0]
            words.append(Word(word, number, is_header, rest))
    return words
