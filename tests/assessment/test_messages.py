"""What is said of a model's files before a fit."""

from pathlib import Path

import pytest

from tests.assessment.support import edit
from tests.support import write

pytestmark = pytest.mark.usefixtures("example")


def test_gadgets_error_is_shown_to_its_last_line(cli, executable):
    write("small.agg", "len9 9 15\nlen15 15 104\n")
    error = cli.error("-s -i params.in")
    assert "Error when checking length structure" in error
    assert error.endswith("Error in stockaggregator - error when checking length structure")


def test_an_age_group_written_as_a_range(cli):
    assert cli.result("-s -i params.in")["warnings"] == []
    write("allages.agg", "; ages\nall 1 4\n")
    edit("ages.agg", Path("ages.agg").read_text(), "age1 1 3\nage2 2 4\n")  # these omit none
    (warning,) = cli.result("-s -i params.in")["warnings"]
    assert warning.startswith("allages.agg:2: the age group 'all' is ages 1 and 4, and omits 2 and")
