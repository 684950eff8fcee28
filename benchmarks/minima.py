"""Whether the default fit of a stock finds its least score, where the data mislead a descent.

Each simulated stock has process error, priors on r and depletion, and an index for only its later
years. Every other one ends depleted. `SEED` draws other stocks, and `BASELINE` names a checkout of
another commit whose fits and time to compare.
"""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
from scipy.optimize import differential_evolution, minimize

from benchmarks.tools import ROOT, table

STOCKS, CLOSE = 100, 0.05
_PRIOR_SD, _IMPOSSIBLE = 0.5, 1e6
_FITS = """
import json, sys, time, gadgetpy
gadgetpy.optimise(sys.argv[1], seed=1)
begun = time.process_time()
scores = [gadgetpy.optimise(main, seed=1)["score"] for main in sys.argv[1:]]
print(json.dumps([scores, time.process_time() - begun]))
"""


def simulate(rng: np.random.Generator, is_depleted: bool) -> tuple[np.ndarray, ...]:
    """Catches, an index with NaN before it begins, and the priors' medians of r and depletion."""
    years, r, first = rng.integers(30, 61), rng.uniform(0.12, 0.8), rng.uniform(0.4, 1)
    while True:
        knots = rng.uniform(0.3, 2.6, 5) if is_depleted else rng.uniform(0.2, 1.6, 5)
        fishing = np.interp(np.arange(years), np.linspace(0, years, 5), knots) * r / 2
        fishing *= rng.lognormal(0, 0.15, years)
        biomass, means = first * 10_000, np.zeros(years)
        for year, shock in enumerate(rng.lognormal(0, rng.uniform(0.05, 0.15), years)):
            means[year], biomass = _year(biomass, r, 10_000.0, fishing[year])
            biomass *= shock
        if (300 < biomass < 2500) if is_depleted else biomass > 5000:
            break
    index = 0.01 * means * rng.lognormal(0, rng.uniform(0.1, 0.3), years)
    index[: int(years * rng.uniform(0.35, 0.7))] = np.nan
    return fishing * means, index, np.array([r, first]) * rng.lognormal(0, 0.3, 2)


def write(folder: Path, catch: np.ndarray, index: np.ndarray, priors: np.ndarray) -> Path:
    folder.mkdir()
    rows = (f"{1960 + i},{c},{u}" for i, (c, u) in enumerate(zip(catch, index, strict=True)))
    (folder / "stock.csv").write_text("year,catch,index\n" + "\n".join(rows).replace("nan", ""))
    (folder / "prior.csv").write_text(
        "parameter,mean,sd,distribution\n"
        f"r,{priors[0]},{_PRIOR_SD},lognormal\ndepletion,{priors[1]},{_PRIOR_SD},lognormal\n"
    )
    (folder / "main").write_text(
        "[model]\ntype pellatomlinson\ndatafile stock.csv\npriorfile prior.csv\n"
        "condition catch\nn schaefer\nobjective likelihood\n"
    )
    return folder / "main"


@numba.njit(error_model="numpy")
def _year(biomass: float, r: float, k: float, f: float, time: int = 1) -> tuple[float, float]:
    """Schaefer's mean biomass, and that a year later; or a year earlier, for a time of -1."""
    grown = r / k * biomass * np.expm1((r - f) * time) / (r - f)
    return time * k / r * np.log1p(grown), biomass * np.exp((r - f) * time) / (1 + grown)


@numba.njit(error_model="numpy")
def _score(
    x: np.ndarray, time: int, catch: np.ndarray, index: np.ndarray, priors: np.ndarray
) -> float:
    """`x` has the logs of r, of K in largest catches, and of the depletion that it starts at."""
    top, means = catch.max(), np.empty(len(catch))
    r, k = np.exp(x[0]), top * np.exp(x[1])
    biomass = k * np.exp(x[2])
    for year in np.arange(len(catch))[::time]:
        f, last, last_miss = min(catch[year] / biomass, 1.0), 0.0, -catch[year]
        for _ in range(50):
            means[year], end = _year(biomass, r, k, f, time)
            miss = f * means[year] - catch[year]
            if abs(miss) < 1e-10 * catch[year]:
                break
            f, last, last_miss = f - miss * (f - last) / (miss - last_miss), f, miss
        if not (0 < f < 5 and abs(miss) < 1e-10 * catch[year]):
            return _IMPOSSIBLE
        biomass = end
    b0 = k * np.exp(x[2]) if time == 1 else biomass
    if not (top / 100 <= r * k / 4 <= top * 100 and top / 100 <= b0 <= top * 1000):
        return _IMPOSSIBLE
    errors = np.log(index / means)[~np.isnan(index)]
    gaps = np.log(np.array([r, b0 / k]) / priors) / _PRIOR_SD
    return len(errors) / 2 * np.log(errors.var()) + (gaps * gaps).sum() / 2


def independent_best(stock: tuple[np.ndarray, ...]) -> float:
    """SciPy's differential evolution and simplex, on a model that shares no code with gadgetpy.

    It runs forwards from the first year, and backwards from the last. A depleted stock is unstable
    forwards, and so stable backwards, where its minimum is wide. The bounds are gadgetpy's.
    """
    least = np.inf
    sizes = [(-1, np.log(15)), (np.log(15), np.log(1000))]
    for time, size, seed in itertools.product((1, -1), sizes, (1, 2)):
        box, given = [(-4.5, 1.2), size, (-3.5, 1.5) if time == 1 else (-6, 0.2)], (time, *stock)
        found = differential_evolution(
            _score, box, given, maxiter=60, tol=0, atol=0.02, seed=seed, polish=False
        )
        least = min(least, minimize(_score, found.x, given, "Nelder-Mead", bounds=box).fun)
    return least


def default_fits(source: Path | str, mains: list[Path]) -> tuple[np.ndarray, float]:
    """The scores, and the CPU seconds of all the fits."""
    words, environment = [sys.executable, "-c", _FITS, *mains], {"PYTHONPATH": str(source)}
    scores, seconds = json.loads(subprocess.check_output(words, env=os.environ | environment))
    return np.array(scores), seconds


def the_least_score() -> None:
    seed = int(os.environ.get("SEED", "1"))
    stocks = [simulate(np.random.default_rng([seed, i]), i % 2 == 0) for i in range(STOCKS)]
    mains = [write(Path(f"stock{i}"), *stock) for i, stock in enumerate(stocks)]
    best = np.array([independent_best(stock) for stock in stocks])
    rows = []
    for name, source in (("This commit", ROOT), ("Baseline", os.environ.get("BASELINE"))):
        if source:
            scores, seconds = default_fits(source, mains)
            found, lower = scores < best + CLOSE, int((scores < best - CLOSE).sum())
            rows.append([name, int(found.sum()), int(found[::2].sum()), lower, seconds])
    reached = f"Of {STOCKS}, within {CLOSE} or lower"
    table(["", reached, "Of the depleted half", "Lower by more", "CPU seconds"], rows)


PARTS = (the_least_score,)
