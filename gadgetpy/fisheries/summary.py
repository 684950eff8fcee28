"""A species' summary table, and the user's definitions of its columns."""

from typing import Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array

COLUMNS = ("recruitment", "ssb", "biomass", "catch", "F", "harvest_rate")
SSB_REMEDY = "say which fish spawn, with -ssbstocks, -ssbages or -ssbogive"


class Measures(NamedTuple):
    f_ages: range | None = None
    """The ages over which F is averaged; None for the highest F of any age."""
    ssb_stocks: tuple[str, ...] = ()
    ssb_ages: range | None = None
    ssb_step: int | None = None
    """SSB is at the end of this step; None for the start of the year."""
    ssb_ogive: tuple[float, ...] = ()
    """The mature share of each age, from the youngest. The last holds for all older fish."""
    harvest_length: float | None = None
    """The harvest rate is of the biomass from this length up; None for all of it."""


class Summary(NamedTuple):
    """By year, in the model's units. NaN is what it lacks, or has for only a part of the year."""

    species: str
    ssb_is: str
    """Its definition in words. Empty if it has none, and then `ssb` is NaN throughout."""
    years: list[int]
    recruitment: Array
    ssb: Array
    biomass: Array
    """At the start of the year."""
    catch: Array
    F: Array
    harvest_rate: Array

    def rows(self) -> list[dict[str, Any]]:
        """With None for NaN."""
        table = np.transpose([getattr(self, name) for name in COLUMNS]).tolist()
        return [
            {"year": year} | {k: v if v == v else None for k, v in zip(COLUMNS, row, strict=True)}
            for year, row in zip(self.years, table, strict=True)
        ]
