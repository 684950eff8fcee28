"""Reading a fishery's tables: catch, effort, abundance indices, surveys and priors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gadgetpy.errors import Warn, place, quoted
from gadgetpy.evaluation import Array
from gadgetpy.formats.cells import is_numeric, read_cell
from gadgetpy.formats.tables import Table
from gadgetpy.models.pellatomlinson import columns
from gadgetpy.models.pellatomlinson.fishery import Fishery, Index, Prior, Survey
from gadgetpy.models.pellatomlinson.settings import Settings


def read_fishery(settings: Settings, warn: Warn) -> Fishery:
    def table(path: Path, *roles: str) -> Table:
        return columns.read_with_roles(path, roles, warn, settings.decimal)

    assert settings.datafile is not None
    main = table(settings.datafile, "year", "catch", "effort", "index")
    fishery = _main_series(main, needs_signal=settings.indexfile is None)
    if settings.indexfile:
        fishery = _with_indices(fishery, table(settings.indexfile, "year", "index"))
    if settings.surveyfile:
        surveys = table(settings.surveyfile, "year", "biomass", "sd", "variance", "cv")
        fishery = replace(fishery, surveys=_surveys(surveys, fishery.years))
    if settings.priorfile:
        priors = table(settings.priorfile, "parameter", "mean", "sd", "variance", "cv")
        fishery = replace(fishery, priors=_priors(priors))
    return fishery


def _main_series(table: Table, needs_signal: bool) -> Fishery:
    years = columns.distinct_years(table)
    order = np.argsort(years)
    for gap in np.flatnonzero(np.diff(years[order]) > 1)[:1]:
        before, after = years[order][gap : gap + 2]
        skipped = f"the years skip from {before:.0f} to {after:.0f}"
        raise table.error(int(order[gap + 1]), f"{skipped}; give every year a row")
    catch_column = columns.required(table, "catch")
    catch = columns.amounts(table, catch_column)
    effort_column, index_columns = (
        columns.column_for(table, "effort"),
        columns.columns_for(table, "index"),
    )
    if needs_signal and effort_column is None and not index_columns:
        raise table.missing_column("effort or CPUE, and there is no indexfile")
    if not (catch > 0).any():
        raise table.error(None, "no year has any catch")
    effort = np.full(len(years), np.nan)
    if effort_column is not None:
        effort = columns.amounts(table, effort_column)
    for row in np.flatnonzero((effort == 0) & (catch > 0))[:1]:
        raise table.error(int(row), "there is catch but the effort is 0; write NA if it is missing")
    indices: dict[str, Array] = {}
    for column in index_columns:
        values = columns.amounts(table, column)
        for row in np.flatnonzero((values == 0) & (catch != 0))[:1]:
            zero = f"there is catch but {table.headers[column]} is 0"
            raise table.error(int(row), f"{zero}; write NA if it is missing")
        _add_index(indices, table, column, np.where(values > 0, values, np.nan))
    if len(indices) == 1:
        effort = np.where(np.isnan(effort), catch / next(iter(indices.values())), effort)
    elif not indices and (usable := (effort > 0) & (catch > 0)).any():
        indices["cpue"] = np.where(usable, catch, np.nan) / np.where(usable, effort, 1)
    effort[np.isnan(effort) & (catch == 0)] = 0  # nothing was taken, so nothing died of fishing
    return Fishery(
        years[order],
        catch[order],
        effort[order],
        {name: Index.of(years, values) for name, values in indices.items()},
        path=table.path,
        lines=tuple(table.rows[row].line for row in order),
        has_effort_column=effort_column is not None,
        headers=tuple(
            table.headers[i] for i in (catch_column, effort_column, *index_columns) if i is not None
        ),
    )


def _add_index(indices: dict[str, Array], table: Table, column: int, values: Array) -> None:
    name = "_".join(table.headers[column].replace(";", " ").split())
    if np.isnan(values).all():
        table.warn(f"{place(table.path, table.header_line)}: ignoring {name}, which has no values")
    elif name.lower() in (*map(str.lower, indices), "survey", "collapse", "catch"):
        if name.lower() in map(str.lower, indices):
            raise table.error(None, f"there are two indices named {quoted(name)}; rename one")
        indices[f"{name}.index"] = values  # the plain name is another component's
    else:
        indices[name] = values


def _with_indices(fishery: Fishery, table: Table) -> Fishery:
    years, year_column = columns.distinct_years(table), columns.required(table, "year")
    inside = (years >= fishery.years[0]) & (years <= fishery.years[-1])
    indices = {name: i.spread(i.values, fishery.years) for name, i in fishery.indices.items()}
    for column, header in enumerate(table.headers):
        if column == year_column or not header:
            continue
        others = ("cv", "sd", "variance", "catch", "effort")
        cells = table.cells(column)
        is_counter = [read_cell(cell, ".") for cell in cells] == list(range(1, len(cells) + 1))
        is_other = columns.is_aside(header) or any(
            columns.has_role(header, role) for role in others
        )
        if is_other or (is_counter and len(cells) > 3) or not any(map(is_numeric, cells)):
            table.warn(f"{place(table.path, table.header_line)}: ignoring {header}; it is no index")
            continue
        values = columns.amounts(table, column, positive=True)
        for row in np.flatnonzero(~inside & ~np.isnan(values))[:1]:
            span = f"the catches run from {fishery.years[0]:.0f} to {fishery.years[-1]:.0f}"
            raise table.error(int(row), f"{header} has a value for {years[row]:.0f}, but {span}")
        series = np.full(len(fishery.years), np.nan)
        series[(years[inside] - fishery.years[0]).astype(int)] = values[inside]
        _add_index(indices, table, column, series)
    if len(indices) == len(fishery.indices):
        raise table.missing_column("an index")
    added = list(indices)[len(fishery.indices) :]
    read = {name: Index.of(fishery.years, values) for name, values in indices.items()}
    return replace(fishery, indices=read, headers=(*fishery.headers, *added))


def _deviations(table: Table, means: Array) -> Array:
    """Standard deviations, from whichever of sd, variance and cv the table has."""
    for role in ("sd", "variance", "cv"):
        if (column := columns.column_for(table, role)) is not None:
            values = columns.amounts(table, column, positive=True, complete=True)
            if role == "cv":
                values = values / 100 if "%" in table.headers[column] else values
                return values * np.where(means == 0, np.nan, means)
            return np.sqrt(values) if role == "variance" else values
    raise table.missing_column("sd, variance or cv")


def _surveys(table: Table, years: Array) -> tuple[Survey, ...]:
    times = table.numbers(columns.required(table, "year"))
    for row in np.flatnonzero(~((times >= years[0]) & (times <= years[-1] + 1)))[:1]:
        span = f"expected {years[0]:.0f} to {years[-1] + 1:.0f}"
        raise table.error(int(row), f"the year is {times[row]:g}; {span}")
    biomass = columns.amounts(
        table, columns.required(table, "biomass"), positive=True, complete=True
    )
    series = (times, biomass, _deviations(table, biomass))
    return tuple(sorted(map(Survey._make, np.column_stack(series).tolist())))


def _priors(table: Table) -> tuple[Prior, ...]:
    names = [str(cell).lower() for cell in table.cells(columns.required(table, "parameter"))]
    means = columns.amounts(table, columns.required(table, "mean"), complete=True)
    deviations = _deviations(table, means)
    for row, name in enumerate(names):
        if name in names[:row]:
            raise table.error(row, f"{name} has a prior already; keep one")
        if np.isnan(deviations[row]):
            raise table.error(row, "a cv says nothing about a mean of 0; give an sd")
    places = [place(table.path, row.line) for row in table.rows]
    return tuple(map(Prior, names, means.tolist(), deviations.tolist(), places))
