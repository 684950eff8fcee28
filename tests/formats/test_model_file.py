"""Lines from `-set` and `settings=` are model-file lines, and override the file's."""

from pathlib import Path

import pytest

from gadgetpy import GadgetpyError
from gadgetpy.formats.modelfile import Given, parse_model_file
from gadgetpy.models import build_model, named_model
from tests.support import TABLE1

MAIN = f"[model]\ntype pellatomlinson\ndatafile {TABLE1}\nn fox\n"


@pytest.mark.parametrize("lines", [["n 3"], ["SHAPE 3 ; a comment"], ["shape 5", "n 4", "shape 3"]])
def test_the_last_setting_wins(lines):
    assert build_model(parse_model_file(MAIN, Path("main"), lines), print).fixed() == {"n": 3}
    assert named_model(None, TABLE1, Path(), print, lines).fixed() == {"n": 3}


@pytest.mark.parametrize(
    ("line", "given", "message"),
    [
        ("n", Given.FLAG, """-set "n": 'n' has no value"""),
        ("", Given.FLAG, '-set "": expected a keyword and its value'),
        ("n -1", Given.FLAG, """-set "n -1": n is '-1'"""),
        ("frm five", Given.PYTHON, 'settings={"frm": "five"}: .*did you mean form'),
    ],
)
def test_a_bad_setting_is_shown_as_it_was_given(line, given, message):
    with pytest.raises(GadgetpyError, match=message):
        named_model(None, TABLE1, Path(), print, [line], given)
