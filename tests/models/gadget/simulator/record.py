"""`python -m tests.models.gadget.simulator.record` writes $GADGET's scores for every case."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from tests.models.gadget.simulator.cases import CASES
from tests.models.gadget.simulator.ecosystem import write

SCORES = Path(__file__).with_name("gadget_scores.json")


def _scores(case):
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), **case)
        command = [os.environ["GADGET"], "-s", "-o", "scores", "-precision", "15"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return [float(word) for word in Path(folder, "scores").read_text().split()[-4:-1]]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {_scores(case)}" for name, case in CASES.items())
    SCORES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
