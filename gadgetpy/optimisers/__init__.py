"""The optimisers. Each is a frozen settings class with a `search`; none does I/O."""

from importlib import import_module
from typing import Any

from gadgetpy.optimisers.search import Optimiser

BLOCKS = {
    "simann": "annealing:Annealing",
    "hooke": "hooke:HookeJeeves",
    "bfgs": "bfgs:BFGS",
    "levmar": "levmar:LevenbergMarquardt",
    "robbinsmonro": "robbinsmonro:RobbinsMonro",
    "auto": "auto:Auto",
}
"""Each optinfo block's module and class."""


def optimiser_class(block: str) -> type[Optimiser]:
    module, _, name = BLOCKS[block].partition(":")
    found: type[Optimiser] = getattr(import_module(f"{__name__}.{module}"), name)
    return found


def default_chain(is_global: bool = False) -> list[Optimiser]:
    """Gadget's own default, unless the model is known to need a global search."""
    if not is_global:
        return [optimiser_class("hooke")()]
    # The restarts nearly always find the least minimum, so a short [auto] is only a safeguard.
    descents: dict[str, Any] = {"restarts": 8}
    return [optimiser_class("levmar")(**descents), optimiser_class("auto")(budget=1000)]
