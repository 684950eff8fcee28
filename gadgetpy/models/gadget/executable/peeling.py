"""Copies of the files that name a year which Gadget refuses in a model that ends before it.

Those are spawning files and tagging experiments. It passes over later rows in all other files.
"""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from gadgetpy.formats.gadget.description.reading.scanner import Scanner
from gadgetpy.formats.gadget.main import TimeFile
from gadgetpy.formats.text import read_bytes

Save = Callable[[str], str]
"""Writes a new file, and returns its name."""


def text_of(path: Path) -> str:
    return os.fsdecode(read_bytes(path, 2_000_000_000))


def after(text: str, keyword: str) -> Scanner | None:
    """A scanner that has just taken the first such keyword."""
    scan = Scanner(Path(), text)
    scan.until(keyword)
    return scan if scan.skip(keyword) else None


def _ended(text: str, keyword: str, last_year: int) -> str:
    if (scan := after(text, keyword)) and scan.whole(keyword) > last_year:
        return f"{text[: scan.start]}{last_year}{text[scan.end :]}"
    return text


def stock_file(name: str, home: Path, time: TimeFile, save: Save) -> str:
    """The name of a stock's file in which spawning ends with the model."""
    stock = text_of(home / name)
    if not ((switch := after(stock, "doesspawn")) and (scan := after(stock, "spawnfile"))):
        return name
    spawning = text_of(home / scan.word("a file"))
    if (first := after(spawning, "firstspawnyear")) and first.whole("a year") > time.last_year:
        return save(f"{stock[: switch.end]} 0{stock[scan.end :]}")
    ended = save(_ended(spawning, "lastspawnyear", time.last_year))
    return save(f"{stock[: scan.start]}{ended}{stock[scan.end :]}")


def tag_files(names: Sequence[str], home: Path, time: TimeFile, save: Save) -> tuple[str, ...]:
    """The name of a file of the experiments that have begun by the model's end, if any have."""
    kept = ""
    text = re.sub(r"(?<![^\s\d]);.*", "", "\n".join(text_of(home / name) for name in names))
    for experiment in re.split(r"(?i)\[component\]", text):
        if (label := after(experiment, "tagid")) and (numbers := after(experiment, "numbers")):
            row = rf"(?im)^\s*{re.escape(label.word('a name'))}\s+(\d+)\s+(\d+)"
            times = re.findall(row, text_of(home / numbers.word("a file")))
            if any(time.contains(int(year), int(step)) for year, step in times):
                kept += f"[component]{_ended(experiment, 'endyear', time.last_year)}\n"
    return (save(kept),) if kept else ()
