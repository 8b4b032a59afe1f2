"""A fit's curves through the horizon, with their band and their peaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from psoseir.data.headers import TOTALS
from psoseir.model.system import System
from psoseir.search.objective import Array
from psoseir.study.problem import Problem

_BLOCK = 128  # points whose curves are held at once


@dataclass(frozen=True, eq=False)
class Curves:
    best: Mapping[str, Array]
    low: Mapping[str, Array]
    high: Mapping[str, Array]
    peaks: dict[str, dict[str, Any]]  # as in the summary


def roles(system: System) -> dict[str, list[str]]:
    observed = list(dict(system.observed))
    return {
        "observed": observed,
        "compartments": [name for name in system.compartments if name not in observed],
        "rates": [name for name, _ in system.rates if name not in observed],
        "derived": [name for name, _ in system.derived if name not in observed],
        "per_period": list(dict(system.counters)),
    }


def curves_at(problem: Problem, points: Array, last: int) -> dict[str, Array]:
    return problem.integrator.curves(problem.objective.rows(points), last)


def follow(problem: Problem, best: Array, points: Array, last: int) -> Curves:
    """The band spans `points` and the best."""
    first = curves_at(problem, best, last)
    low, high = ({name: curve[0].copy() for name, curve in first.items()} for _ in range(2))
    tops = {name: [_tops(curve)] for name, curve in _peaking(problem, first)}
    for start in range(0, len(points), _BLOCK):
        block = curves_at(problem, points[start : start + _BLOCK], last)
        for name, curve in block.items():
            low[name], high[name] = (
                np.fmin(low[name], np.fmin.reduce(curve)),
                np.fmax(high[name], np.fmax.reduce(curve)),
            )
        for name, curve in _peaking(problem, block):
            tops[name].append(_tops(curve))
    peaks, label = {}, problem.window.label
    for name, curve in _peaking(problem, first):
        days, heights = (np.concatenate(each) for each in zip(*tops[name], strict=True))
        peaks[name] = {
            "date": label(days[0]),
            "value": float(heights[0]),
            "reached": bool(np.isfinite(curve[0, days[0] + 1 :]).any()),
            "low": float(heights.min()),
            "high": float(heights.max()),
            "date_low": label(days.min()),
            "date_high": label(days.max()),
        }
    return Curves({name: curve[0] for name, curve in first.items()}, low, high, peaks)


def _peaking(problem: Problem, curves: Mapping[str, Array]) -> Iterator[tuple[str, Array]]:
    """The observed series that can fall again. If all are totals, their increases."""
    names = [name for name in problem.targets if name not in TOTALS]
    yield from (
        (name, curves[name])
        for name in sorted(names, key=lambda name: name not in ("active", "new_confirmed"))
    )
    period = problem.window.observations.period
    for name in () if names else sorted(problem.targets):
        increases = np.full_like(curves[name], np.nan)
        increases[:, period:] = curves[name][:, period:] - curves[name][:, :-period]
        yield f"new_{name}", increases


def _tops(curves: Array) -> tuple[np.ndarray, Array]:
    known = np.where(np.isnan(curves), -np.inf, curves)
    return known.argmax(axis=1), known.max(axis=1)


def curves_table(problem: Problem, curves: Curves, rival: Array, last: int) -> pd.DataFrame:
    window, rivals = problem.window, curves_at(problem, rival, last)
    columns: dict[str, list[np.ndarray]] = {}
    for name, best in curves.best.items():
        observed = np.full(last + 1, np.nan)
        if name in problem.targets:
            target = problem.targets[name]
            # A count is shown only beside the model's count for the same period.
            shown = target.weights > 0 if target.spans is not None else np.isfinite(target.values)
            observed[: window.last + 1] = np.where(shown, target.values, np.nan)
        days = (
            np.flatnonzero(~np.isnan(best)) if name in dict(problem.system.counters) else np.arange(last + 1)
        )
        values = {
            "observed": observed,
            "best": best,
            "low": curves.low[name],
            "high": curves.high[name],
            "least_squares": rivals[name][0],
        }
        rows = {"date": window.dates(days), "series": np.full(len(days), name)} | {
            key: each[days] for key, each in values.items()
        }
        for key, each in rows.items():
            columns.setdefault(key, []).append(each)
    return pd.DataFrame({key: np.concatenate(each) for key, each in columns.items()})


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
