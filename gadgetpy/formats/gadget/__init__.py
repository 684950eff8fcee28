"""The reader of a Gadget model's own files. They are never edited; changed copies go elsewhere."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gadgetpy.formats.gadget.data import Observations, has_data, read_observations
from gadgetpy.formats.gadget.likelihood import (
    PENALTIES,
    LikelihoodComponent,
    format_likelihood,
    read_likelihood,
)
from gadgetpy.formats.gadget.main import (
    MainFile,
    TimeFile,
    format_main,
    format_time,
    read_main,
    read_time,
)
from gadgetpy.formats.gadget.stocks import Fleet, Stock, read_fleets, read_stock
from gadgetpy.formats.gadget.words import readable

__all__ = [
    "PENALTIES",
    "LikelihoodComponent",
    "MainFile",
    "ModelFiles",
    "Observations",
    "TimeFile",
    "as_bytes",
    "format_likelihood",
    "format_main",
    "format_time",
    "has_data",
    "readable",
]


def as_bytes(text: str) -> bytes:
    """Formatted text as it must be written, with the bytes that the user's files had."""
    return os.fsencode(text)


@dataclass(frozen=True)
class ModelFiles:
    """A main file and what it leads to. Each file is read when it is first needed."""

    path: Path
    folder: Path
    """Where the paths in the files start."""

    @cached_property
    def main(self) -> MainFile:
        return read_main(self.path)

    @cached_property
    def time(self) -> TimeFile:
        return read_time(self.folder / self.main.time_file)

    @cached_property
    def components(self) -> list[LikelihoodComponent]:
        files = self.main.likelihood_files
        return [component for name in files for component in read_likelihood(self.folder / name)]

    @cached_property
    def stocks(self) -> list[Stock]:
        return [read_stock(self.folder / name) for name in self.main.stock_files]

    @cached_property
    def fleets(self) -> list[Fleet]:
        return [
            fleet for name in self.main.fleet_files for fleet in read_fleets(self.folder / name)
        ]

    def observations(self, component: LikelihoodComponent) -> Observations:
        return read_observations(component, self.folder, self.time)
