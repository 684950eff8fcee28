"""Functions of vectors, named as in NumPy. Each has an exact derivative."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from gadgetpy.models.gadget.simulator.tape import arithmetic
from gadgetpy.models.gadget.simulator.tape.vector import Operand, Shape, Vector


def _unary(code: int, x: Vector) -> Vector:
    return x.tape.call(arithmetic.unary, code, x, shape=x.shape)


def exp(x: Vector) -> Vector:
    return _unary(arithmetic.EXP, x)


def log(x: Vector) -> Vector:
    return _unary(arithmetic.LOG, x)


def sqrt(x: Vector) -> Vector:
    return _unary(arithmetic.SQRT, x)


def sin(x: Vector) -> Vector:
    return _unary(arithmetic.SIN, x)


def cos(x: Vector) -> Vector:
    return _unary(arithmetic.COS, x)


def absolute(x: Vector) -> Vector:
    """Its slope at 0 is 1."""
    return _unary(arithmetic.ABSOLUTE, x)


def logistic(x: Vector) -> Vector:
    """1 / (1 + exp(-x))."""
    return _unary(arithmetic.LOGISTIC, x)


def minimum(x: Vector, limit: Operand) -> Vector:
    """At a tie the slope is that of `x`, so a parameter on a limit can leave it."""
    return x.combine(arithmetic.MINIMUM, limit)


def maximum(x: Vector, limit: Operand) -> Vector:
    return x.combine(arithmetic.MAXIMUM, limit)


def clip(x: Vector, low: Operand, high: Operand) -> Vector:
    return minimum(maximum(x, low), high)


def greater(x: Vector, limit: Operand) -> Vector:
    """1 where x > limit, and otherwise 0."""
    return x.combine(arithmetic.GREATER, limit)


def where(condition: Vector, yes: Operand, no: Operand = 0.0) -> Vector:
    """For a condition of ones and zeros. The side that is not taken may be NaN."""
    tape = condition.tape
    kept = tape.vector(yes).combine(arithmetic.KEEP, condition)
    if isinstance(no, float) and no == 0.0:
        return kept
    return kept + tape.vector(no).combine(arithmetic.KEEP, 1.0 - condition)


def column_sums(x: Vector) -> Vector:
    return x if x.shape[0] == 1 else x.tape.call(arithmetic.sum_rows, x, shape=(1, x.shape[1]))


def row_sums(x: Vector) -> Vector:
    """As one row."""
    rows, columns = x.shape
    return scatter(x, np.arange(rows).repeat(columns), (1, rows))


def total(x: Vector) -> Vector:
    """The sum of all the elements."""
    return x if x.size == 1 else dot(x, x.tape.constant(np.ones(x.size)))


def dot(a: Vector, b: Vector) -> Vector:
    assert a.size == b.size
    return a.tape.call(arithmetic.inner, a, b, shape=(1, 1))


def summed(vectors: Sequence[Vector]) -> Vector:
    """The sum of one or more vectors."""
    return reduce(Vector.__add__, vectors)


def join(vectors: Sequence[Vector]) -> Vector:
    """All the elements of one or more vectors, as one row."""
    tape = vectors[0].tape
    constants = [one.block.constant for one in vectors]
    parts = [
        constant[one.offset : one.offset + one.size]
        for one, constant in zip(vectors, constants, strict=True)
        if constant is not None
    ]
    if len(parts) == len(vectors):
        return tape.constant(np.concatenate(parts))
    out, start = tape.zeros((1, sum(one.size for one in vectors))), 0
    for one in vectors:
        tape.add_into(arithmetic.accumulate, one, outputs=[out.part(start, start + one.size)])
        start += one.size
    return out


def gather(x: Vector, sources: ArrayLike) -> Vector:
    """x.flat[sources], in the shape of `sources`, with 0 where a source is negative."""
    index = np.atleast_2d(sources)
    return _moved(x, index.ravel(), np.arange(index.size), (index.shape[0], index.shape[1]))


def scatter(x: Vector, targets: ArrayLike, shape: Shape) -> Vector:
    """Each element added to a new vector at its target, or dropped if that is negative."""
    return _moved(x, np.arange(x.size), np.ravel(targets), shape)


def _moved(x: Vector, sources: ArrayLike, targets: ArrayLike, shape: Shape) -> Vector:
    pairs = np.array([sources, targets], dtype=np.int64)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    size = shape[0] * shape[1]
    assert (pairs[0] < x.size).all()
    assert (pairs[1] < size).all()
    if pairs.shape[1] == size and (pairs == np.arange(size)).all():
        return x.part(0, size).reshape(*shape)
    tape = x.tape
    return tape.call(arithmetic.transfer, x, *map(tape.whole, pairs), shape=shape)
