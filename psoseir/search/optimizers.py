"""The searches that a trial can use, by the names that --optimizer takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from psoseir.search.objective import Array, Found, Objective
from psoseir.search.swarm import fly


@dataclass(frozen=True)
class Optimizer:
    # Takes an objective, a random stream, particles, iterations, and a guess that it may ignore.
    search: Callable[[Objective, np.random.Generator, int, int, Array], Found]
    compiled: bool = False  # whole, so that threads can share the work


def _hpso(
    objective: Objective,
    rng: np.random.Generator,
    particles: int,
    iterations: int,
    guess: Array,
    *,
    published: bool,
) -> Found:
    return fly(objective, rng, particles, iterations, published=published)


OPTIMIZERS = {
    "hpso": Optimizer(partial(_hpso, published=False), compiled=True),
    "hpso-published": Optimizer(partial(_hpso, published=True), compiled=True),
}
