"""One place's counts as they were reported, from which observations are made for any last day."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from psoseir.data.derivation import derive, report_spans, usual_gap
from psoseir.data.observations import EPOCH, Notice, Observations, day_label
from psoseir.data.tables.dates import readings
from psoseir.errors import InputError


@dataclass(frozen=True, eq=False)
class Record:
    source: str
    region: str | None
    country: str | None  # where the source says, for finding the region in a mobility report
    population: float | None
    dated: bool
    days: NDArray[np.int64]  # of the rows, rising
    series: Mapping[str, NDArray[np.float64]]  # a value for each row, or NaN
    notices: tuple[Notice, ...] = ()

    def day(self, value: str | date | int, option: str) -> int:
        """The day that a user means by the value of an option such as --end."""
        text = str(value).strip()
        if not self.dated:
            if re.fullmatch(r"[-+]?\d{1,9}", text):
                return int(text)
            raise InputError(
                f'{option} is "{text}", but {self.source} has no dates. '
                f"Give a day number, from {self.days[0]} to {self.days[-1]}."
            )
        if isinstance(value, date):
            return value.toordinal() - EPOCH.toordinal()
        days = set(readings(text).values())
        if len(days) == 1:
            return days.pop()
        fault = "could be more than one date" if days else "is not a date"
        raise InputError(f'{option} is "{text}", which {fault}. Write it as in {self._label(self.days[-1])}.')

    def observations(self, end: int | None = None) -> Observations:
        """What was known on the day `end`. Nothing reported later has any part in it."""
        count = len(self.days) if end is None else int(np.searchsorted(self.days, end, side="right"))
        known = {name: ~np.isnan(values[:count]) for name, values in self.series.items()}
        reports = np.flatnonzero(np.any(list(known.values()), axis=0))
        if not len(reports):
            raise InputError(self._nothing_reported(end))
        rows = slice(reports[0], reports[-1] + 1)
        days = self.days[rows]
        reported = {name: values[rows] for name, values in self.series.items() if known[name].any()}
        series, spans, notices = derive(days, reported, report_spans(days), self._day_name)
        period = usual_gap(self.days[reports])
        places, length = days - days[0], int(days[-1] - days[0]) + 1
        grid = np.full((len(series), length), np.nan)
        grid[:, places] = list(series.values())
        span_grid = np.full((len(series), length), period, dtype=np.int64)
        span_grid[:, places] = [spans[name] for name in series]
        return Observations(
            source=self.source,
            region=self.region,
            population=self.population,
            first=int(days[0]),
            dated=self.dated,
            series=dict(zip(series, grid, strict=True)),
            spans=dict(zip(series, span_grid, strict=True)),
            period=period,
            notices=(*self.notices, *notices),
        )

    def _label(self, day: int) -> str:
        return str(day_label(day, self.dated))

    def _day_name(self, day: int) -> str:
        return self._label(day) if self.dated else f"day {day}"

    def _nothing_reported(self, end: int | None) -> str:
        place = f"{self.source} has no counts" + (f" for {self.region}" if self.region else "")
        reported = self.days[np.any([~np.isnan(values) for values in self.series.values()], axis=0)]
        if end is None or not len(reported):
            return f"{place}: every cell is empty."
        return f"{place} on or before {self._day_name(end)}. The first are for {self._day_name(reported[0])}."
