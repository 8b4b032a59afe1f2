"""psoseir fit: an ensemble of trials, the least-squares fit beside it, and what else fits as well."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from psoseir.findings import Findings
from psoseir.findings.fit import FitSummary, LeastSquares, NearBest
from psoseir.findings.records import Integration, entries
from psoseir.inference.curves import curves_table, follow, trial_curves_table
from psoseir.inference.design import Design, design
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.identifiability import trade_offs, verdicts
from psoseir.inference.region import explore_region
from psoseir.inference.trials import REGION, TRIAL, Part, Search, explore, optimizer_named, stream
from psoseir.problem.case import Case
from psoseir.problem.loss import loss_named
from psoseir.search.refining import refine
from psoseir.settings.declaration import Settings
from psoseir.studies.fit.summary import (
    problem_summary,
    resolved_settings,
    scores_of,
    series_errors,
    swarm_summary,
    threshold_entry,
)
from psoseir.studies.fit.tables import convergence_tables, region_tables, trials_table
from psoseir.studies.fit.warnings import fit_warnings, of_method
from psoseir.studies.study import Study

_SHOWN_HISTORIES, _SHOWN_ITERATIONS, _SHOWN_CURVES = 100, 150, 50


class Fit(Study[Design]):
    verb, unit = "fit", "trials"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.search = Search(settings.optimizer, settings.particles, settings.iterations, settings.seed)

    @classmethod
    def resolve(cls, settings: Settings) -> Settings:
        loss_named(settings.loss)
        return settings if optimizer_named(settings.optimizer).random else settings.with_defaults(trials=1)

    def plan(self, case: Case) -> Design:
        return design(case, self.settings.loss, replace(self.search, optimizer="hpso"))

    def parts(self, plan: Design) -> list[str]:
        return [str(trial) for trial in range(self.settings.trials)]

    def compiled(self, plan: Design) -> bool:
        return optimizer_named(self.search.optimizer).compiled

    def work(self, plan: Design, part: str) -> Part:
        problem, settings = plan.problem, self.settings
        found = explore(problem, self.search, stream(settings.seed, TRIAL, int(part)))
        trial = {"point": found.point}
        if found.history is not None and int(part) < _SHOWN_HISTORIES:
            shown = np.unique(np.linspace(0, len(found.history) - 1, _SHOWN_ITERATIONS).astype(int))
            trial["history"] = np.array([shown + 1, found.history[shown]])
        if settings.refine and problem.model.fitting.joint:
            trial["refined"] = refine(problem.objective, found.point).point
        return trial

    def conclude(self, plan: Design, parts: Sequence[Part]) -> Findings:
        settings, horizon = self.settings, self.settings.horizon
        ensemble, error = Ensemble.of(plan.problem, parts).accurate(horizon)
        problem, last = ensemble.problem, plan.problem.window.last + horizon
        rival = ensemble.rival
        region = None
        if ensemble.refined is not None:
            region = explore_region(ensemble, settings.tolerance, horizon, stream(settings.seed, REGION))
        best = region.best if region else ensemble.best
        curves = follow(
            problem, best.point, region.points if region else ensemble.points[ensemble.probable], last
        )
        found = verdicts(problem, region) if region else {}
        warnings = [
            *problem.warnings,
            *fit_warnings(problem, best.point, curves, found),
            *of_method(plan, ensemble, error, region),
        ]
        series = series_errors(problem, best.point)
        first = problem.integrator.states(problem.objective.rows(best.point)[0], 0)[0]
        summary = FitSummary(
            **entries(problem_summary(self.verb, plan.case, problem, best, horizon, warnings)),
            rmse=float(np.sqrt(sum(each.rmse**2 * each.count for each in series.values()) / problem.count)),
            bic=problem.bic(best.cost, best.point),
            initial=dict(zip(problem.system.compartments, first.tolist(), strict=True)),
            series=series,
            refined=ensemble.refined is not None,
            swarm=swarm_summary(self.search, ensemble),
            least_squares=LeastSquares(**entries(scores_of(problem, rival)), evaluations=rival.evaluations),
            band="near-best" if region else "probable",
            near_best=NearBest(
                **entries(threshold_entry(problem, region.threshold, settings.tolerance)),
                points=len(region.points),
            )
            if region
            else None,
            identifiability=found,
            trade_offs=trade_offs(problem, region) if region else [],
            peaks=curves.peaks,
            integration=Integration(problem.steps, error),
            phase_one=plan.phase_one,
        )
        shown = np.flatnonzero(ensemble.probable)[:_SHOWN_CURVES]
        tables = {
            "trials": trials_table(ensemble),
            "curves": curves_table(problem, curves, rival.point, last),
            "probable_curves": trial_curves_table(problem, ensemble.points[shown], shown, last),
            **convergence_tables(problem, parts),
            **(region_tables(problem, region) if region else {}),
            **({"intervals": pd.DataFrame(plan.intervals)} if plan.intervals else {}),
        }
        return Findings(summary.written(), tables, resolved_settings(summary))

    def overview(self, findings: Findings) -> dict[str, Any]:
        summary = FitSummary.of(findings)
        series, peak = next(iter(summary.peaks.items()))
        return {
            "start": summary.start,
            "end": summary.end,
            "nrmse": summary.nrmse,
            "least_squares_nrmse": summary.least_squares.nrmse,
            "probable": summary.swarm.probable,
            "peak_of": series,
            "peak_date": peak.date if peak.reached else None,
            "peak": peak.value if peak.reached else None,
            "warnings": len(summary.warnings),
        }
