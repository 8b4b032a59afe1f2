"""The search for one fit at one date. Its random numbers depend on the seed and that date alone."""

from psoseir.inference.trials import TRIAL, Search, explore, stream
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array
from psoseir.search.refining import refine
from psoseir.studies.forecast.snapshot import Snapshot


def best_point(problem: Problem, snapshot: Snapshot) -> Array:
    settings = snapshot.case.settings
    assert settings.trials and settings.particles and settings.iterations
    search, day = Search("hpso", settings.particles, settings.iterations), snapshot.origin % 2**32
    found = [
        explore(problem, search, stream(settings.seed, TRIAL, day, each)) for each in range(settings.trials)
    ]
    if problem.model.fitting.joint:
        found = [refine(problem.objective, each.point) for each in found]
    return min(found, key=lambda each: each.cost).point
