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


def wide_descent() -> Optimiser:
    """`[levmar]` from the best point so far, and then from each start that the model suggests."""
    descents: dict[str, Any] = {"restarts": 8}
    return optimiser_class("levmar")(**descents)


def default_chain(is_global: bool = False, has_residuals: bool = True) -> list[Optimiser]:
    """Gadget's own default, unless the model is known to need a global search."""
    if not is_global:
        return [optimiser_class("hooke")()]
    if not has_residuals:
        return [optimiser_class("auto")()]
    # The restarts nearly always find the least minimum, so a short [auto] is only a safeguard.
    return [wide_descent(), optimiser_class("auto")(budget=1000)]
