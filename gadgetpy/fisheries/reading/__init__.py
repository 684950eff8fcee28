"""Reading a fishery's tables: catch, effort, abundance indices, surveys and priors.

A column of numbers is used as the user plainly meant it, or is named in a warning, or is the cause
of a refusal. Each message shows the line that settles the doubt.

A table is first split into series (`layout`, `series`). Their names and values say what they are
(`vocabulary`, `evidence`), unless the user does. Other modules each take one kind of series.
"""

import numpy as np

from gadgetpy.errors import Warn, listed
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.naming import Inputs
from gadgetpy.fisheries.reading import (
    catches,
    indices,
    labels,
    outside,
    precision,
    unused,
)
from gadgetpy.fisheries.reading.effort import read_fleets
from gadgetpy.fisheries.reading.evidence import refine
from gadgetpy.fisheries.reading.indices import Found, typed_indices
from gadgetpy.fisheries.reading.series import (
    Series,
    no_such_series,
    spellings,
    split,
    titled,
    typed,
)
from gadgetpy.fisheries.reading.sources import open_tables
from gadgetpy.formats.choices import find_column, matches, names_in
from gadgetpy.formats.tables import Table
from gadgetpy.keywords import SettingError

_FEW_GAPS = 0.25  # with more of its years missing, nobody expects a CPUE to give the effort


def read_fishery(settings: Inputs, warn: Warn, condition: str = "") -> Fishery:
    """`condition` is what drives the stock: "catch", "effort", or nothing if the data decide."""
    return _Reader(settings, open_tables(settings, warn), condition).fishery()


class _Reader:
    def __init__(self, settings: Inputs, tables: dict[str, Table], condition: str) -> None:
        self.condition = condition
        self.settings, self.tables, self.table = settings, tables, tables["datafile"]
        self.own = self._series(self.table, has_catch=True)
        other = tables.get("indexfile")
        self.is_one_table = other is not None and other.is_same(self.table)
        self.other = self._series(other, False) if other and not self.is_one_table else []
        self.all = self.own + self.other
        self._check_ignored()
        self.catch_series, self.removals = catches.choose_catch(self.table, self.own, settings)
        for series in self.catch_series:
            series.ignored = True  # for any other purpose
        self.effort_series = catches.choose_effort(
            self.table, self.own, settings, bool(other or settings.indices)
        )
        for series in self.effort_series:
            series.ignored = True
        self.years, self.lines, self.catch = self._catches()
        self.fleets = read_fleets(self.effort_series, self.catch_series, self.years, self.catch)
        self.rates = [rate for fleet in self.fleets if len((rate := fleet.rate()).rows)]
        self.whole = next((fleet for fleet in self.fleets if not fleet.series.fleet), None)

    def _series(self, table: Table, has_catch: bool) -> list[Series]:
        found = split(table, self.settings, has_catch)
        spoken_for = [find_column(table, name) for name in precision.column_names(self.settings)]
        for series in found:
            series.ignored |= series.column in spoken_for
        refine(found, has_catch)
        return found

    def _check_ignored(self) -> None:
        known = [*spellings(self.all), *(h for t in self.tables.values() for h in t.headers)]
        for name in names_in(self.settings.ignore, known):
            if not matches(name, known) and find_column(self.table, name) is None:
                raise no_such_series("ignore", name, self.all)

    def _catches(self) -> tuple[Array, list[int], Array]:
        """The years, their lines and their catch, less empty years at either end."""
        years, lines = catches.span_of(self.catch_series)
        catch = catches.total_catch(self.catch_series, years)
        if not (catch > 0).any():
            raise self.table.error(None, "no year has any catch")
        efforts = [catches.yearly(series, years) for series in self.effort_series]
        first, last = np.flatnonzero(~np.isnan([catch, *efforts]).all(axis=0))[[0, -1]]
        if (first or last < len(years) - 1) and not self.settings.catch:
            lost = listed(f"{year:.0f}" for year in (*years[:first], *years[last + 1 :]))
            gap = f"{titled(self.catch_series, self.own)} has no value for {lost}"
            span = f"so the catches run from {years[first]:.0f} to {years[last]:.0f}"
            line = self.settings.line("catch", typed(self.catch_series, self.own))
            self.table.remark(lines[0 if first else -1], f"{gap}, {span}; to confirm, add {line}")
        years, lines, catch = (
            years[first : last + 1],
            lines[first : last + 1],
            catch[first : last + 1],
        )
        for gap_at in np.flatnonzero(np.diff(years) > 1)[:1]:
            skipped = f"the years skip from {years[gap_at]:.0f} to {years[gap_at + 1]:.0f}"
            raise self.table.error_at(lines[gap_at + 1], f"{skipped}; give every year a row")
        return years, lines, catch

    def _read(self, series: Series) -> Found:
        return indices.read_index(series, self.years, self.catch if series in self.own else None)

    def _indices(self) -> list[Found]:
        settings = self.settings
        if settings.indices.lower() == "none":
            if not self.fleets:
                raise SettingError("indices", "with indices none, the table needs an effort")
            return self.rates
        if settings.indices:
            chosen = indices.named_indices(settings, [self.other, self.own], self.rates)
            return [self._read(each) if isinstance(each, Series) else each for each in chosen]
        own = indices.infer(self.own, settings, any_name=self.is_one_table)
        if not (own or self.fleets or settings.indexfile):
            own = indices.guess(self.table, self.own, settings)
        other = indices.infer(self.other, settings, any_name=True)
        if settings.indexfile and not (own if self.is_one_table else other):
            remedy = f"to name one, add {settings.line('indices', 'NAME')}; a log will not do"
            raise self.tables["indexfile"].missing_column("an index", remedy)
        return [*(map(self._read, own) if own else self.rates), *map(self._read, other)]

    def _is_rate(self, found: Found) -> bool:
        """Whether it says no more than the catch and the effort do."""
        return found.is_rate or any(fleet.scale_of(found) for fleet in self.fleets)

    def _effort(self, found: list[Found]) -> Array:
        """A lone CPUE gives the effort, and fills its gaps only if it is the same series."""
        effort = self.whole.effort if self.whole else np.full(len(self.years), np.nan)
        if len(found) == 1 and found[0].series in self.own and not found[0].series.fleet:
            index = found[0].index
            if scale := self.whole.scale_of(found[0]) if self.whole else 1.0:
                implied = self.catch / index.spread(index.values, self.years) / scale
                effort = np.where(np.isnan(effort), implied, effort)
        # Where nothing was taken, nothing died of fishing.
        return np.where(np.isnan(effort) & (self.catch == 0), 0, effort)

    def _asks_for_catch(self, found: list[Found]) -> tuple[str, str]:
        """The keyword, if any, that only conditioning on catch can honour, and the reason."""
        for keyword in ("indexfile", *precision.KEYWORDS):
            if getattr(self.settings, keyword):
                return keyword, f"has {'an ' * keyword.endswith('file')}{keyword}"
        if self.settings.indices and self.whole and not all(map(self._is_rate, found)):
            return "indices", "has indices beside its effort"
        if len(found) == 1 and not self.whole:
            index = found[0].index
            if not np.isnan(index.times).all() or (index.years > self.years[-1]).any():
                return "", "has an index at a time of year, or after the last catch"
        return "", ""

    def fishery(self) -> Fishery:
        settings, found = self.settings, self._indices()
        inferred = list(found)
        indices.give_names(found)
        cvs = self.tables.get("indexcvfile")
        found = precision.apply(found, settings, split(cvs, settings, False) if cvs else [])
        effort = self._effort(found)
        keyword, reason = self._asks_for_catch(found)
        if keyword and self.condition == "effort":
            raise SettingError(keyword, f"{keyword} needs condition catch")
        told_of_gap = not reason and not self.condition and self._doubt_gap(effort, found)
        if not reason and np.isnan(effort).any():
            reason = "has no effort for some year"
        on_catch = self.condition == "catch" or bool(reason and not self.condition)
        if not on_catch:
            self._doubt_indices(found)
        elif not settings.indices:
            if not told_of_gap:
                self._doubt_effort(found)
            if len(inferred) > 1:
                indices.list_inferred(inferred, self.all, settings)
        used = [*self.removals, *(each.series for each in inferred)]
        unused.beside_catches(self.own, used, found, settings)
        unused.beside_indices(self.other, self.all, inferred, settings)
        self._doubt_labels(found)
        surveys, priors = self.tables.get("surveyfile"), self.tables.get("priorfile")
        return Fishery(
            self.years,
            self.catch,
            effort,
            {
                each.name: each.index
                for each in (found if on_catch or not self.whole else self.rates)
            },
            outside.read_surveys(surveys, self.years, self.catch, settings) if surveys else (),
            outside.read_priors(priors, settings) if priors else (),
            path=self.table.path,
            lines=tuple(self.lines),
            needs_catch=reason,
            effort_is_derived=not self.whole and bool((effort > 0).any()),
            headers=self._headers(found, on_catch),
            files=tuple(table.path for table in self.tables.values()),
        )

    def _doubt_labels(self, found: list[Found]) -> None:
        labels.doubt_stocks(self.tables.values(), self.settings)
        labels.doubt_whole_times(found, self.settings)
        singles = [*self.effort_series, *(each.series for each in found)]
        for parts in (self.catch_series, *([series] for series in singles)):
            labels.doubt_units(parts, self.settings)

    def _headers(self, found: list[Found], on_catch: bool) -> tuple[str, ...]:
        used = [each.series for each in found] if on_catch or not self.whole else self.effort_series
        catch = " + ".join(series.name for series in self.catch_series)
        return (catch, *(series.name for series in used))

    def _doubt_gap(self, effort: Array, found: list[Found]) -> bool:
        """Say so where a few missing values change the conditioning."""
        gaps = np.flatnonzero(np.isnan(effort) & ~np.isnan(self.catch))
        is_lone_cpue = len(found) == 1 and not self.fleets and not found[0].series.fleet
        if not len(gaps) or not (
            self.whole or (is_lone_cpue and len(gaps) < _FEW_GAPS * len(effort))
        ):
            return False
        name = self.whole.series.name if self.whole else found[0].series.name
        gap = f"there is no {name} for {self.years[gaps[0]]:.0f}"
        changed = "so the model is conditioned on catch"
        remedy = f"to confirm, add {self.settings.line('condition', 'catch')}"
        if self.whole and not any(map(self._is_rate, found)) and not self.settings.indices:
            changed += f" and fits only {titled([each.series for each in found], self.all)}"
            remedy = self._with_and_without_rates(found)
        self.table.remark(self.lines[gaps[0]], f"{gap}, {changed}; {remedy}")
        return True

    def _with_and_without_rates(self, found: list[Found]) -> str:
        lines = (typed_indices(some, self.all) for some in (found, [*self.rates, *found]))
        without, both = (self.settings.line("indices", line) for line in lines)
        return f"to confirm, add {without}; to fit catch over effort too, {both}"

    def _doubt_effort(self, found: list[Found]) -> None:
        if self.rates and not any(map(self._is_rate, found)):
            efforts = titled(self.effort_series, self.own)
            left = f"not using {efforts}, as the model is conditioned on catch and has indices"
            self.table.remark(None, f"{left}; {self._with_and_without_rates(found)}")

    def _doubt_indices(self, found: list[Found]) -> None:
        left = [each for each in found if not self._is_rate(each)]
        if self.whole and left:
            series, say = [each.series for each in left], self.settings.line
            driver = f"the model is conditioned on {titled(self.effort_series, self.own)}"
            doubt = f"not fitting {titled(series, self.own)}, as {driver}"
            instead = say("indices", typed_indices(left, self.own))
            both = say("indices", typed_indices([*self.rates, *left], self.own))
            confirm = self.settings.longer_line("ignore", typed(series, self.own))
            remedy = (
                f"to fit that instead, add {instead}; to fit both, {both}; to confirm, {confirm}"
            )
            if self.condition:
                remedy = f"to fit that, use {say('condition', 'catch')}; to confirm, add {confirm}"
            self.table.remark(None, f"{doubt}; {remedy}")
