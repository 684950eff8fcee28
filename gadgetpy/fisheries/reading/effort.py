"""A fishery's effort, and the catch rates that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Index
from gadgetpy.fisheries.reading.catches import whole_years, yearly
from gadgetpy.fisheries.reading.evidence import common_ratio
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.series import Series


@dataclass
class Fleet:
    """The effort of one fleet, or of the whole fishery, with the catch that it took."""

    series: Series
    years: Array
    catch: Array
    effort: Array

    def _rows(self, years: Array) -> np.ndarray:
        rows = {year: row for row, year in enumerate(whole_years(self.series).tolist())}
        return np.array([rows[year] for year in years.tolist()], int)

    def check(self) -> None:
        for row in self._rows(self.years[(self.effort == 0) & (self.catch > 0)])[:1]:
            line = self.series.naming.longer_line("missing", "0")
            remedy = f"if it is missing, write NA or add {line}"
            raise self.series.table.error(int(row), f"there is catch but the effort is 0; {remedy}")

    def rate(self) -> Found:
        usable = (self.effort > 0) & (self.catch > 0)
        index = Index.of(self.years[usable], self.catch[usable] / self.effort[usable])
        return Found(self.series, index, self._rows(index.years), is_rate=True)

    def scale_of(self, found: Found) -> float | None:
        """Where an index is just this catch over this effort: the factor that it was divided by."""
        if found.series.table.path != self.series.table.path:
            return None
        values = found.index.spread(found.index.values, self.years)
        return common_ratio(self.catch, self.effort, values)


def read_fleets(
    effort: Sequence[Series], catch: Sequence[Series], years: Array, total: Array
) -> list[Fleet]:
    """The efforts of different fleets are in different units, and are never added up."""
    fleets = []
    for label in dict.fromkeys(series.fleet for series in effort):
        own = [series for series in effort if series.fleet == label]
        amount = np.sum([yearly(series, years) for series in own], axis=0)
        taken = [yearly(s, years, zero_is_real=True) for s in catch if s.fleet == label]
        if not np.isnan(amount).all() and (taken or not label):
            fleets.append(
                Fleet(own[0], years, np.nansum(taken, axis=0) if label else total, amount)
            )
            fleets[-1].check()
    return fleets
