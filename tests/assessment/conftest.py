import os
import shutil
from pathlib import Path

import pytest

from gadgetpy.examples import write_example


@pytest.fixture
def example():
    """The bundled Gadget model, in the current folder."""
    write_example("gadget", Path())


@pytest.fixture
def executable():
    if not (found := shutil.which(os.environ.get("GADGET", ""))):
        pytest.skip("$GADGET does not name a Gadget executable")
    return found


@pytest.fixture
def no_executable(monkeypatch):
    for name in ("GADGET", "R_HOME", "R_LIBS", "R_LIBS_USER", "R_LIBS_SITE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", "")


@pytest.fixture(params=["builtin", "gadget"])
def simulator(request):
    request.getfixturevalue("executable" if request.param == "gadget" else "no_executable")
    return request.param
