"""Warnings about a fit itself: what it fails to follow, and what the data leave open."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from psoseir.data.tables.headers import TOTALS
from psoseir.errors import listing
from psoseir.findings.fit import Verdict
from psoseir.inference.curves import Curves, curves_at
from psoseir.inference.design import Design
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.identifiability import on_bound
from psoseir.inference.region import MOST_PROFILED, Region
from psoseir.kernel.losses import dispersion
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array

# Relative errors of a weekly course. New counts are harder to follow than a level, such as active cases.
_POOR_COUNTS, _POOR_LEVEL = 0.3, 0.2
_ALLOWANCE = 3.0  # times the squared error that noise alone is expected to give
_FEW = 200  # below this many people, a series' course is mostly chance
_WILD_RT = 30  # measles reaches about 18
_OVERDISPERSED = 2.0  # deviance for each degree of freedom


def fit_warnings(
    problem: Problem, best: Array, curves: Curves, verdicts: Mapping[str, Verdict]
) -> Iterator[str]:
    yield from poor_fit(problem, best)
    yield from _on_bounds(problem, best)
    yield from _unsound_intervals(problem, best)
    yield from _rising(problem, curves)
    if (
        "Rt" in curves.best
        and (most := np.nanmax(curves.best["Rt"][: problem.window.last + 1], initial=0)) > _WILD_RT
    ):
        yield (
            f"Rt reaches {most:,.0f}, which is not credible: the data do not determine it, however close the "
            "fit. Fix the rates that are known from elsewhere, with --fix."
        )
    if "active" in problem.model.observe and "active" not in problem.window.series:
        loose = [
            name
            for name, each in verdicts.items()
            if each.verdict != "determined" and name not in map(dispersion, problem.targets)
        ]
        yield (
            f"The data have no active count, so the fit rests on {_series(problem.targets)} alone. How many "
            "are still ill or have recovered follows from the model's form, and is not measured."
            + (f" The fit cannot determine {listing(loose)}." if loose else "")
        )
    floor = -1e-6 * max(np.nanmax(curves.best[name], initial=1) for name in problem.targets)
    if negative := [name for name in problem.system.compartments if not (curves.best[name] >= floor).all()]:
        yield (
            f"The best fit has a negative or undefined {listing(negative)}. Check the flows out of it, and "
            "floor a falling rate with max(..., 0)."
        )
    elif curves.cut_short:
        yield (
            f"In {curves.cut_short:,} of the band's fits a rate grows too fast to follow, and the band "
            "leaves them out from then on. Narrow the bounds of that rate, or use a shorter --horizon."
        )


def poor_fit(problem: Problem, best: Array) -> Iterator[str]:
    curves, poor, sizes = curves_at(problem, best, problem.window.last), {}, {}
    few = _FEW if problem.window.population > 100 else 0  # shares and percentages are not people
    for name, target in problem.targets.items():
        days = np.flatnonzero(target.weights)
        reported = target.values[days]
        sizes[name] = np.abs(reported).max()
        if (sizes[name] if target.spans is None else reported.sum()) >= few:
            error = course_error(days, reported, curves[name][0, days], total=name in TOTALS)
            if error > (_POOR_LEVEL if target.spans is None and name not in TOTALS else _POOR_COUNTS):
                poor[name] = error
    if not poor:
        return
    if problem.loss.name == "nrmse" and max(map(sizes.__getitem__, poor)) < 0.1 * max(sizes.values()):
        advice = "Pooled NRMSE gives a small series little weight: try --loss series-nrmse."
    elif problem.model.name == "waves":
        advice = "Try a shorter --interval, and look for jumps in the reporting."
    else:
        advice = "If the data hold several waves or changes in reporting, try --model waves."
    misses = [f"{_series([name])} by {error:.0%}" for name, error in poor.items()]
    yield f"The fit is poor: it misses the weekly course of {listing(misses)}. {advice}"


def course_error(days: np.ndarray, reported: Array, fitted: Array, *, total: bool) -> float:
    """The relative error of weekly means, beyond what noise explains. A total counts by its increases.

    Noise is told from misfit by changing from one report to the next (von Neumann's estimate).
    """
    errors = fitted - reported
    if total:
        errors, reported = np.diff(errors) / np.diff(days), np.diff(reported) / np.diff(days)
    if len(errors) < 3:
        return 0.0
    width = int(np.clip(round(7 / np.median(np.diff(days))), 1, max(len(errors) // 5, 1)))
    missed, size = (
        np.mean(np.convolve(each, np.ones(width) / width, "valid") ** 2) for each in (errors, reported)
    )
    noise = np.mean(np.diff(errors) ** 2) / 2 / width
    return float(np.sqrt(max(missed - _ALLOWANCE * noise, 0) / size)) if size else 0.0


def _on_bounds(problem: Problem, best: Array) -> Iterator[str]:
    sides = {name: side for name, unit in zip(problem.names, best, strict=True) if (side := on_bound(unit))}
    for series in problem.targets:  # a dispersion on its upper bound is Poisson noise, and no fault
        if sides.get(dispersion(series)) == "upper":
            del sides[dispersion(series)]
    if len(sides) == 1:
        [(name, side)] = sides.items()
        yield (
            f"{name} ended on its {side} bound, so the data do not determine it: the bound does. "
            "Change that with --bounds, or fix the parameter with --fix."
        )
    elif sides:
        yield (
            f"{listing(list(sides))} ended on their bounds, so the data do not determine them: the bounds "
            "do. Change those with --bounds, or fix the parameters with --fix."
        )


def _rising(problem: Problem, curves: Curves) -> Iterator[str]:
    for name, law in problem.model.laws.items():
        now, then = curves.best[name][[problem.window.last, -1]]
        if law.kind == "exponential" and then > 1.5 * now > 0:
            yield (
                f"{name} is rising when the data end, and the curves let it grow {then / now:,.1f}-fold by "
                "the horizon. "
                "Do not read them, or a peak after the data, as a forecast: use psoseir forecast, "
                "or hold the rate level with psoseir simulate."
            )


def _unsound_intervals(problem: Problem, best: Array) -> Iterator[str]:
    counts = np.concatenate([each.values[each.weights > 0] for each in problem.targets.values()])
    if problem.loss.likelihood and np.mean(np.abs(counts - counts.round()) > 1e-6) > 0.5:
        yield (
            "A likelihood is for whole counts, and these are not, "
            "so its confidence intervals mean nothing. Use --loss log."
        )
    if problem.loss.likelihood and (
        levels := [name for name in problem.targets if name in ("active", *TOTALS)]
    ):
        yield (
            f"A likelihood takes each count as independent, but those of {_series(levels)} carry over from "
            "day to day, so the confidence intervals are too narrow. Give new counts if you have them."
        )
    if problem.loss.form == "poisson":
        ratio = problem.objective.costs(best)[0] / (problem.count - len(problem.fitted))
        if ratio > _OVERDISPERSED:
            yield (
                f"The counts vary {ratio:,.1f} times as much around the fit as Poisson counts would, so the "
                "confidence intervals are too narrow. Use --loss negative-binomial."
            )


def _series(names: Iterable[str]) -> str:
    return listing([re.sub("^new_", "new ", name) for name in names])


def of_method(plan: Design, ensemble: Ensemble, error: float, region: Region | None) -> list[str]:
    problem, warnings = ensemble.problem, []
    if problem.steps > plan.problem.steps:
        warnings.append(
            f"The best fit has fast rates, so the step was shortened from {plan.problem.steps} to "
            f"{problem.steps} a day "
            "to agree with an adaptive solver. All figures use the shorter step."
        )
    if np.isnan(error):
        warnings.append(
            "The adaptive solver failed on the best fit, so its curves are unchecked. "
            "Look for a rate that jumps or explodes."
        )
    if region and not region.profiles:
        warnings.append(
            f"With over {MOST_PROFILED} parameters there are no profiles, and the band may be too narrow."
        )
    if region and problem.loss.threshold(ensemble.rival.cost, 0.01) < ensemble.refined_costs.min():
        warnings.append(
            "Least squares found a better fit than any trial, so the best fit comes from it. "
            "More --trials or --iterations may find a better one still."
        )
    return warnings
