"""How the simulator declines a model that only the executable can run."""

from gadgetpy.errors import GadgetpyError
from gadgetpy.formats.gadget.description import Place


class Refusal(GadgetpyError):
    """Its text names the file, the line and the keyword."""


def refusal(place: Place, what: str) -> Refusal:
    return Refusal(f"{place}: the built-in simulator does not cover {what}")
