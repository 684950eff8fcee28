"""The tables that `-tables` writes, as columns by file name."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.summary import COLUMNS, Measures
from gadgetpy.formats.gadget import readable
from gadgetpy.formats.gadget.description import Stock
from gadgetpy.models.gadget.assessment.fits import Fit
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.models.gadget.assessment.review import Review
from gadgetpy.models.gadget.assessment.summary import summaries

Columns = dict[str, Sequence[Any]]
_UNSAFE = re.compile(r'^\.|[\x00-\x1f/\\:*?"<>|]')  # in a file's name, on some system
_LONGEST_STEM = 200  # bytes; file systems allow 255 for a name


def tables(review: Review, measures: Measures) -> dict[str, Columns]:
    """A component has the first claim to a name, so that scripts find `COMPONENT.csv`."""
    named = [(readable(name), _cells(fit)) for name, fit in review.fits.items()]
    species = summaries(review.model, review.stocks, measures)
    for one in species:
        series = {key: getattr(one, key).tolist() for key in COLUMNS}
        name = f"summary_{one.species}" if len(species) > 1 else "summary"
        named.append((name, {"year": one.years, **series}))
    for name, stocks in (("stocks", review.stocks), ("totals", review.totals)):
        if stocks:
            named.append((name, _joined(stock_years(stock, measures.f_ages) for stock in stocks)))
            named.append((f"{name}_by_age", _joined(map(_stock_ages, stocks))))
            named.append((f"{name}_by_step", _joined(map(_stock_steps, stocks))))
    if review.stocks:
        by_length = map(_stock_lengths, review.model.stocks, review.stocks)
        named.append(("stocks_by_length", _joined(by_length)))
    files: dict[str, Columns] = {}
    for name, columns in named:
        stem = _UNSAFE.sub("_", name).encode()[:_LONGEST_STEM].decode(errors="ignore")
        while f"{stem}.csv".lower() in map(str.lower, files):
            stem += "_"
        files[f"{stem}.csv"] = columns
    return files


def stock_years(stock: StockHistory, f_ages: range | None) -> Columns:
    series = stock.by_year(f_ages=f_ages)
    return {
        "stock": [readable(stock.name)] * len(series.years),
        "year": series.years,
        "steps": series.steps,
        "number": series.number.tolist(),
        "biomass": series.biomass.tolist(),
        "recruitment": series.recruitment.tolist(),
        "catch": series.catch.tolist(),
        "catch_number": series.catch_number.tolist(),
        "F": series.fishing_mortality.tolist(),
    }


def _stock_ages(stock: StockHistory) -> Columns:
    years, ages = np.meshgrid(stock.time.years, stock.ages, indexing="ij")
    arrays: dict[str, Any] = {
        "year": years,
        "age": ages,
        "number": stock.at_start(stock.number),
        "biomass": stock.at_start(stock.biomass),
        "catch": stock.catch.sum(axis=1),
        "catch_number": stock.catch_number.sum(axis=1),
        "F": stock.fishing_mortality.sum(axis=1),
    }
    columns = {name: values.ravel().tolist() for name, values in arrays.items()}
    return {"stock": [readable(stock.name)] * years.size, **columns}


def _stock_steps(stock: StockHistory) -> Columns:
    arrays = {
        "number": stock.number,
        "biomass": stock.biomass,
        "end_number": stock.end_number,
        "end_biomass": stock.end_biomass,
        "recruitment": stock.number * np.nan if stock.recruits is None else stock.recruits,
        "catch": stock.catch,
        "catch_number": stock.catch_number,
        "F": stock.fishing_mortality,
    }
    return _by_step(stock, {"age": stock.ages}, arrays)


def _stock_lengths(described: Stock, stock: StockHistory) -> Columns:
    edges = described.lengths.edges
    arrays = {"number": stock.number_at_length, "biomass": stock.biomass_at_length}
    return _by_step(stock, {"min_length": edges[:-1], "max_length": edges[1:]}, arrays)


def _by_step(stock: StockHistory, groups: Columns, arrays: dict[str, Array]) -> Columns:
    """A row for each of the model's steps and each group."""
    years, steps = np.transpose(stock.time.steps())
    kept = {name: a[years - years[0], steps - 1].ravel().tolist() for name, a in arrays.items()}
    count = arrays["number"].shape[2]
    return {
        "stock": [readable(stock.name)] * (len(years) * count),
        "year": years.repeat(count).tolist(),
        "step": steps.repeat(count).tolist(),
        **{name: list(labels) * len(years) for name, labels in groups.items()},
        **kept,
    }


def _joined(parts: Iterable[Columns]) -> Columns:
    first, *rest = parts
    return {name: [cell for part in (first, *rest) for cell in part[name]] for name in first}


def _cells(fit: Fit) -> Columns:
    """A row for every cell that Gadget scores, whether or not the data file has it."""
    cells, comparison = fit.cells, fit.comparison
    shape = cells.data.shape

    def along(axis: int, values: Sequence[Any]) -> list[Any]:
        places = np.arange(cells.data.size) // int(np.prod(shape[axis + 1 :])) % max(shape[axis], 1)
        return list(np.array(values, object)[places])

    columns: Columns = {
        "year": along(0, [year for year, _ in cells.times]),
        "step": along(0, [step or "all" for _, step in cells.times]),
    }
    for axis, (name, groups) in enumerate(cells.groups.items(), 1):
        columns[name] = along(axis, [readable(label) for label in groups])
    numbers = {
        "observed": comparison.observed,
        "fitted": comparison.fitted,
        "residual": comparison.residual,
        "score": comparison.score,
        "data": cells.data,
        "modelled": cells.modelled,
        **cells.extra,
    }
    # Adding zero turns -0.0 into 0.0.
    return columns | {
        n: (np.broadcast_to(v, shape) + 0).ravel().tolist() for n, v in numbers.items()
    }
