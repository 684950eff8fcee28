"""Which files a Gadget model reads and writes. They are never edited."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gadgetpy.errors import GadgetpyError, quoted
from gadgetpy.formats.gadget import TimeFile
from gadgetpy.formats.gadget.likelihood import read_likelihood
from gadgetpy.formats.gadget.words import Words, readable
from gadgetpy.formats.text import read_bytes

_LARGEST = 2_000_000_000
_BANNER = re.compile(rb"(; )?gadget(py)? version \S+ running on ", re.IGNORECASE)
_SWITCH = re.compile(r"#([\w.]+)", re.ASCII)
_TIME_VARIABLE = re.compile(r"\s*\S+\s+(nrofcoeff\s+0\s+)?(multiplier\s[^\n]*\s+)?(time)?data\s")


class MainWords(NamedTuple):
    """The words of a main file, with the lists that a copy may replace set apart."""

    timefile: Sequence[str]
    areas: Sequence[str]
    printfiles: Sequence[str]
    stockfiles: Sequence[str]
    tagfiles: Sequence[str]
    food_and_fleets: Sequence[str]
    likelihoodfiles: Sequence[str]
    skipped: Sequence[str]
    """A last likelihood file that no line end follows. Gadget passes over it."""

    @classmethod
    def read(cls, main: Path) -> "MainWords":
        """Nothing is checked: Gadget is the judge of its own files."""
        words = Words(main)
        time = [words.word_after("timefile")]
        areas = words.until("printfiles", "printfile", "[likelihood]")
        words.skip("printfiles", "printfile")
        printers = words.until("[stock]", "[likelihood]")
        stocks = words.until("[tagging]", "[likelihood]")[2:]
        tags, rest = words.until("[otherfood]", "[likelihood]")[2:], words.until("[likelihood]")
        words.skip("[likelihood]")
        names = words.until() if words.skip("likelihoodfiles") else ()
        read = len(names) - words.ends_in_a_word()
        return cls(time, areas, printers, stocks, tags, rest, names[:read], names[read:])

    def text(self) -> str:
        lines = [["timefile", *self.timefile], self.areas, ["printfiles", *self.printfiles]]
        lines += [["[stock]", "stockfiles", *self.stockfiles], ["[tagging]"]]
        if self.tagfiles:
            lines.append(["tagfiles", *self.tagfiles])
        lines += [self.food_and_fleets, ["[likelihood]"]]
        if self.likelihoodfiles:
            lines.append(["likelihoodfiles", *self.likelihoodfiles])
        return "".join(" ".join(line) + "\n" for line in lines)


def _text(path: Path) -> str:
    """Without comments, and with every byte kept."""
    return re.sub(r";[^\n]*", "", os.fsdecode(read_bytes(path, _LARGEST)))


def data_folder(main: Path, folder: Path) -> Path:
    """Where the model's paths start: Gadget's data folder, or else beside the main file.

    Or else above it, as for `WGTS/main.final`.
    """
    timefile = "".join(_text(main).split()[1:2])
    places = (folder, main.parent, Path(os.path.normpath(main.parent / os.pardir)))
    return next((place for place in places if os.path.exists(place / timefile)), folder)


def named_files(main: Path, folder: Path, opened: Iterable[Path] = ()) -> list[Path]:
    """Every file that a word leads to from the main file, but for print files and output.

    These, in this order, are the model in a journal's fingerprint. A word may be a file's name by
    chance, so Gadget's own list is the better one for other uses.
    """
    pending = re.sub(r"(?is)\bprintfiles\b.*?(?=\[)", "", _text(main)).split()
    seen: set[str] = set()
    found, read = [main], set(opened)
    while pending:
        word = pending.pop()
        if word not in seen:
            seen.add(word)
            path = folder / word
            if path in read or (os.path.isfile(path) and not _is_output(path)):
                found.append(path)
                words = set(_text(path).split())
                pending += sorted(word for word in words if not re.fullmatch(r"[-+.\deE]+", word))
    return found


def _is_output(path: Path) -> bool:
    try:
        with open(path, "rb") as file:
            return bool(_BANNER.match(file.read(100)))
    except OSError:
        return True  # Gadget has read the model, so a file that cannot be read is no part of it


def uses_rand(files: Iterable[Path]) -> bool:
    return any(re.search(rb"(?im)^[^;\n]*\(\s*rand\b", read_bytes(p, _LARGEST)) for p in files)


def unread_last_words(main: Path, folder: Path) -> Iterator[tuple[Path, str]]:
    """Each file whose last word Gadget passes over for want of a line end, and what that costs."""
    listed = MainWords.read(main)
    for name in listed.skipped:
        yield main, f"Gadget skips the likelihood file {quoted(name, 200)}"
    for path in (folder / name for name in listed.likelihoodfiles):
        with contextlib.suppress(GadgetpyError):
            words = Words(path)
            names = words.until()
            for last in read_likelihood(path)[-1:] if words.ends_in_a_word() else ():
                if last.body[-1:].isspace():
                    yield path, f"Gadget leaves {quoted(names[-1])} out of {readable(last.name)}"


def late_switches(files: Iterable[Path], time: TimeFile) -> set[str]:
    """In lower case, those that only time variables use, and only after the model's last step.

    Gadget passes over other files' rows for such times, but reads a time variable whole.
    """
    late, used = set(), set()
    for path in files:
        text = _text(path).lower()
        end = _end_of_rows(text, (time.last_year, time.last_step))
        used.update(_SWITCH.findall(text, 0, end))
        late.update(_SWITCH.findall(text, end))
    return late - used


def _end_of_rows(text: str, last: tuple[int, int]) -> int:
    """Where a time variable's first row after that time starts; else the end of the text."""
    if head := _TIME_VARIABLE.match(text):
        for row in re.finditer(r"(?m)^[ \t]*(\d{1,9})[ \t]+(\d{1,9})[ \t]", text):
            is_inside = text.count("(", 0, row.start()) > text.count(")", 0, row.start())
            if row.start() >= head.end() and not is_inside and (int(row[1]), int(row[2])) > last:
                return row.start()
    return len(text)


def print_files(main: Path, folder: Path) -> list[Path]:
    """The files in which the model's printers are described."""
    return [folder / name for name in MainWords.read(main).printfiles]


def printed_files(main: Path, folder: Path) -> list[Path]:
    """The files that the model's printers write."""
    return _named_after("printfile", print_files(main, folder), folder)


def printers_inputs(main: Path, folder: Path) -> list[Path]:
    """The print files that exist, and their aggregation files."""
    found = list(filter(os.path.isfile, print_files(main, folder)))
    return found + list(filter(os.path.isfile, _named_after(r"\w*aggfile", found, folder)))


def _named_after(keyword: str, files: Iterable[Path], folder: Path) -> list[Path]:
    pattern = rf"(?i)(?<!\S){keyword}\s+(\S+)"
    return [folder / name for path in files for name in re.findall(pattern, _text(path))]
