"""The loops over the grid: the states' density, and the factors of its Hessian.

Node i has b = log B and f = log F. The dynamics link only neighbours, but a catch is a sum over a
year's nodes, which widens the Hessian's band to 31. Those outer bands have rank one, so the
elimination carries the sum along as a variable, and costs what a band of five would. Its front is

    b[i], f[i], b[i+1], f[i+1], the rest of the catch's sum, the rest of the effort's sum

Numba compiles each function at its first call. Nothing here allocates, which keeps that short.
"""

import functools
import hashlib
import math
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from gadgetpy.evaluation import Array, Indices
from gadgetpy.models.kernelcache import through_cache

STEPS = 16
"""Euler steps in a year."""
H = 1 / STEPS

ERROR, DECAY, FISHING, SHARE, BEND, OPENS = 0, 1, 2, 3, 5, 7
COLUMNS = 9
"""What `expand` keeps of each node: the error of the step of b, and the slopes of that step's loss
in b and f. Then three pairs, for catch and effort: the node's share of its sum, and the weights of
the diagonal and (at a sum's first node) the rank-one part of the sum's Hessian."""

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_lock = threading.Lock()


def _kernel(function: _Kernel) -> _Kernel:
    made: list[Any] = []

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not made:
            with _lock:
                made.append(_compiled(function, arguments))
        return made[0](*arguments)

    return cast(_Kernel, call)


def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.core.registry import cpu_target

    # Numba files its cache under the name, and jobs on different processors must not share a file.
    platform = numba.__version__, cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(Path(__file__).read_bytes() + repr(platform).encode()).hexdigest()
    name = function.__qualname__ = f"{function.__name__}_{digest[:24]}"
    signature = tuple(map(numba.typeof, arguments))
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return through_cache(lambda kept: numba.njit(signature, cache=kept, **options)(function), name)


@_kernel
def expand(
    u: Array,
    process: Array,
    forcing: Array,
    pulls: Array,
    spans: Indices,
    sums: Array,
    local: Array,
    slopes: Array,
) -> float:
    """Minus the log density of the states `u`, but for constants. It fills `local` and `slopes`.

    `process` is log K, the growth rate, n - 1, sdb and sdf. `forcing` has each node's seasonal
    term and the mean of its step of f; `pulls` the precisions and targets of its b and f. Each of
    `spans` is a first node, an end, and 0 for a catch or 1 for an effort; its row of `sums` is the
    observed log and its precision, and gets the residual.
    """
    size, power, sdb = len(u), process[2], process[3]
    of_b, of_f, total = STEPS / (sdb * sdb), STEPS / (process[4] * process[4]), 0.0
    for i in range(size):
        local[i, FISHING] = H * math.exp(u[i, 1] + forcing[i, 0])
        for k in range(2):
            gap = u[i, k] - pulls[i, 2 + k]
            slopes[i, k] = pulls[i, k] * gap
            total += slopes[i, k] * gap
    for i in range(size - 1):
        crowding = math.expm1(power * (u[i, 0] - process[0]))
        decay, fishing = H * process[1] * (1 + crowding), local[i, FISHING]
        error = u[i + 1, 0] - u[i, 0] + H * (process[1] * crowding / power + sdb * sdb / 2)
        error += fishing
        step = u[i + 1, 1] - u[i, 1] - forcing[i, 1]
        local[i, ERROR], local[i, DECAY] = error, decay
        total += of_b * error * error + of_f * step * step
        slopes[i, 0] += of_b * error * (decay - 1)
        slopes[i, 1] += of_b * error * fishing - of_f * step
        slopes[i + 1, 0] += of_b * error
        slopes[i + 1, 1] += of_f * step
    for j in range(len(spans)):
        first, end, kind, whole = spans[j, 0], spans[j, 1], spans[j, 2], 0.0
        for i in range(first, end):
            local[i, SHARE + kind] = local[i, FISHING] * (1.0 if kind else math.exp(u[i, 0]))
            whole += local[i, SHARE + kind]
        gap = math.log(whole) - sums[j, 0]
        pull = sums[j, 1] * gap
        total += pull * gap
        sums[j, 2], local[first, OPENS + kind] = gap, sums[j, 1]
        for i in range(first, end):
            local[i, SHARE + kind] /= whole
            local[i, BEND + kind] = pull
            slopes[i, 0] += (1 - kind) * pull * local[i, SHARE + kind]
            slopes[i, 1] += pull * local[i, SHARE + kind]
    return total / 2


@_kernel
def factorise(
    process: Array,
    pulls: Array,
    local: Array,
    goes_on: Array,
    exact: float,
    front: Array,
    factors: Array,
) -> bool:
    """H = L D L'. Each node gets two rows of L, with D on the diagonal. False if not positive.

    `exact` is 1 for the Hessian, and 0 for Gauss-Newton's. `goes_on` is 1 where a node's sum
    includes the next node. `front` is scratch, of 6 by 6.
    """
    of_b, of_f = STEPS / (process[3] * process[3]), STEPS / (process[4] * process[4])
    for j in range(6):
        for k in range(6):
            front[j, k] = 0.0
    for i in range(len(local)):
        c, e = local[i, SHARE], local[i, SHARE + 1]
        for k in range(2):
            if local[i, OPENS + k] > 0:
                front[4 + k, 4 + k] = local[i, OPENS + k] - exact * local[i, BEND + k]
        # Only the upper triangle is kept. Each sum is this node's share plus the rest of it.
        cc, ce, ee = front[4, 4], front[4, 5], front[5, 5]
        bc, be, fc, fe = front[0, 4], front[0, 5], front[1, 4], front[1, 5]
        both = c * (c * cc + exact * local[i, BEND])
        front[0, 0] += both + 2 * c * bc + pulls[i, 0]
        front[0, 1] += both + c * (bc + fc) + e * (be + c * ce)
        front[1, 1] += both + 2 * c * fc + pulls[i, 1]
        front[1, 1] += e * (2 * (fe + c * ce) + e * ee + exact * local[i, BEND + 1])
        on_c, on_e = goes_on[i, 0], goes_on[i, 1]
        front[0, 4], front[0, 5] = on_c * (bc + c * cc), on_e * (be + c * ce)
        front[1, 4], front[1, 5] = on_c * (fc + c * cc + e * ce), on_e * (fe + c * ce + e * ee)
        front[4, 4], front[4, 5], front[5, 5] = on_c * cc, on_c * on_e * ce, on_e * ee
        link, walk = (of_b, of_f) if i + 1 < len(local) else (0.0, 0.0)
        by_b, by_f, error = local[i, DECAY] - 1, local[i, FISHING], exact * local[i, ERROR]
        front[0, 0] += link * (by_b * by_b + error * process[2] * local[i, DECAY])
        front[0, 1] += link * by_b * by_f
        front[1, 1] += link * by_f * (by_f + error) + walk
        front[0, 2], front[1, 2], front[2, 2] = link * by_b, link * by_f, link
        front[1, 3], front[3, 3] = -walk, walk
        front[0, 3] = front[2, 3] = front[2, 4] = front[2, 5] = front[3, 4] = front[3, 5] = 0.0
        for p in range(2):
            if not front[p, p] > 0:
                return False
            factors[i, p, p], inverse = front[p, p], 1 / front[p, p]
            for j in range(p + 1, 6):
                factors[i, p, j] = ratio = front[p, j] * inverse
                for k in range(j, 6):
                    front[j, k] -= ratio * front[p, k]
        front[0, 0], front[0, 1], front[1, 1] = front[2, 2], front[2, 3], front[3, 3]
        front[0, 4], front[0, 5] = front[2, 4], front[2, 5]
        front[1, 4], front[1, 5] = front[3, 4], front[3, 5]
    return True


@_kernel
def solve(local: Array, goes_on: Array, factors: Array, right: Array, out: Array) -> float:
    """H out = right. Returns right' out."""
    b = f = c = e = total = 0.0
    for i in range(len(local)):
        b += right[i, 0] + local[i, SHARE] * c
        f += right[i, 1] + local[i, SHARE] * c + local[i, SHARE + 1] * e - factors[i, 0, 1] * b
        out[i, 0], out[i, 1] = b / factors[i, 0, 0], f / factors[i, 1, 1]
        total += b * out[i, 0] + f * out[i, 1]
        c = goes_on[i, 0] * c - factors[i, 0, 4] * b - factors[i, 1, 4] * f
        e = goes_on[i, 1] * e - factors[i, 0, 5] * b - factors[i, 1, 5] * f
        b, f = -factors[i, 0, 2] * b - factors[i, 1, 2] * f, -factors[i, 1, 3] * f
    b = f = c = e = 0.0
    for i in range(len(local) - 1, -1, -1):
        f = out[i, 1] - factors[i, 1, 2] * b - factors[i, 1, 3] * f
        f -= factors[i, 1, 4] * c + factors[i, 1, 5] * e
        b = out[i, 0] - factors[i, 0, 1] * f - factors[i, 0, 2] * b
        b -= factors[i, 0, 4] * c + factors[i, 0, 5] * e
        out[i, 0], out[i, 1] = b, f
        c = goes_on[i - 1, 0] * (c + local[i, SHARE] * (b + f))
        e = goes_on[i - 1, 1] * (e + local[i, SHARE + 1] * f)
    return total


@_kernel
def invert(
    local: Array, goes_on: Array, factors: Array, spans: Indices, fronts: Array, with_sums: Array
) -> None:
    """The parts of the inverse that a gradient needs, by Takahashi's recurrence.

    `fronts` comes as zeros, and gets the covariance of each node's front. `with_sums` gets that of
    each node's log catch and log effort with the log of its whole sum.
    """
    for i in range(len(local) - 1, -1, -1):
        for p in range(1, -1, -1):
            own = 1 / factors[i, p, p]
            for j in range(p + 1, 6):
                shared = 0.0
                for k in range(p + 1, 6):
                    shared -= factors[i, p, k] * fronts[i, k, j]
                fronts[i, p, j] = fronts[i, j, p] = shared
                own -= factors[i, p, j] * shared
            fronts[i, p, p] = own
        if i:
            c, e, h = local[i, SHARE], local[i, SHARE + 1], i - 1
            on_c, on_e = goes_on[h, 0], goes_on[h, 1]
            for k in range(2):
                fronts[h, 2 + k, 2], fronts[h, 2 + k, 3] = fronts[i, k, 0], fronts[i, k, 1]
                shared = on_c * (fronts[i, k, 4] + c * (fronts[i, k, 0] + fronts[i, k, 1]))
                fronts[h, 2 + k, 4] = fronts[h, 4, 2 + k] = shared
                shared = on_e * (fronts[i, k, 5] + e * fronts[i, k, 1])
                fronts[h, 2 + k, 5] = fronts[h, 5, 2 + k] = shared
            for k in range(4, 6):
                shared = fronts[i, 4, k] + c * (fronts[i, 0, k] + fronts[i, 1, k])
                if k == 4:
                    fronts[h, 4, 4] = on_c * (shared + c * (fronts[h, 2, 4] + fronts[h, 3, 4]))
                else:
                    shared = on_e * (on_c * shared + e * fronts[h, 3, 4])
                    fronts[h, 4, 5] = fronts[h, 5, 4] = shared
            fronts[h, 5, 5] = on_e * (fronts[i, 5, 5] + e * (fronts[i, 1, 5] + fronts[h, 3, 5]))
    for j in range(len(spans)):
        # The whole sum, as a combination of the front and of noise that is independent of it.
        kind = spans[j, 2]
        b, f, c, e = 0.0, 0.0, 1.0 - kind, 1.0 * kind
        for i in range(spans[j, 0], spans[j, 1]):
            b += local[i, SHARE] * c
            f += local[i, SHARE] * c + local[i, SHARE + 1] * e
            c, e = goes_on[i, 0] * c, goes_on[i, 1] * e
            for k in range(kind, 2):
                with_sums[i, kind] += fronts[i, k, 0] * b + fronts[i, k, 1] * f
                with_sums[i, kind] += fronts[i, k, 4] * c + fronts[i, k, 5] * e
            f -= factors[i, 0, 1] * b
            c -= factors[i, 0, 4] * b + factors[i, 1, 4] * f
            e -= factors[i, 0, 5] * b + factors[i, 1, 5] * f
            b, f = -factors[i, 0, 2] * b - factors[i, 1, 2] * f, -factors[i, 1, 3] * f
