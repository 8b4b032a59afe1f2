"""Follow the lowest cost as one quantity is moved away from its best value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psoseir.search.objective import Array, Found, Objective
from psoseir.search.refining import refine

_NARROWINGS = 8
_NEAR = 0.99  # of the way to the threshold, on a scale on which a quadratic profile is straight


@dataclass(frozen=True)
class Level:
    """The costs between which a region lies."""

    lowest: float
    threshold: float

    def height(self, cost: float) -> float:
        """0 at the lowest cost and 1 at the threshold."""
        return float(np.sqrt(max(cost - self.lowest, 0.0) / (self.threshold - self.lowest)))

    def descend(self, objective: Objective, start: Array) -> Found:
        """Refine only as finely as the region's own depth calls for."""
        return refine(objective, start, 30, 2e-3 * (1 - self.lowest / self.threshold))


def march(
    solve: Callable[[float, Array], Found], start: Found, limit: float, step: float, level: Level
) -> list[Found]:
    """The points met on the way out to the threshold, or to `limit`.

    `solve(distance, point)` finds the best point at that distance from `start`, beginning from `point`.
    """
    met: list[Found] = []
    near, inner, far, outer = 0.0, start, np.inf, start
    narrowings = 0
    while near < limit and narrowings < _NARROWINGS and len(met) < 40:
        below = level.height(inner.cost)
        if far == np.inf:
            distance = min(near + step, limit)
        else:
            narrowings += 1
            share = ((1 + _NEAR) / 2 - below) / (min(level.height(outer.cost), 1e3) - below + 1e-12)
            distance = near + (far - near) * float(np.clip(share, 0.1, 0.95))
        found = solve(distance, inner.point)
        met.append(found)
        if found.cost > level.threshold:
            far, outer = distance, found
            continue
        above = level.height(found.cost)
        if far < np.inf and above >= _NEAR:
            break
        step *= float(np.clip(0.3 / max(above - below, 1e-9), 0.5, 3))
        near, inner = distance, found
    return met


def profile(objective: Objective, start: Found, index: int, direction: int, level: Level) -> list[Found]:
    """March along one coordinate, fitting the others again at each stop."""
    others = np.delete(np.arange(objective.dimensions), index)
    origin = start.point[index]
    limit = 1 - origin if direction > 0 else origin

    def solve(distance: float, begin: Array) -> Found:
        point = begin.copy()
        point[index] = float(direction > 0) if distance >= limit else origin + direction * distance
        if not len(others):
            return Found(point, float(objective.costs(point)[0]), 1)
        found = level.descend(objective.part(point, others), point[others])
        point[others] = found.point
        return Found(point, found.cost, found.evaluations)

    return march(solve, start, limit, 0.003, level)
