"""Bounded Levenberg-Marquardt, compiled. An iteration is two batch calls: the Jacobian, and 16 steps."""

from typing import Any

import numpy as np

from psoseir.native.compiling import compile_function
from psoseir.native.lanes import call, clip, expm1, load, spread, store
from psoseir.native.processor import DOUBLE_LANES
from psoseir.native.routine import COSTS, RESIDUALS, aligned, padded
from psoseir.search.objective import Array, Found, Objective

_NUDGE = 1e-7  # for finite differences, in the unit cube
_DAMPINGS, _LENGTHS = 4, 4
_TRIES = _DAMPINGS * _LENGTHS


def refine(objective: Objective, start: Array, iterations: int = 100, tolerance: float = 1e-5) -> Found:
    """Descend until three iterations in a row gain less than the share `tolerance` of the cost."""
    dimensions, exact = objective.dimensions, objective.exact
    stride = padded(max(dimensions + 4, _TRIES), np.float64)
    values = aligned((len(objective.values), stride), np.float64)
    values[:] = objective.values[:, None]
    vectors = aligned((8 + _TRIES, stride), np.float64)
    vectors[:4, :dimensions] = objective.box.lower, objective.box.scale, objective.box.bend, start
    out = aligned((1 + exact.residuals, stride), np.float64)
    normal, work = aligned((stride, stride), np.float64), aligned((stride, stride), np.float64)
    plan = np.array([dimensions, stride, exact.residuals, iterations, *objective.free], np.int64)
    outcome = np.array([tolerance])
    done = compile_function(_descend, "iIDDIDDDDD")(
        exact.kernel.address, exact.whole, exact.numbers, values, plan, vectors, out, normal, work, outcome
    )
    return Found(vectors[3, :dimensions].copy(), float(outcome[0]), done * step_price(dimensions))


def step_price(dimensions: int) -> int:
    """The evaluations that one iteration takes."""
    return dimensions + 1 + _TRIES


def _descend(
    kernel: int,
    whole: Any,
    numbers: Any,
    values: Any,
    plan: Any,
    vectors: Any,  # rows: the box's three, then those named below
    out: Any,
    normal: Any,
    work: Any,
    outcome: Any,  # the tolerance going in, and the cost coming out
) -> int:
    n, stride, residuals, tolerance = plan[0], plan[1], plan[2], outcome[0]
    point, nudges, here, nudged, step, tries = (
        3 * stride,
        4 * stride,
        5 * stride,
        6 * stride,
        7 * stride,
        8 * stride,
    )
    damping, cost, slow, done = 1e-3, np.inf, 0, 0
    while done < plan[3] and slow < 3:
        done += 1
        # Column d of the batch is the point nudged along d, and column n the point itself.
        for d in range(n):
            vectors[nudges + d] = _NUDGE if vectors[point + d] < 0.5 else -_NUDGE
        for j in range(0, n, DOUBLE_LANES):
            lower, scale, bend = load(vectors, j), load(vectors, stride + j), load(vectors, 2 * stride + j)
            u = load(vectors, point + j)
            store(vectors, here + j, lower + scale * expm1(bend * u))
            store(vectors, nudged + j, lower + scale * expm1(bend * (u + load(vectors, nudges + j))))
        for d in range(n):
            for j in range(0, stride, DOUBLE_LANES):
                store(values, plan[4 + d] * stride + j, spread(vectors, here + d))
            values[plan[4 + d] * stride + d] = vectors[nudged + d]
        call(kernel, whole, numbers, values, stride, n + 1, RESIDUALS, out)
        if not out[n] < np.inf:
            break
        cost = out[n]

        # The upper triangle of [J r]ᵀ [J r], four rows at a time. J is still scaled by the nudges.
        for i in range(stride, (residuals + 1) * stride, stride):
            residual = out[i + n]
            for j in range(0, n, DOUBLE_LANES):
                store(out, i + j, load(out, i + j) - residual)
            out[i + n] = residual
        for d in range(0, n, 4):
            for j in range(d - d % DOUBLE_LANES, n + 1, DOUBLE_LANES):
                a = b = c = e = load(vectors, 0) * 0.0
                for i in range(stride, (residuals + 1) * stride, stride):
                    row = load(out, i + j)
                    a, b = a + spread(out, i + d) * row, b + spread(out, i + d + 1) * row
                    c, e = c + spread(out, i + d + 2) * row, e + spread(out, i + d + 3) * row
                store(normal, d * stride + j, a)
                store(normal, (d + 1) * stride + j, b)
                store(normal, (d + 2) * stride + j, c)
                store(normal, (d + 3) * stride + j, e)

        for attempt in range(_DAMPINGS):
            added = damping * _NUDGE * _NUDGE * cost * (1 << 3 * attempt)
            for d in range(n):
                for j in range(0, stride, DOUBLE_LANES):
                    store(work, d * stride + j, load(normal, d * stride + j))
                u, slope = vectors[point + d], normal[d * stride + n] * vectors[nudges + d]
                pinned = (u <= 0 and slope > 0) or (u >= 1 and slope < 0)
                work[d * stride + d] += 1e200 if pinned else added
            for d in range(n):  # Gaussian elimination, which needs no pivoting on a positive matrix
                for below in range(d + 1, n):
                    factor = work[d * stride + below] / work[d * stride + d]
                    for j in range(below - below % DOUBLE_LANES, n + 1, DOUBLE_LANES):
                        store(
                            work,
                            below * stride + j,
                            load(work, below * stride + j) - factor * load(work, d * stride + j),
                        )
            for d in range(n - 1, -1, -1):
                rest = work[d * stride + n]
                for j in range(d + 1, n):
                    rest -= work[d * stride + j] * vectors[step + j]
                vectors[step + d] = rest / work[d * stride + d]
            for length in range(_LENGTHS):
                column = attempt * _LENGTHS + length
                for j in range(0, n, DOUBLE_LANES):
                    move = load(vectors, step + j) * load(vectors, nudges + j) * (0.25 * (1 << length))
                    u = clip(load(vectors, point + j) - move, 0.0, 1.0)
                    store(vectors, tries + column * stride + j, u)
                    grown = expm1(load(vectors, 2 * stride + j) * u)
                    store(vectors, here + j, load(vectors, j) + load(vectors, stride + j) * grown)
                for d in range(n):
                    values[plan[4 + d] * stride + column] = vectors[here + d]
        call(kernel, whole, numbers, values, stride, _TRIES, COSTS, out)

        winner, before = -1, cost
        for column in range(_TRIES):
            if out[column] < cost:
                winner, cost = column, out[column]
        if winner < 0:
            damping *= 4096.0
            slow += damping > 1e6
        else:
            for d in range(n):
                vectors[point + d] = vectors[tries + winner * stride + d]
            damping = damping * (1 << 3 * (winner // _LENGTHS)) / 16 + 1e-12
            slow = slow + 1 if before - cost < tolerance * before else 0
    outcome[0] = cost
    return done
