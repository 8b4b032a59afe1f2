"""Warn of what is odd in the counts but is fitted as reported. Arrays have one entry for each row."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from psoseir.data.observations import Notice
from psoseir.data.tables.headers import COUNTS

DayName = Callable[[int], str]

_FALLS_NAMED = 3


def falling_totals(
    days: NDArray[np.int64], series: str, values: NDArray[np.float64], name: DayName
) -> list[Notice]:
    """A notice for each of the largest falls, and one for all the rest."""
    known = ~np.isnan(values)
    days, values = days[known], values[known]
    drops = -np.diff(values)
    falls = np.flatnonzero(drops > 1e-9 * np.abs(values[1:]))  # more than a sum's rounding
    falls = falls[np.argsort(-drops[falls], kind="stable")]
    notices = []
    for place in sorted(falls[:_FALLS_NAMED]):
        day = int(days[place + 1])
        text = f"The {series} total falls by {drops[place]:,.10g} on {name(day)}. It is kept as reported."
        notices.append(Notice(text, day, day))
    if len(rest := days[falls[_FALLS_NAMED:] + 1]):
        first, last = int(rest.min()), int(rest.max())
        when = (
            f"on {name(first)}"
            if first == last
            else f"on {len(rest)} days from {name(first)} to {name(last)}"
        )
        notices.append(Notice(f"The {series} total has smaller falls {when}.", first, last))
    return notices


def unbalanced(
    days: NDArray[np.int64], series: Mapping[str, NDArray[np.float64]], name: DayName
) -> list[Notice]:
    """Columns that don't add up may not be what their headers suggest."""
    if not all(each in series for each in ("confirmed", "active", "recovered", "deaths")):
        return []
    confirmed, parts = series["confirmed"], series["active"] + series["recovered"] + series["deaths"]
    off = np.flatnonzero(np.abs(confirmed - parts) > np.maximum(0.01 * confirmed, 2))
    if not len(off):
        return []
    first, last = int(days[off[0]]), int(days[off[-1]])
    text = (
        f"Active, recovered and deaths don't add up to confirmed on {len(off)} of the days: "
        f"{parts[off[0]]:,.0f} against {confirmed[off[0]]:,.0f} on {name(first)}."
    )
    return [Notice(text, first, last)]


def lost_thousands(
    days: NDArray[np.int64], series: Mapping[str, NDArray[np.float64]], name: DayName
) -> list[Notice]:
    """Another program may have taken 950, 1.100 for 950, 1.1 before the table got here."""
    notices = []
    for each in (each for each in COUNTS if each in series):
        known = np.flatnonzero(~np.isnan(series[each]))
        before, after = series[each][known[:-1]], series[each][known[1:]]
        odd = np.flatnonzero((after >= 1) & (after % 1 != 0) & (before % 1 == 0) & (before > 100 * after))
        if len(odd):
            day = int(days[known[odd[0] + 1]])
            text = (
                f"The {each} count goes from {before[odd[0]]:g} to {after[odd[0]]:g} on {name(day)}. "
                "Check that a thousands separator has not been taken for a decimal mark."
            )
            notices.append(Notice(text, day))
    return notices


def long_silence(days: NDArray[np.int64], name: DayName) -> list[Notice]:
    """A gap far longer than any other is often a mistyped year, and yearly reports are days read as years."""
    gaps = np.diff(days)
    if len(gaps) and np.median(gaps) >= 300:
        return [Notice(f"Reports are about a year apart or more, from {name(days[0])}. Check the dates.")]
    if len(gaps) < 3 or gaps.max() < 300 or gaps.max() < 20 * np.median(gaps):
        return []
    place = int(np.argmax(gaps))
    before, after = int(days[place]), int(days[place + 1])
    return [
        Notice(
            f"Nothing is reported between {name(before)} and {name(after)}. Check those dates.", before, after
        )
    ]
