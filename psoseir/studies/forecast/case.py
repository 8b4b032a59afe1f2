"""A region's case, with what its forecasts take from beyond its own latest counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from psoseir.problem.case import Case
from psoseir.studies.forecast.intervals import Pooled
from psoseir.studies.forecast.scores import Values
from psoseir.studies.forecast.vintages import Vintages


@dataclass(frozen=True, eq=False)
class Shared:
    """What the regions together show about one of them, for one target on one date."""

    centre: Values  # by the regression, for each week ahead; NaN without a count on that date
    turn: Values  # of the logarithm, as the season changes
    regions: int  # that have a count on that date
    history: float  # the factor on the course of --history
    revision: float  # by which the last count is expected to change
    errors: Pooled = field(default_factory=Pooled)


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastCase(Case):
    weeks: int  # ahead
    vintages: Vintages | None = None
    origin: int | None = None  # of a new forecast, where all regions need the same one
    shared: Mapping[int, Mapping[str, Shared]] = field(default_factory=dict)  # by date and target
    history: str | None = None  # the name of that file

    @classmethod
    def of(cls, case: Case, weeks: int, vintages: Vintages | None, origin: int | None) -> "ForecastCase":
        own = {each.name: getattr(case, each.name) for each in fields(case)}
        return cls(**own, weeks=weeks, vintages=vintages, origin=origin)

    def at(self, origin: int) -> Case:
        """As it stood when `origin` was the last day reported."""
        return self.vintages.standing(self, origin) if self.vintages else self
