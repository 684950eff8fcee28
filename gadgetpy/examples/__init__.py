"""The examples that `gadgetpy example` writes."""

from pathlib import Path
from typing import NamedTuple

from gadgetpy.errors import error_at
from gadgetpy.formats.output import writing

_HERE = Path(__file__).parent
BUNDLED = "the bundled example (table 1 of Rivard & Bledsoe 1978)"
BUNDLED_TABLE = _HERE / "table1" / "table1.csv"
_RUN = "gadgetpy -l -opt optinfo.txt -seed 1"


class Example(NamedTuple):
    about: str
    folder: str
    optinfo: dict[str, str]
    """The files to add from `optinfo-examples`, each with the name that it gets."""
    command: str
    more: tuple[Path, ...] = ()
    """Files from elsewhere in the package."""


def _chain(name: str) -> dict[str, str]:
    return {f"{name}.txt": "optinfo.txt"}


EXAMPLES = {
    "table1": Example(
        "A catch-effort table, fitted by Gadget's chain", "table1", _chain("hybrid"), _RUN
    ),
    "batch": Example(
        "A Makefile that runs several seeds and restarts from the best",
        "table1",
        {name: name for name in ("Makefile", "hybrid.txt", "bfgs.txt")},
        "make -j",
    ),
    "indices": Example(
        "Catches and two indices with gaps", "indices", _chain("auto"), f"{_RUN} -report fit.html"
    ),
    "aspic": Example(
        "An ASPIC input file", "aspic", {}, "gadgetpy -l -data stock.inp -seed 1 -report fit.html"
    ),
    "gadget": Example(
        "A Gadget model of two stocks",
        "gadget",
        {},
        f"{_RUN} -i params.in -tables tables -report fit.html",
    ),
    "formula": Example(
        "A growth curve, as a formula", "formula", _chain("levmar"), f"{_RUN} -i params.in"
    ),
    "python": Example("A likelihood in Python", "python", _chain("auto"), f"{_RUN} -i params.in"),
    "command": Example(
        "A likelihood in any program", "command", _chain("bfgs"), f"{_RUN} -i params.in"
    ),
    "menhaden": Example(
        "The harvest policies of Ruppert et al., as a Makefile batch",
        "menhaden",
        _chain("robbinsmonro"),
        "make -j",
        tuple((_HERE.parent / "models" / "menhaden").glob("biology*.txt")),
    ),
}


def write_example(name: str, folder: Path) -> None:
    example = EXAMPLES[name]
    # A wheel has them in the package, and a checkout at its top.
    optinfo = (
        _HERE / "optinfo" if (_HERE / "optinfo").is_dir() else _HERE.parents[1] / "optinfo-examples"
    )
    sources = {path.name: path for path in (_HERE / example.folder).iterdir() if path.is_file()}
    sources |= {target: optinfo / source for source, target in example.optinfo.items()}
    sources |= {path.name: path for path in example.more}
    for target in sources:
        if (folder / target).exists():
            raise error_at(folder / target, None, "it exists already; name another folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in sources.items():
            (folder / target).write_bytes(source.read_bytes())
            if target.endswith(".sh"):
                (folder / target).chmod(0o755)
