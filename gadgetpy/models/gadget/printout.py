"""One run of Gadget with printers of ours, whose output goes to a temporary folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.gadget import LikelihoodComponent, ModelFiles, printers, readable
from gadgetpy.formats.gadget.stocks import Stock
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.copies import plain_scratch

_STOCK_LABELS = 5  # year, step, area, age, length
_FIXED_CATCH = ("totalfleet", "numberfleet")


class Printable(Protocol):
    """What printing needs of a bound Gadget model."""

    names: tuple[str, ...]

    @property
    def source(self) -> ModelFiles: ...

    def print_at(self, point: Array, printers: str, /) -> Evaluation: ...

    def changed(self, *, components: Sequence[LikelihoodComponent]) -> "Printable": ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class PrintedStock:
    """The arrays are by time step, age and column."""

    start: Array
    """Number and mean weight at the start of the step."""
    end: Array
    """The same at its end: after recruitment, and before the fish grow a year older."""
    fixed: Array
    """Number, biomass and yearly mortality rate, for the fleets whose catch is given."""
    rated: Array
    """The same for the fleets that take a share of the stock."""
    landed: Array
    """The biomass that all fleets take, of all ages together."""


@dataclass(frozen=True)
class Printout:
    scores: Mapping[str, float]
    split_scores: Mapping[str, Sequence[tuple[int, float]]]
    """By component: the parts of its score, each with its year."""
    stocks: Mapping[str, PrintedStock]
    modelled: Mapping[str, Array]
    """By component: the numbers in each line of its `likelihoodprinter`."""


def print_out(model: Printable, point: Array, labels: Mapping[str, int]) -> Printout:
    """`labels` names the components to print, each with its number of columns of labels."""
    files = model.source
    with plain_scratch() as folder:
        asked = [printers.summary_printer(folder / "summary")]
        stems = {stock.name: folder / f"stock{index}" for index, stock in enumerate(files.stocks)}
        for stock in files.stocks:
            asked += _stock_printers(stock, files, stems[stock.name])
        outputs = {name: folder / f"fit{index}" for index, name in enumerate(labels)}
        asked += [printers.likelihood_printer(*item) for item in outputs.items()]
        evaluation = model.print_at(point, "".join(asked))
        steps = len(files.time.steps())
        try:
            return Printout(
                {c.name: evaluation.components[readable(c.name)] for c in files.components},
                printers.read_scores(folder / "summary"),
                {s.name: _read_stock(s, steps, stems[s.name]) for s in files.stocks},
                {name: printers.read_numbers(outputs[name], labels[name]) for name in labels},
            )
        except (OSError, ValueError):
            cause = f"Gadget's output is cut short; is there no space left in {folder.parent}?"
            raise error_at(files.path, None, cause) from None


def _stock_printers(stock: Stock, files: ModelFiles, stem: Path) -> list[str]:
    with writing(stem):
        for suffix, text in printers.aggregation_files(stock).items():
            stem.with_suffix(f".{suffix}").write_text(text)
    asked = [
        printers.stock_printer(stock, stem, stem.with_suffix(".start"), at_start=True),
        printers.stock_printer(stock, stem, stem.with_suffix(".end"), at_start=False),
    ]
    if not (stock.is_eaten and files.fleets):
        return asked
    for kind, is_fixed in (("fixed", True), ("rated", False)):
        if names := [f.name for f in files.fleets if (f.type in _FIXED_CATCH) == is_fixed]:
            asked.append(printers.catch_printer(stock, names, stem, stem.with_suffix(f".{kind}")))
    names = [fleet.name for fleet in files.fleets]
    return [*asked, printers.landings_printer(stock, names, stem, stem.with_suffix(".landed"))]


def _read_stock(stock: Stock, steps: int, stem: Path) -> PrintedStock:
    def read(kind: str, columns: int, ages: int = len(stock.ages)) -> Array:
        path = stem.with_suffix(f".{kind}")
        if not path.exists():  # no fleet of that kind takes the stock
            return np.zeros((steps, ages, columns))
        return printers.read_numbers(path, _STOCK_LABELS).reshape(steps, ages, columns)

    return PrintedStock(
        read("start", 2), read("end", 2), read("fixed", 3), read("rated", 3), read("landed", 1, 1)
    )
