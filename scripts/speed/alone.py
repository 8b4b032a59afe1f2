"""psoseir by itself: its swarm, its growth, its kernel against the processor, and its whole command."""

import os
import re
import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

import psoseir
from psoseir.data import open_source
from psoseir.native.compiling import assembly, compile_source
from psoseir.native.processor import SINGLE_LANES
from psoseir.problem.problem import Problem
from psoseir.search.refining import refine
from psoseir.search.swarm import fly
from speed.problems import ITALY, Bench, problem_of
from speed.races import Rows, seconds

_IMPORTS = "import numba, pandas, scipy.optimize, matplotlib.pyplot"
_CHAINS = 12  # independent multiply-adds, enough to fill the processor's pipes


def _fastest(action: Callable[[], object], repeats: int = 9) -> float:
    return min(seconds(action) for _ in range(repeats))


def swarm_quality() -> Rows:
    """How far the best of 50 unrefined trials is above the lowest NRMSE that any refined trial reaches."""
    gaps: dict[bool, list[float]] = {False: [], True: []}
    for region in ("Italy", *open_source("dpc").regions):
        objective = problem_of(
            "dpc", region=region, end="2020-04-15", mobility="google", mobility_trend="quadratic"
        ).objective
        rng = np.random.default_rng(0)
        found = {rule: [fly(objective, rng, 200, 150, published=rule) for _ in range(50)] for rule in gaps}
        lowest = min(
            refine(objective, each.point, 300, 1e-7).cost for trials in found.values() for each in trials
        )
        for rule, trials in found.items():
            gaps[rule].append(np.sqrt(min(each.cost for each in trials) / lowest) - 1)
    rows = [
        ["hpso-published" if rule else "hpso", f"{np.median(each):.2%}", f"{max(each):.2%}"]
        for rule, each in gaps.items()
    ]
    return [["Best unrefined trial, 22 series", "Median gap", "Worst gap"], *rows]


def growth() -> Rows:
    def trial(problem: Problem, particles: int = 200) -> float:
        return _fastest(partial(fly, problem.objective, np.random.default_rng(0), particles, 150))

    short, long = (
        problem_of("dpc", region="Italy", start="2020-03-01", end=end) for end in ("2020-04-15", "2021-05-25")
    )
    few, many = (
        problem_of("dpc", region="Lombardia", end="2020-12-31", model="waves", interval=days)
        for days in (150, 14)
    )
    pairs = {
        f"days, {short.window.last} to {long.window.last}": (trial(short), trial(long)),
        "particles, 200 to 2,000": (trial(short), trial(short, 2000)),
        f"parameters, {len(few.fitted)} to {len(many.fitted)}": (trial(few), trial(many)),
    }
    rows = [
        [name, f"{1000 * a:.1f} ms", f"{1000 * b:.1f} ms", f"{b / a:.1f}"] for name, (a, b) in pairs.items()
    ]
    return [["One trial, with more", "Before", "After", "Ratio"], *rows]


def python_calls() -> Rows:
    """`Problem.loss` for 200 points, against the same double-precision kernel on arrays laid out for it."""
    rows = [["`problem.loss`, 200 points", "Kernel alone", "From Python", "Ratio"]]
    for model in ("seiqrdp", "sir"):
        problem = psoseir.Problem("example", model=model)
        objective = problem._problem.objective
        points = objective.box.values(np.random.default_rng(0).random((200, len(problem.names))))
        routine, values = objective.exact, np.ascontiguousarray(objective.filled(points).T)
        call = partial(
            routine.kernel, routine.whole, routine.numbers, values, 200, 200, 0, np.empty((2, 200))
        )
        alone, whole = _fastest(call, 200), _fastest(partial(problem.loss, points), 200)
        rows.append([model, f"{1e6 * alone:.0f} µs", f"{1e6 * whole:.0f} µs", f"{whole / alone:.2f}"])
    return rows


def limit(benches: list[Bench]) -> Rows:
    """Single-precision operations a second. The peak is that of nothing but multiply-adds."""
    chains, turns = range(_CHAINS), 10**6
    source = "\n".join(
        [
            "from psoseir.native.lanes import *",
            "def kernel(x, turns):",
            "    a, b = spread(x, 0), spread(x, 1)",
            *(f"    y{k} = load(x, {k})" for k in chains),
            "    for _ in range(turns):",
            *(f"        y{k} = y{k} * a + b" for k in chains),
            f"    store(x, 32, {' + '.join(f'y{k}' for k in chains)})",
            "    return 0",
        ]
    )
    numbers = np.full(64, 0.5, np.float32)
    peak = (
        2
        * _CHAINS
        * SINGLE_LANES
        * turns
        / _fastest(partial(compile_source(source, "Fi"), numbers, turns), 30)
    )
    rows = [["Kernel", "GFLOP/s", f"Share of the peak, {peak / 1e9:.0f} GFLOP/s", "Vector instructions"]]
    for bench in benches:
        problem, code = bench.problem, bench.problem.integrator.program(exact=False).source
        step = code[code.index("range(steps)") : code.index("at += ")]
        operations = sum(
            len(re.findall(r" [-+*/] ", line)) for line in step.splitlines() if "spread" not in line
        )
        routine = problem.objective.fast
        values = np.repeat(problem.objective.values[:, None], 2048, axis=1).astype(np.float32)
        taken = _fastest(
            partial(routine.kernel, routine.whole, routine.numbers, values, 2048, 2048, 0, values[0].copy()),
            50,
        )
        rate = operations * problem.steps * problem.window.last * 2048 / taken
        kinds = re.findall(r"v(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])s\s", assembly(code, "IFFiiiF"))
        rows.append(
            [bench.name, f"{rate / 1e9:.0f}", f"{rate / peak:.0%}", f"{kinds.count('p')} of {len(kinds)}"]
        )
    return rows


def _run(arguments: list[str], cache: str | None) -> tuple[float, float]:
    """Seconds and peak megabytes. Without a cache folder, a new one is used."""
    with TemporaryDirectory() as folder:
        environment = os.environ | {"PSOSEIR_CACHE": cache or folder}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        # A child starts with its parent's peak memory, so a small process stands between.
        watch = (
            "import resource as r, subprocess as s, sys, "
            "time; t = time.perf_counter(); s.run(sys.argv[1:], check=True, "
            "capture_output=True); print(time.perf_counter() - t, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
        )
        printed = subprocess.check_output(
            [sys.executable, "-c", watch, sys.executable, *arguments], cwd=folder, env=environment
        )
    taken, memory = map(float, printed.split())
    return taken, memory / (2**20 if sys.platform == "darwin" else 2**10)


def whole_command() -> Rows:
    """The median of five runs, taken in turns."""
    fit = ["-m", "psoseir", "fit"]
    italy = [*fit, "dpc", *(f"--{key}={value}" for key, value in ITALY.items())]
    with TemporaryDirectory() as cache:
        commands = {
            f"`{_IMPORTS}`": (["-c", _IMPORTS], cache),
            "`psoseir --help`": (["-m", "psoseir", "--help"], cache),
            "`psoseir fit example`, warm": ([*fit, "example"], cache),
            "the same, compiling first": ([*fit, "example"], None),
            "Italy, warm": (italy, cache),
            "the same with `--no-refine`": ([*italy, "--no-refine"], cache),
            "`waves` over 2020, 90 parameters": (
                [*fit, "dpc", "--region=Lombardia", "--end=2020-12-31", "--model=waves"],
                cache,
            ),
        }
        runs = [[_run(*each) for each in commands.values()] for _ in range(6)][1:]
    times = [statistics.median(taken for taken, _ in each) for each in zip(*runs, strict=True)]
    rows = [
        [name, f"{taken:.2f} s", f"{taken / times[0]:.1f}", f"{memory:.0f} MB"]
        for name, taken, (_, memory) in zip(commands, times, runs[-1], strict=True)
    ]
    return [["Whole command, all cores", "Time", "Ratio", "Peak memory"], *rows]
