"""The grammar that optinfo and model files share: `[block]` headers, words and `;` comments."""

from functools import cache
from typing import NamedTuple

import pyparsing as pp

from gadgetpy.errors import error_at

MAX_BYTES = 1_000_000


class Word(NamedTuple):
    text: str
    line: int
    is_header: bool
    rest: str
    """The line from this word to its comment, as it was typed."""


@cache
def _line_grammar() -> pp.ParserElement:
    header = pp.Regex(r"\[\s*[^\s;\[\]]+\s*\]")("header")
    word = pp.Regex(r"""(?:"[^"]*"|'[^']*'|[^\s;])+""")("word")
    comment = pp.Suppress(";" + pp.rest_of_line)
    return (pp.ZeroOrMore(pp.Group(pp.Located(header | word))) + pp.Opt(comment)).parse_with_tabs()


def words_of(text: str, path: object) -> list[Word]:
    words = []
    for number, typed in enumerate(text.split("\n"), 1):
        line = "".join(" " if character.isspace() else character for character in typed)
        if not line.strip() or line.lstrip().startswith(";"):
            continue
        if len(line) > 10_000:
            raise error_at(path, number, "the line is over the limit of 10,000 characters")
        found = _line_grammar().parse_string(line, parse_all=True)
        for start, token, _ in found:
            rest = line[start : found[-1][2]].strip()
            is_header = "header" in token
            word = token[0][1:-1].strip().lower() if is_header else token[0]
            words.append(Word(word, number, is_header, rest))
    return words
