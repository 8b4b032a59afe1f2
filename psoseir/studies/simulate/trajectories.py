"""Integrate one scenario for the best parameters and the probable ones, at a step that has been checked.

From each change's day on, a rate is `scale` times its own value plus `level` times a shape in time. Both are
parameters, and the day is a switch of the model's own kind, so it falls between two steps.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from psoseir.errors import InputError, suggestion
from psoseir.kernel.accuracy import TOLERANCE, checked
from psoseir.kernel.integrator import Integrator
from psoseir.model.expression import Node, apply, leaf, leaves
from psoseir.model.system import System, build_system
from psoseir.studies.simulate.scenarios import Change
from psoseir.studies.simulate.setup import Array, Setup

Slots = Mapping[str, Change]  # a scenario's changes in order of time, under names that no model can use


@dataclass(frozen=True, eq=False)
class Trajectories:
    system: System
    curves: Mapping[str, Array]  # by row and day; row 0 has the best parameters
    steps: int
    error: float  # as a share of a compartment's peak; NaN if the adaptive solver failed


def run_scenarios(
    setup: Setup, scenarios: Mapping[str, Sequence[Change]], last: int
) -> dict[str, Trajectories]:
    most: Counter[str] = Counter()
    for name, changes in scenarios.items():
        most |= Counter(change.rate for change in changes)
        for rate in dict.fromkeys(change.rate for change in changes):
            _check_rate(setup, rate, name)
    return {
        name: _course(setup, _slots(changes, most, last), last, name) for name, changes in scenarios.items()
    }


def _check_rate(setup: Setup, rate: str, scenario: str) -> None:
    """A scenario may change whatever the flows name, directly or through their rates."""
    model = setup.model
    known = [*model.parameters, *model.rates, *model.laws, *model.covariates, "mobility"]
    formulas, named = [flow.rate for flow in model.flows], {}
    while formulas:
        for name in leaves([formulas.pop(0).node], "name"):
            if name not in named and (formula := model.rates.get(name) or model.derived.get(name)):
                formulas.append(formula)
            named[name] = name in known
    if not named.get(rate):
        advice = suggestion(rate, [name for name in named if named[name]])
        raise InputError(
            f'Scenario "{scenario}" changes "{rate}", which is no rate of {model.name}. {advice}'
        )


def _slots(changes: Sequence[Change], most: Mapping[str, int], last: int) -> Slots:
    """Changes after the last day fill every scenario up to the same form, so that one kernel serves all."""
    slots: dict[str, Change] = {}
    for rate, count in most.items():
        own = [change for change in changes if change.rate == rate]
        for index in range(count):
            unused = Change(rate, last + 1 + len(slots), "scale", 1.0)
            slots[f"{rate} {index}"] = own[index] if index < len(own) else unused
    return dict(sorted(slots.items(), key=lambda slot: slot[1].day))


def _changed(slots: Slots, rate: str, own: Node) -> Node:
    value = own
    for slot, change in slots.items():
        if change.rate == rate:
            scale, level = (leaf("parameter", f"{slot} {part}") for part in ("scale", "level"))
            value = apply(
                "choose", leaf("after", change.day), scale * own + level * leaf("covariate", slot), value
            )
    return value


def _course(setup: Setup, slots: Slots, last: int, name: str) -> Trajectories:
    rewrite = {
        rate: partial(_changed, slots, rate) for rate in sorted({each.rate for each in slots.values()})
    }
    system = build_system(setup.model, setup.observed, setup.initial, rewrite)
    shapes = {slot: change.shape for slot, change in slots.items()}
    timeline = replace(setup.timeline, covariates={**setup.timeline.covariates, **shapes})
    integrator = Integrator(system, timeline, setup.targets, steps=setup.steps)
    while True:
        rows = _rows(setup, integrator, slots)
        finer, error = checked(integrator, rows[0], last)
        if (worst := _least_accurate(finer, rows, last)) and error <= TOLERANCE:
            finer, error = checked(finer, rows[worst], last)
        if finer.steps == integrator.steps:
            break
        integrator = finer
    curves = integrator.curves(rows, last)
    if error > TOLERANCE or not all(np.isfinite(curves[each][0]).all() for each in system.compartments):
        raise InputError(
            f'In scenario "{name}", {setup.model.name} overflows, is undefined or is too stiff. '
            "Check for a division by zero or a rate that grows without end, or shorten --horizon."
        )
    return Trajectories(system, curves, integrator.steps, error)


def _rows(setup: Setup, integrator: Integrator, slots: Slots) -> Array:
    """A law sets out from the rate's value on its day, which differs from trial to trial."""
    added: dict[str, Array | float] = {}
    for slot in slots:
        added |= {f"{slot} scale": 1.0, f"{slot} level": 0.0}

    def own(change: Change) -> Array:
        """The rate on that day with no change in force, since those not yet settled change nothing."""
        return integrator.curves(setup.rows(integrator.system, added), change.day)[change.rate][:, -1]

    first: dict[str, Array] = {}
    previous: dict[str, str] = {}
    for slot, change in slots.items():
        if change.rate not in first and any(each.kind == "constant" for each in slots.values()):
            first[change.rate] = own(change)
        level: Array | float = 0.0
        if change.kind == "value":
            level = change.amount
        elif change.kind == "constant":
            level = change.amount * first[change.rate]
        elif change.kind != "scale":
            level = own(change)
            if before := previous.get(change.rate):
                shape = slots[before].shape(change.day)
                level = added[f"{before} scale"] * level + added[f"{before} level"] * shape
        added |= {f"{slot} scale": change.amount if change.kind == "scale" else 0.0, f"{slot} level": level}
        previous[change.rate] = slot
    return setup.rows(integrator.system, added)


def _least_accurate(integrator: Integrator, rows: Array, last: int) -> int:
    """The row that moves most when the step is halved, or 0 if none needs a check of its own."""
    if len(rows) == 1:
        return 0
    coarse, fine = (
        each.curves(rows, last) for each in (integrator, replace(integrator, steps=2 * integrator.steps))
    )
    floor = 1e-9 * integrator.timeline.data["N"]
    with np.errstate(all="ignore"):
        moves = [
            np.abs(coarse[name] - fine[name]).max(axis=1) / np.maximum(np.abs(fine[name]).max(axis=1), floor)
            for name in integrator.system.compartments
        ]
    worst = np.nan_to_num(np.max(moves, axis=0), nan=np.inf)
    return int(worst.argmax()) if worst.max() > TOLERANCE / 2 else 0
