"""What scripts that read a release's outputs rely on, and that those outputs are still input."""

import csv
import re
import shutil
from pathlib import Path

import pytest

from tests.release.cases import CASES, FOLDERS, RECORDED, RELEASES
from tests.release.support import assert_as_recorded, key_paths, layout, stored, written_result


def rows_of(path):
    return list(csv.reader(path.read_text().splitlines()))


def assert_same_layout(name, file):
    if file.suffix == ".csv":
        then, now = rows_of(RECORDED / name / file)[0], rows_of(file)[0]
        assert now[: len(then)] == then
    else:
        then, now = layout(RECORDED / name / file), layout(file)
        assert [line for line in now if line in then or not line.startswith(";")] == then


@pytest.mark.parametrize("name", CASES)
def test_outputs_keep_their_keys_layouts_and_results(cli, case, name):
    assert cli(*case.arguments).status == 0
    result = written_result()
    assert key_paths(stored(name)) - key_paths(result) == set()
    assert_as_recorded(name, result)
    within = [
        Path(folder, path.name)
        for folder in FOLDERS
        for path in (RECORDED / name / folder).glob("*")
    ]
    for file in (Path("final"), Path("trace"), Path("result.csv"), *within):
        assert_same_layout(name, file)
    if not name.endswith("profile"):  # it adds points to find an interval's ends
        assert len(rows_of(Path("result.csv"))) == len(rows_of(RECORDED / name / "result.csv"))


@pytest.mark.parametrize(
    "name",
    [
        *(f"{release}/{kind}" for release in RELEASES for kind in ("chain", "gadget", "noisy")),
        "13356a9/python",
        "5311802/aspic5",
        "5311802/likelihood",
    ],
)
def test_stored_points_are_valid_input(cli, case, name):
    model = re.search(r"-(main|data) \S+", case.flags)[0]
    assert cli("-s", model, "-i", RECORDED / name / "final.partial").status == 0
    result = cli.result("-s", model, "-i", RECORDED / name / "final")
    assert result["score"] == pytest.approx(stored(name)["score"], rel=1e-9)


@pytest.mark.parametrize("name", ["5311802/reweight", "5311802/gadget-reweight"])
def test_a_reweighting_folder_is_reused(cli, case, name):
    shutil.copytree(RECORDED / name / "WGTS", "WGTS")
    assert cli(*case.arguments, "-reuse").status == 0
    result = written_result()
    assert all(
        result["reweight"]["fits"][group]["reused"] for group in result["reweight"]["groups"]
    )
    assert_as_recorded(name, result)
