"""A Gadget-compatible optimiser. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gadgetpy.api import optimise, study, write_report
    from gadgetpy.errors import GadgetpyError
    from gadgetpy.models.python import FunctionModel

__version__ = "0.2.0"
__all__ = ["FunctionModel", "GadgetpyError", "__version__", "optimise", "study", "write_report"]

# Imported on first use, so that the command line can set BLAS's threads before NumPy loads.
_HOMES = {
    "FunctionModel": "gadgetpy.models.python",
    "GadgetpyError": "gadgetpy.errors",
    "optimise": "gadgetpy.api",
    "study": "gadgetpy.api",
    "write_report": "gadgetpy.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gadgetpy' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
