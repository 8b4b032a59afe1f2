"""What is minimised, and the box that it is minimised over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psoseir.native.routine import RESIDUALS, Routine

Array = NDArray[np.float64]

_FLOOR = 1e-4  # a range from 0 is searched on log(1 + x / floor)
_STRAIGHT = 1e-6  # so slight a bend that the scale is linear


@dataclass(frozen=True, eq=False)
class Box:
    """Searches move in the unit cube, where u stands for lower + scale × (exp(bend × u) − 1).

    That is a log scale for bounds that are not negative, and a linear one for the rest.
    """

    lower: Array
    upper: Array

    @cached_property
    def bend(self) -> Array:
        floor = np.where(self.lower > 0, self.lower, _FLOOR * np.minimum(np.abs(self.upper), 1))
        with np.errstate(all="ignore"):
            bend = np.log1p((self.upper - self.lower) / floor)
        return np.where(self.lower < 0, _STRAIGHT, np.clip(bend, _STRAIGHT, 80))  # exp(80) fits a float32

    @cached_property
    def scale(self) -> Array:
        return (self.upper - self.lower) / np.expm1(self.bend)

    def values(self, unit: Array) -> Array:
        inside = np.clip(self.lower + self.scale * np.expm1(self.bend * unit), self.lower, self.upper)
        return np.where(unit >= 1, self.upper, inside)

    def unit(self, values: Array) -> Array:
        inside = np.log1p((np.clip(values, self.lower, self.upper) - self.lower) / self.scale) / self.bend
        return np.where(values >= self.upper, 1.0, np.minimum(inside, 1.0))

    def __getitem__(self, chosen: Sequence[int] | NDArray[np.intp]) -> "Box":
        return Box(self.lower[chosen], self.upper[chosen])


@dataclass(frozen=True, eq=False)
class Objective:
    """Points are in the unit cube, with a coordinate for each of the `free` entries of `values`."""

    fast: Routine  # single precision, for exploring
    exact: Routine
    values: Array
    free: NDArray[np.intp]
    box: Box

    @property
    def dimensions(self) -> int:
        return len(self.free)

    def rows(self, points: Array) -> Array:
        """All the kernel's values, for each point."""
        return self.filled(self.box.values(np.atleast_2d(points)))

    def filled(self, free: Array) -> Array:
        rows = np.tile(self.values, (len(free), 1))
        rows[:, self.free] = free
        return rows

    def costs(self, points: Array, *, exact: bool = True) -> Array:
        """Infinite where the cost is not finite."""
        return self.costs_at(self.box.values(np.atleast_2d(points)), exact=exact)

    def costs_at(self, free: Array, *, exact: bool = True) -> Array:
        """The same, for points in the parameters' own units."""
        with np.errstate(over="ignore"):
            costs = (self.exact if exact else self.fast)(self.filled(free))[0].astype(np.float64)
        costs[np.isnan(costs)] = np.inf
        return costs

    def residuals(self, points: Array) -> Array:
        """A column for each point."""
        return self.residuals_at(self.box.values(np.atleast_2d(points)))

    def residuals_at(self, free: Array) -> Array:
        """The same, for points in the parameters' own units."""
        return self.exact(self.filled(free), RESIDUALS, self.exact.residuals)[1:]

    def part(self, point: Array, chosen: Sequence[int] | NDArray[np.intp]) -> "Objective":
        """The objective over some coordinates, with the others held as in `point`."""
        return replace(self, values=self.rows(point)[0], free=self.free[chosen], box=self.box[chosen])


@dataclass(frozen=True, eq=False)
class Found:
    point: Array
    cost: float  # in double precision
    evaluations: int
    history: Array | None = None  # the best cost after each iteration
