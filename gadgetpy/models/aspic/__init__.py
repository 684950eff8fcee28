"""The surplus-production model that an ASPIC input file describes, with ASPIC's objective."""

from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import Warn
from gadgetpy.formats.aspic import read_aspic
from gadgetpy.keywords import SettingError, keyword
from gadgetpy.models.aspic.inputs import inputs_of
from gadgetpy.models.aspic.model import AspicModel


@dataclass(frozen=True)
class Settings:
    datafile: Path | None = keyword("datafile", None, "an .inp or .a7inp file", kind="path")


def build(settings: Settings, folder: Path, warn: Warn) -> AspicModel:
    if settings.datafile is None:
        raise SettingError(
            "datafile", "this model needs ASPIC's file: give -data FILE, or datafile"
        )
    return AspicModel(*inputs_of(read_aspic(settings.datafile, warn), warn))
