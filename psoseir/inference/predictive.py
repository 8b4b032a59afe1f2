"""What would be reported, if the model and its noise were right."""

from collections.abc import Mapping, Sequence

import numpy as np

from psoseir.kernel.targets import series_of
from psoseir.problem.loss import CONFIDENCE
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array

LEVELS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)


def quantiles(values: Array, levels: Sequence[float]) -> Array:
    """Over the first axis, leaving out NaN. Each is one of the values, so days stay whole."""
    ordered, known = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    ranks = [np.minimum((level * known).astype(int), np.maximum(known - 1, 0)) for level in levels]
    return np.take_along_axis(ordered, np.array(ranks), axis=0)


def _trials(problem: Problem, name: str, days: int) -> Array:
    """A binomial's totals; NaN where there are none, and 1 under any other noise."""
    target = problem.targets[name]
    if target.trials is None:
        return np.ones(days)
    return np.pad(
        np.where(target.weights, target.trials, np.nan),
        (0, days - len(target.trials)),
        constant_values=np.nan,
    )


def noise_band(problem: Problem, point: Array, curves: Mapping[str, Array]) -> tuple[dict[str, Array], ...]:
    """The limits of the reports around one point's curves."""
    band: tuple[dict[str, Array], ...] = ({}, {})
    for name in problem.targets:
        series = series_of(name, list(dict(problem.system.observed)))
        noise, argument = problem.system.reports[series].noise, problem.noise_argument(series, point)[0, 0]
        trials = _trials(problem, name, len(curves[name]))
        known = np.isfinite(curves[name] + trials)
        for side, level in zip(band, LEVELS, strict=True):
            side[name] = np.full(len(known), np.nan)
            side[name][known] = noise.quantile(level, curves[name][known], trials[known], argument)
    return band


def drawn_reports(
    problem: Problem, name: str, points: Array, curves: Array, rng: np.random.Generator
) -> Array:
    """One target's, for each point and day."""
    series = series_of(name, list(dict(problem.system.observed)))
    trials = _trials(problem, name, curves.shape[1])
    known = np.isfinite(curves + trials)
    noise, argument = problem.system.reports[series].noise, problem.noise_argument(series, points)
    return np.where(
        known, noise.draw(rng, np.where(known, curves, 0), np.nan_to_num(trials, nan=1), argument), np.nan
    )


def shares_held(problem: Problem, band: tuple[Mapping[str, Array], ...]) -> dict[str, float]:
    held = {}
    for name, target in problem.targets.items():
        values, (low, high) = target.values[target.days], (side[name][target.days] for side in band)
        held[name] = float(np.mean((low <= values) & (values <= high)))
    return held
