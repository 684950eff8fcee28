"""A calculation recorded once as a list of kernel calls, then run forwards and in reverse.

The simulator's Python code runs only while a model is being set up. It works on `Vector`s, which
stand for arrays not yet computed, and each operation adds a call to the `Tape`. A `Program` then
makes those calls in compiled code, at any parameter values. For a gradient it goes on to call
each kernel's reverse step, last call first.

A call that repeats an earlier one is not added again, and one that no result needs is never made.
"""

from gadgetpy.models.gadget.simulator.tape.functions import (
    absolute,
    clip,
    column_sums,
    cos,
    dot,
    exp,
    gather,
    greater,
    join,
    log,
    logistic,
    maximum,
    minimum,
    row_sums,
    scatter,
    sin,
    sqrt,
    summed,
    total,
    where,
)
from gadgetpy.models.gadget.simulator.tape.kernel import (
    Flat,
    Table,
    Whole,
    filling_kernel,
    helper,
    kernel,
)
from gadgetpy.models.gadget.simulator.tape.program import Program
from gadgetpy.models.gadget.simulator.tape.vector import Tape, Vector, remembered

__all__ = [
    "Flat",
    "Program",
    "Table",
    "Tape",
    "Vector",
    "Whole",
    "absolute",
    "clip",
    "column_sums",
    "cos",
    "dot",
    "exp",
    "filling_kernel",
    "gather",
    "greater",
    "helper",
    "join",
    "kernel",
    "log",
    "logistic",
    "maximum",
    "minimum",
    "remembered",
    "row_sums",
    "scatter",
    "sin",
    "sqrt",
    "summed",
    "total",
    "where",
]
