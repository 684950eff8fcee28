"""Kernels compiled by Numba, and the loop that calls them. Only this module imports Numba.

Every step is compiled by itself, behind one C signature, so that a model loads only the steps that
it uses and the loop can call them by address.
"""

import ctypes
import threading
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler
from numba.extending import intrinsic, register_jitable

from gadgetpy.errors import Warn
from gadgetpy.models.gadget.simulator.tape import cache
from gadgetpy.models.gadget.simulator.tape.kernel import HELPERS, Step, arguments
from gadgetpy.models.kernelcache import through_cache

_INTEGERS, _NUMBERS = types.CPointer(types.int64), types.CPointer(types.float64)
_KINDS = {
    "flat": types.float64[::1],
    "table": types.float64[:, ::1],
    "whole": types.int64[::1],
    "float": types.float64,
    "int": types.int64,
}
_OPTIONS = {"error_model": "numpy", "_nrt": False}  # x / 0 is infinite, and nothing is allocated

_lock = threading.Lock()
_loaded: dict[Step, Any] = {}
_registered: set[Callable[..., Any]] = set()


class _Unaliased(compiler.Compiler):  # type: ignore[misc]
    """Promises that a step's arrays do not overlap, as the tape ensures. Rows are short, so a
    test for that before each loop would take as long as the loop."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.state.flags.noalias = True


def interpreter(steps: Sequence[Step], say: Warn | None) -> Callable[[int, int, int], None]:
    """A function of the code's address, its length and the memory's address. It frees the GIL."""
    with _lock:
        for function in HELPERS - _registered:
            register_jitable(**_OPTIONS)(function)
            _registered.add(function)
        for step in [_interpret, *steps]:
            if step not in _loaded:
                _loaded[step] = _compiled(step)
                if say and not _loaded[step].cache_hits:
                    say(cache.announcement())
                    say = None
    addresses = np.array([_loaded[step].address for step in steps], dtype=np.int64)
    run = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(_loaded[_interpret].address)
    return lambda code, length, memory: run(code, length, addresses.ctypes.data, memory)


def _compiled(step: Step) -> Any:
    if step is _interpret:
        template, scope = step, globals()
        signature = types.void(_INTEGERS, types.int64, _INTEGERS, _NUMBERS)
    else:
        bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        body = numba.njit(pipeline_class=_Unaliased, **bare, **_OPTIONS)(step)
        unpack = _unpacker([_KINDS[kind] for kind in arguments(step).values()])
        template, scope = _entry, {"__name__": __name__, "_body": body, "_unpack": unpack}
        signature = types.void(_INTEGERS, _NUMBERS)
    # Numba files its cache under a function's name. So the name holds a digest of all that the
    # machine code depends on, and jobs on different processors never write to one file.
    processor = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    entry = FunctionType(template.__code__, scope)
    name = entry.__qualname__ = cache.name(step, __file__, (numba.__version__, processor))
    return through_cache(lambda kept: numba.cfunc(signature, cache=kept, **_OPTIONS)(entry), name)


_body: Any = None
_unpack: Any = None


def _entry(frame: Any, memory: Any) -> None:
    """Copied for each step, with that step as `_body`."""
    _body(*_unpack(frame, memory))


def _unpacker(kinds: Sequence[Any]) -> Any:
    """Makes a step's arguments from the start, rows and columns that the frame has for each."""
    result = types.Tuple(kinds)

    def generate(context: Any, builder: Any, _: Any, pointers: Any) -> Any:
        frame, memory = pointers
        made = []
        for place, kind in enumerate(kinds):
            start, rows, columns = (
                builder.load(cgutils.gep_inbounds(builder, frame, 3 * place + i)) for i in range(3)
            )
            data = builder.gep(memory, [start])
            if kind == types.int64:
                made.append(start)
            elif kind == types.float64:
                made.append(builder.load(data))
            else:
                shape = [rows, columns] if kind.ndim == 2 else [builder.mul(rows, columns)]
                item = context.get_constant(types.intp, 8)
                array = context.make_array(kind)(context, builder)
                context.populate_array(
                    array,
                    data=builder.bitcast(data, array.data.type),
                    shape=shape,
                    strides=[builder.mul(columns, item), item][-kind.ndim :],
                    itemsize=item,
                    meminfo=None,
                )
                made.append(array._getvalue())
        return context.make_tuple(builder, result, made)

    return intrinsic(lambda _, frame, memory: (result(frame, memory), generate))


def _typed_call(_: Any, address: Any, code: Any, at: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = [builder.gep(values[1], [values[2]]), values[3]]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), pointers)

    return types.void(address, code, at, memory), generate


_call = intrinsic(_typed_call)
"""Call the step at an address, with the frame that starts at `code[at]`."""


def _interpret(code: Any, length: int, addresses: Any, memory: Any) -> None:
    """Make each call in the code that `program._Layout` wrote."""
    at = 0
    while at < length:
        step, stretches, operands = code[at], code[at + 1], code[at + 2]
        at += 3
        for _ in range(stretches):
            for i in range(code[at], code[at] + code[at + 1]):
                memory[i] = 0.0
            at += 2
        _call(addresses[step], code, at, memory)
        at += 3 * operands
