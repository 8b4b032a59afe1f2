"""Sample the points whose cost is within a threshold."""

import numpy as np

from psoseir.search.objective import Array, Objective

_WALKERS = 256
_SNAPSHOTS, _MOVES = 4, 60  # as many moves again, twice over, come before the first snapshot


def walk(objective: Objective, starts: Array, threshold: float, rng: np.random.Generator) -> Array:
    """Points spread evenly over the region that `starts` lie in.

    A move is a multiple of the difference between two other walkers (ter Braak 2006), so that steps take
    on the region's own shape. Halves take turns, which keeps the moves reversible.
    """
    half = _WALKERS // 2
    walkers = np.resize(rng.permutation(starts), (_WALKERS, objective.dimensions)).reshape(2, half, -1)
    walkers = walkers[:, rng.permutation(half)]
    longest = np.log(2.4 / np.sqrt(2 * objective.dimensions))
    snapshots = []
    for _ in range(_SNAPSHOTS + 2):
        pairs = rng.integers(half, size=(_MOVES, 2, 2, half))
        lengths = np.exp(longest - 4 * rng.random((_MOVES, 2, half, 1)) ** 2)
        for move in range(_MOVES):
            for side in range(2):
                one, other = walkers[1 - side][pairs[move, side]]
                tried = walkers[side] + lengths[move, side] * (one - other)
                taken = ((tried >= 0) & (tried <= 1)).all(axis=1)
                taken[taken] = objective.costs(tried[taken]) <= threshold
                walkers[side][taken] = tried[taken]
        snapshots.append(walkers.reshape(_WALKERS, -1).copy())
    return np.vstack(snapshots[2:])
