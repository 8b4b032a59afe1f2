"""The iterations of Levenberg-Marquardt. `search.refining` lays out the arrays."""

from typing import Any

import numpy as np

from psoseir.native.lanes import call, clip, expm1, load, spread, store
from psoseir.native.processor import DOUBLE_LANES
from psoseir.native.routine import RESIDUALS

NUDGE = 1e-7  # for finite differences, in the unit cube
DAMPINGS, LENGTHS = 4, 4
TRIES = DAMPINGS * LENGTHS


def kernel(
    costs_of: int,
    whole: Any,
    numbers: Any,
    values: Any,
    plan: Any,
    vectors: Any,  # rows: the box's three, then those named below
    out: Any,
    normal: Any,
    work: Any,
    # Going in: the tolerance, the floor, and the most strain; coming out: the cost and its strain.
    outcome: Any,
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
    damping, cost, strain, slow, done = 1e-3, np.inf, 0.0, 0, 0
    while done < plan[3] and slow < 3 and not strain > outcome[2]:
        done += 1
        # Column d of the batch is the point nudged along d, and column n the point itself.
        for d in range(n):
            vectors[nudges + d] = NUDGE if vectors[point + d] < 0.5 else -NUDGE
        for j in range(0, n, DOUBLE_LANES):
            lower, scale, bend = load(vectors, j), load(vectors, stride + j), load(vectors, 2 * stride + j)
            u = load(vectors, point + j)
            store(vectors, here + j, lower + scale * expm1(bend * u))
            store(vectors, nudged + j, lower + scale * expm1(bend * (u + load(vectors, nudges + j))))
        for d in range(n):
            for j in range(0, stride, DOUBLE_LANES):
                store(values, plan[6 + d] * stride + j, spread(vectors, here + d))
            values[plan[6 + d] * stride + d] = vectors[nudged + d]
        call(costs_of, whole, numbers, values, stride, n + 1, RESIDUALS, out)
        cost, strain = out[n], out[stride + n]
        if not cost < np.inf or strain > outcome[2]:
            break
        size = abs(cost) + outcome[1]

        # The upper triangle of [J r]ᵀ [J r], four rows at a time. J is still scaled by the nudges.
        for i in range(2 * stride, (residuals + 2) * stride, stride):
            residual = out[i + n]
            for j in range(0, n, DOUBLE_LANES):
                store(out, i + j, load(out, i + j) - residual)
            out[i + n] = residual
        for d in range(0, n, 4):
            for j in range(d - d % DOUBLE_LANES, n + 1, DOUBLE_LANES):
                a = b = c = e = load(vectors, 0) * 0.0
                for i in range(2 * stride, (residuals + 2) * stride, stride):
                    row = load(out, i + j)
                    a, b = a + spread(out, i + d) * row, b + spread(out, i + d + 1) * row
                    c, e = c + spread(out, i + d + 2) * row, e + spread(out, i + d + 3) * row
                store(normal, d * stride + j, a)
                store(normal, (d + 1) * stride + j, b)
                store(normal, (d + 2) * stride + j, c)
                store(normal, (d + 3) * stride + j, e)
        if outcome[1]:  # the cost is more than its squares, so the gradient comes from the cost itself
            for d in range(n):
                normal[d * stride + n] = 0.5 * (out[d] - cost - normal[d * stride + d])

        for attempt in range(DAMPINGS):
            added = damping * NUDGE * NUDGE * size * (1 << 3 * attempt)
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
            for length in range(LENGTHS):
                column = attempt * LENGTHS + length
                for j in range(0, n, DOUBLE_LANES):
                    move = load(vectors, step + j) * load(vectors, nudges + j) * (0.25 * (1 << length))
                    u = clip(load(vectors, point + j) - move, 0.0, 1.0)
                    store(vectors, tries + column * stride + j, u)
                    grown = expm1(load(vectors, 2 * stride + j) * u)
                    store(vectors, here + j, load(vectors, j) + load(vectors, stride + j) * grown)
                for d in range(n):
                    values[plan[6 + d] * stride + column] = vectors[here + d]
        call(costs_of, whole, numbers, values, stride, TRIES, plan[4], out)

        winner, before = -1, cost
        for column in range(TRIES):
            if out[column] < cost:
                winner, cost = column, out[column]
        for k in range(plan[5]):  # solved scales are those of the point that is kept
            row = plan[6 + n + k] * stride
            if winner >= 0:
                outcome[3 + k] = values[row + winner]
            for j in range(0, stride, DOUBLE_LANES):
                store(values, row + j, spread(outcome, 3 + k))
        if winner < 0:
            damping *= 4096.0
            slow += damping > 1e6
        else:
            for d in range(n):
                vectors[point + d] = vectors[tries + winner * stride + d]
            strain = out[stride + winner]
            damping = damping * (1 << 3 * (winner // LENGTHS)) / 16 + 1e-12
            slow = slow + 1 if before - cost < tolerance * size else 0
    outcome[0], outcome[1] = cost, strain
    return done
