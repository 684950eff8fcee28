"""Changed copies of a Gadget model, against Gadget on files changed by hand."""

import pickle
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

from gadgetpy import GadgetpyError
from gadgetpy.formats.parameters import read_parameters
from gadgetpy.models.gadget.copies import plain_scratch
from gadgetpy.models.gadget.model import GadgetModel
from gadgetpy.parameters import Parameters
from tests.models.test_gadget import own_trace


@pytest.fixture
def haddock(enter_model, tmp_path, monkeypatch):
    """The model, bound, and its start. The usual temporary folder has a space in its name."""
    enter_model("haddock")
    (tmp_path / "my temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my temp"))
    model = GadgetModel(Path("main"), Path(), None, None)
    given = read_parameters(Path("refinputfile"), None).parameters
    rows = {row.name: row for row in given.rows()}
    start = Parameters.of(rows[name] for name in model.defaults(given.named()).names)
    model.bind(start)
    yield model, start.values
    model.close()


def score_of(model, point):
    model = pickle.loads(pickle.dumps(model))
    try:
        return model.evaluate(point[None])[0]
    finally:
        model.close()


def test_other_weights_and_fewer_components(haddock):
    model, point = haddock
    whole = score_of(model, point)
    kept = [replace(c, weight=1 / 3) for c in model.source.components if c.name != "ldist.sur"]
    copy = model.changed(components=kept)
    result = score_of(copy, point)
    assert result.components == {c.name: whole.components[c.name] for c in kept}
    assert result.score == pytest.approx(sum(result.components.values()) / 3, rel=1e-14)
    assert copy.source.components == kept
    assert copy.fingerprint() != model.fingerprint()
    assert score_of(model, point).score == whole.score


def test_fewer_years_drop_their_switches(haddock, gadget):
    model, point = haddock
    copy = model.changed(time=replace(model.source.time, last_year=1995))
    found = score_of(copy, point).score
    Path("time").write_text(re.sub(r"lastyear\s+\d+", "lastyear 1995", Path("time").read_text()))
    assert found == own_trace(gadget, "refinputfile")[-1]
    assert set(copy.switches) < set(model.switches)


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
        assert model.print_at(point, text).score == pytest.approx(0.964173748704462)
        assert "ldist.sur" in (folder / "summary").read_text()
    with pytest.raises(GadgetpyError, match="unrecognised printer class nothing"):
        model.print_at(point, "[component]\ntype nothing")
    assert before == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
