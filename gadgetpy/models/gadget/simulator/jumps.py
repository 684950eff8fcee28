"""How far fish grow about their mean: the chance P(j) of a jump of j = 0..n length groups.

It is beta-binomial. For a mean of g groups, and a = beta g / (n - g):

    P(0) = product over k < n of (beta + k) / (a + beta + k)
    P(j + 1) = P(j) (n - j) (a + j) / ((j + 1) (beta + n - 1 - j))

A negative mean counts as 0. One of n or more counts as n - 0.1, so the score jumps there.
"""

from gadgetpy.models.gadget.simulator.tape import Flat, Table, Vector, filling_kernel


def jump_chances(most: int, mean: Vector, beta: Vector) -> tuple[Vector, Vector]:
    """The chances by jump and length, and the mean that they have."""
    shapes = (most + 1, mean.size), mean.shape, mean.shape
    chances, limited, _ = mean.tape.call_many(_chances, mean, beta, shapes=shapes)
    return chances, limited


@filling_kernel
def _chances(mean: Flat, beta: float, p: Table, g: Flat, a: Flat) -> None:
    n = p.shape[0] - 1
    for i in range(mean.size):
        g[i] = 0.0 if mean[i] < 0.0 else n - 0.1 if mean[i] >= n else mean[i]
        a[i] = beta * g[i] / (n - g[i])
        p[0, i] = 1.0
    for k in range(n):
        for i in range(mean.size):
            p[0, i] *= (beta + k) / (a[i] + (beta + k))
    for j in range(n):
        factor = (n - j) / ((j + 1) * (beta + (n - 1 - j)))
        last, this = p[j], p[j + 1]
        for i in range(mean.size):
            this[i] = last[i] * (a[i] + j) * factor


@_chances.reverse
def _(
    mean: Flat,
    beta: float,
    p: Table,
    g: Flat,
    a: Flat,
    d_mean: Flat,
    d_beta: Flat,
    d_p: Table,
    d_g: Flat,
    d_a: Flat,
) -> None:
    n = p.shape[0] - 1
    by_beta = 0.0
    for j in range(n - 1, -1, -1):
        rest = beta + (n - 1 - j)
        factor = (n - j) / ((j + 1) * rest)
        last, this, d_last, d_this = p[j], p[j + 1], d_p[j], d_p[j + 1]
        for i in range(mean.size):
            d_a[i] += d_this[i] * last[i] * factor
            d_last[i] += d_this[i] * (a[i] + j) * factor
        by_factor = 0.0
        for i in range(mean.size):
            by_factor += d_this[i] * this[i]
        by_beta -= by_factor / rest
    for i in range(mean.size):
        by_log, inverses = d_p[0, i] * p[0, i], 0.0
        for k in range(n):
            inverse = 1.0 / (a[i] + (beta + k))
            inverses += inverse
            by_beta += by_log * a[i] * inverse / (beta + k)
        d_a[i] -= by_log * inverses
        by_beta += d_a[i] * g[i] / (n - g[i])
        if 0.0 <= mean[i] < n:
            d_mean[i] += d_g[i] + d_a[i] * beta * n / (n - g[i]) ** 2
    d_beta[0] += by_beta
