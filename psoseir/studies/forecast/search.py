"""The search for one fit at one date. Its random numbers depend on the seed and that date alone."""

from psoseir.inference.trials import TRIAL, explore, stream
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array
from psoseir.search.refining import refine
from psoseir.studies.forecast.snapshot import Snapshot


def best_point(problem: Problem, snapshot: Snapshot) -> Array:
    search, day = snapshot.method.search, snapshot.origin % 2**32
    streams = (stream(search.seed, TRIAL, day, each) for each in range(snapshot.method.trials))
    found = [explore(problem, search, each) for each in streams]
    if problem.model.fitting.joint:
        found = [refine(problem.objective, each.point) for each in found]
    return min(found, key=lambda each: each.cost).point
