"""The keywords of a `pellatomlinson` model."""

from dataclasses import dataclass

from gadgetpy.errors import quoted
from gadgetpy.fisheries.naming import Inputs, Naming
from gadgetpy.formats.text import to_number
from gadgetpy.keywords import FRACTION, Range, SettingError, keyword

_SHAPES = {"free": None, "schaefer": 2.0, "fox": 1.0}


@dataclass(frozen=True)
class _Equations(Naming):
    """A class of their own puts these before the files, in the order that journals recorded."""

    form: str = keyword(
        "form", "five", "three: binf and b0 follow from q", choices=("five", "three")
    )
    errors: str = keyword(
        "errors", "proportional", "in catch", choices=("proportional", "additive", "correlated")
    )
    condition: str = keyword(
        "condition", "", "default: effort, unless some year has none", choices=("effort", "catch")
    )
    shape: str = keyword(
        "n", "free", "or schaefer, fox, or a number to fix n at", aliases=("shape",)
    )


@dataclass(frozen=True)
class Settings(Inputs, _Equations):
    objective: str = keyword(
        "objective",
        "paper",
        "likelihood: each series finds its own variance",
        choices=("paper", "likelihood"),
        added=True,
    )
    depletion: float | None = keyword(
        "depletion", None, "fixes b0 / binf", Range(0, 10, open_low=True), kind="number", added=True
    )
    least_sd: float = keyword(
        "minsd", 0.01, "under likelihood, a series' least relative error", FRACTION, added=True
    )

    def __post_init__(self) -> None:
        if self.shape.lower() not in _SHAPES and (to_number(self.shape) or 0) <= 0:
            expected = "free, schaefer, fox, or a number above 0"
            raise SettingError("n", f"n is {quoted(self.shape)}; expected {expected}")

    @property
    def fixed_shape(self) -> float | None:
        return _SHAPES.get(self.shape.lower(), to_number(self.shape))
