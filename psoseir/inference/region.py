"""The near-best region: all parameters that fit about as well as the best, and how far they reach."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from psoseir.inference.curves import curves_at
from psoseir.inference.ensemble import Ensemble
from psoseir.kernel.losses import dispersion
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array, Found
from psoseir.search.profiles import Level, Path, Profiles
from psoseir.search.refining import refine
from psoseir.search.walkers import walk

MOST_PROFILED = 120  # parameters; the time grows with about their fourth power
_MOST_FINE = 24  # parameters; more are traced in longer strides
_ROUNDS = 6  # of profiles, while they go on finding better points
_FURTHEST = 7.0  # a series is pulled by up to this power of e


@dataclass(frozen=True, eq=False)
class Region:
    best: Found
    threshold: float
    sample: Array  # where the walkers went
    extremes: Array  # points that carry one parameter, or one series at the horizon, as far as it goes
    profiles: list[list[Found]]  # for each parameter, inside the region and beyond it

    @property
    def points(self) -> Array:
        return np.vstack([self.best.point, self.extremes, self.sample])


def explore_region(ensemble: Ensemble, tolerance: float, horizon: int, rng: np.random.Generator) -> Region:
    """Exploring may turn up a better fit than any trial did. It then becomes the best."""
    assert ensemble.refined is not None
    survey = _Survey(ensemble.problem, ensemble.best, tolerance)
    survey.add(ensemble.refined)
    survey.trace()
    # Each optimum and the profiles get walkers, however many points another has.
    optima = survey.inside(np.vstack([survey.best.point, ensemble.refined]))
    sample = walk(survey.objective, [optima, survey.known], survey.level.threshold, rng)
    survey.add(sample)
    survey.trace()
    pulled = _stretched(ensemble.problem, np.vstack([survey.ends(), sample[:256]]), survey.level, horizon)
    survey.add(pulled)
    survey.trace()
    return Region(
        survey.best,
        survey.level.threshold,
        survey.inside(sample),
        np.unique(np.vstack([survey.ends(), survey.inside(pulled)]), axis=0),
        survey.profiles.stops() if survey.profiles else [],
    )


class _Survey:
    """The best point so far, the region that it defines, and the points known to lie in that."""

    def __init__(self, problem: Problem, best: Found, tolerance: float) -> None:
        self.objective, self._loss, self._tolerance = problem.objective, problem.loss, tolerance
        self.best, self.known = best, best.point[None]
        self.profiles: Profiles | None = None

    @property
    def level(self) -> Level:
        level = Level(self.best.cost, self._loss.threshold(self.best.cost, self._tolerance))
        return level if self.objective.dimensions <= _MOST_FINE else replace(level, rise=0.6, close=0.9)

    def inside(self, points: Array) -> Array:
        return points[self.objective.costs(points) <= self.level.threshold]

    def add(self, points: Array) -> None:
        costs = self.objective.costs(points)
        if len(points) and costs.min() < self.best.cost:
            self.best = refine(self.objective, points[costs.argmin()], 300, 1e-7)
            self.known = np.vstack([self.best.point, self.inside(self.known)])
            if self.profiles:
                self.profiles.meet(self.best)
        self.known = np.vstack([self.known, points[costs <= self.level.threshold]])

    def trace(self) -> None:
        """A better point lowers the threshold, and the profiles' ends must then be found again."""
        if self.objective.dimensions > MOST_PROFILED:
            return
        for left in reversed(range(_ROUNDS)):
            level = self.level
            if not self.profiles or self.profiles.outdated:
                self.profiles = Profiles(self.objective, self.best, level)
            self.profiles.trace(level, self.known, hasty=left > 1)
            self.add(np.array([each.point for stops in self.profiles.stops() for each in stops]))
            if level.lowest - self.best.cost < 1e-3 * level.depth and not self.profiles.outdated:
                return

    def ends(self) -> Array:
        """The profiles' own, and the lowest and highest known point along each coordinate."""
        outermost = self.known[np.unique([self.known.argmin(axis=0), self.known.argmax(axis=0)])]
        return np.vstack([outermost, *(self.profiles.ends(self.level) if self.profiles else ())])


def _stretched(problem: Problem, points: Array, level: Level, horizon: int) -> Array:
    """The points with the lowest and highest value of each series at the horizon, starting from `points`."""
    last = problem.window.last
    pulled: dict[tuple[str, int], Array] = {}
    for _ in range(2):  # to pull one series may carry another further than its own pull did
        candidates = np.vstack([*pulled.values(), points])
        curves = curves_at(problem, candidates, last + horizon)
        for name, sign in product(problem.targets, (-1, 1)):
            day = int(np.flatnonzero(np.isfinite(curves[name]).any(axis=0)).max(initial=0))
            values = curves[name][:, day]
            if day <= last or not values[leader := np.nanargmax(sign * values)] > 1e-6:
                continue
            if not np.array_equal(candidates[leader], pulled.get((name, sign), ())):
                reach = float(np.clip((1 - np.nanmin(values) / np.nanmax(values)) / 4, 1e-9, 0.1))
                pull = _Pull(problem, name, day, values[leader], sign, reach)
                pulled[name, sign] = pull.furthest(candidates[leader], level)
    return np.vstack([points[:0], *pulled.values()])


@dataclass(frozen=True)
class _Pull:
    """Samples seldom reach a region's corners. So a made-up observation of a series pulls its curve out, by
    ever higher powers of e, until the fit to the real ones is at the threshold.
    """

    problem: Problem
    series: str
    day: int
    value: float  # before the pull
    sign: int
    reach: float  # to miss the made-up observation by this share costs as much as the region is deep

    def furthest(self, point: Array, level: Level) -> Array:
        path = Path(
            self._solve, Found(point, level.lowest, 0), -self.reach, _FURTHEST, self.reach / level.rise
        )
        path.march(level)
        inside = np.array([each.point for each in path.stops.values() if each.cost <= level.threshold])
        values = curves_at(self.problem, inside, self.day)[self.series][:, self.day]
        return inside[np.nanargmax(self.sign * values)]

    def _solve(self, power: float, starts: Array, level: Level) -> Found:
        problem, wanted = self.problem, self.value * np.exp(self.sign * power)
        size = problem.named(starts[-1]).get(dispersion(self.series), np.inf)
        weight = np.sqrt(level.depth) / (self.reach * problem.loss.sensitivity(wanted, size))
        routine = problem.integrator.observing(self.series, self.day, wanted, weight)
        # A free dispersion would explain the made-up observation away.
        moved = [index for index, name in enumerate(problem.names) if name != dispersion(self.series)]
        point = level.descend(replace(problem.objective, exact=routine), starts, moved)
        return Found(point, float(problem.objective.costs(point)[0]), 0)
