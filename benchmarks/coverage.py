"""How often the intervals of a surplus-production fit hold the truth, in simulated assessments."""

from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.peers import integrated_catches
from benchmarks.tools import table
from gadgetpy import study
from gadgetpy.fisheries.fishery import Fishery, Index, Survey
from gadgetpy.models.pellatomlinson.dynamics import Stock, under_effort
from gadgetpy.models.pellatomlinson.oncatch import ConditionedOnCatch
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.studies.profile import Profile

SIMULATIONS, TRACED, REFITS = 1000, 100, 250
YEARS = np.arange(1991.0, 2021)
STOCK = Stock(m=1000.0, binf=10000.0, n=2.0, b0=9000.0)
FISHING = np.interp(YEARS, [1991, 2005, 2012, 2020], [0.04, 0.35, 0.12, 0.15])
INDEX_SDS, SURVEY_YEAR, SURVEY_CV = {"trawl": 0.1, "longline": 0.3}, 2010, 0.2
BIOMASS = under_effort([STOCK], FISHING[None]).biomass[0]
TRUTH = {"m": STOCK.m, "b_bmsy": float(BIOMASS[-1] / STOCK.bmsy)}


def _studies(name: str, count: int, **options: Any) -> Iterator[dict[str, Any]]:
    catch = integrated_catches(*STOCK[:3], 1.0, STOCK.b0, FISHING, rtol=1e-10)
    surveyed = BIOMASS[YEARS.searchsorted(SURVEY_YEAR)]
    for seed in range(1, count + 1):
        rng = np.random.default_rng(seed)
        indices = {
            index: Index.of(YEARS, 1e-3 * catch / FISHING * rng.lognormal(0, sd, len(YEARS)))
            for index, sd in INDEX_SDS.items()
        }
        survey = Survey(SURVEY_YEAR, rng.normal(1, SURVEY_CV) * surveyed, SURVEY_CV * surveyed)
        fishery = Fishery(YEARS, catch, catch * np.nan, indices, (survey,))
        model = ConditionedOnCatch(Settings(objective="likelihood", shape="schaefer"), fishery)
        yield study(name, model, seed=seed, **options)[name]


def _holds(intervals: dict[str, Any]) -> list[bool]:
    """An interval that lacks an end counts as a miss."""
    ends = ((intervals[key]["lower"], true, intervals[key]["upper"]) for key, true in TRUTH.items())
    return [None not in three and three[0] <= three[1] <= three[2] for three in ends]


def _report(rows: dict[str, Any]) -> None:
    shares = ((label, *(f"{s:.1%}" for s in np.mean(row, axis=0))) for label, row in rows.items())
    table(["Share of simulations", "MSY", "B/Bmsy"], shares)


def profile() -> None:
    """An interval holds the truth if the profile there is under the threshold.

    That takes one refit, where finding both ends takes about fifteen. Some simulations do both.
    """

    def at_the_truth(self: Profile, context: Any, curves: Any, threshold: float) -> None:
        for curve in curves:
            true = TRUTH[curve.name]
            curve.add(true, *context.refit([curve.task(true, context.job.seed)]))

    with patch.object(Profile, "_trace", at_the_truth):
        held = [
            [(found["profiles"][key]["scores"][0] or np.inf) <= found["threshold"] for key in TRUTH]
            for found in _studies("profile", SIMULATIONS, parameter=list(TRUTH))
        ]
    _report({"The 95% profile interval holds the truth": held})
    traced = _studies("profile", TRACED, parameter=list(TRUTH), points=2)
    agrees = np.equal([_holds(found["profiles"]) for found in traced], held[:TRACED])
    _report({f"Its two ends say the same, in the first {TRACED}": agrees})


def bootstrap() -> None:
    studies = _studies("bootstrap", SIMULATIONS, replicates=REFITS)
    _report(
        {"The 95% bootstrap interval holds the truth": [_holds(s["intervals"]) for s in studies]}
    )


PARTS = (profile, bootstrap)
