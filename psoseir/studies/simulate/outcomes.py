"""What each scenario comes to: its curves, its peak, its deaths, and the day that Rt falls below 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from psoseir.data.tables.headers import TOTALS
from psoseir.errors import InputError
from psoseir.findings import Findings
from psoseir.findings.records import ModelEntry, entries
from psoseir.findings.simulation import SimulationRoles, SimulationSummary
from psoseir.inference.curves import roles
from psoseir.settings.declaration import Settings
from psoseir.studies.simulate.scenarios import BASELINE, read_scenarios
from psoseir.studies.simulate.setup import Array, Setup
from psoseir.studies.simulate.trajectories import Trajectories, run_scenarios


def simulate(setup: Setup, settings: Settings, inputs: Mapping[str, str]) -> Findings:
    label, last = setup.calendar.label, (setup.end or 0) + settings.horizon
    scenarios = read_scenarios(settings.scenarios, setup.calendar, last)
    courses = run_scenarios(setup, scenarios, last)
    baseline = courses[BASELINE]
    _check_baseline(setup, baseline)
    shown = _shown(setup, baseline)
    outcomes = {name: _outcome(setup, course, shown) for name, course in courses.items()}
    warnings = [*setup.warnings, *(text for each in courses.items() for text in _warnings(setup, *each))]
    warnings += [*_running_away(setup, baseline), *_without_effect(courses, shown["peak"])]
    summary = SimulationSummary(
        kind="simulate",
        source=setup.source,
        region=setup.region,
        warnings=warnings,
        population=setup.timeline.data["N"],
        start=label(0),
        end=label(last),
        end_of_data=None if setup.end is None else label(setup.end),
        dated=setup.calendar.dated,
        period=next((target.period for target in setup.targets.values()), 1),
        horizon=settings.horizon,
        model=ModelEntry(setup.model.name, setup.model.description),
        knots=[label(knot) for knot in setup.timeline.knots],
        parameters={name: float(values[0]) for name, values in setup.values.items()},
        guessed=list(setup.guessed),
        initial={name: float(baseline.curves[name][0, 0]) for name in setup.model.compartments},
        probable=setup.count - 1,
        roles=SimulationRoles(**entries(roles(baseline.system)), **shown),
        scenarios={
            name: outcomes[name]
            | {
                "changes": [
                    {"day": label(each.day), "rate": each.rate, each.kind: each.amount} for each in changes
                ],
                "integration": {"steps": courses[name].steps, "error": courses[name].error},
            }
            for name, changes in scenarios.items()
        },
    )
    tables = {"scenarios": _scenarios_table(setup, outcomes), "curves": _curves_table(setup, courses)}
    return Findings(summary.written(), tables, settings.as_run("simulate"), inputs)


def _check_baseline(setup: Setup, course: Trajectories) -> None:
    model, population = setup.model, setup.timeline.data["N"]
    for name in model.compartments:
        curve = course.curves[name][0]
        if setup.end is None and curve[0] < 0:
            raise InputError(
                f"{model.name} starts with {curve[0]:,.0f} people in {name}, in a population of "
                f"{population:,.0f}. Check --initial and --population."
            )
        allowed = 1e-3 * max(np.abs(curve).max(), 1e-9 * population)
        if name in setup.ending and abs(curve[setup.end] - setup.ending[name]) > allowed:
            raise InputError(
                f"The fit ended with {setup.ending[name]:,.0f} in {name}, but its parameters now give "
                f"{curve[setup.end]:,.0f}. Its files or its model have changed: fit it again."
            )


def _shown(setup: Setup, course: Trajectories) -> dict[str, Any]:
    """The curve whose peak is reported, and the one that counts the dead."""
    model = setup.model
    falling = [name for name in setup.observed if name not in TOTALS]
    falling.sort(
        key=lambda name: (
            np.isnan(setup.targets[name].values).all(),
            name not in ("active", "new_confirmed"),
        )
    )
    drained = {flow.source for flow in model.flows}
    passing = [flow.target for flow in model.flows if flow.target in drained and flow.source and flow.target]
    peak = [*falling, *({"I"} & set(model.compartments)), *passing, model.compartments[-1]][0]
    dead = "D" if "D" in model.compartments and "D" not in drained else None
    return {"peak": peak, "deaths": "deaths" if "deaths" in course.curves else dead}


def _outcome(setup: Setup, course: Trajectories, shown: Mapping[str, Any]) -> dict[str, Any]:
    label = setup.calendar.label
    curves = np.nan_to_num(course.curves[shown["peak"]], nan=-np.inf)
    days = curves.argmax(axis=1)
    outcome: dict[str, Any] = {
        **_spread("peak", curves.max(axis=1)),
        **{key: label(int(day)) for key, day in _spread("peak_date", days).items()},
        "peak_reached": bool(np.isfinite(course.curves[shown["peak"]][0, days[0] + 1 :]).any()),
    }
    if shown["deaths"]:
        outcome |= _spread("deaths", course.curves[shown["deaths"]][:, -1])
    if "Rt" in course.curves:
        # Rounding must not take below 1 an Rt that only approaches it, as in SIS.
        above = ~(course.curves["Rt"] < 1 - 1e-9)
        length = above.shape[1]
        days = np.where(above.any(axis=1), length - above[:, ::-1].argmax(axis=1), 0)
        outcome |= {
            key: label(int(day)) if day < length else None for key, day in _spread("rt_below_1", days).items()
        }
    return outcome


def _spread(name: str, values: Array | np.ndarray) -> dict[str, float]:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return {name: float(values[0]), f"{name}_low": float(low), f"{name}_high": float(high)}


def _warnings(setup: Setup, name: str, course: Trajectories) -> list[str]:
    warnings, floor = [], -1e-6 * setup.timeline.data["N"]
    if np.isnan(course.error):
        warnings.append(f'The adaptive solver failed on scenario "{name}", so its curves are unchecked.')
    for each in setup.model.compartments:
        if (negative := np.flatnonzero(course.curves[each][0] < floor)).size:
            warnings.append(
                f'In scenario "{name}", {each} turns negative on day {setup.calendar.label(negative[0])}. '
                "Check for a share above 1, or a flow that goes on when its source is empty."
            )
    return warnings


def _running_away(setup: Setup, baseline: Trajectories) -> list[str]:
    """A law that was fitted to the last interval says little about the months after it."""
    if setup.end is None:
        return []
    day = setup.calendar.label(setup.end)
    ends = {name: baseline.curves[name][0, [setup.end, -1]] for name, _ in baseline.system.carries}
    return [
        f"In the baseline, {name} keeps its last interval's law, and rises from {before:.3g} to {after:.3g} "
        f"after the data. To hold it level, add --scenario held:{day}:{name}=constant:1."
        for name, (before, after) in ends.items()
        if after > 2 * before > 0
    ]


def _without_effect(courses: Mapping[str, Trajectories], series: str) -> list[str]:
    """As when seiqrdp reopens after it has moved nearly everyone from S to P, which nobody leaves."""
    baseline = courses[BASELINE].curves
    names = [series, *(name for name in ("deaths",) if name in baseline)]

    def same(course: Trajectories, name: str) -> bool:
        usual, own = (np.nan_to_num(each[name][0]) for each in (baseline, course.curves))
        return np.abs(own - usual).max() <= 1e-3 * np.abs(usual).max()

    return [
        f'Scenario "{scenario}" changes {" and ".join(names)} by less than 0.1%. If it should have mattered, '
        "look in compartments.png: by then the model may have nobody left to infect, or to be infected by."
        for scenario, course in courses.items()
        if scenario != BASELINE and all(same(course, name) for name in names)
    ]


def _scenarios_table(setup: Setup, outcomes: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame([{"scenario": name, **outcome} for name, outcome in outcomes.items()])
    days = [column for column in table if column.startswith(("peak_date", "rt_below_1"))]
    return table.astype(dict.fromkeys(days, "datetime64[s]" if setup.calendar.dated else "Int64"))


def _curves_table(setup: Setup, courses: Mapping[str, Trajectories]) -> pd.DataFrame:
    tables = []
    for scenario, course in courses.items():
        for name, curves in course.curves.items():
            counted = name in dict(course.system.counters)
            days = np.flatnonzero(~np.isnan(curves[0])) if counted else np.arange(curves.shape[1])
            observed = np.full(curves.shape[1], np.nan)
            if target := setup.targets.get(name):
                observed[: len(target.values)] = target.values
            columns = {
                "scenario": scenario,
                "date": setup.calendar.dates(days),
                "series": name,
                "observed": observed[days],
                "best": curves[0, days],
                "low": np.fmin.reduce(curves)[days],
                "high": np.fmax.reduce(curves)[days],
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
