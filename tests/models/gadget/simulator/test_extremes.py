"""With no executable to check it, a final point in an extreme state is not passed in silence."""

from pathlib import Path

import pytest

from tests.models.gadget.simulator.cases import CASES, spawns
from tests.models.gadget.simulator.ecosystem import rows, write

_SPAWNING = spawns("simplessb")
STATES = {
    "young falls to almost nothing in 2002, step 3": {
        "young": {"renew": "0", "mortality": "20 20 20"}
    },
    "young has fish that weigh nothing in 2001, step 1": CASES["weightless"],
    "young has a negative number or weight of fish in 2001, step 2": _SPAWNING
    | {"spawning": _SPAWNING["spawning"].replace("simplessb ~3", "simplessb -3e3")},
}
SOUND = {
    "healthy": {},
    "no fish in one area": {"young": {"renew": "0"}, "young_initial": "1 1 ~0 1 14 3 1e-5 3\n"},
    "overfished at times": {"amounts": rows("trawl 1e6", [(2002, 1)])},
}


@pytest.fixture
def warnings(cli, monkeypatch):
    for name in ("GADGET", "R_HOME", "R_LIBS", "R_LIBS_USER", "R_LIBS_SITE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", "")

    def of(case):
        write(Path(), **case)
        return [text for text in cli.result("-s")["warnings"] if "may differ from Gadget" in text]

    return of


@pytest.mark.parametrize("state", STATES)
def test_the_stock_its_state_and_the_time_are_named_once(warnings, state):
    (warning,) = warnings(STATES[state])
    assert warning.startswith(f"main: at the final point {state}, where")


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_model_has_no_such_warning(warnings, name):
    assert warnings(SOUND[name]) == []
