"""A fit's curves through the horizon, with their band and their peaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from psoseir.data.tables.headers import TOTALS
from psoseir.findings.fit import Peak
from psoseir.findings.records import Roles
from psoseir.kernel.accuracy import MOST_STEPS
from psoseir.model.system import System
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array

_BLOCK = 128  # points whose curves are held at once
_FINER = 32  # times the steps, for a point that the usual step cannot follow


@dataclass(frozen=True, eq=False)
class Curves:
    best: Mapping[str, Array]
    low: Mapping[str, Array]
    high: Mapping[str, Array]
    peaks: dict[str, Peak]
    cut_short: int = 0  # points whose curves end early


def roles(system: System) -> Roles:
    observed = list(dict(system.observed))
    return Roles(
        observed=observed,
        compartments=[name for name in system.compartments if name not in observed],
        rates=[name for name, _ in system.rates if name not in observed],
        derived=[name for name, _ in system.derived if name not in observed],
        per_period=list(dict(system.counters)),
    )


def curves_at(problem: Problem, points: Array, last: int) -> dict[str, Array]:
    return curves_of(problem, problem.objective.rows(points), last)


def curves_of(problem: Problem, rows: Array, last: int) -> dict[str, Array]:
    """The step suits the best fit. Another point's rates may outgrow it, above all after the data.

    A compartment then turns negative, and that point is followed again in shorter steps. If it still
    overshoots by the whole population, its curves are NaN from that day on.
    """
    integrator = problem.integrator
    curves = integrator.curves(rows, last)

    def below(share: float) -> np.ndarray:
        floor = -share * problem.window.population
        return ~np.all([curves[name] >= floor for name in problem.system.compartments], axis=0)

    if (unstable := below(1e-9).any(axis=1)).any():
        finer = replace(integrator, steps=min(_FINER * integrator.steps, MOST_STEPS))
        for name, curve in finer.curves(rows[unstable], last).items():
            curves[name][unstable] = curve
        lost = np.logical_or.accumulate(below(1), axis=1)
        for curve in curves.values():
            curve[lost] = np.nan
    return curves


def follow(problem: Problem, best: Array, points: Array, last: int) -> Curves:
    """The band spans `points` and the best."""
    first = curves_at(problem, best, last)
    low, high = ({name: curve[0].copy() for name, curve in first.items()} for _ in range(2))
    tops = {name: [_tops(curve)] for name, curve in _peaking(problem, first)}
    cut_short = 0
    for start in range(0, len(points), _BLOCK):
        block = curves_at(problem, points[start : start + _BLOCK], last)
        cut_short += int(np.isnan(block[problem.system.compartments[0]][:, -1]).sum())
        for name, curve in block.items():
            low[name] = np.fmin(low[name], np.fmin.reduce(curve))
            high[name] = np.fmax(high[name], np.fmax.reduce(curve))
        for name, curve in _peaking(problem, block):
            tops[name].append(_tops(curve))
    peaks, label = {}, problem.window.label
    for name, curve in _peaking(problem, first):
        days, heights = (np.concatenate(each) for each in zip(*tops[name], strict=True))
        peaks[name] = Peak(
            date=label(days[0]),
            value=float(heights[0]),
            reached=bool(np.isfinite(curve[0, days[0] + 1 :]).any()),
            low=float(heights.min()),
            high=float(heights.max()),
            date_low=label(days.min()),
            date_high=label(days.max()),
        )
    return Curves({name: curve[0] for name, curve in first.items()}, low, high, peaks, cut_short)


def _peaking(problem: Problem, curves: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """The observed series that can fall again. If all are totals, their increases."""
    names = [name for name in problem.targets if name not in TOTALS]
    period = problem.window.observations.period
    for name in sorted(names, key=lambda name: name not in ("active", "new_confirmed")):
        spans, usual = problem.targets[name].spans, np.ones(curves[name].shape[1])
        if spans is not None:  # a count that covers several periods is no peak
            usual[: len(spans)] = np.where(problem.targets[name].weights > 0, period / spans, 1)
        yield name, curves[name] * usual
    for name in () if names else sorted(problem.targets):
        increases = np.full_like(curves[name], np.nan)
        increases[:, period:] = curves[name][:, period:] - curves[name][:, :-period]
        yield f"new_{name}", increases


def _tops(curves: Array) -> tuple[np.ndarray, Array]:
    known = np.where(np.isnan(curves), -np.inf, curves)
    return known.argmax(axis=1), known.max(axis=1)


def curves_table(problem: Problem, curves: Curves, rival: Array | None, last: int) -> pd.DataFrame:
    """`rival` is the least-squares fit."""
    sources = {
        "observed": _reported(problem, last),
        "best": curves.best,
        "low": curves.low,
        "high": curves.high,
    }
    if rival is not None:
        sources["least_squares"] = {name: each[0] for name, each in curves_at(problem, rival, last).items()}
    counts, blank = dict(problem.system.counters), np.full(last + 1, np.nan)
    days = {
        name: np.flatnonzero(~np.isnan(best)) if name in counts else np.arange(last + 1)
        for name, best in curves.best.items()
    }
    columns = {
        "date": problem.window.dates(np.concatenate(list(days.values()))),
        "series": np.repeat(list(days), [len(each) for each in days.values()]),
    }
    for column, source in sources.items():
        columns[column] = np.concatenate([source.get(name, blank)[each] for name, each in days.items()])
    return pd.DataFrame(columns)


def _reported(problem: Problem, last: int) -> dict[str, Array]:
    """A count is shown only beside the model's count for the same period."""
    reported = {}
    for name, target in problem.targets.items():
        values = target.values if target.spans is None else np.where(target.weights, target.values, np.nan)
        reported[name] = np.pad(values, (0, last + 1 - len(values)), constant_values=np.nan)
    return reported


def trial_curves_table(problem: Problem, points: Array, trials: np.ndarray, last: int) -> pd.DataFrame:
    curves, tables = curves_at(problem, points, last), []
    for name in problem.targets:
        rows, days = np.nonzero(~np.isnan(curves[name]))
        columns = {
            "date": problem.window.dates(days),
            "series": name,
            "trial": trials[rows],
            "value": curves[name][rows, days],
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
