"""psoseir forecast: quantiles for the coming weeks, with the method's track record on the same series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from psoseir.findings import Findings
from psoseir.inference.trials import Part
from psoseir.problem.case import Case
from psoseir.studies.forecast.intervals import ENOUGH
from psoseir.studies.forecast.quantiles import QuantileForecast, forecast_table, observed_table, scores_table
from psoseir.studies.forecast.rolling import Rolling, Schedule, centres_at
from psoseir.studies.forecast.snapshot import Snapshot
from psoseir.studies.study import Outcome

TRACK = 26  # weeks of earlier forecasts in the track record
_RECENT = 28  # days; older trouble in the data has little part in a forecast


class Forecast(Rolling):
    verb = "forecast"

    def plan(self, case: Case) -> Schedule:
        end = case.record.observations(case.end).last
        centres_at(self.snapshot(case, end))  # raises if there can be no forecast
        return Schedule(case, tuple(range(end - 7 * TRACK, end + 1, 7)), end)

    def conclude(self, plan: Schedule, parts: Sequence[Part]) -> Findings:
        snapshot, issued = self.snapshot(plan.case, plan.end), self.issued(plan, parts)
        latest = [each for each in issued if each.origin == plan.end]
        record = [each for each in issued if each.target in [last.target for last in latest]]
        tables = {
            "forecast": forecast_table(latest, snapshot),
            "scores": scores_table(record, snapshot),
            "observed": observed_table(latest, snapshot, plan.origins[0]),
        }
        entries = {"track_weeks": TRACK, "earlier_errors": {each.target.name: each.errors for each in latest}}
        return self.findings(plan, latest, _warnings(snapshot, latest), entries, tables)

    def combine(self, source: str, outcomes: Sequence[Outcome]) -> Findings:
        whole = super().combine(source, outcomes)
        return replace(whole, summary=whole.summary | {"track_weeks": TRACK})


def _warnings(snapshot: Snapshot, latest: Sequence[QuantileForecast]) -> Iterator[str]:
    observations, since = snapshot.observations, snapshot.origin - _RECENT
    yield from (each.text for each in observations.notices if each.last is None or each.last >= since)
    if short := [each for each in latest if each.errors < ENOUGH]:
        names, fewest = ", ".join(each.target.name for each in short), min(each.errors for each in short)
        yield (
            f"The history is short, so the intervals of {names} are widened. Each week ahead needs {ENOUGH} "
            f"earlier errors, and the furthest has {fewest}."
        )
    issued = [each.target for each in latest]
    for target in snapshot.expected:
        if target not in issued:
            yield f"There is no forecast of {target.name}, which has too few recent counts."
    for target, cleaned in snapshot.cleaned.items():
        if days := [
            str(snapshot.label(day)) for day in cleaned.replaced + observations.first if day >= since
        ]:
            yield (
                f"The forecast takes {target.name} on {', '.join(days)} for a backlog or a correction, and "
                "continues from the neighbouring days instead."
            )
