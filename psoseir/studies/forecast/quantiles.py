"""Quantile forecasts from central ones, as tables, and their scores against what was then reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psoseir.studies.forecast.baseline import baseline_quantiles
from psoseir.studies.forecast.intervals import HISTORY, forecast_quantiles
from psoseir.studies.forecast.scores import LEVELS, Values, pool, score_each
from psoseir.studies.forecast.snapshot import Snapshot, on_days
from psoseir.studies.forecast.targets import Target

Centres = Mapping[int, Mapping[str, Values]]  # by origin and target, a value for each week ahead


@dataclass(frozen=True, eq=False)
class QuantileForecast:
    """One target's forecast from one date, with a row for each week ahead."""

    origin: int
    target: Target
    quantiles: Values
    baseline: Values
    errors: int  # the fewest earlier errors that any week's intervals rest on


def earlier(origin: int) -> range:
    """The dates whose errors size the intervals of a forecast from `origin`, the latest first."""
    return range(origin - 7, origin - 7 * HISTORY - 1, -7)


def issue(snapshot: Snapshot, centres: Centres) -> list[QuantileForecast]:
    issued, before = [], np.array(earlier(snapshot.origin))
    for name, centre in centres.get(snapshot.origin, {}).items():
        target, observations, weeks = Target(name), snapshot.observations, len(centre)
        values, unit = target.values(observations), target.unit(observations)
        past = np.array([centres.get(day, {}).get(name, np.full(weeks, np.nan)) for day in before.tolist()])
        outcomes = on_days(values, before[:, None] - observations.first + 7 * np.arange(1, weeks + 1))
        quantiles, errors = forecast_quantiles(target, centre / unit, past / unit, outcomes / unit)
        quantiles = np.minimum(quantiles * unit, snapshot.ceiling(target))
        issued.append(
            QuantileForecast(snapshot.origin, target, quantiles, baseline_quantiles(values, weeks), errors)
        )
    return issued


def forecast_table(issued: Sequence[QuantileForecast], snapshot: Snapshot) -> pd.DataFrame:
    """In the hubverse format."""
    quantiles = np.array([each.quantiles for each in issued])
    which, week, level = np.indices(quantiles.shape).reshape(3, -1)
    origins = np.array([each.origin for each in issued])[which]
    return pd.DataFrame(
        {
            "reference_date": snapshot.dates(origins),
            "location": snapshot.location,
            "horizon": week + 1,
            "target": np.array([each.target.name for each in issued], dtype=object)[which],
            "target_end_date": snapshot.dates(origins + 7 * (week + 1)),
            "output_type": "quantile",
            "output_type_id": LEVELS[level],
            "value": quantiles.ravel(),
        }
    )


def scores_table(issued: Sequence[QuantileForecast], snapshot: Snapshot) -> pd.DataFrame:
    """By target and horizon. An outcome that is negative, or not in `snapshot`, is left out."""
    observations, ahead = snapshot.observations, np.arange(1, len(issued[0].quantiles) + 1)
    values = {target: target.values(observations) for target in {each.target for each in issued}}
    outcomes = np.array(
        [on_days(values[each.target], each.origin - observations.first + 7 * ahead) for each in issued]
    )
    which, week = scored = np.nonzero(outcomes >= 0)
    quantiles, baseline = (
        np.array([getattr(each, name) for each in issued])[scored] for name in ("quantiles", "baseline")
    )
    scores = pd.DataFrame(score_each(quantiles, baseline, outcomes[scored])).assign(
        location=snapshot.location,
        target=[issued[each].target.name for each in which.tolist()],
        horizon=week + 1,
        forecasts=1,
    )
    keys = ["location", "target", "horizon"]
    return pool(scores, keys).sort_values(keys, ignore_index=True)


def observed_table(issued: Sequence[QuantileForecast], snapshot: Snapshot, first: int) -> pd.DataFrame:
    """Each target as reported, from the day `first` on."""
    days = np.arange(max(first, snapshot.observations.first), snapshot.origin + 1)
    parts = []
    for target in dict.fromkeys(each.target for each in issued):
        values = on_days(target.values(snapshot.observations), days - snapshot.observations.first)
        reported = ~np.isnan(
            on_days(
                snapshot.observations.series.get(target.name, values[:0]), days - snapshot.observations.first
            )
            + values
        )
        parts.append(
            pd.DataFrame(
                {"date": snapshot.dates(days[reported]), "target": target.name, "value": values[reported]}
            )
        )
    return pd.concat(parts, ignore_index=True)
