"""psoseir fit: an ensemble of trials, the least-squares fit beside it, and what else fits as well."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from psoseir.findings import Findings
from psoseir.findings.fit import FitSummary, LeastSquares, NearBest
from psoseir.findings.records import Integration, entries
from psoseir.inference.curves import curves_table, follow, stem, trial_curves_table
from psoseir.inference.design import Design, design
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.identifiability import derived_values, trade_offs, verdicts
from psoseir.inference.predictive import noise_band, shares_held
from psoseir.inference.region import Region, explore_region
from psoseir.inference.trials import REGION, TRIAL, Part, Search, explore, optimizer_named, stream
from psoseir.problem.building import horizon_warnings
from psoseir.problem.case import Case
from psoseir.problem.loss import loss_for, loss_named
from psoseir.search.refining import refine
from psoseir.settings.declaration import Settings
from psoseir.studies.fit.misfit import misses, poor_fit
from psoseir.studies.fit.summary import (
    problem_summary,
    resolved_settings,
    scores_of,
    series_errors,
    swarm_summary,
    threshold_entry,
)
from psoseir.studies.fit.tables import convergence_tables, region_tables, trials_table
from psoseir.studies.fit.warnings import fit_warnings, noise_warnings, of_method
from psoseir.studies.study import Study

_SHOWN_HISTORIES, _SHOWN_ITERATIONS, _SHOWN_CURVES = 100, 150, 50


class Fit(Study[Design]):
    verb, unit = "fit", "trials"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.search = Search(settings.optimizer, settings.particles, settings.iterations, settings.seed)

    @classmethod
    def resolve(cls, settings: Settings) -> Settings:
        if settings.loss:
            loss_named(settings.loss)
        return settings if optimizer_named(settings.optimizer).random else settings.with_defaults(trials=1)

    def plan(self, case: Case) -> Design:
        """The fits that come first have a search of their own, so that no setting of this one changes the
        problem.
        """
        assert case.model
        return design(case, loss_for(case.model, self.settings.loss), Search(), planned=True)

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
        ensemble, error, region = self._settled(Ensemble.of(plan.problem, parts))
        problem, last = ensemble.problem, plan.problem.window.last + horizon
        rival, best = ensemble.rival, region.best if region else ensemble.best
        curves = follow(
            problem, best.point, region.points if region else ensemble.points[ensemble.probable], last
        )
        held = None
        if problem.loss.likelihood:
            curves = replace(curves, predictive=noise_band(problem, best.point, curves.best))
            held = shares_held(problem, curves.predictive)
        poor = misses(problem, best.point)
        found = verdicts(problem, region, poor=bool(poor)) if region else {}
        warnings = [
            *problem.warnings,
            *horizon_warnings(problem, horizon),
            *poor_fit(plan.case, problem, poor),
            *noise_warnings(problem, best.point, held or {}),
            *fit_warnings(problem, best.point, curves, found),
            *of_method(plan, ensemble, error, region),
        ]
        series = series_errors(problem, best.point)
        summary = FitSummary(
            **entries(problem_summary(self.verb, plan.case, problem, best, horizon, warnings)),
            rmse=float(np.sqrt(sum(each.rmse**2 * each.count for each in series.values()) / problem.count)),
            bic=problem.bic(best.cost, best.point),
            initial={
                name: float(curve[0])
                for name, curve in curves.best.items()
                if stem(name) in problem.system.compartments
            },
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
            derived=derived_values(problem, region, best.point),
            held=held,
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

    def _settled(self, ensemble: Ensemble) -> tuple[Ensemble, float, Region | None]:
        """Whatever point ends as the best is checked, and the region found at the step that it needs."""
        horizon, loss = self.settings.horizon, ensemble.problem.loss
        ensemble, error = ensemble.accurate(horizon)
        threshold = partial(loss.threshold, tolerance=self.settings.tolerance)
        while ensemble.refined is not None:
            problem, rng = ensemble.problem, stream(self.settings.seed, REGION)
            region = explore_region(problem, ensemble.best, ensemble.refined, threshold, horizon, rng)
            if np.abs(region.best.point - ensemble.best.point).max() > 0.01:
                ensemble, error = replace(ensemble, found=region.best.point).accurate(horizon)
            if ensemble.problem is problem:
                return ensemble, error, region
        return ensemble, error, None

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
