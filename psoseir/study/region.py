"""The near-best region: all parameters that fit about as well as the best, and how far they reach."""

from dataclasses import dataclass, replace

import numpy as np

from psoseir.search.objective import Array, Found
from psoseir.search.profiles import Level, march, profile
from psoseir.search.refining import refine
from psoseir.search.walkers import walk
from psoseir.study.ensemble import Ensemble
from psoseir.study.problem import Problem

MOST_PROFILED = 120  # parameters; the time grows with about their fourth power


@dataclass(frozen=True, eq=False)
class Region:
    best: Found
    threshold: float
    sample: Array  # points spread evenly
    extremes: Array  # points that carry one parameter, or one series at the horizon, as far as it goes
    profiles: list[list[Found]]  # for each parameter, inside the region and beyond it

    @property
    def points(self) -> Array:
        return np.vstack([self.best.point, self.extremes, self.sample])


def explore_region(ensemble: Ensemble, tolerance: float, horizon: int, rng: np.random.Generator) -> Region:
    """Exploring may turn up a better fit than any trial did. It then becomes the best."""
    problem, best = ensemble.problem, ensemble.best
    assert ensemble.refined is not None
    optima = ensemble.refined
    for _ in range(3):
        level = Level(best.cost, problem.loss.threshold(best.cost, tolerance))
        region = _explored(problem, best, optima, level, horizon, rng)
        met = np.vstack([region.points, *(each.point for found in region.profiles for each in found)])
        costs = problem.objective.costs(met)
        if costs.min() >= best.cost:
            return region
        best, optima = (
            refine(problem.objective, met[costs.argmin()], 300, 1e-7),
            np.vstack([optima, region.extremes]),
        )
        if level.lowest - best.cost < 0.05 * (level.threshold - level.lowest):
            return replace(
                region, best=best, **_inside(region, problem, problem.loss.threshold(best.cost, tolerance))
            )
    return replace(
        region, best=best, **_inside(region, problem, problem.loss.threshold(best.cost, tolerance))
    )


def _inside(region: Region, problem: Problem, threshold: float) -> dict:
    def kept(points: Array) -> Array:
        return points[problem.objective.costs(points) <= threshold]

    met = np.vstack([region.extremes, *(each.point for found in region.profiles for each in found)])
    extremes = np.vstack([kept(region.extremes), _ends(kept(met))])
    return {"threshold": threshold, "sample": kept(region.sample), "extremes": np.unique(extremes, axis=0)}


def _ends(points: Array) -> Array:
    """The lowest and highest point along each coordinate."""
    return points[np.unique([points.argmin(axis=0), points.argmax(axis=0)])] if len(points) else points


def _explored(
    problem: Problem, best: Found, optima: Array, level: Level, horizon: int, rng: np.random.Generator
) -> Region:
    objective = problem.objective
    profiled = range(objective.dimensions if objective.dimensions <= MOST_PROFILED else 0)
    profiles = [
        [best, *profile(objective, best, index, -1, level), *profile(objective, best, index, 1, level)]
        for index in profiled
    ]

    def known() -> Array:
        return np.array(
            [
                best.point,
                *(each.point for found in profiles for each in found if each.cost <= level.threshold),
            ]
        )

    optima = np.unique(optima[objective.costs(optima) <= level.threshold], axis=0)
    starts = np.vstack(
        [
            np.resize(np.vstack([best.point, optima]), (64, objective.dimensions)),
            np.resize(rng.permutation(known()), (192, objective.dimensions)),
        ]
    )
    sample = walk(objective, starts, level.threshold, rng)
    others = np.vstack([optima, sample, known()])
    for index in profiled:  # a profile follows one valley, and the region may have others
        for direction in (-1, 1):
            reach = max(
                direction * each.point[index] for each in profiles[index] if each.cost <= level.threshold
            )
            point = others[np.argmax(direction * others[:, index])]
            if direction * point[index] > reach + 1e-3:
                start = Found(point, float(objective.costs(point)[0]), 1)
                profiles[index] += [start, *profile(objective, start, index, direction, level)]
    ends = _ends(np.vstack([known(), optima]))
    stretched = _stretched(problem, np.vstack([ends, sample[:256]]), level, horizon)
    return Region(best, level.threshold, sample, np.vstack([ends, *stretched]), profiles)


def _stretched(problem: Problem, points: Array, level: Level, horizon: int) -> list[Array]:
    """The points with the lowest and highest value of each series at the horizon.

    Samples seldom reach a region's corners. So a made-up observation pulls the curve out, until the fit to
    the real ones is at the threshold.
    """
    last, objective = problem.window.last + horizon, problem.objective
    found = []
    for name, curve in problem.integrator.curves(objective.rows(points), last).items():
        days = np.flatnonzero(np.isfinite(curve).all(axis=0))
        if name in problem.targets and len(days) and days[-1] > problem.window.last:
            for direction in (-1, 1):
                leader = np.argmax(direction * curve[:, days[-1]])
                found.append(
                    _pulled(
                        problem,
                        name,
                        int(days[-1]),
                        points[leader],
                        curve[leader, days[-1]],
                        direction,
                        level,
                    )
                )
    return found


def _pulled(
    problem: Problem, name: str, day: int, point: Array, value: float, direction: int, level: Level
) -> Array:
    objective, integrator = problem.objective, problem.integrator

    def solve(distance: float, begin: Array) -> Found:
        wanted = value * np.exp(direction * distance)
        # A residual of 2% in the made-up observation costs as much as the region is deep.
        spread = {"squares": wanted, "log": wanted / (wanted + 1)}.get(problem.loss.form, np.sqrt(wanted))
        weight = np.sqrt(level.threshold - level.lowest) / (0.02 * spread)
        routine = integrator.observing(name, day, wanted, weight)
        found = level.descend(replace(objective, exact=routine), begin)
        return Found(found.point, float(objective.costs(found.point)[0]), found.evaluations)

    if not value > 1e-6:
        return point
    start = Found(point, float(objective.costs(point)[0]), 1)
    inside = np.array(
        [
            point,
            *(each.point for each in march(solve, start, 5.0, 0.02, level) if each.cost <= level.threshold),
        ]
    )
    return inside[np.argmax(direction * integrator.curves(objective.rows(inside), day)[name][:, day])]
