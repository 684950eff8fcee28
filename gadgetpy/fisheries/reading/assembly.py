"""One reading of a fishery's tables: the chosen series as a catch, an effort and indices."""

from dataclasses import replace

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import catches, indices, precision, seasons
from gadgetpy.fisheries.reading.choice import RATE, Choice, Lines, Reading
from gadgetpy.fisheries.reading.evidence import refine
from gadgetpy.fisheries.reading.indices import Found
from gadgetpy.fisheries.reading.series import Series, check_ignored, split, titled, typed
from gadgetpy.formats.choices import find_column
from gadgetpy.formats.tables import Table
from gadgetpy.keywords import SettingError

STATES = "states"
"""The `condition` of a model that nothing drives, since it fits every series at its own times."""
_LEAST_SHARE = 0.3  # of the years that have a row; with fewer, one is more likely mistyped


class Assembly:
    """`reading` is what is fitted, and `rivals` has the lines of what else might have been."""

    def __init__(
        self, naming: Inputs, tables: dict[str, Table], condition: str, divided: str = ""
    ) -> None:
        """`divided` names the column that divides the years, if the parts are to be kept."""
        self.by_time, self._is_divided = condition == STATES, bool(divided)
        naming = replace(naming, sumover=divided) if divided else naming
        self.naming, self.tables, self.table = naming, tables, tables["datafile"]
        self.own = self._split(self.table, has_catch=True)
        other = tables.get("indexfile")
        self._other = self._split(other, False) if other and not other.is_same(self.table) else []
        self.series = self.own + self._other
        check_ignored(naming, self.series, list(tables.values()))
        choice = Choice(self.own, self._other, naming)
        catch, effort, chosen = choice.first
        self.periods = None
        if divided:
            self.periods = seasons.read_periods(catch, [s for s in effort if not s.fleet])
        self.years, self.lines, self.catch = self._catches(catch, effort)
        self.fleets = catches.read_fleets(effort, catch, self.years, self.catch)
        self.rates = [rate for fleet in self.fleets if len((rate := fleet.rate()).rows)]
        self.whole = next((fleet for fleet in self.fleets if not fleet.series.fleet), None)
        found = self._indices(chosen)
        indices.give_names(found)
        cvs = tables.get("indexcvfile")
        self.found = precision.apply(found, naming, split(cvs, naming, False) if cvs else [])
        self.effort = self._effort()
        keyword, self.needs_catch = self._asks_for_catch()
        if keyword and condition == "effort":
            raise SettingError(keyword, f"{keyword} needs condition catch")
        self.has_gap = not self.needs_catch and bool(np.isnan(self.effort).any())
        self.needs_catch = "has no effort for some year" if self.has_gap else self.needs_catch
        driver = condition or ("catch" if self.needs_catch else "effort")
        self.on_effort = bool(self.whole) and driver == "effort"
        repeats = [each.series for each in found if self.is_rate(each)]
        if self.on_effort:
            found = self.found = self.rates
        has_rate = self.on_effort or any(each.is_rate for each in found)
        fitted = [each.series for each in found if not each.is_rate]
        self.reading = Reading(catch, effort if has_rate else [], fitted)
        self.rivals = choice.rivals(self.reading, with_indices=not (condition and self.on_effort))
        used = {*catch, *self.reading.effort, *fitted, *repeats, *(effort if repeats else ())}
        self.unused = [s for s in self.series if s not in used and not s.ignored and s.has_values]

    def lines_of(self) -> Lines:
        """The keywords that name this reading."""
        catch, effort, fitted = (typed(some, self.series) for some in self.reading)
        both = f"{RATE} {fitted}" if effort else fitted
        return {"catch": catch, "effort": effort, "indices": both if fitted else "none"}

    def _split(self, table: Table, has_catch: bool) -> list[Series]:
        found = split(table, self.naming, has_catch)
        spoken_for = [find_column(table, name) for name in precision.column_names(self.naming)]
        for series in found:
            series.ignored |= series.column in spoken_for
        refine(found, has_catch)
        return found

    def _catches(self, parts: list[Series], effort: list[Series]) -> tuple[Array, list[int], Array]:
        """The years, their lines and their catch, less empty years at either end."""
        years, lines = catches.span_of(parts)
        if self.by_time:
            places = np.searchsorted(years, every := np.arange(years[0], years[-1] + 1))
            if len(years) < _LEAST_SHARE * len(every):
                at = int(np.diff(years).argmax())
                skipped = f"the years skip from {years[at]:.0f} to {years[at + 1]:.0f}"
                raise self.table.error_at(lines[at + 1], f"{skipped}; give every year a row")
            years, lines = every, [lines[place] for place in places]
        if self.periods:
            own, catch = seasons.yearly_catch(self.periods)
            return own, lines[int(own[0] - years[0]) :][: len(own)], catch
        catch = catches.total_catch(parts, years)
        if not (catch > 0).any():
            raise self.table.error(None, "no year has any catch")
        efforts = [catches.yearly(series, years) for series in effort]
        first, last = np.flatnonzero(~np.isnan([catch, *efforts]).all(axis=0))[[0, -1]]
        if (first or last < len(years) - 1) and not (self.naming.catch or self.by_time):
            lost = listed(f"{year:.0f}" for year in (*years[:first], *years[last + 1 :]))
            gap = f"{titled(parts, self.own)} has no value for {lost}"
            span = f"so the catches run from {years[first]:.0f} to {years[last]:.0f}"
            line = self.naming.line("catch", typed(parts, self.own))
            self.table.remark(lines[0 if first else -1], f"{gap}, {span}; to confirm, add {line}")
        kept = slice(first, last + 1)
        for gap_at in first + np.flatnonzero(np.diff(years[kept]) > 1)[:1]:
            skipped = f"the years skip from {years[gap_at]:.0f} to {years[gap_at + 1]:.0f}"
            raise self.table.error_at(lines[gap_at + 1], f"{skipped}; give every year a row")
        return years[kept], lines[kept], catch[kept]

    def _indices(self, chosen: list[Series]) -> list[Found]:
        naming = self.naming
        if naming.indices.lower() == "none":
            if not self.fleets:
                raise SettingError("indices", "with indices none, the table needs an effort")
            return self.rates
        if naming.indexfile and not (naming.indices or set(chosen) & set(self._other or self.own)):
            remedy = f"to name one, add {naming.line('indices', 'NAME')}; a log will not do"
            raise self.tables["indexfile"].missing_column("an index", remedy)
        wanted = [*(() if set(chosen) & set(self.own) else self.rates), *chosen]
        if naming.indices:
            wanted = indices.named_indices(naming, [self._other, self.own], self.rates)
        return [self._index(each) if isinstance(each, Series) else each for each in wanted]

    def _index(self, series: Series) -> Found:
        times = seasons.times_of(series, 0.5) if self._is_divided else series.times
        catch = self.catch if series in self.own else None
        return indices.read_index(series, self.years, catch, times if self.by_time else None)

    def is_rate(self, found: Found) -> bool:
        """Whether it says no more than the catch and the effort do."""
        return found.is_rate or any(fleet.scale_of(found) for fleet in self.fleets)

    def is_whole_rate(self, found: Found) -> bool:
        """The same of the whole fishery's catch and effort."""
        whole = self.whole
        return bool(whole and (found.series is whole.series or whole.scale_of(found)))

    def _effort(self) -> Array:
        """A lone CPUE gives the effort, and fills its gaps only if it is the same series."""
        effort = self.whole.effort if self.whole else np.full(len(self.years), np.nan)
        first = self.found[0] if len(self.found) == 1 else None
        is_lone = first and first.series in self.own and not first.series.fleet
        if first and is_lone and (scale := self.whole.scale_of(first) if self.whole else 1.0):
            implied = self.catch / first.index.spread(first.index.values, self.years) / scale
            effort = np.where(np.isnan(effort), implied, effort)
        # Where nothing was taken, nothing died of fishing.
        return np.where(np.isnan(effort) & (self.catch == 0), 0, effort)

    def _asks_for_catch(self) -> tuple[str, str]:
        """The keyword, if any, that only conditioning on catch can honour, and the reason."""
        for keyword in ("indexfile", *precision.KEYWORDS):
            if getattr(self.naming, keyword):
                return keyword, f"has {'an ' * keyword.endswith('file')}{keyword}"
        if self.naming.indices and self.whole and not all(map(self.is_rate, self.found)):
            return "indices", "has indices beside its effort"
        if len(self.found) == 1 and not self.whole:
            index = self.found[0].index
            if not np.isnan(index.times).all() or (index.years > self.years[-1]).any():
                return "", "has an index at a time of year, or after the last catch"
        return "", ""
