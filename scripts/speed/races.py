"""psoseir beside its peers: at equal work, and to an equal fit."""

import time
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from itertools import count

import numpy as np

from psoseir.inference.trials import Search, explore
from psoseir.search.descent import multi_start
from psoseir.search.refining import refine
from psoseir.search.swarm import fly
from speed import kernels, peers
from speed.peers import ITERATIONS, PARTICLES, Trial
from speed.problems import Bench

Rows = list[list[str]]

_ROUNDS = 5  # the contenders take turns, so that a busy spell of the machine falls on all
_SEEDS, _PATIENCE = 20, 2.0  # runs to the optimum, and the seconds that each may take
_ODEINT_ITERATIONS = 2


@cache
def _plain(bench: Bench) -> tuple[kernels.Scorer, kernels.Scorer]:
    """All are checked against psoseir's kernel: a peer that computes something else proves nothing."""
    costs, residuals = kernels.plain(bench)
    point, objective = bench.problem.guess[None], bench.problem.objective
    np.testing.assert_allclose(costs(point), objective.costs(point), rtol=1e-9)
    np.testing.assert_allclose(kernels.adaptive(bench)(point), objective.costs(point), rtol=1e-2)
    if find_spec("jax"):
        np.testing.assert_allclose(kernels.jax_costs(bench)(point), objective.costs(point), rtol=1e-3)
    return costs, residuals


@cache
def _swarms(bench: Bench, together: int = 1) -> dict[str, Trial]:
    costs, objective = _plain(bench)[0], bench.problem.objective
    found = {
        "pyswarms, psoseir's kernel": peers.pyswarms(
            bench, lambda points: objective.costs(points, exact=False)
        ),
        "pyswarms, plain numba": peers.pyswarms(bench, costs),
        "scipy differential evolution, plain numba": peers.differential_evolution(bench, costs),
    }
    if find_spec("pygmo"):
        found["pygmo PSO, plain numba"] = peers.pygmo(bench, costs)
    if find_spec("jax"):
        found["JAX, jit and vmap"] = peers.jax_swarm(bench, together)
    return found


def seconds(action: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def equal_work(benches: list[Bench]) -> Rows:
    """Seconds for 50 trials, and each peer's ratio to psoseir."""
    columns = []
    for bench in benches:
        trials: dict[str, Trial] = {"psoseir": _whole_box(bench), **_swarms(bench, 50 // _ROUNDS)}
        taken = dict.fromkeys(trials, 0.0)
        for trial in trials.values():
            trial(99)
        for seeds in np.arange(50).reshape(_ROUNDS, -1).tolist():
            for name, trial in trials.items():
                taken[name] += sum(seconds(trial, seed) for seed in seeds)
        short = peers.pyswarms(bench, kernels.adaptive(bench), _ODEINT_ITERATIONS)
        scaled = np.mean([seconds(short, seed) for seed in range(3)]) * 50 * ITERATIONS / _ODEINT_ITERATIONS
        taken["pyswarms, odeint (scaled from 3 short trials)"] = float(scaled)
        columns.append(
            {name: f"{_figure(each)} s ({_figure(each / taken['psoseir'])}×)" for name, each in taken.items()}
        )
    return _rows("50 trials", benches, columns)


def _whole_box(bench: Bench) -> Trial:
    return lambda seed: fly(bench.problem.objective, np.random.default_rng(seed), PARTICLES, ITERATIONS).point


def to_the_optimum(benches: list[Bench]) -> Rows:
    """The mean time of trials, one after another, until one is within 1%; and the share that get there."""
    return _rows("To within 1%", benches, [_timed_to_optimum(bench) for bench in benches])


def _timed_to_optimum(bench: Bench) -> dict[str, str]:
    problem, objective = bench.problem, bench.problem.objective
    costs, residuals = _plain(bench)

    def ours(seed: int) -> np.ndarray:
        return refine(objective, explore(problem, Search(), np.random.default_rng(seed)).point).point

    def polished(trial: Trial) -> Trial:
        return lambda seed: peers.descend(residuals, trial(seed))

    trials: dict[str, Trial] = {
        "psoseir": ours,
        "psoseir, --optimizer multi-start": lambda seed: (
            multi_start(objective, np.random.default_rng(seed), PARTICLES * ITERATIONS, problem.guess).point
        ),
        "scipy multi-start least squares, plain numba": peers.multi_start(bench, costs, residuals),
        **{name: polished(trial) for name, trial in _swarms(bench).items()},
    }
    found = [
        trial(1000 + seed) for name, trial in trials.items() for seed in range(30 if name == "psoseir" else 1)
    ]
    wanted = 1.01**2 * min(refine(objective, point, 500, 1e-8).cost for point in found)
    runs: dict[str, list[tuple[float, bool]]] = {name: [] for name in trials}
    seeds = count(2000)
    for _ in range(_SEEDS):
        for name, trial in trials.items():
            start, reached = time.perf_counter(), False
            while not reached and time.perf_counter() - start < _PATIENCE:
                reached = bool(objective.costs(trial(next(seeds)))[0] <= wanted)
            runs[name].append((time.perf_counter() - start, reached))
    means = {name: np.mean(each, axis=0) for name, each in runs.items()}
    return {name: f"{_figure(1000 * taken)} ms, {share:.0%}" for name, (taken, share) in means.items()}


def _rows(corner: str, benches: list[Bench], columns: list[dict[str, str]]) -> Rows:
    return [
        [corner, *(bench.name for bench in benches)],
        *([name, *(column[name] for column in columns)] for name in columns[0]),
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
