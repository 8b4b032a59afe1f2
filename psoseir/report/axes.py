"""Axes of numbers and of days, with few ticks: each tick costs as much to draw as a curve."""

import math
from datetime import date
from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from numpy.typing import ArrayLike

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def number_axis(axis: Axis, ticks: int = 5, *, whole: bool = False) -> None:
    """Round numbers with thousands separators, and no offset or power of ten set apart."""
    steps = [1, 2, 5, 10] if whole or ticks < 4 else [1, 2, 2.5, 5, 10]
    fewest = 2 if whole or ticks < 4 else 3
    axis.set_major_locator(_VisibleTicks(ticks, steps=steps, integer=whole, min_n_ticks=fewest))
    axis.set_major_formatter(_tick_label)


def log_axis(axis: Axis, low: float, high: float, ticks: int = 4) -> None:
    """A logarithmic axis between two positive limits."""
    axes: Any = axis.axes
    if isinstance(axis, XAxis):
        axes.set(xscale="log", xlim=(low, high))
    else:
        axes.set(yscale="log", ylim=(low, high))
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        marks = [mark for power in powers for m in multiples if low <= (mark := m * 10.0**power) <= high]
        if len(marks) <= ticks:
            break
    axis.set_minor_locator(ticker.NullLocator())
    number_axis(axis, ticks)
    if len(marks) > 1:
        axis.set_major_locator(ticker.FixedLocator(marks[:: math.ceil(len(marks) / ticks)]))


def positions(days: ArrayLike) -> np.ndarray:
    """Where dates (datetime64 or ISO text) or day numbers lie on a day axis."""
    days = np.asarray(days)
    return days.astype(float) if days.dtype.kind in "iuf" else dates.date2num(days.astype("datetime64[s]"))


def day_axis(axes: Axes, days: ArrayLike, ticks: int = 4) -> None:
    """Make x span these dates or day numbers. Draw on it at `positions(days)`."""
    at = positions(days)
    first, last = at.min(), max(at.max(), at.min() + 1)
    axes.set_xlim(first - 0.015 * (last - first), last)
    if np.asarray(days).dtype.kind in "iuf":
        number_axis(axes.xaxis, ticks + 1, whole=True)
        axes.xaxis.label.set_text("Day")
        return
    marks = _round_days(dates.num2date(first).date(), dates.num2date(last).date(), ticks)
    monthly = all(mark.day == 1 for mark in marks)
    labels = [
        ("" if monthly else f"{mark.day} ")
        + _MONTHS[mark.month - 1]
        + "\n"  # on every label, or their first lines would not be level
        + (str(mark.year) if index == 0 or mark.year != marks[index - 1].year else "")
        for index, mark in enumerate(marks)
    ]
    axes.xaxis.set_major_locator(ticker.FixedLocator(dates.date2num(marks)))
    axes.xaxis.set_major_formatter(ticker.FixedFormatter(labels))


def _round_days(first: date, last: date, most: int) -> list[date]:
    """The finest round dates of which there are no more than `most`."""
    days = [date.fromordinal(each) for each in range(first.toordinal(), last.toordinal() + 1)]
    choices = [days, days[::2], days[::4], days[::7], [day for day in days if day.day in (1, 15)]]
    starts = [day for day in days if day.day == 1]
    for months in (1, 2, 3, 4, 6, 12, 24, 60, 120, 240):
        choices.append([day for day in starts if (12 * day.year + day.month - 1) % months == 0])
    return next((marks for marks in choices if 2 <= len(marks) <= most), [first, last])


def _tick_label(value: float, position: float) -> str:
    value = float(f"{value:.10g}") + 0.0
    if value == 0 or 1e-4 <= abs(value) < 1e12:
        return f"{value:,.12g}".replace("-", "−")
    return np.format_float_scientific(value, trim="-", exp_digits=1).replace("-", "−")


class _VisibleTicks(ticker.MaxNLocator):
    """Leaves out the tick beyond each end, which matplotlib would build and then not draw."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        low, high = sorted((vmin, vmax))
        slack = 1e-9 * (high - low)
        ticks[np.abs(ticks) < slack] = 0
        return ticks[(low - slack <= ticks) & (ticks <= high + slack)]
