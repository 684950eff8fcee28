"""Copies of the files that name a year which Gadget refuses in a model that ends before it.

Those are spawning files and tagging experiments. It passes over later rows in all other files.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gadgetpy.formats.gadget import TimeFile
from gadgetpy.formats.gadget.words import Words, word_rows

Save = Callable[[Sequence[str]], str]
"""Writes words to a new file, and returns its name."""


def _after(words: Sequence[str], keyword: str) -> int | None:
    """The position of the word that follows a keyword."""
    return next((i for i, word in enumerate(words[:-1], 1) if word.lower() == keyword), None)


def _year_after(words: Sequence[str], keyword: str) -> int:
    at = _after(words, keyword)
    return int(words[at]) if at and words[at].isdigit() else 0


def _ended(words: Sequence[str], keyword: str, last_year: int) -> list[str]:
    at = _after(words, keyword) if _year_after(words, keyword) > last_year else None
    return [str(last_year) if i == at else word for i, word in enumerate(words)]


def stock_file(name: str, folder: Path, time: TimeFile, save: Save) -> str:
    """The name of a stock's file in which spawning ends with the model."""
    stock = list(Words(folder / name).until())
    if not (at := _after(stock, "spawnfile")):
        return name
    spawning = Words(folder / stock[at]).until()
    if _year_after(spawning, "firstspawnyear") > time.last_year:
        stock[at - 2 : at + 1] = ["0"]  # doesspawn
    else:
        stock[at] = save(_ended(spawning, "lastspawnyear", time.last_year))
    return save(stock)


def tag_files(names: Sequence[str], folder: Path, time: TimeFile, save: Save) -> list[str]:
    """The name of a file of the experiments that have begun by the model's end, if any have."""
    kept: list[str] = []
    for experiment in _experiments(names, folder):
        label, numbers = (experiment[_after(experiment, k) or 0] for k in ("tagid", "numbers"))
        rows = (row for _, row in word_rows(folder / numbers) if row[0].lower() == label.lower())
        if any(time.contains(int(row[1]), int(row[2])) for row in rows):
            kept += ["[component]", *_ended(experiment, "endyear", time.last_year)]
    return [save(kept)] if kept else []


def _experiments(names: Sequence[str], folder: Path) -> Iterator[Sequence[str]]:
    for name in names:
        words = Words(folder / name)
        while words.skip("[component]"):
            yield words.until("[component]")
