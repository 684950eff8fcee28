"""Kernels for arithmetic on whole arrays.

`unary` and `binary` do any operation on any shapes. The others are quicker forms of common cases.
Where a result has no effect, neither has its derivative, even an infinite one.
"""

import math

from gadgetpy.models.gadget.simulator.tape.kernel import (
    Flat,
    Table,
    Whole,
    filling_kernel,
    helper,
    kernel,
)

EXP, LOG, SQRT, SIN, COS, ABSOLUTE, LOGISTIC = range(7)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, GREATER, KEEP = range(9)


@filling_kernel
def unary(code: int, x: Flat, out: Flat) -> None:
    for i in range(x.size):
        if code == EXP:
            out[i] = math.exp(x[i])
        elif code == LOG:
            out[i] = math.log(x[i])
        elif code == SQRT:
            out[i] = math.sqrt(x[i])
        elif code == SIN:
            out[i] = math.sin(x[i])
        elif code == COS:
            out[i] = math.cos(x[i])
        elif code == ABSOLUTE:
            out[i] = abs(x[i])
        else:
            out[i] = 1.0 / (1.0 + math.exp(-x[i]))


@unary.reverse
def _(code: int, x: Flat, out: Flat, d_x: Flat, d_out: Flat) -> None:
    for i in range(x.size):
        if d_out[i] == 0.0:
            continue
        if code == EXP:
            slope = out[i]
        elif code == LOG:
            slope = 1.0 / x[i]
        elif code == SQRT:
            slope = 0.5 / out[i] if x[i] != 0.0 else 0.0  # as for a power of 0
        elif code == SIN:
            slope = math.cos(x[i])
        elif code == COS:
            slope = -math.sin(x[i])
        elif code == ABSOLUTE:
            slope = 1.0 if x[i] >= 0.0 else -1.0
        else:
            slope = out[i] / (1.0 + math.exp(x[i]))
        d_x[i] += slope * d_out[i]


@helper
def _combined(code: int, a: float, b: float) -> float:
    if code == ADD:
        return a + b
    if code == SUBTRACT:
        return a - b
    if code == MULTIPLY:
        return a * b
    if code == DIVIDE:
        return a / b
    if code == POWER:
        return a if b == 1.0 else math.pow(a, b)
    if code == MINIMUM:
        return b if b < a else a
    if code == MAXIMUM:
        return b if b > a else a
    if code == GREATER:
        return 1.0 if a > b else 0.0
    return a if b != 0.0 else 0.0


@helper
def _slopes(code: int, a: float, b: float, out: float) -> tuple[float, float]:
    if code == ADD:
        return 1.0, 1.0
    if code == SUBTRACT:
        return 1.0, -1.0
    if code == MULTIPLY:
        return b, a
    if code == DIVIDE:
        return 1.0 / b, -out / b
    if code == POWER:
        if a == 0.0:  # below a power of 1 the slope is infinite, which no search can use
            return (1.0 if b == 1.0 else 0.0), 0.0
        return b * (out / a), out * math.log(abs(a))
    if code == MINIMUM:
        return (0.0, 1.0) if b < a else (1.0, 0.0)
    if code == MAXIMUM:
        return (0.0, 1.0) if b > a else (1.0, 0.0)
    return (1.0 if code == KEEP and b != 0.0 else 0.0), 0.0


@filling_kernel
def binary(code: int, a: Table, b: Table, out: Table) -> None:
    """A single row or column of `a` or `b` is repeated to the shape of `out`."""
    for i in range(out.shape[0]):
        ai, bi = min(i, a.shape[0] - 1), min(i, b.shape[0] - 1)
        for j in range(out.shape[1]):
            aj, bj = min(j, a.shape[1] - 1), min(j, b.shape[1] - 1)
            out[i, j] = _combined(code, a[ai, aj], b[bi, bj])


@binary.reverse
def _(code: int, a: Table, b: Table, out: Table, d_a: Table, d_b: Table, d_out: Table) -> None:
    for i in range(out.shape[0]):
        ai, bi = min(i, a.shape[0] - 1), min(i, b.shape[0] - 1)
        for j in range(out.shape[1]):
            if d_out[i, j] != 0.0:
                aj, bj = min(j, a.shape[1] - 1), min(j, b.shape[1] - 1)
                by_a, by_b = _slopes(code, a[ai, aj], b[bi, bj], out[i, j])
                d_a[ai, aj] += by_a * d_out[i, j]
                d_b[bi, bj] += by_b * d_out[i, j]


@filling_kernel
def add(a: Flat, b: Flat, out: Flat) -> None:
    for i in range(out.size):
        out[i] = a[i] + b[i]


@add.reverse
def _(d_a: Flat, d_b: Flat, d_out: Flat) -> None:
    for i in range(d_out.size):
        d_a[i] += d_out[i]
    for i in range(d_out.size):
        d_b[i] += d_out[i]


@filling_kernel
def multiply(a: Flat, b: Flat, out: Flat) -> None:
    for i in range(out.size):
        out[i] = a[i] * b[i]


@multiply.reverse
def _(a: Flat, b: Flat, d_a: Flat, d_b: Flat, d_out: Flat) -> None:
    for i in range(d_out.size):
        d_a[i] += b[i] * d_out[i] if d_out[i] != 0.0 else 0.0
    for i in range(d_out.size):
        d_b[i] += a[i] * d_out[i] if d_out[i] != 0.0 else 0.0


@filling_kernel
def scale(x: Flat, factor: float, out: Flat) -> None:
    for i in range(out.size):
        out[i] = factor * x[i]


@scale.reverse
def _(x: Flat, factor: float, d_x: Flat, d_factor: Flat, d_out: Flat) -> None:
    for i in range(x.size):
        d_x[i] += factor * d_out[i] if d_out[i] != 0.0 else 0.0
    by_factor = 0.0
    for i in range(x.size):
        by_factor += x[i] * d_out[i] if d_out[i] != 0.0 else 0.0
    d_factor[0] += by_factor


@kernel
def accumulate(x: Flat, out: Flat) -> None:
    for i in range(x.size):
        out[i] += x[i]


@accumulate.reverse
def _(d_x: Flat, d_out: Flat) -> None:
    for i in range(d_x.size):
        d_x[i] += d_out[i]


@kernel
def sum_rows(x: Table, out: Flat) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            out[j] += x[i, j]


@sum_rows.reverse
def _(d_x: Table, d_out: Flat) -> None:
    for i in range(d_x.shape[0]):
        for j in range(d_x.shape[1]):
            d_x[i, j] += d_out[j]


@filling_kernel
def inner(a: Flat, b: Flat, out: Flat) -> None:
    product = 0.0
    for i in range(a.size):
        product += a[i] * b[i]
    out[0] = product


@inner.reverse
def _(a: Flat, b: Flat, d_a: Flat, d_b: Flat, d_out: float) -> None:
    if d_out != 0.0:
        for i in range(a.size):
            d_a[i] += b[i] * d_out
        for i in range(a.size):
            d_b[i] += a[i] * d_out


@kernel
def transfer(x: Flat, sources: Whole, targets: Whole, out: Flat) -> None:
    for i in range(sources.size):
        out[targets[i]] += x[sources[i]]


@transfer.reverse
def _(sources: Whole, targets: Whole, d_x: Flat, d_out: Flat) -> None:
    for i in range(sources.size):
        d_x[sources[i]] += d_out[targets[i]]
