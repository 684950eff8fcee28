"""The input files of ASPIC (Prager 1994), versions 5 and 7.

ASPIC reads them as Fortran does: each item starts a line, and whatever follows its values is a
comment. Settings of ASPIC's own search (convergence criteria, restarts, seed) are passed over.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, Warn, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.aspiclines import Lines, next_number, words_of
from gadgetpy.formats.text import decode, read_text, to_number

MAX_BYTES = 5_000_000
MAX_SERIES = 100
MAX_YEARS = 10_000
WITH_CATCH = ("CC", "CE")
_TYPES = (*WITH_CATCH, "I0", "I1", "I2", "B0", "B1", "B2")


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
            lines = Lines(decode(file.read(4096), path), path)
    except (OSError, GadgetpyError):
        return False
    first, _, third, *_ = [
        *(words_of(text)[0].upper() for _, text in lines.left[:-4:-1]),
        "",
        "",
        "",
    ]
    is_named = path.suffix.lower() in (".inp", ".a7inp")
    is_fifth = is_named or third in ("LOGISTIC", "FOX", "GENFIT", "GENGRID")
    return first.startswith("ASPIC-V") or (first in ("FIT", "BOT", "IRF") and is_fifth)


def read_aspic(path: Path, warn: Warn) -> AspicFile:
    lines = Lines(read_text(path, MAX_BYTES), path, warn)
    first = lines.words("ASPIC-V7, or the run type of version 5")[0]
    if first.upper().startswith("ASPIC-V"):
        lines.choice(first, "version", ("ASPIC-V7",))
        found = _seventh(lines, warn)
    else:
        found = _fifth(lines, lines.choice(first, "run type", ("FIT", "BOT")), warn)
    if lines.left and to_number(lines.words("")[0]) is not None:
        declared = f"the file declares {len(found.years)} years"
        warn(f"{place(path, lines.line)}: ignoring the rows from here on, as {declared}")
    elif lines.left and words_of(lines.left[-1][1])[0].upper() in _TYPES:
        declared = f"the file declares {len(found.series)}"
        warn(f"{place(path, lines.line)}: ignoring the series from here on, as {declared}")
    return found


def _shape_guess(lines: Lines, percents: list[float], estimated: bool, warn: Warn) -> Guess:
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


def _fifth(lines: Lines, mode: str, warn: Warn) -> AspicFile:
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
    max_f = lines.at_least(lines.setting("the maximum F"), 0.01, "the maximum F")
    penalty = lines.at_least(lines.setting("the weight for B1 > K"), 0, "the weight")
    count = lines.count(
        lines.numbers(1, "the number of series")[0], MAX_SERIES, "the count of series"
    )
    weights = [
        lines.at_least(w, 0, "a weight") for w in lines.list_of(count, "the series' weights")
    ]
    names = ("B1K", "MSY", "K")
    starts = [(lines.setting(f"a guess at {name}"), lines.line) for name in names]
    starts += [(q, lines.line) for q in lines.list_of(count, "a guess at each q")]
    flags = lines.list_of(count + 3, "the estimate flags of B1/K, MSY, K and each q")
    every = [
        Guess(v, lines.flag(flag), line) for (v, line), flag in zip(starts, flags, strict=True)
    ]
    guesses |= dict(zip(names, every, strict=False))
    for name in names[1:]:
        lower, upper = lines.only(lines.words(what := f"the bounds of {name}"), 2, what)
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


def _seventh(lines: Lines, warn: Warn) -> AspicFile:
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
        if next_number(words, 4 + (name == "q")):
            lines.refuse_split_numbers()
        value, flag, *weight, lower, upper = lines.numbers_in(words, 4 + (name == "q"), what)
        guess = Guess(value, lines.flag(flag), lines.line, lines.bounds(lower, upper, name))
        more = list(filter(None, words[4 + len(weight) :]))
        if name == "B1K" and more and more[0].lower() == "penalty":
            penalty = lines.at_least(lines.only(more[1:], 1, "a weight")[0], 0, "the weight")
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


def _data(lines: Lines, count: int, length: int, warn: Warn) -> tuple[Array, list[Series]]:
    first, found = None, []
    for number in range(1, count + 1):
        title = lines.title(f"the title of series {number}")
        if len(words := words_of(lines.text)) > 1 and None not in map(to_number, words):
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
            extra = next_number(words, width)
            if extra and re.search(r"[\d.]\s+[-\d.]", lines.text.partition("#")[0]):
                lines.refuse_split_numbers()  # commas are not what separates this row's columns
            if extra and not has_more:
                has_more, unread = True, f"a series of type {kind} has {width} columns"
                ignoring = f"ignoring column {width + 1}, as {unread}"
                warn(f"{place(lines.path, lines.line)}: {ignoring}; here it is {extra}")
            rows.append([value if value >= 0 else np.nan for value in values])
            places.append(lines.line)
        values_of, *catch = np.array(rows).T
        found.append(Series(title, kind, places, values_of, catch[0] if catch else None))
    return np.arange(length, dtype=np.float64) + (first or 0.0), found
