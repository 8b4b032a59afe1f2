"""Derive the series that follow from those reported. Arrays here have one entry for each row."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from psoseir.data.checks import DayName, falling_totals, long_silence, lost_thousands, unbalanced
from psoseir.data.observations import Notice
from psoseir.data.recoveries import drop_unreliable_recoveries
from psoseir.data.tables.headers import COUNTS, TOTALS

Values = NDArray[np.float64]
Days = NDArray[np.int64]

_PARTS = ("active", "recovered", "deaths")


def _regular_gap(gaps: Days) -> int | None:
    """The period of reports that keep to one, though some may be skipped."""
    if not len(gaps):
        return 1
    shortest = int(gaps.min())
    regular = not (gaps % shortest).any() and 2 * np.count_nonzero(gaps == shortest) >= len(gaps)
    return shortest if regular else None


def usual_gap(days: Days) -> int:
    gaps = np.diff(days)
    return _regular_gap(gaps) or int(np.sort(gaps)[(len(gaps) - 1) // 2])


def report_spans(days: Days) -> Days:
    """The days that each row's new count covers: one period, or back to the previous row if there is none."""
    gaps = np.diff(days)
    if period := _regular_gap(gaps):
        return np.full(len(days), period, dtype=np.int64)
    return np.concatenate(([usual_gap(days)], gaps))


def derive(
    days: Days, reported: Mapping[str, Values], row_spans: Days, name: DayName
) -> tuple[dict[str, Values], dict[str, Days], list[Notice]]:
    """Every series that has a value, the span of each value, and the warnings."""
    series = dict(reported)
    notices = long_silence(days, name) + unbalanced(days, series, name) + lost_thousands(days, series, name)
    held = {}
    for new in (f"new_{total}" for total in TOTALS if f"new_{total}" in series):
        if (longer := _held_over(days, series[new], row_spans)) is not None:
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


def _held_over(days: Days, new: Values, row_spans: Days) -> Days | None:
    """Longer spans, if daily reports skip the same weekdays and the next one makes up for them."""
    rows = np.flatnonzero(~np.isnan(new))
    gaps, counts = np.diff(days[rows]), new[rows]
    after = 1 + np.flatnonzero((gaps[:-1] > 1) & (gaps[:-1] < 7))
    if (row_spans != 1).any() or len(after) < 3 or len(np.unique(days[rows] % 7)) == 7:
        return None
    usual = (counts[after - 1] + counts[after + 1]) / 2
    if counts[after].sum() <= np.sum(usual * np.sqrt(gaps[after - 1])):  # nearer one day's count than all
        return None
    spans = row_spans.copy()
    spans[rows[1:]] = np.where(gaps < 7, gaps, 1)
    return spans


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
