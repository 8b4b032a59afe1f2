"""The days that are fitted, and what is known on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from psoseir.data import Observations
from psoseir.data.observations import as_dates, day_label, place_name
from psoseir.data.tables.headers import TOTALS
from psoseir.errors import InputError, suggestion
from psoseir.kernel.timeline import Covariate, Interpolated, Trend
from psoseir.model.definition import Model
from psoseir.problem.case import Case
from psoseir.problem.initial_state import preferred_series

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Window:
    """Day 0 is the observations' day `first`, and the day `last`, counted from it, is their last."""

    observations: Observations
    first: int
    population: float
    mobility: Array | None = None  # on the observations' days
    warnings: tuple[str, ...] = ()

    @property
    def last(self) -> int:
        return self.observations.last - self.first

    @property
    def place(self) -> str:
        return place_name(self.observations.source, self.observations.region)

    @cached_property
    def series(self) -> dict[str, Array]:
        """Those with a value in the window."""
        inside = {name: self.cut(values) for name, values in self.observations.series.items()}
        return {name: values for name, values in inside.items() if not np.isnan(values).all()}

    @cached_property
    def first_values(self) -> dict[str, float]:
        values = {name: float(self.cut(each)[0]) for name, each in levels(self.observations).items()}
        return {name: value for name, value in values.items() if not np.isnan(value)} | {"N": self.population}

    def cut(self, values: NDArray) -> NDArray:
        return values[self.first - self.observations.first :]

    def label(self, day: int) -> str | int:
        """A day of the window as results give it."""
        return day_label(self.first + day, self.observations.dated)

    def dates(self, days: NDArray[np.int64]) -> NDArray:
        return as_dates(self.first + days, self.observations.dated)

    def covariates(self, model: Model) -> dict[str, Covariate]:
        found: dict[str, Covariate] = {"mobility": self._mobility()}
        for name, column in model.covariates.items():
            values = self.observations.series.get(column)
            if values is None:
                advice = suggestion(column, self.observations.series)
                raise InputError(
                    f'{model.name} takes {name} from the column "{column}", which {self.place} lacks. '
                    f"{advice}"
                )
            known = np.flatnonzero(~np.isnan(values))
            found[name] = Interpolated(known + float(self.observations.first - self.first), values[known])
        return found

    def _mobility(self) -> Trend:
        """Godio, Pace and Vergnano 2020: a quadratic through the daily factors, relative to its first day."""
        if self.mobility is None:
            return Trend((1.0,), 0)
        factors = self.cut(self.mobility)
        days = np.flatnonzero(~np.isnan(factors))
        coefficients = np.polyfit(days, factors[days], 2) if len(days) >= 3 else np.zeros(1)
        if coefficients[-1] <= 0 or days[0] > self.last / 2:
            raise InputError(
                f"The mobility data cover {len(days)} of the days from {self.label(0)} to "
                f"{self.label(self.last)}, "
                "and give no level for the first. Choose other days, or leave out --mobility."
            )
        return Trend(tuple(coefficients / coefficients[-1]), int(days[-1]))


def levels(observations: Observations) -> dict[str, Array]:
    """Series to start a model from. Where a gap in new counts leaves a total unknown, their sum stands in."""
    series = dict(observations.series)
    for total in TOTALS:
        if (new := series.get(f"new_{total}")) is not None:
            known = series.get(total, np.full(len(new), np.nan))
            if np.isnan(known).sum() > np.isnan(new).sum():
                series[total] = np.where(np.isnan(known), np.maximum(np.nancumsum(new), 0), known)
    return series


def open_window(case: Case, model: Model) -> Window:
    """From `case.start`, or from the day that the model's threshold is reached, to `case.end`."""
    observations = case.record.observations(case.end)
    series = levels(observations)
    mobility = case.mobility
    if mobility is not None:
        mobility = mobility[observations.first - case.record.days[0] :][: observations.length]
    window = Window(observations, observations.first, case.population or 0.0, mobility)
    wanted = _threshold_day(window, series, model) if case.start is None else case.start - observations.first
    _check_population(window, series, case)
    if wanted >= observations.length:
        raise InputError(
            f"--start is after the last day of {window.place}, {observations.label(observations.last)}."
        )
    opening = _first_complete_day(series, model, max(wanted, 0))
    window = replace(window, first=observations.first + opening)
    warnings = [
        notice.text for notice in observations.notices if notice.last is None or notice.last >= window.first
    ]
    if case.start is not None and opening > wanted:
        warnings.append(
            f"The fit starts on {window.label(0)}, the first day from --start with the counts to start from."
        )
    if mobility is not None and np.isnan(window.cut(mobility)).mean() > 0.25:
        warnings.append("Mobility is missing on over a quarter of the days. Its curve rests on the others.")
    return replace(window, warnings=tuple(warnings))


def _check_population(window: Window, series: Mapping[str, Array], case: Case) -> None:
    if not case.population:
        raise InputError(
            f"The population of {window.place} is not known. Give --population N, or add a population column."
        )
    for name in ("confirmed", "active", "recovered", "deaths", *(case.model.observe if case.model else ())):
        if name in series and (most := np.nanmax(series[name])) > case.population:
            raise InputError(
                f"The population, {case.population:,.0f}, is below the {most:,.0f} {name} in {window.place}. "
                "Give the whole population with --population."
            )


def _threshold_day(window: Window, series: Mapping[str, Array], model: Model) -> int:
    name = next((each for each in ("confirmed", *model.observe) if each in series), None)
    if name is None:
        return 0
    counts = np.nan_to_num(series[name])
    if counts.max() <= 0:
        raise InputError(
            f"{window.place} has no cases up to {window.label(window.last)}, so there is nothing to fit."
        )
    reached = counts >= (model.fitting.threshold * counts.max() if name == "confirmed" else -np.inf)
    if preferred_series(model, series):  # a model that starts from no cases stays there
        reached &= counts > 0
    return int(reached.argmax())


def _first_complete_day(series: Mapping[str, Array], model: Model, day: int) -> int:
    """A gap in the counts that the model starts from delays the start, by up to a quarter of the days."""
    present = {name: values[day:] for name, values in series.items() if not np.isnan(values[day:]).all()}
    reported = np.any([~np.isnan(values[day:]) for values in series.values()], axis=0)
    complete = np.all(
        [reported, *(~np.isnan(present[name]) for name in preferred_series(model, present))], axis=0
    )
    soon = complete[: len(complete) // 4 + 1]
    return day + int(soon.argmax() if soon.any() else reported.argmax())
