"""Records what a release writes. Run it with that release, and no other, on the path:

PYTHONPATH=CHECKOUT_OF_5311802 python tests/release/record.py 5311802

It cuts journals as that release writes them. Its version in that commit recorded 13356a9.
"""

import contextlib
import inspect
import io
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from cases import FOLDERS, OUTPUTS, RECORDED, RELEASES, UNFINISHED

import gadgetpy
from gadgetpy.cli.main import run
from gadgetpy.examples import EXAMPLES
from gadgetpy.models import TYPES
from gadgetpy.optimisers import BLOCKS
from gadgetpy.run.journal import Journal
from gadgetpy.studies import STUDIES


class Cut(BaseException):
    pass


def cut_after(count):
    original, calls = Journal.append, iter(range(count))

    def cutting(*arguments):
        if next(calls, None) is None:
            raise Cut
        original(*arguments)

    return mock.patch.object(Journal, "append", cutting)


def thinned(value):
    """With only the ends of each list, which is enough to show its keys."""
    if isinstance(value, dict):
        return {key: thinned(item) for key, item in value.items()}
    return [thinned(v) for v in value[:1] + value[1:][-1:]] if isinstance(value, list) else value


def kept_of(path):
    """A file without this machine's names, and no larger than the tests need."""
    data = re.sub(rb"running on .*", b"running on", path.read_bytes())
    if path.suffix == ".json":
        text = data.decode().replace(os.getcwd(), ".")
        result = json.loads(text, parse_float=lambda number: float(f"{float(number):.6g}"))
        result |= {key: json.loads(text)[key] for key in ("score", "parameters")}
        result |= {key: thinned(result[key]) for key in result.keys() & {"assessment"}}
        return json.dumps(result, separators=(",", ":")).encode()
    return data.splitlines(keepends=True)[0] if path.parent.name == "tables" else data


def keep(paths, folder):
    for path in filter(Path.exists, map(Path, paths)):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(kept_of(path))


@contextlib.contextmanager
def scratch_folder_for(case):
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        with mock.patch.dict(os.environ, case.prepare()):
            yield


def record(case, folder):
    with scratch_folder_for(case):
        assert run([*case.arguments, "-quiet"]) == 0
        keep([*OUTPUTS, *(path for name in FOLDERS for path in Path(name).glob("*"))], folder)
    if case.cut_at:
        with scratch_folder_for(case):
            with cut_after(case.cut_at), contextlib.suppress(Cut):
                run([*case.arguments, "-quiet"])
            assert Path("final.journal").exists()
            keep(UNFINISHED, folder)


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run(command.split()) == 0
    return out.getvalue()


def interface():
    def flags(command):
        lines = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", printed(f"{command} -h"), re.MULTILINE)
        return ", ".join(lines).split(", ")

    def arguments(function):
        found = inspect.signature(function).parameters.values()
        return [(p.name, p.kind.name, repr(p.default)) for p in found]

    return {
        "flags": {command: flags(command) for command in ("", *STUDIES)},
        "keywords": {
            block: re.findall(r"^;?(\w+)", printed(f"keywords {block}"), re.MULTILINE)
            for block in (*BLOCKS, *TYPES)
        },
        "examples": list(EXAMPLES),
        "exports": gadgetpy.__all__,
        "signatures": {
            name: arguments(getattr(gadgetpy, name))
            for name in ("optimise", "study", "write_report", "FunctionModel")
        },
    }


if __name__ == "__main__":
    release = RECORDED.absolute() / sys.argv[1]
    shutil.rmtree(release, ignore_errors=True)
    for kind, case in RELEASES[release.name].items():
        record(case, release / kind)
    (release / "interface.json").write_text(json.dumps(interface()))
