"""Moving between one set of length groups and another."""

from functools import lru_cache

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.gadget.description import Lengths, Stock
from gadgetpy.models.gadget.simulator.tape import Tape, Vector, gather, remembered, scatter


@lru_cache(maxsize=256)
def groups_holding(fine: Lengths, coarse: Lengths) -> Indices:
    """For each fine group, the coarse group that holds its midpoint, or -1."""
    groups = np.searchsorted(coarse.edges, fine.midpoints, side="right") - 1
    return np.where(groups < len(coarse), groups, -1)


def holding(tape: Tape, fine: Lengths, coarse: Lengths) -> Vector:
    """`groups_holding`, for a kernel."""
    key = (holding, fine, coarse)
    if key not in tape.remembered:
        tape.remembered[key] = tape.whole(groups_holding(fine, coarse))
    groups: Vector = tape.remembered[key]
    return groups


def midpoints(tape: Tape, lengths: Lengths) -> Vector:
    key = (midpoints, lengths)
    if key not in tape.remembered:
        tape.remembered[key] = tape.constant(lengths.midpoints)
    row: Vector = tape.remembered[key]
    return row


@remembered
def pooled(fine: Lengths, coarse: Lengths, row: Vector) -> Vector:
    """The sums over coarser groups. What none of them holds is dropped."""
    if fine.edges == coarse.edges:
        return row
    return scatter(row, groups_holding(fine, coarse), (1, len(coarse)))


@remembered
def spread(coarse: Lengths, fine: Lengths, row: Vector) -> Vector:
    """Each fine group has the value of the coarse one that holds it, or 0."""
    return row if fine.edges == coarse.edges else gather(row, groups_holding(fine, coarse))


@remembered
def interpolated(coarse: Lengths, fine: Lengths, row: Vector) -> Vector:
    """Linear between midpoints, and level beyond the first and last."""
    if fine.edges == coarse.edges:
        return row
    position = np.interp(fine.midpoints, coarse.midpoints, np.arange(len(coarse)))
    below = np.floor(position + 1e-10).astype(int)
    above, part = np.minimum(below + 1, len(coarse) - 1), position - below
    if np.abs(part).max() < 1e-10:
        return gather(row, below)
    between: Vector = gather(row, below) * (1 - part) + gather(row, above) * part
    return between


def reference_weights(stock: Stock, lengths: Lengths) -> Array:
    return np.interp(lengths.midpoints, *stock.reference_weights.T)
