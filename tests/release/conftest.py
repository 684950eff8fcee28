import os
import shutil

import pytest

from tests.release.cases import CASES


@pytest.fixture
def case(name, monkeypatch):
    if CASES[name].needs_gadget and not shutil.which(os.environ.get("GADGET", "")):
        pytest.skip("$GADGET does not name a Gadget executable")
    for variable, value in CASES[name].prepare().items():
        monkeypatch.setenv(variable, value)
    return CASES[name]
