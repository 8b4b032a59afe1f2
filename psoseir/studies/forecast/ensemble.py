"""The default central forecast: a geometric mean of small models that differ in how far back they look.

Every series continues its own growth. Active cases and deaths also follow from the confirmed cases.
"""

from collections.abc import Iterator

import numpy as np

from psoseir.search.objective import Array
from psoseir.studies.forecast.members import Recent, course, spread
from psoseir.studies.forecast.snapshot import Snapshot
from psoseir.studies.forecast.targets import Target

_CASES = Target("new_confirmed")
_CROWDED = 0.003  # of the population, confirmed in a week; fewer cases slow an epidemic less
_YEAR = 365
_LAG = 4  # days by which a weekly sum trails the daily count, rounded up
# Days fitted, the half-life of their weights, and for deaths the mean delay from confirmation.
_COURSES = {"active": ((14, 7, None), (28, 7, None)), "new_deaths": ((56, 4, 16), (56, 8, 22))}
_OWN_SHARE = 0.2  # of the mean, for a series' own growth where it also follows from the cases


def ensemble_centres(snapshot: Snapshot, weeks: int) -> dict[Target, Array]:
    ahead, cases = 7 * weeks, None
    recent = dict(_continuable(snapshot, ahead))
    paths = {target: _own_growth(target, series) for target, series in recent.items()}
    if _CASES in recent:
        cases = _daily(recent[_CASES], paths[_CASES]) * _CASES.unit(snapshot.observations)
    centres = {}
    for target, series in recent.items():
        path, unit = paths[target], target.unit(snapshot.observations)
        if cases is not None and target.name in _COURSES and cases[-ahead - 29 : -ahead].any():
            following = [course(series, cases / unit, *each) for each in _COURSES[target.name]]
            path = _mean([path[: series.ahead + 1], _mean(following)], [_OWN_SHARE, 1 - _OWN_SHARE])
        centres[target] = unit * path[series.ahead - ahead + 7 : series.ahead + 1 : 7]
    return centres


def _continuable(snapshot: Snapshot, ahead: int) -> Iterator[tuple[Target, Recent]]:
    """The targets with counts that are a week or more apart."""
    observations = snapshot.observations
    for target, cleaned in snapshot.cleaned.items():
        counts = cleaned.values / target.unit(observations)
        if observations.period > 1:  # between reports, a weekly sum is only an interpolation
            counts = np.where(np.isnan(observations.series[target.name]), np.nan, counts)
        days = np.flatnonzero(np.isfinite(counts))
        if len(days) and days[-1] - days[0] >= 7:
            silent = int(len(counts) - 1 - days[-1])
            yield target, Recent(snapshot, counts[: days[-1] + 1], silent + ahead, target.name == "active")


def _own_growth(target: Target, series: Recent) -> Array:
    """It slows as counts near their highest of the past year."""
    highest = crowded = float(np.nanmax(series.counts[-_YEAR:])) + 1
    if target == _CASES:
        series = Recent(series.snapshot, series.counts, series.ahead + _LAG, stock=False)
        crowded = max(highest, _CROWDED * (series.snapshot.case.population or 0))
    return _mean(
        [
            spread(series, 1, crowded, trend=False),
            spread(series, 3, highest, trend=False),
            spread(series, 4, crowded, trend=True),
        ]
    )


def _daily(series: Recent, path: Array) -> Array:
    """Cases by day through the horizon: a seventh of the sum over the week around it."""
    sums = np.append(series.counts[:-1], path)
    known = np.flatnonzero(np.isfinite(sums))
    return np.interp(np.arange(len(sums) - _LAG) + 3.5, known, sums[known]) / 7


def _mean(paths: list[Array], weights: list[float] | None = None) -> Array:
    return np.expm1(np.average(np.log1p(np.maximum(paths, 0)), axis=0, weights=weights))
