"""What the user asked for, whether by flags or by arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.parameters import ParameterTable
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import Printing


@dataclass(frozen=True)
class Request:
    """A field has the meaning of the flag in its comment. Paths of input start at `folder`."""

    given: Given = Given.FLAG
    """How the user gives settings, so that a message can show a remedy in the same form."""
    folder: Path = Path()
    model: Model | str | None = None  # -model, or a model that is ready
    main: Path | None = None  # -main
    data: Path | None = None  # -data
    settings: Sequence[str] = ()  # -set
    parameters: Path | ParameterTable | None = None  # -i
    optinfo: Path | str | None = None  # -opt, or the text of such a file
    seed: int | None = None  # -seed
    more: Sequence[Path] = ()  # -m

    final: Path | None = None  # -p
    trace: Path | None = None  # -o
    every: int | None = None  # -print
    precision: int | None = None  # -precision
    json: Path | None = None  # -json
    csv: Path | None = None  # -csv
    report: Path | None = None  # -report
    tables: Path | None = None  # -tables
    f_ages: tuple[int, int] | None = None  # -fages
    log: Path | None = None  # -log

    resume: bool = False  # -resume
    workers: int = 1  # -workers
    scheduler: str | None = None  # -scheduler
    timeout: float | None = None  # -timeout

    gadget: str | None = None  # -gadget
    no_print: bool = False  # -noprint
    force_print: bool = False  # -forceprint
    print_initial: Path | None = None  # -printinitial
    print_final: Path | None = None  # -printfinal
    max_ratio: float | None = None  # -maxratio

    @property
    def outputs(self) -> Mapping[str, Path]:
        named = {
            "-p": self.final,
            "-o": self.trace,
            "-json": self.json,
            "-csv": self.csv,
            "-report": self.report,
            "-log": self.log,
            "-printinitial": self.print_initial,
            "-printfinal": self.print_final,
        }
        return {flag: path for flag, path in named.items() if path is not None}

    @property
    def resume_word(self) -> str:
        return "resume=True" if self.given is Given.PYTHON else "-resume"

    def printing(self, *, optimised: bool) -> Printing:
        print_files = self.force_print if optimised else not self.no_print
        return Printing(print_files, self.print_initial, self.print_final)
