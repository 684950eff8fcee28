"""What we need to know of a Gadget model's own files. They are never edited."""

import os
import re
from pathlib import Path

from gadgetpy.formats.output import writing
from gadgetpy.formats.text import read_bytes

_LARGEST = 2_000_000_000


def _text(path: Path) -> str:
    """Without comments, and with every byte kept, as Gadget reads it."""
    return re.sub(r";[^\n]*", "", os.fsdecode(read_bytes(path, _LARGEST)))


def data_folder(main: Path, folder: Path) -> Path:
    """Where the model's paths start: Gadget's data folder, or else beside the main file."""
    timefile = "".join(_text(main).split()[1:2])
    beside_main = not (folder / timefile).exists() and (main.parent / timefile).exists()
    return main.parent if beside_main else folder


def input_files(main: Path, folder: Path) -> list[Path]:
    """Every file that the main file leads to, apart from those that only say what to print."""
    pending = re.sub(r"(?is)\bprintfiles\b.*?(?=\[)", "", _text(main)).split()
    seen: set[str] = set()
    found = [main]
    while pending:
        word = pending.pop()
        if word not in seen:
            seen.add(word)
            if os.path.isfile(folder / word):
                found.append(folder / word)
                words = set(_text(folder / word).split())
                pending += sorted(word for word in words if not re.fullmatch(r"[-+.\deE]+", word))
    return found


def print_files(main: Path, folder: Path) -> list[Path]:
    """The files that the model's printers write."""
    listed = re.search(r"(?is)\bprintfiles\b(.*?)(?=\[|$)", _text(main))
    return [
        folder / target
        for name in (listed[1].split() if listed else ())
        for target in re.findall(r"(?i)(?<!\S)printfile\s+(\S+)", _text(folder / name))
    ]


def without_penalties(main: Path, folder: Path, scratch: Path) -> Path:
    """A copy of the main file, in `scratch`, whose likelihood has no `penalty` component.

    Given rows of values, Gadget assumes bounds of 9999 either way, and that component would
    clamp and fine whatever lies beyond. Within the true bounds it adds nothing.
    """
    head, *listed = re.split(r"(?i)\blikelihoodfiles\b", _text(main), maxsplit=1)
    kept = [
        component
        for name in "".join(listed).split()
        for component in re.split(r"(?i)\[component\]", _text(folder / name))[1:]
        if not re.search(r"(?i)(?<!\S)type\s+penalty(?!\S)", component)
    ]
    with writing(scratch):
        if kept:
            likelihood = scratch / "likelihood"
            likelihood.write_bytes(os.fsencode("".join(f"[component]{part}\n" for part in kept)))
            head += f"likelihoodfiles {likelihood}\n"
        (scratch / "main").write_bytes(os.fsencode(head))
    return scratch / "main"
