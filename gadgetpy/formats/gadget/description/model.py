"""The description of a whole model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.gadget.description.components import Component
from gadgetpy.formats.gadget.description.ecosystem import Areas, Fleet, OtherFood, Stock
from gadgetpy.formats.gadget.description.values import Message, Place
from gadgetpy.formats.gadget.main import MainFile, TimeFile


@dataclass(frozen=True)
class Use:
    """One place where a parameter is written."""

    place: Place
    owner: str
    """The name of the stock, fleet, food or component."""
    keyword: str
    """What it is part of, such as `growthparameters`, `suitability` or `renewal`."""
    time: int = 0
    """The first of the model's steps that it can affect."""


@dataclass(frozen=True)
class Parameter:
    name: str
    """As it is first spelt."""
    default: float
    """The number before its `#`, or 1."""
    uses: tuple[Use, ...]


@dataclass(frozen=True)
class Printer:
    type: str
    output: str
    """Its `printfile`."""
    settings: Mapping[str, tuple[str, ...]]
    """The words after each keyword."""
    place: Place


@dataclass(frozen=True, eq=False)
class Description:
    """A model can be simulated from this if it has no `errors` and no `refusals`."""

    path: Path
    """The main file."""
    folder: Path
    """Where the paths in the files start."""
    main: MainFile
    time: TimeFile
    areas: Areas
    stocks: tuple[Stock, ...]
    fleets: tuple[Fleet, ...]
    other_food: tuple[OtherFood, ...]
    components: tuple[Component, ...]
    printers: tuple[Printer, ...]
    parameters: tuple[Parameter, ...]
    """In Gadget's order."""
    files: tuple[Path, ...]
    """Every file that was read, once each."""
    errors: tuple[Message, ...]
    """Faults at which Gadget stops too. A stock, fleet or component that has one may be absent."""
    refusals: tuple[Message, ...]
    """What only the executable can run, such as tagging."""
    warnings: tuple[Message, ...]
    printer_errors: tuple[Message, ...]
    """Faults in the print files, which matter only to a run that prints."""

    def check(self) -> None:
        """Raise the first error, if there is one."""
        if self.errors:
            raise GadgetpyError(str(self.errors[0]))
