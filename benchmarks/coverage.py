"""How often the intervals of a surplus-production fit hold the truth, in simulated assessments."""

import os
from pathlib import Path

import numpy as np

from benchmarks.peers import integrated_catches
from benchmarks.tools import table
from gadgetpy import study
from gadgetpy.models.pellatomlinson.dynamics import Stock, under_effort

SIMULATIONS = int(os.environ.get("SIMULATIONS", "1000"))
YEARS = np.arange(1991, 2021)
STOCK = Stock(m=1000.0, binf=10000.0, n=2.0, b0=9000.0)
FISHING = np.interp(YEARS, [1991, 2005, 2012, 2020], [0.04, 0.35, 0.12, 0.15])
INDEX_SDS, SURVEY_YEAR, SURVEY_CV = (0.1, 0.3), 2010, 0.2
MODEL = """[model]
type pellatomlinson
objective likelihood
n schaefer
datafile catch.csv
indexfile indices.csv
indices trawl longline
surveyfile survey.csv
"""


def _write(name: str, header: str, *columns: object) -> None:
    np.savetxt(name, np.column_stack(columns), "%.10g", ",", header=header, comments="")


def _coverage(name: str, **options: object) -> None:
    catch = integrated_catches(*STOCK[:3], 1.0, STOCK.b0, FISHING, rtol=1e-10)
    biomass = under_effort([STOCK], FISHING[None]).biomass[0]
    truth = {"m": STOCK.m, "b_bmsy": biomass[-1] / STOCK.bmsy}
    surveyed = biomass[SURVEY_YEAR - YEARS[0]]
    Path("main").write_text(MODEL)
    _write("catch.csv", "year,catch", YEARS, catch)
    outcomes: dict[str, list[tuple[bool, bool, bool]]] = {key: [] for key in truth}
    for seed in range(1, SIMULATIONS + 1):
        rng = np.random.default_rng(seed)
        indices = [1e-3 * catch / FISHING * rng.lognormal(0, sd, len(YEARS)) for sd in INDEX_SDS]
        _write("indices.csv", "year,trawl,longline", YEARS, *indices)
        survey = max(rng.normal(1, SURVEY_CV), 0.01) * surveyed
        _write("survey.csv", "year,biomass,sd", [SURVEY_YEAR], [survey], [SURVEY_CV * surveyed])
        found = study(name, "main", None, "levmar", seed, **options)[name]
        for key, true in truth.items():
            interval = (found.get("profiles") or found["intervals"])[key]
            lower, upper = interval["lower"], interval["upper"]
            is_whole = lower is not None and upper is not None
            outcomes[key].append(
                (is_whole and true < lower, is_whole and true > upper, not is_whole)
            )
    table(
        ["Interval", "Of", "Holds the truth", "Too high", "Too low", "Lacks an end"],
        (
            (name, key, *(f"{s:.1%}" for s in (1 - np.sum(rows) / len(rows), *np.mean(rows, 0))))
            for key, rows in outcomes.items()
        ),
    )


def profile() -> None:
    _coverage("profile", parameter=["m", "b_bmsy"], points=2)


def bootstrap() -> None:
    _coverage("bootstrap", replicates=250)


PARTS = (profile, bootstrap)
