"""What the data determine, read from the near-best region."""

import numpy as np

from psoseir.findings.fit import TradeOff, Verdict
from psoseir.inference.region import Region
from psoseir.model.definition import Parameter
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array

_FACTOR = 2.0  # a positive parameter is determined if its range spans less than this
_SHARE = 0.2  # one that may be negative, if its range is less than this share of its bounds
_EDGE = 1e-4  # of the unit cube
_TRADE_OFF = 0.8  # a correlation
_FOLLOWED = 0.5  # of a parameter's range


def on_bound(unit: float) -> str | None:
    return "lower" if unit <= _EDGE else "upper" if unit >= 1 - _EDGE else None


def verdicts(problem: Problem, region: Region) -> dict[str, Verdict]:
    """Empty without profiles, since a sample alone understates a range."""
    if not region.profiles:
        return {}
    ends = np.array([region.points.min(axis=0), region.points.max(axis=0)])
    lows, highs = problem.objective.box.values(ends).tolist()
    return {
        each.name: Verdict(
            verdict=_verdict(each, lows[index], highs[index], ends[:, index]),
            low=lows[index],
            high=highs[index],
            on_bound=on_bound(region.best.point[index]),
        )
        for index, each in enumerate(problem.fitted)
    }


def _verdict(parameter: Parameter, low: float, high: float, ends: Array) -> str:
    limited = int(on_bound(ends[0]) != "lower") + int(on_bound(ends[1]) != "upper")
    if limited == 1:
        return "one-sided"
    narrow = (
        high - low < _SHARE * (parameter.upper - parameter.lower)
        if parameter.lower < 0
        else high < _FACTOR * low
    )
    return "determined" if limited and narrow else "undetermined"


def trade_offs(problem: Problem, region: Region) -> list[TradeOff]:
    """The most closely correlated pairs of the sample, on the scale of the search.

    Separate valleys correlate whatever differs between them, and so do walkers that have not mixed. So the
    profiles must agree: from one end of either's to the other, its partner moves over much of its own range.
    """
    if len(region.profiles) < 2 or len(region.sample) < 30:
        return []
    inside = ([each.point for each in stops if each.cost <= region.threshold] for stops in region.profiles)
    moves = np.array([points[-1] - points[0] for points in inside])
    with np.errstate(all="ignore"):
        correlations = np.atleast_2d(np.nan_to_num(np.corrcoef(region.sample.T)))
        followed = np.sign(correlations) * moves / moves.diagonal() >= _FOLLOWED
    pairs = np.argwhere(np.triu(followed & followed.T & (np.abs(correlations) >= _TRADE_OFF), 1)).tolist()
    return [
        TradeOff([problem.names[each] for each in pair], float(correlations[*pair]))
        for pair in sorted(pairs, key=lambda pair: -abs(correlations[*pair]))[:20]
    ]
