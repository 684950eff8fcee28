"""A release's journals resume: as the identical run, or with a warning and nothing lost.

Which of the two is a matter of the processor's rounding, so each is also brought about on purpose.
"""

import re
import shutil
import struct
import zlib
from pathlib import Path

import pytest

from tests.release.cases import CASES, RECORDED, RELEASES, UNFINISHED
from tests.release.support import assert_as_recorded, stored, written_result


def restore(name):
    for file in UNFINISHED:
        if (RECORDED / name / file).exists():
            shutil.copy(RECORDED / name / file, file)


def resume(cli, name):
    """Check what is promised in either event. Returns whether the run was the identical one."""
    outcome = cli(" ".join(CASES[name].arguments).replace("-seed 7", "-resume"))
    assert outcome.status == 0, outcome.err
    result = written_result()
    assert result["seed"] == 7  # only the journal had it
    assert not any(map(Path.exists, map(Path, UNFINISHED)))
    is_identical = "no longer the identical" not in outcome.err
    if is_identical or not CASES[name].ends_midway:
        assert_as_recorded(name, result)
    elif (partial := RECORDED / name / "final.partial").exists():
        assert result["score"] <= float(re.search(r"so far is (\S+)", partial.read_text())[1])
    else:
        pytest.fail("this study's searches are exact, so they must replay")
    return is_identical


def misround(record):
    """Change the hash of one record's point, as if it had been rounded another way."""
    data = bytearray(Path("final.journal").read_bytes())
    start = data.index(b"\n", data.index(b"\n") + 1) + 1
    for _ in range(record):
        start += 8 + struct.unpack_from("<I", data, start)[0]
    (length,) = struct.unpack_from("<I", data, start)
    data[start + 8] ^= 1
    struct.pack_into("<I", data, start + 4, zlib.crc32(data[start + 8 : start + 8 + length]))
    Path("final.journal").write_bytes(data)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.cut_at])
def test_journals_resume(cli, case, name):
    restore(name)
    resume(cli, name)


@pytest.mark.parametrize("name", [f"{release}/command" for release in RELEASES])
def test_a_replay_that_matches_is_the_identical_run(cli, case, name):
    """[hooke] only adds and multiplies, which every processor rounds alike."""
    restore(name)
    assert resume(cli, name)
    assert written_result()["parameters"] == stored(name)["parameters"]
    then, now = (
        path.read_text().splitlines() for path in (RECORDED / name / "trace", Path("trace"))
    )
    assert [row for row in now if row[0] != ";"] == [row for row in then if row[0] != ";"]


@pytest.mark.parametrize("name", [f"{release}/chain" for release in RELEASES])
def test_a_replay_that_differs_warns_and_keeps_the_best_point(cli, case, name):
    restore(name)
    misround(record=5)
    assert not resume(cli, name)
