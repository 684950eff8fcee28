"""The calls that some results need, put in order and given memory, ready to run."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from gadgetpy.errors import Warn
from gadgetpy.evaluation import Array
from gadgetpy.models.gadget.simulator.tape.functions import join
from gadgetpy.models.gadget.simulator.tape.kernel import Step
from gadgetpy.models.gadget.simulator.tape.vector import Block, Call, Vector

_LINE = 8  # numbers in a cache line; a block of that many or more starts on one


@contextmanager
def setting_up() -> Iterator[None]:
    """Set-up makes many objects that last, and searching them for garbage would slow it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Program:
    """Computes `results` from the tape's inputs, as one flat array. Threads may share it.

    A block's memory is reused once the last call that needs it has been made. So a run without
    derivatives keeps almost nothing, and one with them keeps only what the reverse steps name.
    """

    @setting_up()
    def __init__(self, results: Sequence[Vector], reverse: bool = False) -> None:
        tape = results[0].tape
        result = join([*results, tape.zeros((1, 0))])
        calls = _needed(tape.calls, result.block)
        layout = _Layout(calls, tape.inputs.block, result.block, reverse)
        self._steps = list(layout.steps)
        self._forward, self._backward = layout.forward, layout.backward
        self._constants = layout.constants
        self._inputs, self._d_inputs, self._results, self._d_results = layout.ends
        self.bytes = 8 * layout.size
        """The working memory of one run."""
        self._interpreter: Callable[[int, int, int], None] | None = None
        self._idle: list[tuple[Array, int]] = []

    def prepare(self, say: Warn | None = None) -> Callable[[int, int, int], None]:
        """Load the kernels, compiling any that are not in the cache. `say` is told if so."""
        if self._interpreter is None:
            with setting_up():
                from gadgetpy.models.gadget.simulator.tape.compiling import interpreter

                self._interpreter = interpreter(self._steps, say)
        return self._interpreter

    def run(self, inputs: Array) -> Array:
        return self._run(inputs, None)[0]

    def gradient(self, inputs: Array, seeds: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The results, and the gradient of any function of them. `seeds` is given the results, and
        returns that function's derivative with respect to each."""
        assert self._backward is not None
        return self._run(inputs, seeds)

    def _run(self, inputs: Array, seeds: Callable[[Array], Array] | None) -> tuple[Array, Array]:
        execute = self.prepare()
        try:
            memory, address = self._idle.pop()
        except IndexError:
            memory, address = self._allocate()
        memory[self._inputs] = inputs
        memory[self._results] = 0.0
        execute(self._forward.ctypes.data, self._forward.size, address)
        results, gradient = memory[self._results].copy(), memory[:0]
        if seeds is not None and self._backward is not None:
            memory[self._d_inputs] = 0.0
            memory[self._d_results] = seeds(results)
            execute(self._backward.ctypes.data, self._backward.size, address)
            gradient = memory[self._d_inputs].copy()
        self._idle.append((memory, address))
        return results, gradient

    def _allocate(self) -> tuple[Array, int]:
        memory = np.zeros(self.bytes // 8 + _LINE)
        memory = memory[-(memory.ctypes.data // 8) % _LINE :]
        for start, values in self._constants:
            memory[start : start + values.size] = values
        return memory, memory.ctypes.data


def _needed(calls: Sequence[Call], result: Block) -> list[Call]:
    """The calls that lead to a result, each as early as it can be made, so that a step's state is
    used while it is still in the processor's cache."""
    live, kept = {result}, []
    for call in reversed(calls):
        for output in call.outputs:
            if output.block in live:
                kept.append(call)
                live.update([one.block for one in call.operands if isinstance(one, Vector)])
                break
    kept.reverse()
    return sorted(kept, key=lambda call: call.depth)


_Uses = list[tuple[Vector | int, bool]]
"""A step's arguments, each with whether it is the derivative."""


class _Layout:
    """The interpreter's code. A call is written as its step's number; the counts of stretches to
    clear and of arguments; each stretch's start and size; and each argument's start, rows and
    columns. An `int` argument stands in place of its start."""

    def __init__(self, calls: Sequence[Call], inputs: Block, result: Block, reverse: bool) -> None:
        self.size = 0
        self.steps: dict[Step, int] = {}
        self.constants: list[tuple[int, Array]] = []
        self._starts: tuple[dict[Block, int], dict[Block, int]] = ({}, {})
        self._free: dict[int, list[int]] = defaultdict(list)
        self._unwanted: dict[int, int] = {}

        forward = [(call.kernel.forward, [(one, False) for one in call.operands]) for call in calls]
        backward = [
            (call.kernel.backward, [(call.operands[i], d) for i, d in call.kernel.needs])
            for call in reversed(calls if reverse else [])
            if call.varies and call.kernel.backward
        ]
        self._last: tuple[dict[Block, _Uses], dict[Block, _Uses]] = ({}, {})
        for _, uses in forward + backward:
            for one, derivative in uses:
                if isinstance(one, Vector):
                    self._last[derivative][one.block] = uses
        self.ends = [self._pinned(block, d) for block in (inputs, result) for d in (False, True)]
        self.forward = self._code(forward)
        self.backward = self._code(backward) if reverse else None

    def _new(self, size: int) -> int:
        start = self.size + (-self.size % _LINE if size >= _LINE else 0)
        self.size = start + size
        return start

    def _pinned(self, block: Block, derivative: bool) -> slice:
        """Memory that is never reused."""
        start = self._starts[derivative][block] = self._new(block.size)
        self._last[derivative].pop(block, None)
        return slice(start, start + block.size)

    def _place(self, block: Block, derivative: bool, clear: list[int]) -> int:
        """Give memory to a block at its first use."""
        size = block.size
        if derivative and not block.varies:  # nothing reads these, so they share their memory
            if size not in self._unwanted:
                self._unwanted[size] = self._new(size)
            start = self._unwanted[size]
            del self._last[derivative][block]
        elif block.constant is not None:
            start = self._pinned(block, derivative).start
            self.constants.append((start, block.constant))
        else:
            free = self._free[size]
            start = free.pop() if free else self._new(size)
            if derivative or not block.filled:
                clear += (start, size)
        self._starts[derivative][block] = start
        return start

    def _code(self, steps: Sequence[tuple[Step, _Uses]]) -> NDArray[np.int64]:
        code: list[int] = []
        for step, uses in steps:
            clear: list[int] = []
            frame: list[int] = []
            done = []
            for one, derivative in uses:
                if not isinstance(one, Vector):
                    frame += (one, 0, 0)
                    continue
                block = one.block
                start = self._starts[derivative].get(block)
                if start is None:
                    start = self._place(block, derivative, clear)
                frame += (start + one.offset, *one.shape)
                if self._last[derivative].get(block) is uses:
                    del self._last[derivative][block]
                    done.append((block.size, start))
            for size, start in done:
                self._free[size].append(start)
            number = self.steps.setdefault(step, len(self.steps))
            code += (number, len(clear) // 2, len(uses), *clear, *frame)
        return np.array(code, dtype=np.int64)
