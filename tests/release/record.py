"""Records what a release writes. Run it with that release, and no other, on the path:

PYTHONPATH=CHECKOUT_OF_13356a9 python tests/release/record.py
"""

import contextlib
import os
import re
import tempfile
from pathlib import Path
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from cases import CASES, OUTPUTS, RECORDED, UNFINISHED
from gadgetpy.run.studyjournal import StudyJournal

from gadgetpy.cli.main import run
from gadgetpy.run.journal import Journal


class Cut(BaseException):
    pass


def cut_after(owner, method, count):
    original, calls = getattr(owner, method), iter(range(count))

    def cutting(*arguments):
        if next(calls, None) is None:
            raise Cut
        original(*arguments)

    return mock.patch.object(owner, method, cutting)


def keep(names, folder):
    for path in filter(Path.exists, map(Path, names)):
        (folder / path).write_bytes(re.sub(rb"running on .*", b"running on", path.read_bytes()))
        path.unlink()


for name, case in CASES.items():
    (RECORDED / name).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ.update(case.prepare())
        assert run([*case.arguments, "-quiet"]) == 0
        keep(OUTPUTS, RECORDED / name)
        if case.cut_at:
            with (
                cut_after(Journal, "record", case.cut_at),
                cut_after(StudyJournal, "add", case.cut_at),
                contextlib.suppress(Cut),
            ):
                run([*case.arguments, "-quiet"])
            keep(UNFINISHED, RECORDED / name)
