import os
import shutil
from pathlib import Path

import pytest

from gadgetpy.examples import write_example


@pytest.fixture
def example():
    """The bundled Gadget model, in the current folder."""
    if not shutil.which(os.environ.get("GADGET", "")):
        pytest.skip("$GADGET does not name a Gadget executable")
    write_example("gadget", Path())
