"""psoseir fit: an ensemble of trials, the least-squares fit beside it, and what else fits as well."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from psoseir.findings import Findings
from psoseir.inference.curves import curves_table, follow, roles, trial_curves_table
from psoseir.inference.design import Design, design
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.identifiability import trade_offs, verdicts
from psoseir.inference.region import explore_region
from psoseir.inference.trials import REGION, TRIAL, explore, optimizer_named, stream
from psoseir.problem.loss import loss_named
from psoseir.search.refining import refine
from psoseir.settings.declaration import DEFAULT_MODEL, Settings
from psoseir.studies.fit.summary import (
    best_fit,
    describe,
    of_method,
    region_summary,
    resolved_run,
    scores_of,
    swarm_summary,
)
from psoseir.studies.fit.tables import convergence_tables, region_tables, trials_table
from psoseir.studies.fit.warnings import fit_warnings
from psoseir.studies.study import Part, Study, heading
from psoseir.workflow.members import Case

_SHOWN_HISTORIES, _SHOWN_ITERATIONS, _SHOWN_CURVES = 100, 150, 50


class Fit(Study[Design]):
    verb, unit = "fit", "trials"

    def resolve(self, settings: Settings) -> Settings:
        trials = 50 if optimizer_named(settings.optimizer).random else 1
        settings = settings.with_defaults(
            model=(DEFAULT_MODEL,), loss="nrmse", trials=trials, particles=200, iterations=150, horizon=30
        )
        loss_named(str(settings.loss))
        return settings

    def plan(self, case: Case) -> Design:
        return design(case)

    def parts(self, plan: Design) -> list[str]:
        return [str(trial) for trial in range(plan.case.settings.trials or 0)]

    def compiled(self, plan: Design) -> bool:
        return optimizer_named(plan.search.optimizer).compiled

    def work(self, plan: Design, part: str) -> Part:
        problem, settings = plan.problem, plan.case.settings
        found = explore(problem, plan.search, stream(settings.seed, TRIAL, int(part)))
        trial = {"point": found.point}
        if found.history is not None and int(part) < _SHOWN_HISTORIES:
            shown = np.unique(np.linspace(0, len(found.history) - 1, _SHOWN_ITERATIONS).astype(int))
            trial["history"] = np.array([shown + 1, found.history[shown]])
        if settings.refine and problem.model.fitting.joint:
            trial["refined"] = refine(problem.objective, found.point).point
        return trial

    def conclude(self, plan: Design, parts: Sequence[Part]) -> Findings:
        settings, horizon = plan.case.settings, plan.case.settings.horizon or 0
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
        summary = (
            heading(self.verb, plan.case.record.source, plan.case.record.region, warnings)
            | describe(plan.case, problem)
            | best_fit(problem, best)
            | {
                "refined": ensemble.refined is not None,
                "swarm": swarm_summary(plan, ensemble),
                "least_squares": scores_of(problem, rival) | {"evaluations": rival.evaluations},
                "band": "near-best" if region else "probable",
                "near_best": region and region_summary(problem, region, settings.tolerance),
                "identifiability": found,
                "trade_offs": trade_offs(problem, region) if region else [],
                "peaks": curves.peaks,
                "roles": roles(problem.system),
                "integration": {"steps": problem.steps, "error": error},
                "phase_one": plan.phase_one,
            }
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
        return Findings(summary, tables, resolved_run(self.verb, plan.case, problem), plan.case.inputs)

    def overview(self, findings: Findings) -> dict[str, Any]:
        summary = findings.summary
        series, peak = next(iter(summary["peaks"].items()))
        return {
            **{key: summary[key] for key in ("start", "end", "nrmse")},
            "least_squares_nrmse": summary["least_squares"]["nrmse"],
            "probable": summary["swarm"]["probable"],
            "peak_of": series,
            "peak_date": peak["date"] if peak["reached"] else None,
            "peak": peak["value"] if peak["reached"] else None,
            "warnings": len(summary["warnings"]),
        }
