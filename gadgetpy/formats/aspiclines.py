"""The lines of an ASPIC file, read one at a time as Fortran reads a list of values."""

import re
from pathlib import Path

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, place, quoted
from gadgetpy.formats.text import to_number

_UNSUPPORTED = {
    "IRF": "use FIT, with the weights that you want",
    "GENGRID": "use GENFIT, and 'gadgetpy profile -parameter n' for the grid",
    "MLE": "use SSE or LAV, or give the data as tables with 'objective likelihood'",
    "MAP": "use SSE or LAV, or give the data as tables with 'objective likelihood' and a priorfile",
}


def words_of(text: str) -> list[str]:
    words: list[str] = []
    for word in re.split(r"[\s,]+", text.partition("#")[0].strip()):
        repeat = re.fullmatch(r"([1-9]\d?)\*(.+)", word)  # Fortran's 3*1.0
        words += [repeat[2]] * int(repeat[1]) if repeat else [word.strip("\"'")]
    return words


def next_number(words: list[str], count: int) -> str:
    """The word after the first `count`, if it is a number."""
    return next((word for word in words[count:][:1] if to_number(word) is not None), "")


class Lines:
    def __init__(self, text: str, path: Path, warn: Warn = lambda _: None) -> None:
        numbered = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
        self.left = [pair for pair in numbered if pair[1] and not pair[1].startswith("#")][::-1]
        self.path, self.line, self.text, self.warn = path, 0, "", warn

    def error(self, message: str) -> GadgetpyError:
        return error_at(self.path, self.line, message)

    def words(self, what: str) -> list[str]:
        if not self.left:
            raise self.error(f"the file ends here; expected {what}")
        self.line, self.text = self.left.pop()
        return words_of(self.text)

    def title(self, what: str) -> str:
        self.words(what)
        found = re.match(r"""(["'])(.*?)\1""", self.text)
        return (found[2] if found else self.text.partition("##")[0]).strip()

    def numbers_in(self, words: list[str], count: int, what: str) -> list[float]:
        numbers = [number for word in words[:count] if (number := to_number(word)) is not None]
        if len(numbers) < count:
            expected = what if count == 1 else f"{count} numbers: {what}"
            raise self.error(f"found {quoted(self.text)}; expected {expected}")
        return numbers

    def numbers(self, count: int, what: str) -> list[float]:
        return self.numbers_in(self.words(what), count, what)

    def only(self, words: list[str], count: int, what: str) -> list[float]:
        """For a setting of the model, where a further number is a slip and not a comment."""
        numbers = self.numbers_in(words, count, what)
        if extra := next_number(words, count):
            self.refuse_split_numbers()
            unread = f"ignoring {extra}, as the line takes {count} number{'s' * (count > 1)}"
            self.warn(f"{place(self.path, self.line)}: {unread}: {what}")
        return numbers

    def setting(self, what: str) -> float:
        return self.only(self.words(what), 1, what)[0]

    def refuse_split_numbers(self) -> None:
        if found := re.search(r"[^\s,]*\d,\d[^\s]*", self.text.partition("#")[0]):
            cause = f"a comma separates numbers, so {quoted(found[0])} makes too many"
            raise self.error(f"{cause}; write decimal points, and no thousands separators")

    def list_of(self, count: int, what: str) -> list[float]:
        """A value for each series may run over several lines."""
        words = self.words(what)
        while len(words := list(filter(None, words))) < count and "#" not in self.text:
            words += self.words(what)
        return self.only(words, count, what)

    def at_least(self, value: float, least: float, what: str) -> float:
        if value < least:
            raise self.error(f"{what} is {value:g}; it must be at least {least:g}")
        return value

    def count(self, value: float, most: int, what: str) -> int:
        if not (value.is_integer() and 1 <= value <= most):
            raise self.error(f"{what} is {value:g}; expected a whole number from 1 to {most:,}")
        return int(value)

    def flag(self, value: float) -> bool:
        if value not in (0, 1):
            raise self.error(f"an estimate flag is {value:g}; expected 0 or 1")
        return bool(value)

    def bounds(self, lower: float, upper: float, name: str) -> tuple[float, float]:
        if not 0 <= lower <= upper or not upper:
            found = f"the bounds of {name} are {lower:g} and {upper:g}"
            raise self.error(f"{found}; expected the least and then the greatest, above 0")
        return lower, upper

    def choice(self, word: str, what: str, choices: tuple[str, ...]) -> str:
        if word.upper() in _UNSUPPORTED:
            raise self.error(f"the {what} {word} is not supported; {_UNSUPPORTED[word.upper()]}")
        if word.upper() not in choices:
            raise self.error(f"the {what} is {quoted(word)}; expected one of {listed(choices)}")
        return word.upper()

    def model(self) -> tuple[str, str, str, list[str]]:
        """The shape, conditioning and objective, and any words after them."""
        shape, conditioning, objective, *rest = [*self.words("the model's shape"), "", ""]
        return (
            self.choice(shape, "model shape", ("LOGISTIC", "FOX", "GENFIT")),
            self.choice(conditioning, "conditioning", ("YLD", "EFT")),
            self.choice(objective, "objective", ("SSE", "LAV")),
            rest,
        )
