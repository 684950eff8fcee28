"""How far fish grow about their mean: the chance P(j) of a jump of j = 0..n length groups.

It is beta-binomial. For a mean of g groups, and a = beta g / (n - g):

    P(0) = product over k < n of (beta + k) / (a + beta + k)
    P(j + 1) = P(j) (n - j) (a + j) / ((j + 1) (beta + n - 1 - j))

A negative mean counts as 0. One of n or more counts as n - 0.1, so the score jumps there.
"""

from gadgetpy.models.gadget.simulator.tape import Flat, Table, Vector, filling_kernel


def jump_chances(most: int, mean: Vector, beta: Vector) -> tuple[Vector, Vector]:
    """The chances by jump and length, and the mean that they have."""
    shapes = (most + 1, mean.size), mean.shape, mean.shape, mean.shape
    chances, limited, *_ = mean.tape.call_many(_chances, mean, beta, shapes=shapes)
    return chances, limited


@filling_kernel
def _chances(mean: Flat, beta: float, p: Table, g: Flat, a: Flat, betas: Flat) -> None:
    """`betas` is only room for the reverse step: for each length's part of that derivative."""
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
    d_betas: Flat,
) -> None:
    n, size = p.shape[0] - 1, mean.size
    for j in range(n - 1, -1, -1):
        rest = beta + (n - 1 - j)
        factor, by_rest = (n - j) / ((j + 1) * rest), -1.0 / rest
        last, this, d_last, d_this = p[j], p[j + 1], d_p[j], d_p[j + 1]
        for i in range(size):
            d_a[i] += d_this[i] * last[i] * factor
            d_betas[i] += d_this[i] * this[i] * by_rest
            d_last[i] += d_this[i] * (a[i] + j) * factor
    for k in range(n):
        for i in range(size):
            by_term = d_p[0, i] * p[0, i] / (a[i] + (beta + k))
            d_a[i] -= by_term
            d_betas[i] += by_term * a[i] * (1.0 / (beta + k))
    for i in range(size):
        d_beta[0] += d_betas[i] + d_a[i] * g[i] / (n - g[i])
        if 0.0 <= mean[i] < n:
            d_mean[i] += d_g[i] + d_a[i] * beta * n / (n - g[i]) ** 2
