"""One trial: a search of the whole box, or of one interval after another, and its refining."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from psoseir.errors import InputError, suggestion
from psoseir.search.objective import Array, Found, Objective
from psoseir.search.optimizers import OPTIMIZERS, Optimizer
from psoseir.search.refining import refine
from psoseir.search.swarm import fly
from psoseir.study.problem import Problem

TRIAL, PILOT, REGION = range(3)  # kinds of random stream


@dataclass(frozen=True)
class Search:
    optimizer: str = "hpso"
    particles: int = 200
    iterations: int = 150


def optimizer_named(name: str) -> Optimizer:
    if name not in OPTIMIZERS:
        raise InputError(f'No optimizer "{name}". {suggestion(name, OPTIMIZERS)}')
    return OPTIMIZERS[name]


def stream(seed: int, *key: int) -> np.random.Generator:
    """The same numbers for the same key, whoever draws them and whenever."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def explore(problem: Problem, search: Search, rng: np.random.Generator) -> Found:
    """A trial before refining."""
    if problem.knots and search.optimizer == "hpso":
        return _by_interval(problem, search, rng)
    run = optimizer_named(search.optimizer).search
    return run(problem.objective, rng, search.particles, search.iterations, problem.guess)


def best_of(problem: Problem, search: Search, seed: int, trials: int) -> Found:
    """A small ensemble, refined, for a step that comes before the trials themselves."""
    found = (explore(problem, search, stream(seed, PILOT, trial)) for trial in range(trials))
    return min((refine(problem.objective, each.point) for each in found), key=lambda each: each.cost)


def stage(problem: Problem, point: Array, interval: int, evaluations: int, rng: np.random.Generator) -> Found:
    """Search one interval on the data through its end, then refine it together with the one before."""
    last = (*problem.knots, problem.window.last)[interval]
    whole, shorten = _balanced(problem), problem.integrator.shortened
    objective = replace(whole, fast=shorten(whole.fast, last), exact=shorten(whole.exact, last))
    intervals = np.array([-1 if each.interval is None else each.interval for each in problem.fitted])
    point, spent = point.copy(), 0
    if (new := np.flatnonzero(intervals == interval if interval else intervals <= 0)).size:
        particles = 32 if evaluations < 3000 else 64
        found = fly(objective.part(point, new), rng, particles, max(evaluations // particles, 3))
        point[new], spent = found.point, found.evaluations
    if (
        recent := np.flatnonzero((intervals < 0) | ((intervals >= interval - 1) & (intervals <= interval)))
    ).size:
        found = refine(objective.part(point, recent), point[recent], 15, 1e-3)
        point[recent], spent = found.point, spent + found.evaluations
    return Found(point, np.nan, spent)


def _by_interval(problem: Problem, search: Search, rng: np.random.Generator) -> Found:
    """Swarms are weak in many dimensions, so the evaluations are shared among small ones."""
    intervals = len(problem.knots) + 1
    point, spent = problem.guess, 0
    for interval in range(intervals):
        found = stage(problem, point, interval, search.particles * search.iterations // intervals, rng)
        point, spent = found.point, spent + found.evaluations
    return Found(point, float(problem.objective.costs(point)[0]), spent)


@lru_cache(maxsize=4)
def _balanced(problem: Problem) -> Objective:
    """Squares weighted by 1 / √count, so that a quiet stretch still steers the state that a wave grows from."""
    if problem.loss.form != "squares":
        return problem.objective
    targets = {}
    for name, target in problem.targets.items():
        size = np.abs(np.nan_to_num(target.values))
        targets[name] = replace(target, weights=target.weights / np.sqrt(size + (1e-4 * size.max() or 1.0)))
    return problem.objective_on(replace(problem.integrator, targets=targets))
