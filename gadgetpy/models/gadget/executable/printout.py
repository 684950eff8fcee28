"""One run of Gadget with printers of ours, whose output goes to a temporary folder."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.gadget import printers, readable
from gadgetpy.formats.gadget.description import Component, Description, Stock
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.executable.copies import plain_scratch
from gadgetpy.models.gadget.executable.stocks import PrintedStock, histories
from gadgetpy.models.gadget.runner import Records

_STOCK_LABELS = 5  # year, step, area, age, length
_FIXED_CATCH = ("totalfleet", "numberfleet")


def print_out(
    model: Description,
    run: Callable[[str], Evaluation],
    values: Sequence[float],
    wanted: Sequence[Component],
) -> Records:
    """`run` takes the text of a print file. `values` are those of the model's parameters."""
    with plain_scratch() as folder:
        asked = [printers.summary_printer(folder / "summary")]
        stems = {stock.name: folder / f"stock{index}" for index, stock in enumerate(model.stocks)}
        for stock in model.stocks:
            asked += _stock_printers(stock, model, stems[stock.name])
        outputs = {component.name: folder / f"fit{index}" for index, component in enumerate(wanted)}
        asked += [printers.likelihood_printer(*item) for item in outputs.items()]
        evaluation = run("".join(asked))
        steps = len(model.time.steps())
        try:
            printed = [_read_stock(stock, steps, stems[stock.name]) for stock in model.stocks]
            split = printers.read_scores(folder / "summary")
            modelled = {c.name: _read_modelled(c, outputs[c.name]) for c in wanted}
        except (OSError, ValueError):
            cause = f"Gadget's output is cut short; is there no space left in {folder.parent}?"
            raise error_at(model.path, None, cause) from None
    scores = {c.name: evaluation.components[readable(c.name)] for c in model.components}
    return Records(histories(model, printed, values), scores, split, modelled)


def _read_modelled(component: Component, path: Path) -> Array:
    assert component.data is not None
    axes = component.data.axes
    rows = printers.read_numbers(path, 2 + len(axes))
    if component.type == "catchstatistics":
        return rows[:, 1:]
    if component.type == "stockdistribution":  # Gadget prints lengths before ages
        shape = [len(axes[axis]) for axis in ("area", "stock", "length", "age")]
        return rows.reshape(-1, *shape).swapaxes(3, 4)
    return rows[:, 0]


def _stock_printers(stock: Stock, model: Description, stem: Path) -> list[str]:
    by_length = stem.with_name(f"{stem.name}lengths")
    with writing(stem):
        for suffix, text in printers.length_aggregation_files(stock, model.areas).items():
            by_length.with_suffix(f".{suffix}").write_text(text)
        for suffix, text in printers.aggregation_files(stock, model.areas).items():
            stem.with_suffix(f".{suffix}").write_text(text)
    asked = [
        printers.stock_printer(stock, stem, stem.with_suffix(".start"), at_start=True),
        printers.stock_printer(stock, stem, stem.with_suffix(".end"), at_start=False),
        printers.stock_printer(stock, by_length, stem.with_suffix(".lengths"), at_start=True),
    ]
    if not (stock.prey and model.fleets):
        return asked
    for kind, is_fixed in (("fixed", True), ("rated", False)):
        if names := [f.name for f in model.fleets if (f.type in _FIXED_CATCH) == is_fixed]:
            asked.append(printers.catch_printer(stock, names, stem, stem.with_suffix(f".{kind}")))
    names = [fleet.name for fleet in model.fleets]
    return [*asked, printers.landings_printer(stock, names, stem, stem.with_suffix(".landed"))]


def _read_stock(stock: Stock, steps: int, stem: Path) -> PrintedStock:
    def read(kind: str, columns: int, ages: int = len(stock.ages)) -> Array:
        path = stem.with_suffix(f".{kind}")
        if not path.exists():  # no fleet of that kind takes the stock
            return np.zeros((steps, ages, columns))
        return printers.read_numbers(path, _STOCK_LABELS).reshape(steps, ages, columns)

    return PrintedStock(
        read("start", 2),
        read("end", 2),
        read("fixed", 3),
        read("rated", 3),
        read("landed", 1, 1),
        read("lengths", 2, len(stock.lengths)),
    )
