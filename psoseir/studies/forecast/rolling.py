"""What forecast and backtest share: a central forecast from each of many dates, each made once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from psoseir.data.tables.headers import COUNTS
from psoseir.errors import InputError
from psoseir.findings import Findings
from psoseir.findings.forecast import ForecastSummary
from psoseir.findings.records import ModelEntry, Summary, entries
from psoseir.inference.trials import Part, Search
from psoseir.model import TABLES
from psoseir.problem.case import Case
from psoseir.problem.loss import loss_named
from psoseir.settings.declaration import DEFAULT_MODEL, Settings
from psoseir.studies.forecast.ensemble import ensemble_centres
from psoseir.studies.forecast.quantiles import QuantileForecast, earlier, issue
from psoseir.studies.forecast.refitting import model_centres, problem_at
from psoseir.studies.forecast.scores import Values, pool
from psoseir.studies.forecast.snapshot import Method, Snapshot
from psoseir.studies.study import Outcome, Study

_ENSEMBLE = ModelEntry("ensemble", "The default ensemble of small compartmental models")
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


def centres_at(snapshot: Snapshot) -> dict[str, Values]:
    centres = (model_centres if snapshot.case.model else ensemble_centres)(snapshot, snapshot.method.weeks)
    if not centres:
        for notice in (each for each in snapshot.observations.notices if each.topic == "absent"):
            raise InputError(f"{snapshot.place} has no whole week to forecast from. {notice.text}")
        raise InputError(
            f"{snapshot.place} has too few recent counts up to {snapshot.label(snapshot.origin)} "
            "to forecast from. A level needs two counts that are a week or more apart, "
            "and new counts need two whole weeks."
        )
    return {target.name: np.clip(centre, 0, snapshot.ceiling(target)) for target, centre in centres.items()}


class Rolling(Study[Schedule]):
    unit, extensible = "dates", False

    def snapshot(self, case: Case, origin: int) -> Snapshot:
        if case.record.monthly:
            raise InputError(
                f"{case.record.source} has a count for each month, and {self.verb} works in weeks. "
                "To look ahead by months, use psoseir fit with --horizon."
            )
        settings = self.settings
        search = Search("hpso", settings.particles, settings.iterations, settings.seed)
        method = Method(settings.horizon // 7, settings.loss, search, settings.trials, tuple(settings.column))
        return Snapshot(case, method, origin)

    @classmethod
    def resolve(cls, settings: Settings) -> Settings:
        if settings.model:
            settings = settings.with_defaults(loss=None, trials=4, particles=64, iterations=100)
        elif changed := [text for key, text in _OF_A_MODEL.items() if getattr(settings, key)]:
            raise InputError(
                f"{changed[0]} changes a model, and the default ensemble cannot be changed. "
                f"Name the model, as in --model {DEFAULT_MODEL}."
            )
        else:
            settings = settings.with_defaults(trials=1, particles=32, iterations=10)
        if settings.loss:
            loss_named(settings.loss)
        if settings.horizon < 7:
            raise InputError(
                f"--horizon is {settings.horizon} days, and forecasts are for whole weeks. Give 7 or more."
            )
        return settings

    def parts(self, plan: Schedule) -> list[str]:
        return list(map(str, plan.fitted))

    def work(self, plan: Schedule, part: str) -> Part:
        try:
            return centres_at(self.snapshot(plan.case, int(part)))
        except InputError:  # an early date may have too few counts; `issued` says why if that matters
            return {}

    def issued(self, plan: Schedule, parts: Sequence[Part]) -> list[QuantileForecast]:
        centres = dict(zip(plan.fitted, parts, strict=True))
        return [each for origin in plan.origins for each in issue(self.snapshot(plan.case, origin), centres)]

    def findings(
        self,
        plan: Schedule,
        issued: Sequence[QuantileForecast],
        warnings: Iterable[str],
        own: dict[str, Any],
        tables: dict[str, pd.DataFrame],
    ) -> Findings:
        case, model, snapshot = plan.case, plan.case.model, self.snapshot(plan.case, issued[-1].origin)
        warnings = [*plan.warnings, *warnings, *(problem_at(snapshot).warnings if model else ())]
        if self.settings.population and not model and not any(each.target.name in COUNTS for each in issued):
            warnings.append(
                "The population changes nothing here: it matters only for counts of cases and deaths."
            )
        summary = ForecastSummary(
            kind=self.verb,
            source=case.record.source,
            region=case.record.region,
            warnings=warnings,
            population=case.population,
            end=snapshot.label(plan.end),
            dated=case.record.dated,
            period=snapshot.observations.period,
            data_hash=case.data_hash,
            model=ModelEntry(model.name, model.description) if model else _ENSEMBLE,
            **own,
            **_described(tables),
        )
        return Findings(summary.written(), tables, {"population": case.population, "end": summary.end})

    def overview(self, findings: Findings) -> dict[str, Any]:
        summary = findings.summary
        scores = {f"relative_wis_{row['target']}": row["relative_wis"] for row in summary["scores"]}
        return {"end": summary["end"], "warnings": len(summary["warnings"]), **scores}

    def digest(self, findings: Findings) -> Findings:
        return Findings(findings.summary, {name: findings.tables[name] for name in ("forecast", "scores")})

    def combine(self, source: str, outcomes: Sequence[Outcome]) -> Findings:
        """One forecast.csv and one scores.csv. Several models are told apart as the hubverse does."""
        whole = super().combine(source, outcomes)
        found = [each for _, each in outcomes if each]
        tables = {}
        for name in ("forecast", "scores"):
            parts = [each.tables[name] for each in found]
            tables[name] = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
            if len(self.settings.model) > 1:
                models = [str(member.model) for member, each in outcomes if each]
                tables[name].insert(0, "model_id", np.repeat(models, list(map(len, parts))))
        summary = ForecastSummary(**entries(replace(Summary.of(whole), kind=self.verb)), **_described(tables))
        return Findings(summary.written(), {**tables, **whole.tables})


def _described(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    forecast, scores = tables["forecast"], tables["scores"]
    keys = [key for key in ("model_id", "target") if key in scores]
    return {
        "weeks": int(forecast["horizon"].max()),
        "targets": forecast["target"].unique().tolist(),
        "scores": pool(scores, keys).to_dict("records"),
    }
