"""Print files that ask Gadget for its output, and readers of what it then prints."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Areas, Stock

SMALLEST_PRINTED = 1e-10
"""Gadget prints a smaller number as zero."""
_EVERY_STEP = "precision 15\nprintatstart {:d}\nyearsandsteps all all\n"


def aggregation_files(stock: Stock, areas: Areas) -> dict[str, str]:
    """Texts by suffix, which keep a stock's ages apart and pool its areas and lengths."""
    return {
        "areaaggfile": f"all {' '.join(str(areas.numbers[area]) for area in stock.areas)}\n",
        "ageaggfile": "".join(f"age{age} {age}\n" for age in stock.ages),
        "lenaggfile": f"all {stock.lengths.edges[0]:.12g} {stock.lengths.edges[-1]:.12g}\n",
        "any": "all 0 1e6\n",
    }


def length_aggregation_files(stock: Stock, areas: Areas) -> dict[str, str]:
    """The same, which keep its lengths apart and pool its ages."""
    groups = enumerate(pairwise(stock.lengths.edges))
    return aggregation_files(stock, areas) | {
        "ageaggfile": f"all {' '.join(map(str, stock.ages))}\n",
        "lenaggfile": "".join(f"len{i} {low:.12g} {high:.12g}\n" for i, (low, high) in groups),
    }


def _aggregated(groups: Path) -> str:
    keywords = ("areaaggfile", "ageaggfile", "lenaggfile")
    return "".join(f"{keyword} {groups.as_posix()}.{keyword}\n" for keyword in keywords)


def stock_printer(stock: Stock, groups: Path, output: Path, at_start: bool) -> str:
    """It prints the number and the mean weight. `groups` is the stem of `aggregation_files`."""
    head = f"[component]\ntype stockprinter\nstocknames {stock.name}\n"
    return f"{head}{_aggregated(groups)}{_to(output)}{_EVERY_STEP.format(at_start)}"


def catch_printer(stock: Stock, fleets: Sequence[str], groups: Path, output: Path) -> str:
    """It prints the number and the biomass that the fleets take, and the yearly mortality rate."""
    head = "[component]\ntype predatorpreyprinter\n"
    head += f"predatornames {' '.join(fleets)}\npreynames {stock.name}\n"
    return f"{head}{_aggregated(groups)}{_to(output)}{_EVERY_STEP.format(False)}"


def landings_printer(stock: Stock, fleets: Sequence[str], groups: Path, output: Path) -> str:
    """It prints the biomass that the fleets take."""
    head = "[component]\ntype predatorprinter\n"
    head += f"predatornames {' '.join(fleets)}\npreynames {stock.name}\n"
    files = f"areaaggfile {groups.as_posix()}.areaaggfile\n"
    files += "".join(f"{kind}lenaggfile {groups.as_posix()}.any\n" for kind in ("pred", "prey"))
    return f"{head}{files}{_to(output)}{_EVERY_STEP.format(False)}"


def likelihood_printer(component: str, output: Path) -> str:
    return f"[component]\ntype likelihoodprinter\nlikelihood {component}\n{_to(output)}"


def summary_printer(output: Path) -> str:
    return f"[component]\ntype likelihoodsummaryprinter\n{_to(output)}"


def _to(output: Path) -> str:
    return f"printfile {output.as_posix()}\n"


def read_numbers(path: Path, labels: int) -> Array:
    """A row for each line of output, with the numbers that follow so many columns of labels."""
    width = 1
    numbers: list[float] = []
    for words in _lines(path):
        width = len(words) - labels
        numbers.extend(map(float, words[labels:]))
    return np.array(numbers, np.float64).reshape(-1, width)


def read_scores(path: Path) -> dict[str, list[tuple[int, float]]]:
    """The year and unweighted score in each line of a component, where Gadget gives a year."""
    scores = defaultdict(list)
    for words in _lines(path):
        if len(words) == 6 and words[0].isdigit():
            scores[os.fsdecode(words[3])].append((int(words[0]), float(words[5])))
    return dict(scores)


def _lines(path: Path) -> Iterator[list[bytes]]:
    with open(path, "rb") as file:
        for line in file:
            if not line.startswith(b";") and (words := line.split()):
                yield words
