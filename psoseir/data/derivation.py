"""Derive the series that follow from those reported. Arrays here have one entry for each row."""

from collections.abc import Collection, Mapping

import numpy as np

from psoseir.data.checks import DayName, falling_totals, long_silence, lost_thousands, unbalanced
from psoseir.data.observations import Notice
from psoseir.data.recoveries import drop_unreliable_recoveries
from psoseir.data.spans import Days, Values, held_over
from psoseir.data.tables.headers import COUNTS, TOTALS

_PARTS = ("active", "recovered", "deaths")


def derive(
    days: Days, reported: Mapping[str, Values], row_spans: Days, name: DayName, weekly: Collection[str]
) -> tuple[dict[str, Values], dict[str, Days], list[Notice]]:
    """Every series that has a value, the span of each value, and the warnings.

    The `weekly` series have a count for each week, whatever the rows' spans.
    """
    series = dict(reported)
    notices = long_silence(days, name) + unbalanced(days, series, name) + lost_thousands(days, series, name)
    held = {each: np.full(len(days), 7) for each in weekly if each in series and each not in TOTALS}
    for new in (each for each in series if each.startswith("new_")):
        if (longer := held_over(days, series[new], row_spans)) is not None:
            held[new] = longer
            text = (
                f"Some weekdays never have a {new} count, and the next count is larger to match. "
                "It is read as covering those days too."
            )
            notices.append(Notice(text))
    summed = [total for total in TOTALS if total not in series and f"new_{total}" in series]
    for total in summed:
        new = f"new_{total}"
        rows = ~np.isnan(series[new]) if new in held else np.ones(len(days), bool)
        series[total] = np.full(len(days), np.nan)
        series[total][rows] = _running_total(days[rows], series[new][rows], held.get(new, row_spans)[rows])
        notices += _sum_stops(days, series, total, name)
    derived = _complete(series)
    notices += drop_unreliable_recoveries(days, series, derived, name)
    if derived and (negative := np.flatnonzero(series[derived] < 0)).size:
        series[derived] = np.where(series[derived] < 0, np.nan, series[derived])
        first, last = int(days[negative[0]]), int(days[negative[-1]])
        text = (
            f"The other counts imply a negative {derived} count on {len(negative)} of the days, "
            f"first on {name(first)}. It counts as missing there."
        )
        notices.append(Notice(text, first, last))
    spans = dict(held)
    for total in TOTALS:
        new = f"new_{total}"
        if total in series and total not in summed:
            notices += falling_totals(days, total, series[total], name)
            differences, between = _differences(days, series[total], row_spans)
            if new not in reported or np.isnan(differences).sum() < np.isnan(series[new]).sum():
                series[new], spans[new] = differences, between
        elif total in summed:
            notices += falling_totals(days, total, np.nancumsum(series[new]), name)
    order = [*(each for each in COUNTS if each in series), *(each for each in series if each not in COUNTS)]
    series = {each: series[each] for each in order if not np.isnan(series[each]).all()}
    return series, {each: spans.get(each, row_spans) for each in series}, notices


def _running_total(days: Days, new: Values, spans: Days) -> Values:
    """Sums up to the first missing count or period; NaN carries itself through the rest."""
    skipped = np.concatenate(([False], np.diff(days) > spans[1:]))
    return np.cumsum(np.where(skipped, np.nan, new))


def _sum_stops(days: Days, series: Mapping[str, Values], total: str, name: DayName) -> list[Notice]:
    unknown = np.isnan(series[total])
    if not (unknown & ~np.isnan(series[f"new_{total}"])).any():
        return []
    day = int(days[np.argmax(unknown)])
    text = (
        f"A new_{total} count is missing on or just before {name(day)}, so the {total} total is unknown "
        "from then on. Write 0 where there were none."
    )
    return [Notice(text, day)]


def _complete(series: dict[str, Values]) -> str | None:
    """Add the one absent term of confirmed = active + recovered + deaths, and return its name."""
    absent = [each for each in ("confirmed", *_PARTS) if each not in series]
    if len(absent) != 1:
        return None
    parts = np.sum([series[part] for part in _PARTS if part in series], axis=0)
    series[absent[0]] = parts if absent == ["confirmed"] else series["confirmed"] - parts
    return absent[0]


def _differences(days: Days, total: Values, row_spans: Days) -> tuple[Values, Days]:
    known = np.flatnonzero(~np.isnan(total))
    new, spans = np.full(len(days), np.nan), row_spans.copy()
    new[known[1:]] = np.diff(total[known])
    spans[known[1:]] = np.diff(days[known])
    return new, spans
