"""The record of a finished study, by which `-resume` knows that there is nothing left to do."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.engine.archive import FOLDER
from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.output import beside, is_stream, write_files
from gadgetpy.models.base import digest


class Receipt(NamedTuple):
    seed: int
    start_score: float
    identity: str
    """A fingerprint of the inputs, of every option, and of the release."""
    files: dict[str, str]
    """A digest of each file that the study left."""
    result: dict[str, Any]


def _path_for(output: Path) -> Path:
    real = beside(output, "")
    return real.parent / FOLDER / f"{real.name[:200]}.finished"


def _digests(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): digest([path.read_bytes()]) for path in paths if path.is_file()}


def leave(output: Path, receipt: Receipt, files: Iterable[Path]) -> None:
    """The study's own files are in place, so a failure here costs only a rerun."""
    with contextlib.suppress(OSError, GadgetpyError):
        files = [path for path in files if path != Path(os.devnull)]
        if not any(map(is_stream, files)):  # a pipe's reader needs them again
            _path_for(output).parent.mkdir(exist_ok=True)
            text = json.dumps(receipt._replace(files=_digests(files)))
            write_files({_path_for(output): text})


def find(output: Path) -> Receipt | None:
    """That of the study which wrote this output, if all its files are as it left them."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        receipt = Receipt(*json.loads(_path_for(output).read_bytes()))
        if _digests(map(Path, receipt.files)) == receipt.files:
            return receipt
    return None
