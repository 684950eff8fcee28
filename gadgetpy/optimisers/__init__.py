"""The optimisers. Each is a frozen settings class with a `search`; none does I/O."""

from importlib import import_module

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
    return [optimiser_class("auto" if is_global else "hooke")()]
