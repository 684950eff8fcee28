"""What the user asked for, whether by flags or by arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gadgetpy.fisheries.summary import Measures
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.parameters import ParameterTable
from gadgetpy.keywords import AT_LEAST_ONE, NOT_NEGATIVE, Range, keyword, keywords_of
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Printing

# A flag that is declared with plain `keyword` is in the journal's fingerprint. These are not:
_input = partial(keyword, may_differ=True)  # what it gives the job is there in its place
_neutral = partial(keyword, may_differ=True)  # it changes nothing that a journal holds
_SHARE = Range(0, 1)
_OUTPUTS = ("final", "trace", "json", "csv", "report", "log", "print_initial", "print_final")


@dataclass(frozen=True)
class Request:
    """Its fields are the flags. Paths of input start at `folder`."""

    given: Given = Given.FLAG
    """How the user gives settings, so that a message can show a remedy in the same form."""
    folder: Path = Path()
    table_model: str = ""
    """A study's own type of model for a table, which takes the place of `pellatomlinson`."""

    parameters: Path | ParameterTable | None = _input(
        "i", None, "Starting values and bounds.", kind="path"
    )
    values: Path | None = _input(
        "values", None, "Take the values, but not the bounds, from this fit.", kind="path"
    )
    optinfo: Path | str | None = _input(  # from Python, perhaps the text of such a file
        "opt", None, "The optimisers: a file, or a name such as auto.", kind="path"
    )
    main: Path | None = _input("main", None, "The model. Default: main.", kind="path")
    data: Path | None = _input(
        "data", None, "A table; alone, it selects the Pella-Tomlinson model.", kind="path"
    )
    model: Model | str | None = _input(
        "model", None, "A model type, or file.py:function.", metavar="NAME"
    )
    settings: Sequence[str] = _input(
        "set", (), 'A model-file line, such as "n fox".', metavar="LINE"
    )
    seed: int | None = _input("seed", None, "The seed. One in -opt overrides it.", kind="whole")
    more: Sequence[Path] = _input("m", (), "Read more flags from a file.", kind="path")

    final: Path | None = _neutral(
        "p", None, "Write the final point. Default: params.out.", kind="path"
    )
    trace: Path | None = _neutral("o", None, "Write the trace of evaluations.", kind="path")
    every: int | None = _neutral(
        "print",
        None,
        "Trace every Nth evaluation.",
        NOT_NEGATIVE,
        kind="whole",
        aliases=("print1",),
    )
    precision: int | None = _neutral(
        "precision", None, "Digits in -p and -o.", Range(0, 99), kind="whole"
    )
    json: Path | None = _neutral("json", None, "Write the result, for programs.", kind="path")
    csv: Path | None = _neutral(
        "csv", None, "Write the result's table, for spreadsheets.", kind="path"
    )
    report: Path | None = _neutral("report", None, "Write the result as an HTML page.", kind="path")
    tables: Path | None = _neutral(
        "tables", None, "Real Gadget: write stocks and fits.", kind="path", metavar="DIR"
    )
    f_ages: tuple[int, int] | None = keyword(
        "fages", None, "Real Gadget: ages of mean F.", NOT_NEGATIVE, kind="whole", count=2
    )
    ssb_stocks: Sequence[str] = keyword(
        "ssbstocks", (), "Real Gadget: stocks in the SSB. Default: the mature.", metavar="NAME ..."
    )
    ssb_ages: tuple[int, int] | None = keyword(
        "ssbages", None, "Real Gadget: ages in the SSB.", NOT_NEGATIVE, kind="whole", count=2
    )
    ssb_ogive: Sequence[float] = keyword(
        "ssbogive", (), "Real Gadget: share mature by age.", _SHARE, kind="number", metavar="X ..."
    )
    ssb_step: int | None = keyword(
        "ssbstep", None, "Real Gadget: SSB is at this step's end.", AT_LEAST_ONE, kind="whole"
    )
    harvest_length: float | None = keyword(
        "hrlength", None, "Real Gadget: harvest rate's least length.", NOT_NEGATIVE, kind="number"
    )
    log: Path | None = _neutral("log", None, "Copy all messages to a file.", kind="path")

    resume: bool = _neutral(
        "resume", False, "Continue the interrupted run that has this -p, if any."
    )
    workers: int = _neutral("workers", 1, "Evaluate in parallel.", Range(1, 1024), metavar="N|auto")
    scheduler: str | None = _neutral(
        "scheduler", None, "Evaluate on a Dask cluster.", metavar="ADDRESS"
    )
    timeout: float | None = _input(
        "timeout", None, "Seconds allowed for one evaluation.", NOT_NEGATIVE, kind="number"
    )

    simulator: str = _input(
        "simulator", "auto", "Real Gadget: what runs it.", choices=("auto", "builtin", "gadget")
    )
    gadget: str | None = _input(
        "gadget", None, "Gadget's executable. Default: $GADGET.", metavar="PATH"
    )
    no_print: bool = _neutral("noprint", False, "Real Gadget: write no print files with -s.")
    force_print: bool = _neutral(
        "forceprint", False, "Real Gadget: write print files at the optimum."
    )
    print_initial: Path | None = _neutral(
        "printinitial", None, "Real Gadget: dump the model at the start.", kind="path"
    )
    print_final: Path | None = _neutral(
        "printfinal", None, "Real Gadget: dump the model at the end.", kind="path"
    )
    max_ratio: float | None = _input(
        "maxratio", None, "Real Gadget: most of a prey eaten.", kind="number"
    )

    @property
    def outputs(self) -> Mapping[str, Path]:
        """The files that it names to be written, by flag."""
        declared = keywords_of(self)
        return {f"-{declared[n].name}": path for n in _OUTPUTS if (path := getattr(self, n))}

    @property
    def measures(self) -> dict[str, Any]:
        """The definitions of SSB, F and the harvest rate, by flag without its dash."""
        declared = keywords_of(self)
        return {declared[name].name: getattr(self, name) for name in Measures._fields}

    def with_outputs(self, files: Mapping[str, Path]) -> "Request":
        """These are by field, and stand where it names none."""
        named: dict[str, Any] = {n: getattr(self, n) or path for n, path in files.items()}
        return replace(self, **named)

    def inputs(self, model: Model) -> list[Path]:
        """The files that a run of this model reads."""
        named = [self.main or Path("main"), self.parameters, self.values, self.optinfo, *self.more]
        return [*model.files, *(self.folder / path for path in named if isinstance(path, Path))]

    @property
    def resume_word(self) -> str:
        return "resume=True" if self.given is Given.PYTHON else "-resume"

    def printing(self, *, optimised: bool) -> Printing:
        print_files = self.force_print if optimised else not self.no_print
        return Printing(print_files, self.print_initial, self.print_final)
