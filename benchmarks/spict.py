"""Stocks' data in a form that suits both us and SPiCT, and SPiCT's fits, which are kept."""

import hashlib
import itertools
import math
import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.tools import Skip, shared
from gadgetpy.formats.aspic import read_aspic
from gadgetpy.models.kernelcache import folder

_THEIR_PRIORS = {"r": "logr", "depletion": "logbkfrac", "n": "logn", "sdb": "logsdb"}


class Data(NamedTuple):
    """Each series is an array of two rows: times and values."""

    catch: np.ndarray
    indices: list[np.ndarray]
    effort: np.ndarray | None = None
    priors: dict[str, tuple[float, float]] = {}  # noqa: RUF012
    """The median, and the sd of the log."""

    def write(self) -> dict:
        """Our files, in the working folder. Returns the arguments that fit them."""
        columns = {"timeC": self.catch[0], "obsC": self.catch[1]}
        settings = {"indices": [f"obsI{i + 1}" for i in range(len(self.indices))] or "none"}
        if self.effort is not None:
            columns["effort"], settings["effortas"] = self.effort[1], "data"
        for i, (times, values) in enumerate(self.indices, 1):
            columns |= {f"timeI{i}": times, f"obsI{i}": values}
        rows = itertools.zip_longest(*columns.values(), fillvalue="")
        Path("data.csv").write_text("".join(",".join(map(str, r)) + "\n" for r in (columns, *rows)))
        if self.priors:
            lines = (f"{name},{a},{b},lognormal\n" for name, (a, b) in self.priors.items())
            Path("priors.csv").write_text("parameter,mean,sd,distribution\n" + "".join(lines))
            settings["priorfile"] = "priors.csv"
        return {"model": "statespace", "data": "data.csv", "settings": settings, "seed": 1}

    def for_spict(self) -> str:
        every = {"catch": self.catch} | {f"index{i}": one for i, one in enumerate(self.indices)}
        every |= {} if self.effort is None else {"effort": self.effort}
        for name, (median, sd) in self.priors.items():
            every[_THEIR_PRIORS[name]] = np.array([[math.log(median)], [sd]])
        rows = (f"{name},{t},{x}\n" for name, series in every.items() for t, x in series.T.tolist())
        return "series,time,value\n" + "".join(rows)


def spict_fits(stocks: list[Data], advice: bool = False) -> list[dict[str, float]]:
    """They take minutes, so each is kept with its CPU time in gadgetpy's cache."""
    kept = (folder() or Path.cwd()) / "spict"
    kept.mkdir(exist_ok=True)
    texts = [stock.for_spict() for stock in stocks]
    paths = [kept / hashlib.sha256(text.encode()).hexdigest()[:20] for text in texts]
    if new := {
        p: t for p, t in zip(paths, texts, strict=True) if not p.with_suffix(".out").exists()
    }:
        for path, text in new.items():
            path.write_text(text)
        _rscript(Path(__file__).with_suffix(".R"), *new, ADVICE="1" * advice)
    lines = (path.with_suffix(".out").read_text().splitlines() for path in paths)
    return [{k: float(v.replace("NA", "nan")) for k, v in map(str.split, own)} for own in lines]


def _rscript(*words: object, **variables: str) -> str:
    if not shutil.which("Rscript"):
        raise Skip("it needs R, with the packages spict and mgcv")
    words = ("Rscript", *map(str, words))
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | variables)
    if done.returncode:
        raise Skip(f"R failed: {done.stderr.strip().splitlines()[-2:]}")
    return done.stdout


def series(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.array([times, values])[:, values > 0]


def _table(path: Path) -> Data:
    """Of years, catches, and either an effort or a mid-year index."""
    rows = np.genfromtxt(path, delimiter=",", names=True)
    catch = series(rows["year"], rows["catch"])
    if "cpue" in rows.dtype.names:
        return Data(catch, [series(rows["year"] + 0.5, rows["cpue"])])
    return Data(catch, [], series(rows["year"], rows["effort"]))


def _aspic(name: str) -> Data:
    read = read_aspic(shared(f"data/aspic/{name}.inp"), lambda _: None)
    catch = np.nansum([s.catch for s in read.series if s.catch is not None], axis=0)
    indices = [s.catch / s.values if s.type == "CE" else s.values for s in read.series]
    return Data(series(read.years, catch), [series(read.years + 0.5, one) for one in indices])


def _quarterly(model: str, fleets: list[str], surveys: list[str], end: int) -> Data:
    """The landings and some survey indices of a Gadget model, before the year `end`."""

    def total(names: list[str], lead: float) -> np.ndarray:
        paths = (shared(f"gadget/{model}/Data/{name}") for name in names)
        rows = np.vstack([np.genfromtxt(path, comments=";", usecols=(0, 1, 4)) for path in paths])
        year, step, amount = rows[rows[:, 0] < end].T
        times, places = np.unique(year + (step - 1) / 4 + lead, return_inverse=True)
        return series(times, np.bincount(places, amount) / 1e6)

    indices = [total([f"surveyindices.{name}.lengths"], 0.125) for name in surveys]
    return Data(total([f"fleet.{name}.data" for name in fleets], 0), indices)


def public_stocks() -> dict[str, Data]:
    """`$STOCKS` may name a folder of more tables, with year, catch, and cpue or effort."""
    lobster = "data(pol, package='spict'); write.csv(with(pol$lobster, data.frame(year=timeC,"
    lobster += " catch=obsC, cpue=obsI)), 'lobster.csv', row.names=FALSE, quote=FALSE)"
    _rscript("-e", lobster)
    catch, cpue = (
        np.genfromtxt(shared(f"data/{name}SWO_SA.csv"), delimiter=",", skip_header=1).T
        for name in ("Catch", "cpue")
    )
    found = {
        "Lobster": _table(Path("lobster.csv")),
        "Halibut": _table(shared("data/halibut_1932_1987.csv")),
        "South Atlantic swordfish": Data(catch, [series(cpue[0] + 0.5, one) for one in cpue[1:]]),
        "Bigeye": _aspic("bigeye_sse"),
        "Albacore, one index": _aspic("albacore_lav"),
        "Albacore, five": _aspic("albacore_5series"),
        "Anchovy, by quarter": _quarterly(
            "anchovy", ["seine"], ["pelagonumber.survey", "ecocadiz.survey"], 2023
        ),
        "Wolffish, by quarter": _quarterly(
            "wolffish", ["bmt", "lln", "gil", "foreign"], ["si.56-74", "si.56-74.aut"], 2018
        ),
    }
    found["Yellowfin, with effort"] = _table(shared("data/tuna.csv"))
    priors = {"r": (0.4, 0.3), "depletion": (0.8, 0.2), "n": (2.0, 0.5)}
    found["Hake, with priors"] = _table(shared("data/polacheck_hake.csv"))._replace(priors=priors)
    more = sorted(Path(os.environ["STOCKS"]).glob("*.csv")) if "STOCKS" in os.environ else ()
    return found | {path.stem: _table(path) for path in more}
