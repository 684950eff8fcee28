"""The multivariate normal and logistic functions of a catch distribution.

`data` and `model` are by time, area, age and length. Each function gives a score for each time.
"""

from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course
from gadgetpy.models.gadget.simulator.formulas import TINY, is_nonzero
from gadgetpy.models.gadget.simulator.likelihoods.cells import FORBIDDEN, proportions, sums
from gadgetpy.models.gadget.simulator.likelihoods.proportions import shares
from gadgetpy.models.gadget.simulator.tape import (
    Flat,
    Table,
    Tape,
    Vector,
    absolute,
    dot,
    gather,
    greater,
    join,
    kernel,
    log,
    scatter,
    summed,
    where,
)


def logistic(course: Course, component: Component, model: Vector, data: Array) -> Vector:
    """(L - 1) ln sigma + sum of t^2 / sigma^2, for L length groups.

    t is ln(observed / modelled proportion) within an age group, less its mean over the lengths.
    """
    lengths = data.shape[-1]
    table, sigma = data.reshape(-1, lengths), course.values(component.sigma)
    # In an empty cell the slope would be 1 / TINY, whose rounding error would swamp the gradient.
    model = where(is_nonzero(model), model)
    logs = np.log(shares(table) + TINY) - log(proportions(model, len(table)) + TINY)
    centred = logs - sums(logs, len(table)) / lengths
    score = sums(centred * centred, len(data)) / (sigma * sigma) + (lengths - 1) * log(sigma)
    return where(is_nonzero(sigma), score, FORBIDDEN)


def normal(course: Course, component: Component, model: Vector, data: Array) -> Vector:
    """For each area, ln |V| + the sum over ages of e' V^-1 e.

    e is the observed less the modelled proportions of the area's whole catch, by length. The
    covariance V is sigma^2 times that of an autoregression whose coefficients are `param` - 1.
    """
    tape, (times, areas, _, lengths) = course.tape, data.shape
    sigma = course.values(component.sigma)
    coefficients = [value - 1.0 for value in course.values.each(component.correlations)]
    inverse, log_determinant = _inverted(_covariance(tape, coefficients, lengths))
    miss = proportions(model, times * areas) - shares(data.reshape(times * areas, -1))
    miss = miss.reshape(data.size // lengths, lengths)
    forms = tape.call(_quadratic_forms, miss, inverse, shape=(1, miss.shape[0]))
    variance = sigma * sigma
    score = sums(forms, times) / variance + areas * (log_determinant + lengths * log(variance))
    allowed = is_nonzero(variance)
    for coefficient in coefficients:
        allowed = allowed * (1.0 - greater(absolute(coefficient), 1.0))
    return where(allowed, score, FORBIDDEN)


def _covariance(tape: Tape, coefficients: Sequence[Vector], size: int) -> Vector:
    """V[i, j] is the sum over lags k of c[k] V[i - k, j]. On the diagonal, 1 + twice that sum."""
    matrix, cells = tape.constant(np.eye(size)), np.arange(size * size).reshape(size, size)
    for i in range(1, size if coefficients else 0):
        lags = list(enumerate(coefficients[:i], 1))
        new = summed([c * matrix.rows(i - k, i - k + 1).part(0, i) for k, c in lags])
        diagonal = 2.0 * dot(join(coefficients[:i]), gather(new, [i - k for k, _ in lags]))
        targets = [*cells[i, :i], *cells[:i, i], cells[i, i]]
        matrix = matrix + scatter(join([new, new, diagonal]), targets, matrix.shape)
    return matrix


def _inverted(matrix: Vector) -> tuple[Vector, Vector]:
    """The inverse and the log-determinant of a symmetric matrix, by sweeping each pivot in turn."""
    size, pivots = matrix.shape[0], []
    for k, unit in enumerate(np.eye(size)):
        pivots.append(matrix.rows(k, k + 1).part(k, k + 1))
        line = matrix.rows(k, k + 1) - unit
        matrix = matrix - line.reshape(size, 1) * (line / pivots[-1])
    return 2.0 * np.eye(size) - matrix, summed([log(pivot) for pivot in pivots])


@kernel
def _quadratic_forms(vectors: Table, matrix: Table, out: Flat) -> None:
    """x' A x, for each row x."""
    for k in range(out.size):
        for i in range(matrix.shape[0]):
            product = 0.0
            for j in range(matrix.shape[1]):
                product += matrix[i, j] * vectors[k, j]
            out[k] += vectors[k, i] * product


@_quadratic_forms.reverse
def _(vectors: Table, matrix: Table, d_vectors: Table, d_matrix: Table, d_out: Flat) -> None:
    for k in range(d_out.size):
        if d_out[k] != 0.0:
            for i in range(matrix.shape[0]):
                weight = d_out[k] * vectors[k, i]
                for j in range(matrix.shape[1]):
                    d_vectors[k, j] += weight * (matrix[i, j] + matrix[j, i])
                    d_matrix[i, j] += weight * vectors[k, j]
