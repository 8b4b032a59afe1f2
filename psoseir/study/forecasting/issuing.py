"""Quantile forecasts from central ones, as tables, and their scores against what was then reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psoseir.study.forecasting.baseline import baseline_quantiles
from psoseir.study.forecasting.intervals import HISTORY, forecast_quantiles
from psoseir.study.forecasting.known import Known, on_days
from psoseir.study.forecasting.scores import LEVELS, Values, pool, score_each
from psoseir.study.forecasting.targets import Target

Centres = Mapping[int, Mapping[str, Values]]  # by origin and target, a value for each week ahead


@dataclass(frozen=True, eq=False)
class Issued:
    """One target's forecast from one date, with a row for each week ahead."""

    origin: int
    target: Target
    quantiles: Values
    baseline: Values
    errors: int  # the fewest earlier errors that any week's intervals rest on


def earlier(origin: int) -> range:
    """The dates whose errors size the intervals of a forecast from `origin`, the latest first."""
    return range(origin - 7, origin - 7 * HISTORY - 1, -7)


def issue(known: Known, centres: Centres) -> list[Issued]:
    issued, before = [], np.array(earlier(known.origin))
    for name, centre in centres.get(known.origin, {}).items():
        target, observations, weeks = Target(name), known.observations, len(centre)
        values, unit = target.values(observations), target.unit(observations)
        past = np.array([centres.get(day, {}).get(name, np.full(weeks, np.nan)) for day in before.tolist()])
        outcomes = on_days(values, before[:, None] - observations.first + 7 * np.arange(1, weeks + 1))
        quantiles, errors = forecast_quantiles(target, centre / unit, past / unit, outcomes / unit)
        quantiles = np.minimum(quantiles * unit, known.ceiling(target))
        issued.append(Issued(known.origin, target, quantiles, baseline_quantiles(values, weeks), errors))
    return issued


def forecast_table(issued: Sequence[Issued], known: Known) -> pd.DataFrame:
    """In the hubverse format."""
    quantiles = np.array([each.quantiles for each in issued])
    which, week, level = np.indices(quantiles.shape).reshape(3, -1)
    origins = np.array([each.origin for each in issued])[which]
    return pd.DataFrame(
        {
            "reference_date": known.dates(origins),
            "location": known.location,
            "horizon": week + 1,
            "target": np.array([each.target.name for each in issued], dtype=object)[which],
            "target_end_date": known.dates(origins + 7 * (week + 1)),
            "output_type": "quantile",
            "output_type_id": LEVELS[level],
            "value": quantiles.ravel(),
        }
    )


def scores_table(issued: Sequence[Issued], known: Known) -> pd.DataFrame:
    """By target and horizon. An outcome that is negative, or not in `known`, is left out."""
    observations, ahead = known.observations, np.arange(1, len(issued[0].quantiles) + 1)
    values = {target: target.values(observations) for target in {each.target for each in issued}}
    outcomes = np.array(
        [on_days(values[each.target], each.origin - observations.first + 7 * ahead) for each in issued]
    )
    which, week = scored = np.nonzero(outcomes >= 0)
    quantiles, baseline = (
        np.array([getattr(each, name) for each in issued])[scored] for name in ("quantiles", "baseline")
    )
    scores = pd.DataFrame(score_each(quantiles, baseline, outcomes[scored])).assign(
        location=known.location,
        target=[issued[each].target.name for each in which.tolist()],
        horizon=week + 1,
        forecasts=1,
    )
    keys = ["location", "target", "horizon"]
    return pool(scores, keys).sort_values(keys, ignore_index=True)


def observed_table(issued: Sequence[Issued], known: Known, first: int) -> pd.DataFrame:
    """Each target as reported, from the day `first` on."""
    days = np.arange(max(first, known.observations.first), known.origin + 1)
    parts = []
    for target in dict.fromkeys(each.target for each in issued):
        values = on_days(target.values(known.observations), days - known.observations.first)
        reported = ~np.isnan(
            on_days(known.observations.series.get(target.name, values[:0]), days - known.observations.first)
            + values
        )
        parts.append(
            pd.DataFrame(
                {"date": known.dates(days[reported]), "target": target.name, "value": values[reported]}
            )
        )
    return pd.concat(parts, ignore_index=True)
