"""A kernel: a forward step and its reverse step, as plain loops over arrays.

    @kernel
    def scale(x: Flat, factor: float, out: Flat) -> None:
        for i in range(x.size):
            out[i] = factor * x[i]

    @scale.reverse
    def _(x: Flat, factor: float, d_x: Flat, d_factor: Flat, d_out: Flat) -> None:
        for i in range(x.size):
            d_x[i] += factor * d_out[i]
            d_factor[0] += x[i] * d_out[i]

The forward step takes its inputs and then its outputs, which start as zeros. The reverse step
names whichever of them it needs, and `d_x` for the derivative of the result with respect to `x`.
It adds to its inputs' derivatives. Only the values that it names are kept for it.

An argument's annotation says how it arrives: `Flat`, `Table` (rows by columns), `float` (a vector
of one), `Whole` (fixed integers) or `int`. A kernel allocates nothing and no index is checked. For
working space it takes one more output. A reverse step may overwrite the derivative of an output
that it alone writes.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Flat = Annotated[NDArray[np.float64], "flat"]
Table = Annotated[NDArray[np.float64], "table"]
Whole = Annotated[NDArray[np.int64], "whole"]

Step = Callable[..., None]
_Function = TypeVar("_Function", bound=Callable[..., Any])

HELPERS: set[Callable[..., Any]] = set()


def helper(function: _Function) -> _Function:
    """Let kernels call this function, by its bare name."""
    HELPERS.add(function)
    return function


def arguments(step: Step) -> dict[str, str]:
    """Each argument's name and kind: flat, table, whole, float or int."""
    return {
        name: kind.__name__ if kind in (int, float) else kind.__metadata__[0]
        for name, kind in step.__annotations__.items()
        if name != "return"
    }


class Kernel:
    def __init__(self, forward: Step) -> None:
        self.forward = forward
        self.names = list(arguments(forward))
        self.backward: Step | None = None
        self.needs: list[tuple[int, bool]] = []
        """For each argument of the reverse step: its place in the forward step's arguments, and
        whether it is the derivative."""
        self.fills = False

    def reverse(self, backward: Step) -> Step:
        self.backward = backward
        self.needs = [
            (self.names.index(name.removeprefix("d_")), name.startswith("d_"))
            for name in arguments(backward)
        ]
        return backward


def kernel(forward: Step) -> Kernel:
    return Kernel(forward)


def filling_kernel(forward: Step) -> Kernel:
    """A kernel that sets every element of its outputs, so that they need not start as zeros."""
    made = Kernel(forward)
    made.fills = True
    return made
