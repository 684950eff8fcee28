"""An ASPIC file in our terms: a fishery, and parameters whose bounds are the file's."""

import math
import re
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import Warn, error_at, listed, place, quoted
from gadgetpy.evaluation import Array, Mask
from gadgetpy.fisheries.fishery import WHOLE_YEAR, Fishery, Index
from gadgetpy.formats.aspic import AspicFile, Guess, Series
from gadgetpy.parameters import Parameter

NAMES = {"MSY": "m", "K": "binf", "Fmsy": "fmsy_rate", "B1K": "depletion"}
PENALTIES = ("b1_above_k", "collapse")
_TIMES = {"0": 0.0, "2": 1.0}
_SHAPES = {"LOGISTIC": 2.0, "FOX": 1.0}
_DEPLETION_BOUNDS = (0.01, 10.0)  # version 5 has none, and these hold any stock that can be fitted
_LEAST_SHARE = 1e-9  # of the upper bound: stands in for a lower bound of 0
_LONGEST_NAME = 30


class Design(NamedTuple):
    """What the model takes from the file, besides its data."""

    file: AspicFile
    start: dict[str, Parameter]
    """Without the catchabilities."""
    names: list[str]
    """Of each series, as an index."""
    efforts: dict[str, Array]
    """Under EFT, of each series with a catch."""


def inputs_of(file: AspicFile, warn: Warn) -> tuple[Design, Fishery]:
    names = _index_names(file.series)
    catch = _total_catch(file, warn)
    indices, efforts = {}, {}
    for name, series, weight in zip(names, file.series, _scaled_weights(file), strict=True):
        values = _abundance(file, series, warn)
        if weight and series.type == "CC":
            values = _where_caught(file, series, values, warn)
        if file.conditioning == "EFT" and series.catch is not None:
            efforts[name] = _effort(file, series, weight)
            values = np.where(efforts[name] > 0, values, np.nan)
        if weight and not np.isnan(values).all():
            time, absolute = _TIMES.get(series.type[1], WHOLE_YEAR), series.type[0] == "B"
            indices[name] = Index.of(file.years, values, time, None, weight, absolute)
    fishery = Fishery(
        file.years,
        catch,
        np.full(len(catch), np.nan),
        indices,
        path=file.path,
        lines=tuple(file.series[0].lines),
        files=(file.path,),
    )
    start = {
        NAMES[n]: parameter(NAMES[n], g, file, warn) for n, g in file.guesses.items() if n in NAMES
    }
    start["n"] = _shape(file)
    for name, guess in zip(names, file.catchabilities, strict=True):
        if name in indices and not indices[name].absolute and (guess.bounds or not guess.estimated):
            parameter(f"q of {name}", guess, file, warn)  # to check it
    efforts = {name: effort for name, effort in efforts.items() if effort.any()}
    return Design(file, start, names, efforts), fishery


def _index_names(series: list[Series]) -> list[str]:
    """Each title as one word, or else the series' number."""
    words = ["_".join(re.findall(r"[^\W_]+", s.title))[:_LONGEST_NAME].strip("_") for s in series]
    taken = [word.lower() for word in (*words, *PENALTIES, "catch", "survey", "")]
    return [
        word if taken.count(word.lower()) == 1 else f"series.{number}"
        for number, word in enumerate(words, 1)
    ]


def _scaled_weights(file: AspicFile) -> list[float]:
    """To a mean of 1 over the observations, as ASPIC counts them.

    It counts those of a series of weight 0, and a CPUE with no catch, though it fits neither.
    """
    counts = [
        int(((series.values > 0) & (series.type != "CE" or _is_caught(series))).sum())
        for series in file.series
    ]
    total = sum(weight * count for weight, count in zip(file.weights, counts, strict=True))
    return [weight * sum(counts) / (total or 1) for weight in file.weights]


def _is_caught(series: Series) -> Mask:
    assert series.catch is not None
    return series.catch > 0


def _total_catch(file: AspicFile, warn: Warn) -> Array:
    fleets = [(series, series.catch) for series in file.series if series.catch is not None]
    if not any((catch > 0).any() for _, catch in fleets):
        raise error_at(file.path, None, "no series has any catch; one must be of type CC or CE")
    unknown = np.isnan([catch for _, catch in fleets]).all(axis=0)
    for series, catch in fleets:
        gaps = np.isnan(catch)
        fished = gaps & (series.type == "CE") & (series.values > 0)
        is_unneeded = file.conditioning == "EFT" and series.type == "CE"  # its effort gives F
        for row in np.flatnonzero((unknown | fished) & (not is_unneeded) & gaps)[:1]:
            found = f"a missing catch, as for {file.years[row]:.0f}, is not supported"
            raise error_at(
                file.path, series.lines[row], f"{found}; give it, or 0 if none was taken"
            )
        if gaps.any():
            years = listed(f"{year:.0f}" for year in file.years[gaps])
            effect = "which counts as 0; write 0 if none was taken"
            if fished.any():
                effect = "so its effort counts in F, but the catches shown are too low; give it"
            where = place(file.path, series.lines[int(gaps.argmax())])
            warn(f"{where}: {quoted(series.title)} has no catch for {years}, {effect}")
    return np.asarray(np.nansum([catch for _, catch in fleets], axis=0))


def _abundance(file: AspicFile, series: Series, warn: Warn) -> Array:
    """The series as an index, with NaN where it says nothing."""
    values, catch = series.values, series.catch
    zeros = values == 0 if catch is None else (values == 0) & (catch > 0)
    if series.type == "CE" and catch is not None:
        zeros |= (values > 0) & (catch == 0)
        values = catch / np.where(values > 0, values, np.nan)
    if zeros.any():
        where = place(file.path, series.lines[int(zeros.argmax())])
        years = listed(f"{year:.0f}" for year in file.years[zeros])
        left = f"leaving out {years} from the index {quoted(series.title)}, as a 0 has no log"
        warn(f"{where}: {left}; write -1 if it is missing")
    return np.where(values > 0, values, np.nan)


def _where_caught(file: AspicFile, series: Series, values: Array, warn: Warn) -> Array:
    """ASPIC fits the effort that a CPUE implies, so a year with no catch says nothing to it."""
    idle = (series.catch == 0) & (values > 0)
    if idle.any():
        where = place(file.path, series.lines[int(idle.argmax())])
        years = listed(f"{year:.0f}" for year in file.years[idle])
        left = f"leaving out the CPUE of {quoted(series.title)} for {years}, as ASPIC does"
        remedy = "to fit it, give it as a series of type I1; or else write -1"
        warn(f"{where}: {left} where the catch is 0; {remedy}")
    return np.where(idle, np.nan, values)


def _effort(file: AspicFile, series: Series, weight: float) -> Array:
    assert series.catch is not None
    catch = np.nan_to_num(series.catch)
    effort = series.values
    if series.type == "CC":
        effort = catch / np.where(effort > 0, effort, np.nan)
    for row in np.flatnonzero((catch > 0) & ~(effort > 0))[:1]:
        found = f"EFT with a missing effort, as for {file.years[row]:.0f}, is not supported"
        raise error_at(file.path, series.lines[row], f"{found}; use YLD")
    if (effort > 0).any() and not (weight and catch.any()):
        found = f"EFT with a weight or a catch of 0 for {quoted(series.title)} is not supported"
        raise error_at(file.path, series.lines[0], f"{found}, as its q is then unknown; use YLD")
    return np.asarray(np.nan_to_num(effort))


def parameter(name: str, guess: Guess, file: AspicFile, warn: Warn) -> Parameter:
    lower, upper = guess.bounds or _DEPLETION_BOUNDS
    lower = lower or _LEAST_SHARE * upper
    theirs = next((key for key, ours in NAMES.items() if ours == name), name)
    if not guess.estimated or not guess.bounds:
        if guess.value <= 0:
            raise error_at(
                file.path, guess.line, f"{theirs} is {guess.value:g}; it must be above 0"
            )
        lower, upper = min(lower, guess.value), max(upper, guess.value)
    value = min(max(guess.value, lower), upper)
    if value != guess.value:
        outside = f"the guess at {theirs}, {guess.value:g}, is outside its bounds"
        warn(f"{place(file.path, guess.line)}: {outside}, so it starts at {value:g}; change either")
    if lower == upper:
        return Parameter(name, value, lower / 2, upper * 2, False)
    return Parameter(name, value, lower, upper, guess.estimated)


def bmsy_share(n: Array) -> Array:
    """Bmsy / K, which ASPIC calls phi."""
    p = np.where(n == 1, 1e-300, n - 1)
    return np.asarray(np.exp(-np.log1p(p) / p))


def exponent(phi: float) -> float:
    """The n at which Bmsy / K is phi, by bisection of its log."""
    low, high = -10.0, 10.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if bmsy_share(np.exp(middle)) < phi else (low, middle)
    return float(f"{math.exp(low):.12g}")


def _shape(file: AspicFile) -> Parameter:
    if file.shape in _SHAPES:
        return Parameter("n", _SHAPES[file.shape], 0.01, 20.0, False)
    guess = file.guesses["phi"]
    assert guess.bounds is not None
    lower, upper = map(exponent, guess.bounds)
    shape = guess._replace(value=exponent(guess.value), bounds=(lower, upper))
    return parameter("n", shape, file, lambda _: None)
