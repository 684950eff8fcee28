"""The input files of ASPIC (Prager 1994), versions 5 and 7.

ASPIC reads them as Fortran does: each item starts a line, and whatever follows its values is a
comment. Settings of ASPIC's own search (convergence criteria, restarts, seed) are passed over.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.text import decode, read_text, to_number

MAX_BYTES = 5_000_000
MAX_SERIES = 100
MAX_YEARS = 10_000
WITH_CATCH = ("CC", "CE")
_TYPES = (*WITH_CATCH, "I0", "I1", "I2", "B0", "B1", "B2")
_UNSUPPORTED = {
    "IRF": "use FIT, with the weights that you want",
    "GENGRID": "use GENFIT, and 'gadgetpy profile -parameter n' for the grid",
    "MLE": "use SSE or LAV, or give the data as tables with 'objective likelihood'",
    "MAP": "use SSE or LAV, or give the data as tables with 'objective likelihood' and a priorfile",
}


class Guess(NamedTuple):
    """A parameter's start, and its bounds where the file has any."""

    value: float
    estimated: bool
    line: int
    bounds: tuple[float, float] | None = None


class Series(NamedTuple):
    title: str
    type: str
    lines: list[int]
    values: Array
    """CPUE, effort, an index or biomass, by its type. NaN where it is missing."""
    catch: Array | None


@dataclass
class AspicFile:
    path: Path
    version: int
    title: str
    trials: int
    """Of the bootstrap, if the file asks for one."""
    shape: str
    conditioning: str
    objective: str
    max_f: float
    penalty: float
    """The weight of the penalty on B1 > K."""
    guesses: dict[str, Guess]
    """B1K and MSY; K (version 5) or Fmsy (7); and under GENFIT phi, which is Bmsy / K."""
    catchabilities: list[Guess]
    weights: list[float]
    years: Array
    series: list[Series]


def is_aspic(path: Path) -> bool:
    """By its first lines, since a table may be named .inp too."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with open(path, "rb") as file:
            lines = _Lines(decode(file.read(4096), path), path)
    except (OSError, GadgetpyError):
        return False
    first, _, third, *_ = [*(_words(text)[0].upper() for _, text in lines.left[:-4:-1]), "", "", ""]
    is_named = path.suffix.lower() in (".inp", ".a7inp")
    is_fifth = is_named or third in ("LOGISTIC", "FOX", "GENFIT", "GENGRID")
    return first.startswith("ASPIC-V") or (first in ("FIT", "BOT", "IRF") and is_fifth)


def _words(text: str) -> list[str]:
    words: list[str] = []
    for word in re.split(r"[\s,]+", text.partition("#")[0].strip()):
        repeat = re.fullmatch(r"([1-9]\d?)\*(.+)", word)  # Fortran's 3*1.0
        words += [repeat[2]] * int(repeat[1]) if repeat else [word.strip("\"'")]
    return words


class _Lines:
    def __init__(self, text: str, path: Path) -> None:
        numbered = ((number, line.strip()) for number, line in enumerate(text.split("\n"), 1))
        self.left = [pair for pair in numbered if pair[1] and not pair[1].startswith("#")][::-1]
        self.path, self.line, self.text = path, 0, ""

    def error(self, message: str) -> GadgetpyError:
        return error_at(self.path, self.line, message)

    def words(self, what: str) -> list[str]:
        if not self.left:
            raise self.error(f"the file ends here; expected {what}")
        self.line, self.text = self.left.pop()
        return _words(self.text)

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

    def list_of(self, count: int, what: str) -> list[float]:
        """A value for each series may run over several lines."""
        words = self.words(what)
        while len(words := list(filter(None, words))) < count and "#" not in self.text:
            words += self.words(what)
        return self.numbers_in(words, count, what)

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


def read_aspic(path: Path, warn: Warn) -> AspicFile:
    lines = _Lines(read_text(path, MAX_BYTES), path)
    first = lines.words("ASPIC-V7, or the run type of version 5")[0]
    if first.upper().startswith("ASPIC-V"):
        lines.choice(first, "version", ("ASPIC-V7",))
        found = _seventh(lines, warn)
    else:
        found = _fifth(lines, lines.choice(first, "run type", ("FIT", "BOT")), warn)
    if lines.left and to_number(lines.words("")[0]) is not None:
        declared = f"the file declares {len(found.years)} years"
        warn(f"{place(path, lines.line)}: ignoring the rows from here on, as {declared}")
    elif lines.left and _words(lines.left[-1][1])[0].upper() in _TYPES:
        declared = f"the file declares {len(found.series)}"
        warn(f"{place(path, lines.line)}: ignoring the series from here on, as {declared}")
    return found


def _shape_guess(lines: _Lines, percents: list[float], estimated: bool, warn: Warn) -> Guess:
    """From the start, least and greatest of Bmsy as a percentage of K."""
    start, lower, upper = (percent / 100 for percent in percents)
    if not 0.01 <= lower <= start <= upper <= 0.99:
        found = (
            f"the shape starts at {percents[0]:g}, with bounds {percents[1]:g} and {percents[2]:g}"
        )
        raise lines.error(f"{found}; expected a start within bounds from 1 to 99 (% of K)")
    unused = "GENFIT's bounds multiple, which ties the fit to the logistic one, is not supported"
    warn(f"{place(lines.path, lines.line)}: {unused}; only the file's own bounds apply")
    return Guess(start, estimated, lines.line, (lower, upper))


def _fifth(lines: _Lines, mode: str, warn: Warn) -> AspicFile:
    title = lines.title("a title")
    shape, conditioning, objective, rest = lines.model()
    guesses = {}
    if shape == "GENFIT":
        lower, upper, start = lines.numbers_in(
            rest, 3, "the shape's bounds and start, after GENFIT"
        )
        guesses["phi"] = _shape_guess(lines, [start, lower, upper], True, warn)
    lines.numbers(1, "the verbosity")
    (trials,) = lines.numbers(1, "the number of bootstrap trials")
    for what in ("the Monte Carlo search's mode", *["a convergence criterion"] * 3):
        lines.numbers(1, what)
    max_f = lines.at_least(lines.numbers(1, "the maximum F")[0], 0.01, "the maximum F")
    penalty = lines.at_least(lines.numbers(1, "the weight for B1 > K")[0], 0, "the weight")
    count = lines.count(
        lines.numbers(1, "the number of series")[0], MAX_SERIES, "the count of series"
    )
    weights = [
        lines.at_least(w, 0, "a weight") for w in lines.list_of(count, "the series' weights")
    ]
    names = ("B1K", "MSY", "K")
    starts = [(lines.numbers(1, f"a guess at {name}")[0], lines.line) for name in names]
    starts += [(q, lines.line) for q in lines.list_of(count, "a guess at each q")]
    flags = lines.list_of(count + 3, "the estimate flags of B1/K, MSY, K and each q")
    every = [
        Guess(v, lines.flag(flag), line) for (v, line), flag in zip(starts, flags, strict=True)
    ]
    guesses |= dict(zip(names, every, strict=False))
    for name in names[1:]:
        lower, upper = lines.numbers(2, f"the bounds of {name}")
        guesses[name] = guesses[name]._replace(bounds=lines.bounds(lower, upper, name))
    lines.numbers(1, "a random number seed")
    length = lines.count(
        lines.numbers(1, "the number of years")[0], MAX_YEARS, "the count of years"
    )
    settings = (
        title,
        int(trials) * (mode == "BOT"),
        shape,
        conditioning,
        objective,
        max_f,
        penalty,
    )
    data = _data(lines, count, length, warn)
    return AspicFile(lines.path, 5, *settings, guesses, every[3:], weights, *data)


def _seventh(lines: _Lines, warn: Warn) -> AspicFile:
    title = lines.title("a title")
    mode, *rest = lines.words("the program mode")
    is_bootstrap = lines.choice(mode, "program mode", ("FIT", "BOT")) == "BOT"
    trials = (
        lines.numbers_in(rest, 2, "the verbosity and bootstrap trials")[1] if is_bootstrap else 0
    )
    shape, conditioning, objective, _ = lines.model()
    years, series = lines.numbers(2, "the numbers of years and of series")
    length = lines.count(years, MAX_YEARS, "the count of years")
    count = lines.count(series, MAX_SERIES, "the count of series")
    lines.numbers(1, "the Monte Carlo search's mode")
    lines.numbers(3, "the convergence criteria")
    max_f = lines.at_least(lines.numbers(1, "the maximum F")[0], 0.01, "the maximum F")
    lines.numbers(1, "a random number seed")
    guesses, catchabilities, weights, penalty = {}, [], [], 0.0
    for name in ("B1K", "MSY", "Fmsy", *["q"] * count):
        label, *words = lines.words(f"the line for {name}")
        if re.sub(r"[\W\d]*$|/", "", label).lower() != name.lower():
            raise lines.error(f"found {quoted(lines.text)}; expected the line for {name}")
        what = f"{name}'s guess, estimate flag{', weight' * (name == 'q')} and bounds"
        value, flag, *weight, lower, upper = lines.numbers_in(words, 4 + (name == "q"), what)
        guess = Guess(value, lines.flag(flag), lines.line, lines.bounds(lower, upper, name))
        more = list(filter(None, words[4 + len(weight) :]))
        if name == "B1K" and more and more[0].lower() == "penalty":
            penalty = lines.at_least(lines.numbers_in(more[1:], 1, "a weight")[0], 0, "the weight")
        elif more and more[0].lower() not in ("none", "uniform"):
            remedy = "remove it, or give the data as tables with a priorfile"
            raise lines.error(f"the prior {quoted(' '.join(more))} is not supported; {remedy}")
        if weight:
            catchabilities.append(guess)
            weights.append(lines.at_least(weight[0], 0, "the weight"))
        else:
            guesses[name] = guess
    words = lines.words("DATA")
    if shape == "GENFIT":
        what = "the shape's guess, estimate flag and bounds"
        start, flag, lower, upper = lines.numbers_in(words[1:], 4, what)
        guesses["phi"] = _shape_guess(lines, [start, lower, upper], lines.flag(flag), warn)
        words = lines.words("DATA")
    if words[0].upper() != "DATA":
        raise lines.error(f"found {quoted(lines.text)}; expected DATA")
    settings = (title, int(trials), shape, conditioning, objective, max_f, penalty)
    data = _data(lines, count, length, warn)
    return AspicFile(lines.path, 7, *settings, guesses, catchabilities, weights, *data)


def _data(lines: _Lines, count: int, length: int, warn: Warn) -> tuple[Array, list[Series]]:
    first, found = None, []
    for number in range(1, count + 1):
        title = lines.title(f"the title of series {number}")
        if len(words := _words(lines.text)) > 1 and None not in map(to_number, words):
            raise lines.error(f"expected the title of series {number}, as each has {length} years")
        kind = lines.choice(lines.words("a series' type")[0], "series type", _TYPES)
        width = 3 if kind in WITH_CATCH else 2
        rows, places, has_more = [], [], False
        for row in range(length):
            what = f"year {row + 1} of {length} in series {number}, of type {kind}"
            words = lines.words(what)
            year, *values = lines.numbers_in(words, width, what)
            first = float(round(year)) if first is None else first
            if year != first + row:
                raise lines.error(f"the year is {year:g}; expected {first + row:.0f}")
            if not has_more and any(to_number(word) is not None for word in words[width:][:1]):
                has_more, unread = True, f"a series of type {kind} has {width} columns"
                warn(f"{place(lines.path, lines.line)}: ignoring column {width + 1}, as {unread}")
            rows.append([value if value >= 0 else np.nan for value in values])
            places.append(lines.line)
        values_of, *catch = np.array(rows).T
        found.append(Series(title, kind, places, values_of, catch[0] if catch else None))
    return np.arange(length, dtype=np.float64) + (first or 0.0), found
