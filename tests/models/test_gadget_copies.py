"""Changed copies of a Gadget model, against Gadget on files changed by hand."""

import pickle
import re
import tempfile
from pathlib import Path

import pytest

from gadgetpy import GadgetpyError
from gadgetpy.models.gadget.executable.copies import plain_scratch
from tests.assessment.support import bound
from tests.models.test_gadget import own_trace


@pytest.fixture
def haddock(gadget, enter_model, tmp_path, monkeypatch):
    """The model, bound, and its start. The usual temporary folder has a space in its name."""
    enter_model("haddock")
    (tmp_path / "my temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my temp"))
    model, point = bound("refinputfile", simulator="gadget")
    yield model, point
    model.close()


def score_of(model, point):
    model = pickle.loads(pickle.dumps(model))
    try:
        return model.evaluate(point[None])[0]
    finally:
        model.close()


def test_other_weights(haddock):
    model, point = haddock
    whole = score_of(model, point)
    result = score_of(model.with_weights(dict.fromkeys(whole.components, 1 / 3)), point)
    assert result.components == whole.components
    assert result.score == pytest.approx(sum(result.components.values()) / 3, rel=1e-14)
    assert score_of(model, point).score == whole.score


def test_fewer_years_drop_their_switches(haddock, gadget):
    model, point = haddock
    copy = model.peeled(1995)
    found = score_of(copy, point).score
    Path("time").write_text(re.sub(r"lastyear\s+\d+", "lastyear 1995", Path("time").read_text()))
    assert found == own_trace(gadget, "refinputfile")[-1]
    assert copy.uninformed() == ["rec96", "rec97", "rec98", "rec99"]


def test_the_fingerprint_follows_the_data_and_not_an_output_named_like_a_word(haddock):
    model, _ = haddock
    before = model.fingerprint()
    Path("bounds").write_text("; gadgetpy version 0.1.0 running on here today\n")
    assert model.fingerprint() == before
    Path("had.rec").write_text(Path("had.rec").read_text() + "\n")
    assert model.fingerprint() != before


def test_printing_with_our_own_print_file(haddock):
    model, point = haddock
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    with plain_scratch() as folder:
        text = f"[component]\ntype likelihoodsummaryprinter\nprintfile {folder.as_posix()}/summary"
        assert model.runner.print_at(point, text).score == pytest.approx(0.964173748704462)
        assert "ldist.sur" in (folder / "summary").read_text()
    with pytest.raises(GadgetpyError, match="unrecognised printer class nothing"):
        model.runner.print_at(point, "[component]\ntype nothing")
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
