"""A simulated stock, with the columns that real tables put beside its catch, effort and index."""

import re
from pathlib import Path

import numpy as np

from gadgetpy import GadgetpyError
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import read_fishery
from gadgetpy.formats.modelfile import Given

YEARS = np.arange(1994, 2018)


def columns_of(seed):
    """By short names. The truth is `catch`, with `effort`, or with `survey` and `sonar`."""
    rng = np.random.default_rng(seed)

    def noisy(values, sd=0.1, places=0):
        return np.round(values * rng.lognormal(0, sd, len(YEARS)), places)

    def path(*points):
        return np.interp(YEARS, np.linspace(YEARS[0], YEARS[-1], len(points)), points)

    biomass, effort = path(20000, 12000, 7000, 11000), noisy(path(800, 4000, 5000, 1900))
    catch = noisy(biomass * effort * 7e-5, 0.05)
    part, share = noisy(catch * 0.4, 0.2), rng.uniform(0.2, 0.7, len(YEARS))
    survey, price = noisy(biomass * 0.004, places=2), noisy(path(100, 190), 0.02, 1)
    discards, some_effort = noisy(catch * 0.15, 0.3), np.round(effort * share)
    small = np.round((catch - part) * share)
    return {
        "year": YEARS,
        "catch": catch,
        "effort": effort,
        "survey": survey,
        "sonar": noisy(biomass * 0.09, 0.15, 1),
        "cpue": np.round(catch / effort, 4),
        "nominal": noisy(survey * path(0.8, 1.4), places=2),
        "part": part,
        "rest": catch - part,
        "rest1": small,
        "rest2": catch - part - small,
        "landed": catch - discards,
        "discards": discards,
        "official": noisy(catch * 0.93, 0.03),
        "pounds": np.round(catch * 2204.62),
        "numbers": noisy(catch * 0.6),
        "effort1": some_effort,
        "effort2": effort - some_effort,
        "boats": noisy(effort / 60),
        "money": np.round(catch * price / 50),
        "price": price,
        "share": np.round(100 * share, 1),
        "rate": np.round(catch / biomass, 3),
        "quota": np.round(noisy(catch * 1.2), -2),
        "other": noisy(path(900, 1500, 700, 2500), 0.2, 1),
        "bycatch": noisy(path(300, 900, 400)),
        "climate": np.round(rng.normal(0, 1, len(YEARS)), 2),
        "warmth": noisy(path(7, 9), 0.05, 1),
        "cv": np.round(rng.uniform(0.1, 0.3, len(YEARS)), 2),
        "low": np.round(survey * 0.7, 2),
        "high": np.round(survey / 0.7, 2),
        "date": YEARS + 0.75,
        "cohort": YEARS - 3,
        "running": np.cumsum(catch),
    }


def attempt(lines=(), **files):
    """The fishery, or None if it is refused, and the messages."""
    said = []
    keywords = dict(line.split(" ", 1) for line in lines)
    paths = {name: Path(path) for name, path in ({"datafile": "data.csv"} | files).items()}
    try:
        return read_fishery(Inputs(given=Given.FLAG, **paths, **keywords), said.append), said
    except GadgetpyError as error:
        return None, [*said, str(error)]


def readings_in(messages):
    """What each offered reading is said to be, and its lines."""
    found = re.findall(
        r'for (the catch .*?)(?:, as now)?, ((?:-set "[^"]*" ?)+)', " ".join(messages)
    )
    return [(text, re.findall(r'-set "([^"]*)"', lines)) for text, lines in found]


def holds(fishery, catch, effort=None, indices=()):
    """Whether these are its numbers. An effort stands for its catch rate too."""
    expected = [*([] if effort is None else [catch / effort]), *indices]
    fitted = [index.values for index in fishery.indices.values()]
    if not fishery.needs_catch:
        fitted = [fishery.catch / fishery.effort]
    pairs = zip(
        [fishery.catch, *sorted(fitted, key=sum)], [catch, *sorted(expected, key=sum)], strict=False
    )
    return len(fitted) == len(expected) and all(
        len(a) == len(b) and np.allclose(a, b, rtol=1e-3) for a, b in pairs
    )
