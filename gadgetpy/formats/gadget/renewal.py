"""A stock's file of recruits, with the numbers that it adds at given parameter values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from gadgetpy.errors import error_at
from gadgetpy.formats.gadget.formulas import evaluate, split_formulas
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.formats.gadget.stocks import Stock
from gadgetpy.formats.gadget.words import whole_number, word_rows

_FISH_PER_UNIT = 10_000  # Gadget's unit of recruits whose lengths are normally distributed
_LABELS = ("year", "step", "area", "age")
_WIDTHS = {"numberfile": 7, "normalcondfile": 8}  # the other layout has 9 columns


def read_recruits(
    stock: Stock, folder: Path, time: TimeFile, parameters: Mapping[str, float]
) -> dict[tuple[int, int, int], float]:
    """The fish added, by year, step and age. `parameters` are by lower-case name."""
    if stock.renewal is None:
        return {}
    path, by_length = folder / stock.renewal.file, stock.renewal.keyword == "numberfile"
    added: dict[tuple[int, int, int, int, float], float] = {}
    for line, row in _rows(path, _WIDTHS.get(stock.renewal.keyword, 9)):
        year, step, area, age = (
            whole_number("".join(word), f"the {what}", path, line)
            for what, word in zip(_LABELS, row, strict=False)
        )
        if not (time.contains(year, step) and area in stock.areas and age in stock.ages):
            continue
        try:
            value = evaluate(row[4], parameters)
            if not by_length:  # rows for one cell add up
                added[year, step, age, area, len(added)] = _FISH_PER_UNIT * max(value, 0)
            elif stock.renewal.lengths[0] <= value < stock.renewal.lengths[1]:
                added[year, step, age, area, value] = evaluate(row[5], parameters)
        except ValueError as error:
            raise error_at(path, line, f"the number of recruits has no value: {error}") from None
    totals: dict[tuple[int, int, int], float] = defaultdict(float)
    for key, number in added.items():
        totals[key[:3]] += number
    return dict(totals)


def natural_mortality(stock: Stock, parameters: Mapping[str, float]) -> float | None:
    """That of the youngest age. None if it is no formula, but a file of values by time."""
    try:
        return evaluate(split_formulas(" ".join(stock.mortality))[0], parameters)
    except (ValueError, IndexError):
        return None


def _rows(path: Path, width: int) -> Iterator[tuple[int, list[list[str]]]]:
    """A row may go on over several lines, and a line may have several rows."""
    first, text = 0, ""
    for line, words in word_rows(path):
        first, text = first or line, f"{text} {' '.join(words)}"
        if text.count("(") <= text.count(")") and len(row := split_formulas(text)) >= width:
            yield from (
                (first, row[at : at + width]) for at in range(0, len(row) - width + 1, width)
            )
            first, text = 0, ""
    if first:
        raise error_at(path, first, f"this row is incomplete; expected {width} columns")
