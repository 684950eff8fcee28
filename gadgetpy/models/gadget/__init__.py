"""A Gadget model, from its own unchanged files.

It has two ways to run: the built-in `simulator`, and Gadget's `executable`. `model.py` uses the one
that `choice.py` picks, and `assessment` makes the tables from either.
"""

from dataclasses import dataclass
from pathlib import Path

from gadgetpy.errors import Warn
from gadgetpy.keywords import keyword
from gadgetpy.models.base import Model


@dataclass(frozen=True)
class Settings:
    main: Path | None = keyword("mainfile", None, "Gadget's main file; else main", kind="path")


def build(settings: Settings, folder: Path, warn: Warn) -> Model:
    from gadgetpy.models.gadget.model import GadgetModel

    return GadgetModel(settings.main or folder / "main", folder)
