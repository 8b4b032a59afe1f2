"""What forecast and backtest share: a central forecast from each of many dates, each made once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from psoseir.data.tables.headers import COUNTS
from psoseir.errors import InputError
from psoseir.findings import Findings
from psoseir.model import TABLES
from psoseir.problem.loss import loss_named
from psoseir.settings.declaration import DEFAULT_MODEL, Settings
from psoseir.studies.forecast.ensemble import ensemble_centres
from psoseir.studies.forecast.quantiles import QuantileForecast, earlier, issue
from psoseir.studies.forecast.refitting import model_centres, problem_at
from psoseir.studies.forecast.scores import Values, pool
from psoseir.studies.forecast.snapshot import Snapshot
from psoseir.studies.study import Outcome, Part, Study, heading
from psoseir.workflow.members import Campaign, Case

_ENSEMBLE = {"name": "ensemble", "description": "The default ensemble of small compartmental models"}
_OF_A_MODEL = {
    "interval": "--interval",
    "knots": "--knots",
    **{table: f"[{table}]" for table in TABLES},
    "parameters": "--fix, --bounds or [parameters]",
    "laws": "--law or [laws]",
    "initial": "--initial or [initial]",
    "fitting": "--phase-one or [fitting]",
}


@dataclass(frozen=True, eq=False)
class Schedule:
    case: Case
    origins: tuple[int, ...]  # the dates of the forecasts, rising
    end: int  # the last day of data
    warnings: tuple[str, ...] = ()

    @property
    def fitted(self) -> list[int]:
        """Those dates, and the earlier ones whose errors they need."""
        first = max(int(self.case.record.days[0]), -np.inf if self.case.start is None else self.case.start)
        return sorted({day for origin in self.origins for day in (origin, *earlier(origin)) if day >= first})


def centres_at(case: Case, origin: int) -> dict[str, Values]:
    snapshot, weeks = Snapshot(case, origin), (case.settings.horizon or 0) // 7
    centres = (model_centres if case.model else ensemble_centres)(snapshot, weeks)
    if not centres:
        raise InputError(
            f"{snapshot.place} has too few recent counts up to {snapshot.label(origin)} to forecast from. "
            "A level needs two counts that are a week or more apart, and new counts need two whole weeks."
        )
    return {target.name: np.clip(centre, 0, snapshot.ceiling(target)) for target, centre in centres.items()}


class Rolling(Study[Schedule]):
    unit, extensible = "dates", False

    def resolve(self, settings: Settings) -> Settings:
        if settings.model:
            settings = settings.with_defaults(trials=4, particles=64, iterations=100)
        elif changed := [text for key, text in _OF_A_MODEL.items() if getattr(settings, key)]:
            raise InputError(
                f"{changed[0]} changes a model, and the default ensemble cannot be changed. "
                f"Name the model, as in --model {DEFAULT_MODEL}."
            )
        settings = settings.with_defaults(loss="log", trials=1, particles=32, iterations=10, horizon=28)
        loss_named(str(settings.loss))
        if (settings.horizon or 0) < 7:
            raise InputError(
                f"--horizon is {settings.horizon} days, and forecasts are for whole weeks. Give 7 or more."
            )
        return settings

    def parts(self, plan: Schedule) -> list[str]:
        return list(map(str, plan.fitted))

    def work(self, plan: Schedule, part: str) -> Part:
        try:
            return centres_at(plan.case, int(part))
        except InputError:  # an early date may have too few counts; `issued` says why if that matters
            return {}

    def issued(self, plan: Schedule, parts: Sequence[Part]) -> list[QuantileForecast]:
        centres = dict(zip(plan.fitted, parts, strict=True))
        return [each for origin in plan.origins for each in issue(Snapshot(plan.case, origin), centres)]

    def findings(
        self,
        plan: Schedule,
        issued: Sequence[QuantileForecast],
        warnings: Iterable[str],
        entries: dict[str, Any],
        tables: dict[str, pd.DataFrame],
    ) -> Findings:
        case, model, snapshot = plan.case, plan.case.model, Snapshot(plan.case, issued[-1].origin)
        warnings = [*plan.warnings, *warnings, *(problem_at(snapshot).warnings if model else ())]
        if case.settings.population and not model and not any(each.target.name in COUNTS for each in issued):
            warnings.append(
                "The population changes nothing here: it matters only for counts of cases and deaths."
            )
        summary = heading(self.verb, case.record.source, case.record.region, warnings) | {
            "population": case.population,
            "end": snapshot.label(plan.end),
            "dated": case.record.dated,
            "period": snapshot.observations.period,
            "data_hash": case.data_hash,
            "model": {"name": model.name, "description": model.description} if model else _ENSEMBLE,
            **entries,
            **_described(tables),
        }
        run = replace(case.settings, population=case.population, end=snapshot.label(plan.end)).as_run(
            self.verb
        )
        return Findings(summary, tables, run, case.inputs)

    def overview(self, findings: Findings) -> dict[str, Any]:
        summary = findings.summary
        scores = {f"relative_wis_{row['target']}": row["relative_wis"] for row in summary["scores"]}
        return {"end": summary["end"], "warnings": len(summary["warnings"]), **scores}

    def digest(self, findings: Findings) -> Findings:
        return Findings(
            findings.summary, {name: findings.tables[name] for name in ("forecast", "scores")}, {}
        )

    def combine(self, campaign: Campaign, outcomes: Sequence[Outcome]) -> Findings:
        """One forecast.csv and one scores.csv. Several models are told apart as the hubverse does."""
        whole = super().combine(campaign, outcomes)
        found = [each for _, _, each in outcomes if isinstance(each, Findings)]
        tables = {}
        for name in ("forecast", "scores"):
            parts = [each.tables[name] for each in found]
            tables[name] = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
            if len(campaign.settings.model) > 1:
                models = [str(member.model) for member, _, each in outcomes if isinstance(each, Findings)]
                tables[name].insert(0, "model_id", np.repeat(models, list(map(len, parts))))
        summary = whole.summary | {"kind": self.verb} | _described(tables)
        return replace(whole, summary=summary, tables={**tables, **whole.tables})


def _described(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    forecast, scores = tables["forecast"], tables["scores"]
    keys = [key for key in ("model_id", "target") if key in scores]
    return {
        "weeks": int(forecast["horizon"].max()),
        "targets": forecast["target"].unique().tolist(),
        "scores": pool(scores, keys).to_dict("records"),
    }
