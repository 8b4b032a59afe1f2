"""psoseir backtest: the forecast from each of many past dates, scored against what was then reported."""

from collections.abc import Sequence

import numpy as np

from psoseir.errors import InputError
from psoseir.findings import Findings
from psoseir.study.cases import Case
from psoseir.study.forecasting.intervals import ENOUGH
from psoseir.study.forecasting.issuing import forecast_table, observed_table, scores_table
from psoseir.study.forecasting.known import Known
from psoseir.study.forecasting.rolling import Rolling, Schedule, centres_at
from psoseir.study.outline import Part

_LEAD = 21  # days of data before the first forecast, unless --first is given


class Backtest(Rolling):
    verb = "backtest"

    def plan(self, case: Case) -> Schedule:
        record, settings = case.record, case.settings
        known = Known(case, record.observations(case.end).last)
        start, end = known.observations.first, known.origin
        last = end - 7 if settings.last is None else record.day(settings.last, "--last")
        if settings.first is None:
            wanted = np.arange(last, min(start + _LEAD, last) - 1, -settings.every)[::-1]
        else:
            first = record.day(settings.first, "--first")
            if settings.last is not None and first > last:
                raise InputError(f"--first {settings.first} is after --last {settings.last}.")
            wanted = np.arange(first, max(first, last) + 1, settings.every)
        inside = wanted[(wanted >= start) & (wanted <= end)]
        span = f"{known.place}, which run from {known.label(start)} to {known.label(end)}"
        if not len(inside):
            raise InputError(
                f"No date to forecast from is within the data of {span}. "
                "Change --first or --last, or give more days."
            )
        warnings = [
            f"{len(wanted) - len(inside):,} of the dates are left out: they are outside the data of {span}."
        ]
        # As on a file cut at that date, a forecast starts from the last report.
        reports = record.days[np.any([~np.isnan(values) for values in record.series.values()], axis=0)]
        origins = np.unique(reports[np.searchsorted(reports, inside, side="right") - 1])
        return Schedule(case, tuple(origins.tolist()), end, tuple(warnings * (len(inside) < len(wanted))))

    def conclude(self, plan: Schedule, parts: Sequence[Part]) -> Findings:
        known, issued = Known(plan.case, plan.end), self.issued(plan, parts)
        origins = sorted({each.origin for each in issued})
        warnings = []
        if failed := sorted(set(plan.origins) - set(origins)):
            try:
                centres_at(plan.case, failed[-1])
            except InputError as error:
                if not issued:
                    raise
                warnings.append(
                    f"{len(failed):,} of the {len(plan.origins):,} dates have no forecast. "
                    f"The last of them: {error}"
                )
        if short := {each.origin for each in issued if each.errors < ENOUGH}:
            warnings.append(
                f"On {len(short):,} of the {len(origins):,} dates the history was short, with fewer "
                f"than {ENOUGH} earlier errors, so the intervals were widened."
            )
        tables = {
            "forecast": forecast_table(issued, known),
            "scores": scores_table(issued, known),
            "observed": observed_table(issued, known, origins[0] - _LEAD),
        }
        if tables["scores"].empty:
            warnings.append(
                "No forecast has an outcome in the data yet, so there are no scores. Give an earlier --first."
            )
        notices = [
            each.text for each in known.observations.notices if each.last is None or each.last >= origins[0]
        ]
        entries = {"first": known.label(origins[0]), "last": known.label(origins[-1]), "dates": len(origins)}
        return self.findings(plan, issued, [*notices, *warnings], entries, tables)
