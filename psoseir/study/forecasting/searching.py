"""The search for one fit at one date. Its random numbers depend on the seed and that date alone."""

from psoseir.search.objective import Array, Found, Objective
from psoseir.search.refining import refine
from psoseir.search.swarm import fly
from psoseir.study.problem import Problem
from psoseir.study.settings import Settings
from psoseir.study.trials import TRIAL, Search, explore, stream


def best_point(
    objective: Objective, settings: Settings, origin: int, member: int, staged: Problem | None = None
) -> Array:
    assert settings.trials and settings.particles and settings.iterations
    found: list[Found] = []
    for trial in range(settings.trials):
        rng = stream(settings.seed, TRIAL, origin % 2**32, member, trial)
        if staged:
            each = explore(staged, Search("hpso", settings.particles, settings.iterations), rng)
        else:
            each = fly(objective, rng, settings.particles, settings.iterations)
        found.append(refine(objective, each.point) if not staged or staged.model.fitting.joint else each)
    return min(found, key=lambda each: each.cost).point
