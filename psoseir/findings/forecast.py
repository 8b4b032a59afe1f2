"""The summaries of a forecast and of a backtest."""

from dataclasses import dataclass
from typing import Any

from psoseir.findings.records import Day, ModelEntry, Summary


@dataclass(frozen=True, kw_only=True)
class ForecastSummary(Summary):
    weeks: int
    targets: list[str]
    scores: list[dict[str, Any]]  # the rows of scores.csv, pooled by target
    # Of one region:
    population: float | None = None
    end: Day | None = None
    dated: bool | None = None
    period: int | None = None
    data_hash: str | None = None
    model: ModelEntry | None = None
    # Of a forecast:
    track_weeks: int | None = None
    earlier_errors: dict[str, int] | None = None
    # Of a backtest:
    first: Day | None = None
    last: Day | None = None
    dates: int | None = None

    def written(self) -> dict[str, Any]:
        return super().written() | ({} if self.members else {"population": self.population})
