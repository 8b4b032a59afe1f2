"""Quantiles around a central forecast, as wide as the same method's earlier errors on the same series.

An error is measured on a power scale near the logarithm, in units of what is typical for its horizon
and count. One series has too few errors to show their tails, so they set the scale of a Student's t.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from psoseir.studies.forecast.scores import LEVELS, Values
from psoseir.studies.forecast.targets import Target

HISTORY = 52  # weeks of earlier forecasts whose errors count
ENOUGH = 8  # errors at a horizon; with fewer, its intervals are widened

_POWER = 0.2  # of the Box-Cox transform; on logs, a heavy upper tail explodes
_FREEDOM = 4  # of the t distribution, whose mean absolute value is then exactly 1
_HALF_LIFE = 16  # weeks
_OTHER_HORIZONS = 0.5  # the weight of their errors
_PRIOR_WEIGHT = 8  # the typical error counts as this many of the series' own
_OUTLIER = 8  # an error counts as at most this many times the median one, or the typical one
_WIDEST = 1.6  # the factor with no history at all


@dataclass(frozen=True)
class _Typical:
    """Mean absolute relative error h weeks ahead, on the Italian regions: a trend's part and a count's."""

    trend: float
    trend_growth: float  # the power of h
    count: float  # the relative variance of a count of 1; reports cluster, so it falls only as the root
    count_growth: float

    def error(self, centre: Values) -> Values:
        ahead = np.arange(1, centre.shape[-1] + 1)
        counting = self.count * ahead**self.count_growth / np.sqrt(centre + 1)
        return np.sqrt((self.trend * ahead**self.trend_growth) ** 2 + counting)


_DEATHS = _Typical(0.06, 0.7, 0.45, 0.5)
_ACTIVE = _Typical(0.06, 0.9, 1.2, 1)
_OTHER = _Typical(0.10, 0.9, 1.7, 1)


def forecast_quantiles(target: Target, centre: Values, past: Values, outcomes: Values) -> tuple[Values, int]:
    """A row of quantiles for each week ahead, and the fewest errors that any of those weeks rests on.

    Row k of `past` is the central forecast made k + 1 weeks earlier. `outcomes` has the same shape,
    and is NaN where what happened is not yet known.
    """
    typical = {"new_deaths": _DEATHS, "active": _ACTIVE}.get(target.name, _OTHER)
    ratios = (np.where(outcomes >= 0, outcomes, np.nan) + 1) / (past + 1)
    errors = np.abs(ratios**_POWER - 1) / _POWER / typical.error(past)
    known = ~np.isnan(errors)
    ceiling = _OUTLIER * max(1.0, float(np.median(errors[known]))) if known.any() else 0.0
    errors = np.where(known, np.minimum(errors, ceiling), 0)

    weeks = len(centre)
    age = np.arange(len(past))[:, None] - np.arange(weeks)  # of the outcome, in weeks
    weights = known * 0.5 ** (age / _HALF_LIFE)
    sharing = np.where(np.eye(weeks), 1, _OTHER_HORIZONS)
    total = (sharing * (weights * errors).sum(axis=0)).sum(axis=1)
    scale = (total + _PRIOR_WEIGHT) / ((sharing * weights.sum(axis=0)).sum(axis=1) + _PRIOR_WEIGHT)

    counts = known.sum(axis=0)
    widening = 1 + (_WIDEST - 1) * np.maximum(1 - counts / ENOUGH, 0)
    spread = (scale * widening * typical.error(centre))[:, None] * _standard_quantiles()
    quantiles = (centre[:, None] + 1) * np.maximum(1 + _POWER * spread, 0) ** (1 / _POWER) - 1
    return np.maximum(quantiles, 0), int(counts.min())


@functools.cache
def _standard_quantiles() -> Values:
    return np.where(LEVELS == 0.5, 0, stdtrit(_FREEDOM, LEVELS))
