"""The forecast hubs' baseline: the last value, plus a random walk of past weekly changes."""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from psoseir.studies.forecast.scores import LEVELS, Values

_PATHS = 4000


def baseline_quantiles(values: Values, weeks: int) -> Values:
    """A row for each week ahead, from a target's daily `values`, of which at least one is known."""
    last = np.flatnonzero(~np.isnan(values))[-1]
    changes = np.diff(values[last % 7 : last + 1 : 7])
    changes = changes[~np.isnan(changes)]
    steps = _quantiles(np.concatenate((changes, -changes)) if len(changes) else np.zeros(1), _strata())
    walks = np.cumsum([steps[_order(week)] for week in range(weeks)], axis=0)
    # Each path and its mirror image, so that the median is the last value exactly.
    spread = [_quantiles(np.concatenate((walk, -walk)), LEVELS) for walk in walks]
    return np.maximum(values[last] + np.array(spread), 0)


def _quantiles(sample: Values, levels: Values) -> Values:
    return np.interp(levels * (len(sample) - 1), np.arange(len(sample)), np.sort(sample))


@functools.cache
def _strata() -> Values:
    return (np.arange(_PATHS) + 0.5) / _PATHS


@functools.cache
def _order(week: int) -> NDArray[np.int64]:
    """A Kronecker sequence fills the space of paths more evenly than a random shuffle, and needs no seed."""
    primes = (each for each in itertools.count(2) if all(each % factor for factor in range(2, each)))
    step = math.sqrt(next(itertools.islice(primes, week, None)))
    return np.argsort(np.argsort(np.arange(_PATHS) * step % 1))
