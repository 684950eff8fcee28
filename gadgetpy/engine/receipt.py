"""The record of a finished study, by which `-resume` knows that there is nothing left to do."""

import contextlib
import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.engine.archive import FOLDER
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.formats.output import beside, is_stream, write_files
from gadgetpy.models.base import digest
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.journal import agrees


class Receipt(NamedTuple):
    seed: int
    start_score: float
    identity: str
    """A fingerprint of the inputs, of every option, and of the release."""
    files: dict[str, str]
    """A digest of each file that the study left."""
    result: dict[str, Any]

    def leave(self, output: Path, files: Iterable[Path]) -> None:
        """The study's own files are in place, so a failure here costs only a rerun."""
        files, path = [file for file in files if file != Path(os.devnull)], _path_for(output)
        with contextlib.suppress(OSError, GadgetpyError):
            if not any(map(is_stream, files)):  # a pipe's reader needs them again
                path.parent.mkdir(exist_ok=True)
                write_files({path: json.dumps(self._replace(files=_digests(files)))})

    def holds(self, identity: str, start: Evaluation, evaluator: Evaluator) -> bool:
        """A model may read files that no fingerprint covers, so two of its scores are compared."""
        if identity != self.identity or not agrees(self.start_score, start.score, 1.0):
            return False
        point = [self.result["parameters"][name] for name in evaluator.parameters.names]
        now = evaluator.aside(np.array([point]))[0].components
        then = self.result["components"]
        return all(agrees(then[name], now.get(name, math.nan), start.score) for name in then)


def _path_for(output: Path) -> Path:
    real = beside(output, "")
    return real.parent / FOLDER / f"{real.name[:200]}.finished"


def _digests(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): digest([path.read_bytes()]) for path in paths if path.is_file()}


def find(output: Path) -> Receipt | None:
    """That of the study which wrote this output, if all its files are as it left them."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        receipt = Receipt(*json.loads(_path_for(output).read_bytes()))
        if _digests(map(Path, receipt.files)) == receipt.files:
            return receipt
    return None
