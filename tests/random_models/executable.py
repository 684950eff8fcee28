"""What the Gadget executable makes of a model's files."""

import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tests.random_models.draws import UNLISTED


@dataclass(frozen=True)
class Verdict:
    messages: str
    parameters: list | None = None
    scores: dict | None = None
    """Unweighted, by component. None if Gadget refused the model, crashed or hung."""


def ask_gadget(gadget, files, point):
    """Parameters that would stop Gadget from writing its scores are replaced by their values."""
    unlisted = re.compile(rf"7?#({UNLISTED}\d+)\b", re.IGNORECASE)
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            text = unlisted.sub(lambda found: repr(point.get(found[1].lower(), 1)), text)
            Path(folder, name).write_bytes(os.fsencode(text))
        command = [gadget, "-s", "-o", "scores", "-precision", "17"]
        command += ["-i", "params.in"] * bool(point)
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=5, check=False)
        except subprocess.TimeoutExpired:
            return Verdict("it hung")
        output = Path(folder, "scores")
        text = os.fsdecode(output.read_bytes()) if output.exists() else ""
    messages = done.stderr.decode(errors="replace")
    lines = text.splitlines()
    if not lines or not lines[-1].startswith("0\t"):
        return Verdict(f"{messages}exit status {done.returncode}")
    rows = [row.split("\t") for row in lines[:-1] if not row.startswith(";")]
    components = [row[0] for row in rows if row[-1]]  # a parameter's row ends in a tab
    parameters = [row[0] for row in rows if not row[-1]]
    numbers = map(float, lines[-1].split()[1 + len(parameters) : -1])
    return Verdict(messages, parameters, dict(zip(components, numbers, strict=True)))
