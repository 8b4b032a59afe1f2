"""HPSO-TVAC (Ratnaweera, Halgamuge and Watson 2004), with the whole trial compiled."""

from typing import Any

import numpy as np

from psoseir.native.compiling import compile_function
from psoseir.native.lanes import absolute, call, choose, clip, expm1, load, spread, store, uniform
from psoseir.native.processor import SINGLE_LANES
from psoseir.native.routine import aligned, padded
from psoseir.search.objective import Array, Found, Objective

STALLED = 1e-6  # a speed, in the unit cube
_EVERY = 3  # iterations, of which the last is differential


def fly(
    objective: Objective,
    rng: np.random.Generator,
    particles: int,
    iterations: int,
    *,
    start: Array | None = None,
    published: bool = False,
) -> Found:
    """One trial, of particles × iterations evaluations. The first particle may be given a `start`.

    Departure, unless `published`: every third move is along the difference between two particles' best
    points. The published rule moves each coordinate by itself, and so crawls along a slanting valley.
    """
    dimensions, stride = objective.dimensions, padded(particles, np.float32)
    values = aligned((len(objective.values), stride), np.float32)
    with np.errstate(over="ignore"):
        values[:] = objective.values[:, None]
        box = np.array([objective.box.lower, objective.box.scale, objective.box.bend], np.float32).T.copy()
    positions = aligned((dimensions, stride), np.float32)
    positions[:, :particles] = rng.random((dimensions, particles))
    if start is not None:
        positions[:, 0] = start
    own = aligned((2 * dimensions, stride), np.float32)
    costs = aligned((4, stride), np.float32)
    costs[1], costs[2, particles:] = np.inf, np.inf
    best = positions[:, 0].copy()
    history = np.empty(iterations, np.float32)
    plan = np.array(
        [dimensions, particles, stride, iterations, 0 if published else _EVERY, *objective.free], np.int64
    )
    state = rng.integers(1, 2**32, 4 * SINGLE_LANES, np.uint32)
    fast = objective.fast
    compile_function(_fly, "iIFFIFFFFFFU")(
        fast.kernel.address,
        fast.whole,
        fast.numbers,
        values,
        plan,
        box,
        positions,
        own,
        costs,
        best,
        history,
        state,
    )
    point = best.astype(np.float64)
    return Found(point, float(objective.costs(point)[0]), particles * iterations, history.astype(np.float64))


def _fly(
    kernel: int,
    whole: Any,
    numbers: Any,
    values: Any,
    plan: Any,
    box: Any,
    positions: Any,
    own: Any,  # best points, in rows of double length: each repeats its start, to be read from any offset
    costs: Any,  # rows: the latest, each particle's lowest, infinity for spare lanes, random numbers
    best: Any,
    history: Any,
    state: Any,
) -> int:
    dimensions, particles, stride, iterations, every = plan[0], plan[1], plan[2], plan[3], plan[4]
    lowest = np.inf
    for k in range(iterations):
        progress = k / iterations
        c1, c2 = 2.5 - 2 * progress, 0.5 + 2 * progress
        restart = 0.5 * (1 - 0.9 * progress)
        differential = every > 0 and k % every == every - 1
        for first in range(0, stride, SINGLE_LANES):
            store(costs, 3 * stride, uniform(state))
            one, other = int(costs[3 * stride] * particles), int(costs[3 * stride + 1] * particles)
            reach = 0.3 + 0.6 * uniform(state)
            for d in range(dimensions):
                row = 2 * d * stride
                x, mine, ours = load(positions, d * stride + first), load(own, row + first), spread(best, d)
                if differential:
                    x = mine + reach * (ours - mine + load(own, row + one) - load(own, row + other))
                elif k > 0:
                    v = c1 * uniform(state) * (mine - x) + c2 * uniform(state) * (ours - x)
                    v = choose(absolute(v) - STALLED, v, (2.0 * uniform(state) - 1.0) * restart)
                    x = x + clip(v, -0.5, 0.5)
                x = clip(x, 0.0, 1.0)
                store(positions, d * stride + first, x)
                value = spread(box, 3 * d) + spread(box, 3 * d + 1) * expm1(spread(box, 3 * d + 2) * x)
                store(values, plan[5 + d] * stride + first, value)
        call(kernel, whole, numbers, values, stride, particles, 0, costs)
        for first in range(0, stride, SINGLE_LANES):
            cost, before = load(costs, first) + load(costs, 2 * stride + first), load(costs, stride + first)
            gain = before - cost  # NaN gains nothing
            store(costs, stride + first, choose(gain, cost, before))
            for d in range(dimensions):
                x = load(positions, d * stride + first)
                store(
                    own,
                    2 * d * stride + first,
                    choose(gain, x, load(own, 2 * d * stride + first)) if k else x,
                )
        leader = -1
        for p in range(particles):
            if costs[stride + p] < lowest:
                lowest, leader = costs[stride + p], p
        for d in range(dimensions):
            store(own, 2 * d * stride + particles, load(own, 2 * d * stride))
            if leader >= 0:
                best[d] = own[2 * d * stride + leader]
        history[k] = lowest
    return 0
