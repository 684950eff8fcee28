"""The tape of kernel calls, and the vectors that they read and write."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from gadgetpy.evaluation import Array
from gadgetpy.models.gadget.simulator.tape import arithmetic
from gadgetpy.models.gadget.simulator.tape.kernel import Kernel

Shape = tuple[int, int]


class Block:
    """A stretch of memory. Vectors are views of one."""

    __slots__ = ("constant", "depth", "filled", "read", "size", "varies")

    def __init__(self, size: int, constant: Array | None = None) -> None:
        self.size = size
        self.constant = constant
        self.varies = False
        """Whether it depends on the tape's inputs."""
        self.depth = 0
        """The longest chain of calls that leads to it."""
        self.read = False
        self.filled = False
        """Whether its kernel sets all of it, so that it need not be cleared."""


class Vector:
    """A table of numbers that the tape will compute. A plain vector is one row.

    Arithmetic repeats a single row or column, as NumPy does.
    """

    __slots__ = ("block", "offset", "shape", "size", "tape")
    __array_ufunc__ = None  # so that `array * vector` comes here

    def __init__(self, tape: Tape, block: Block, offset: int, shape: Shape) -> None:
        self.tape, self.block, self.offset, self.shape = tape, block, offset, shape
        self.size = shape[0] * shape[1]

    def part(self, start: int, stop: int) -> Vector:
        """These elements, counted row after row, as one row."""
        return self._view(start, (1, stop - start))

    def rows(self, start: int, stop: int) -> Vector:
        return self._view(start * self.shape[1], (stop - start, self.shape[1]))

    def reshape(self, rows: int, columns: int) -> Vector:
        assert rows * columns == self.size
        return self._view(0, (rows, columns))

    def _view(self, start: int, shape: Shape) -> Vector:
        assert 0 <= start <= start + shape[0] * shape[1] <= self.size
        if shape == self.shape:
            return self
        key = (self.block, self.offset + start, shape)
        if key not in self.tape.views:  # one object for each view, so that repeated calls match
            self.tape.views[key] = Vector(self.tape, *key)
        return self.tape.views[key]

    def overlaps(self, others: Sequence[Vector]) -> bool:
        for other in others:
            if other.block is self.block and -self.size < self.offset - other.offset < other.size:
                return True
        return False

    def combine(self, code: int, other: Operand) -> Vector:
        tape = self.tape
        a, b = self, tape.vector(other)
        if code == arithmetic.ADD and a.shape == b.shape:
            return tape.call(arithmetic.add, a, b, shape=a.shape)
        if code == arithmetic.MULTIPLY:
            a, b = (b, a) if a.size == 1 else (a, b)
            if b.size == 1:
                return tape.call(arithmetic.scale, a, b, shape=a.shape)
            if a.shape == b.shape:
                return tape.call(arithmetic.multiply, a, b, shape=a.shape)
        shape = (_longer(a.shape[0], b.shape[0]), _longer(a.shape[1], b.shape[1]))
        return tape.call(arithmetic.binary, code, a, b, shape=shape)

    def __add__(self, other: Operand) -> Vector:
        return self.combine(arithmetic.ADD, other)

    def __sub__(self, other: Operand) -> Vector:
        return self.combine(arithmetic.SUBTRACT, other)

    def __mul__(self, other: Operand) -> Vector:
        return self.combine(arithmetic.MULTIPLY, other)

    def __truediv__(self, other: Operand) -> Vector:
        return self.combine(arithmetic.DIVIDE, other)

    def __pow__(self, other: Operand) -> Vector:
        return self.combine(arithmetic.POWER, other)

    def __neg__(self) -> Vector:
        return self * -1.0

    def __radd__(self, other: float | Array) -> Vector:
        return self + other

    def __rmul__(self, other: float | Array) -> Vector:
        return self * other

    def __rsub__(self, other: float | Array) -> Vector:
        return self.tape.constant(other) - self

    def __rtruediv__(self, other: float | Array) -> Vector:
        return self.tape.constant(other) / self

    def __rpow__(self, other: float | Array) -> Vector:
        return self.tape.constant(other) ** self


Operand = Vector | float | Array


def _longer(a: int, b: int) -> int:
    assert a == b or 1 in (a, b), f"sizes {a} and {b} do not match"
    return b if a == 1 else a


class Call(NamedTuple):
    kernel: Kernel
    operands: tuple[Vector | int, ...]
    """The inputs, then the outputs."""
    outputs: Sequence[Vector]
    depth: int
    varies: bool


class Tape:
    def __init__(self, inputs: int) -> None:
        self.calls: list[Call] = []
        self.views: dict[tuple[Block, int, Shape], Vector] = {}
        self.remembered: dict[Hashable, Any] = {}
        self._constants: dict[Hashable, Vector] = {}
        self._results: dict[Hashable, list[Vector]] = {}
        self.inputs = self.zeros((1, inputs))
        self.inputs.block.varies = True

    def constant(self, values: ArrayLike) -> Vector:
        if isinstance(values, float) and values in self._constants:
            return self._constants[values]
        table = np.atleast_2d(np.array(values, dtype=np.float64))
        key = table.item() if table.size == 1 else (table.shape, table.tobytes())
        return self._stored(key, table)

    def whole(self, values: ArrayLike) -> Vector:
        """Integers for a kernel's `Whole` argument."""
        row = np.array(values, dtype=np.int64).reshape(1, -1)
        return self._stored(row.tobytes(), row.view(np.float64))

    def _stored(self, key: Hashable, table: Array) -> Vector:
        if key not in self._constants:
            rows, columns = table.shape
            block = Block(table.size, table.ravel())
            self._constants[key] = Vector(self, block, 0, (rows, columns))
        return self._constants[key]

    def vector(self, value: Operand) -> Vector:
        return value if isinstance(value, Vector) else self.constant(value)

    def zeros(self, shape: Shape) -> Vector:
        """A new vector, for `add_into`."""
        return Vector(self, Block(shape[0] * shape[1]), 0, shape)

    def call(self, kernel: Kernel, *inputs: Vector | int, shape: Shape) -> Vector:
        """The output of a kernel that has one."""
        return self.call_many(kernel, *inputs, shapes=(shape,))[0]

    def call_many(
        self, kernel: Kernel, *inputs: Vector | int, shapes: Sequence[Shape]
    ) -> list[Vector]:
        key = (kernel, inputs, *shapes)
        outputs = self._results.get(key)
        if outputs is None:
            outputs = self._results[key] = [self.zeros(shape) for shape in shapes]
            self._record(kernel, inputs, outputs)
            for output in outputs:
                output.block.read = True  # it may be handed out again, so nothing may add to it
                output.block.filled = kernel.fills
        return outputs

    def add_into(self, kernel: Kernel, *inputs: Vector | int, outputs: Sequence[Vector]) -> None:
        """Call a kernel that adds to its outputs: parts of `zeros` that nothing has read yet."""
        assert not kernel.fills
        assert not any(out.block.read or out.block.constant is not None for out in outputs)
        self._record(kernel, inputs, outputs)

    def _record(
        self, kernel: Kernel, inputs: tuple[Vector | int, ...], outputs: Sequence[Vector]
    ) -> None:
        assert len(inputs) + len(outputs) == len(kernel.names), kernel.names
        depth, varies = 1, False
        seen: list[Vector] = []
        for place, one in enumerate(inputs):
            if isinstance(one, Vector):
                if one.block.varies and (place, True) in kernel.needs:
                    if one.overlaps(seen):  # or the reverse step's arrays would overlap too
                        one = self.zeros(one.shape)
                        self._record(arithmetic.accumulate, inputs[place : place + 1], [one])
                        inputs = (*inputs[:place], one, *inputs[place + 1 :])
                    seen.append(one)
                block = one.block
                block.read = True
                varies = varies or block.varies
                if block.depth >= depth:
                    depth = block.depth + 1
        for output in outputs:
            block = output.block
            block.varies = block.varies or varies
            block.depth = max(block.depth, depth)
        self.calls.append(Call(kernel, (*inputs, *outputs), outputs, depth, varies))


_Function = TypeVar("_Function", bound=Callable[..., Any])


def remembered(function: _Function) -> _Function:
    """Set-up is quicker if a function that every step calls is recorded once for each list of
    arguments. They must be hashable, and the last must be a vector."""

    @wraps(function)
    def once(*arguments: Any) -> Any:
        known, key = arguments[-1].tape.remembered, (function, arguments)
        if key not in known:
            known[key] = function(*arguments)
        return known[key]

    return cast(_Function, once)
