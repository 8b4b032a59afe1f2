"""Warnings about a fit itself: what it fails to follow, and what the data leave open."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from psoseir.data.headers import TOTALS
from psoseir.search.objective import Array
from psoseir.study.curves import Curves
from psoseir.study.identifiability import on_bound
from psoseir.study.problem import Problem

_POOR = 0.3  # the relative error of a series' weekly course
_FEW = 200  # below this many, a series' course is mostly chance
_WILD_RT = 30  # measles reaches about 18


def cautions(
    problem: Problem, best: Array, curves: Curves, verdicts: Mapping[str, Mapping[str, Any]]
) -> Iterator[str]:
    yield from _poor_fit(problem, curves)
    if bound := [
        f"{name} ({side})" for name, unit in zip(problem.names, best, strict=True) if (side := on_bound(unit))
    ]:
        one = len(bound) == 1
        yield (
            f"{_listed(bound)} ended on {'its bound' if one else 'their bounds'}, so the data do not determine "
            f"{'it' if one else 'them'}: the bound does. Change one with --bounds, or fix it with --fix."
        )
    if "Rt" in curves.best and (most := np.nanmax(curves.best["Rt"], initial=0)) > _WILD_RT:
        yield (
            f"Rt reaches {most:,.0f}, which is not credible: the data do not determine it, however close the fit. "
            "Fix the rates that are known from elsewhere, with --fix."
        )
    if "active" in problem.model.observe and "active" not in problem.window.series:
        loose = [name for name, each in verdicts.items() if each["verdict"] != "determined"]
        yield (
            f"The data have no active count, so only {' and '.join(problem.targets)} {'is' if len(problem.targets) == 1 else 'are'} fitted. "
            f"The fit cannot determine how many are still ill or have recovered{f', nor {_listed(loose)}' if loose else ''}."
        )
    floor = -1e-6 * max(np.nanmax(curves.best[name], initial=1) for name in problem.targets)
    if negative := [name for name in problem.system.compartments if not (curves.best[name] >= floor).all()]:
        yield f"{_listed(negative)} turns negative or undefined in the best fit. Check the flows out of it, and floor a falling rate with max(..., 0)."


def _listed(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:6])} and {len(names) - 6} more"


def _poor_fit(problem: Problem, curves: Curves) -> Iterator[str]:
    errors, sizes = {}, {}
    for name, target in problem.targets.items():
        days = np.flatnonzero(target.weights)
        sizes[name] = np.abs(target.values[days]).max()
        reported, fitted = (
            _course(name, days, values[days]) for values in (target.values, curves.best[name])
        )
        if (
            len(reported)
            and np.abs(reported).max() > 0
            and (sizes[name] >= _FEW or target.values[days].sum() >= 10 * _FEW)
        ):
            errors[name] = np.linalg.norm(fitted - reported) / np.linalg.norm(reported)
    if not (poor := {name: error for name, error in errors.items() if error > _POOR}):
        return
    if problem.loss.name == "nrmse" and max(map(sizes.__getitem__, poor)) < 0.1 * max(sizes.values()):
        advice = "Pooled NRMSE gives a small series little weight: try --loss series-nrmse."
    elif problem.model.name == "waves":
        advice = "Try a shorter --interval, and look for jumps in the reporting."
    else:
        advice = "If the data hold several waves or changes in reporting, try --model waves."
    misses = ", ".join(f"{name} by {error:.0%}" for name, error in poor.items())
    yield f"The fit is poor: it misses the weekly course of {misses}. {advice}"


def _course(name: str, days: np.ndarray, values: Array) -> Array:
    """A total's growth over each week, or another series' mean: the noise of single days is no misfit."""
    later = np.searchsorted(days, days + min(7, max((days[-1] - days[0]) // 5, 1)))
    earlier = np.flatnonzero(later < len(days))
    later = later[earlier]
    if name in TOTALS:
        return values[later] - values[earlier]
    sums = np.append(0, np.cumsum(values))
    return (sums[later] - sums[earlier]) / (later - earlier)
