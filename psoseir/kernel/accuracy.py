"""Choose the step, and check it against scipy's adaptive solver."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psoseir.kernel.integrator import Integrator
from psoseir.kernel.timeline import Timeline
from psoseir.model.definition import Parameter
from psoseir.model.expression import ZERO, Evaluator, Node, leaf, leaves
from psoseir.model.system import System

TOLERANCE = 1e-4  # of each curve's peak
MOST_STEPS = 2048  # a day
_MOST_FIRST_STEPS = 32  # bounds are often far wider than any fit, so the check decides beyond this


def steps_for(system: System, timeline: Timeline, parameters: Sequence[Parameter]) -> int:
    """Steps a day, from the fastest that any compartment can empty within the bounds."""
    rng, population = np.random.default_rng(0), timeline.data["N"]
    corners = 64
    values: dict[str, Any] = {}
    for each in parameters:
        name = each.name if each.interval is None else each.name.rpartition("_")[0]
        values.setdefault(name, np.append(each.guess, rng.choice([each.lower, each.upper], corners - 1)))
    day = rng.integers(0, timeline.last + 1, corners)

    def value_of(node: Node) -> Any:
        if node.op == "state":
            return population
        if node.op == "clock" and node.value == "since":  # a law's bounds apply where it starts
            return 0.0
        return (
            values[node.value]
            if node.op in ("parameter", "piece", "carry")
            else timeline.value(node, day, day)
        )

    outflows = [
        sum((rate for source, _, rate in system.flows if source == name), ZERO)
        for name in system.compartments
    ]
    rates = np.array([np.broadcast_to(each, corners) for each in Evaluator(outflows)(value_of)]) / population
    rates = np.where(np.isfinite(rates), np.abs(rates), 0.0).max(axis=0) * (1 - 1e-9)
    anywhere = min(max(min(4, 2 * rates.max()), rates.max()), _MOST_FIRST_STEPS)
    return int(np.clip(np.ceil(max(anywhere, rates[0] / 2)), 1, MOST_STEPS))  # the guess, at least, is stable


def adaptive_states(
    system: System, timeline: Timeline, values: NDArray[np.float64], last: int
) -> NDArray[np.float64]:
    """Each compartment on each day, by LSODA from the expressions themselves; NaN where it fails."""
    from scipy.integrate import odeint

    states = [leaf("state", name) for name in system.compartments]
    known: dict[Node, Any] = {
        leaf("parameter", name): value for name, value in zip(system.scalars, values, strict=False)
    }
    known |= {leaf("carry", name): known[leaf("parameter", name)] for name, _ in system.carries}
    pieces = values[len(system.scalars) :].reshape(len(timeline.knots) + 1, len(system.pieces))
    slopes = Evaluator(map(system.slope, system.compartments))

    def compute(evaluator: Evaluator, y: Any, t: float, begin: int, end: int) -> list[Any]:
        known.update(zip(states, y, strict=False))
        day = min(max(int(t), begin), end - 1)
        return evaluator(lambda node: known[node] if node in known else timeline.value(node, day, t))

    def derivative(y: Any, t: float, begin: int, end: int) -> list[Any]:
        return compute(slopes, y, t, begin, end)

    switches = {0, last, *timeline.knots, *leaves(system.dynamics, "after")}
    result = np.full((last + 1, len(states)), np.nan)
    y: Any = ()
    for begin, end in pairwise(sorted(day for day in switches if 0 <= day <= last)):
        if begin in timeline.knots:
            laws = compute(Evaluator(law for _, law in system.carries), y, begin, begin - 1, begin)
            known.update(zip((leaf("carry", name) for name, _ in system.carries), laws, strict=True))
        interval = pieces[np.searchsorted(timeline.knots, begin, side="right")]
        known.update(zip((leaf("piece", name) for name in system.pieces), interval, strict=True))
        if begin == 0:
            result[0] = y = compute(Evaluator(system.initial), y, 0, begin, end)
        elif begin in timeline.knots:
            resets = dict(system.resets)
            y = compute(Evaluator(resets.get(each.value, each) for each in states), y, begin, begin, end)
        days = np.arange(begin, end + 1.0)
        with warnings.catch_warnings(action="ignore"):
            path, report = odeint(
                derivative,
                y,
                days,
                (begin, end),
                rtol=1e-8,
                atol=1e-20 * timeline.data["N"],
                tcrit=days,
                mxstep=20_000,
                full_output=True,
            )
        if report["message"] != "Integration successful.":
            break
        result[begin + 1 : end + 1], y = path[1:], path[-1]
    return result


def checked(integrator: Integrator, values: NDArray[np.float64], last: int) -> tuple[Integrator, float]:
    """The integrator with enough steps for these values, and its error, or NaN if there is no telling."""
    exact = adaptive_states(integrator.system, integrator.timeline, values, last)
    if not np.isfinite(exact).all():
        return integrator, np.nan
    peaks = np.maximum(np.abs(exact).max(axis=0), 1e-9 * integrator.timeline.data["N"])
    while True:
        with np.errstate(all="ignore"):
            error = float(np.max(np.abs(integrator.states(values, last) - exact) / peaks))
        if error <= TOLERANCE or integrator.steps >= MOST_STEPS:
            return integrator, error
        integrator = replace(integrator, steps=2 * integrator.steps)
