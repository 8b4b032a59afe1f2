"""psoseir fit: an ensemble of trials, the least-squares fit beside it, and what else fits as well."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from psoseir.findings import Findings
from psoseir.search.objective import Array, Found
from psoseir.search.refining import refine
from psoseir.study.cases import Case
from psoseir.study.cautions import cautions
from psoseir.study.curves import curves_table, follow, roles, trial_curves_table
from psoseir.study.design import Design, design
from psoseir.study.ensemble import Ensemble
from psoseir.study.identifiability import trade_offs, verdicts
from psoseir.study.loss import CONFIDENCE, loss_named, scale
from psoseir.study.outline import Part, Study, heading
from psoseir.study.problem import Problem
from psoseir.study.region import MOST_PROFILED, Region, explore_region
from psoseir.study.settings import DEFAULT_MODEL, Settings
from psoseir.study.trials import REGION, TRIAL, explore, optimizer_named, stream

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
            *cautions(problem, best.point, curves, found),
            *_of_method(plan, ensemble, error, region),
        ]
        summary = (
            heading(self.verb, plan.case.record.source, plan.case.record.region, warnings)
            | describe(plan.case, problem)
            | _best_fit(problem, best)
            | {
                "refined": ensemble.refined is not None,
                "swarm": _swarm(plan, ensemble),
                "least_squares": _scores(problem, rival) | {"evaluations": rival.evaluations},
                "band": "near-best" if region else "probable",
                "near_best": region and _near_best(problem, region, settings.tolerance),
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
            "trials": _trials_table(ensemble),
            "curves": curves_table(problem, curves, rival.point, last),
            "probable_curves": trial_curves_table(problem, ensemble.points[shown], shown, last),
            **_convergence_tables(problem, parts),
            **(_region_tables(problem, region) if region else {}),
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


def describe(case: Case, problem: Problem) -> dict[str, Any]:
    """The entries of a summary that say what was fitted."""
    window = problem.window
    return {
        "population": window.population,
        "start": window.label(0),
        "end": window.label(window.last),
        "dated": window.observations.dated,
        "period": window.observations.period,
        "horizon": case.settings.horizon,
        "mobility": window.mobility is not None,
        "data_hash": case.data_hash,
        "model": {"name": problem.model.name, "description": problem.model.description},
        "knots": [window.label(knot) for knot in problem.knots],
        # With this, a saved fit can be continued without its data.
        "timeline": {
            "data": dict(problem.timeline.data),
            "covariates": {
                name: {key: np.asarray(value).tolist() for key, value in vars(each).items()}
                for name, each in problem.timeline.covariates.items()
            },
        },
        "fixed": {each.name: each.guess for each in problem.parameters if not each.fitted},
        "bounds": {each.name: [each.lower, each.upper] for each in problem.fitted},
    }


def resolved_run(verb: str, case: Case, problem: Problem) -> dict[str, Any]:
    window = problem.window
    return replace(
        case.settings, population=window.population, start=window.label(0), end=window.label(window.last)
    ).as_run(verb)


def _scores(problem: Problem, found: Found) -> dict[str, Any]:
    return {
        "nrmse": float(problem.nrmse(found.point)[0]),
        "loss": float(problem.loss_of(found.cost)),
        "parameters": problem.named(found.point),
    }


def _best_fit(problem: Problem, best: Found) -> dict[str, Any]:
    scores = _scores(problem, best)
    series: dict[str, dict[str, Any]] = {}
    for name, errors in problem.errors(best.point).items():
        reported = problem.targets[name].values[problem.targets[name].weights > 0]
        rmse, size = float(np.sqrt(np.mean(errors**2))), float(np.sqrt(np.mean(reported**2)))
        series[name] = {
            "rmse": rmse,
            "nrmse": rmse / scale(reported),
            "relative_error": rmse / size if size else None,
            "count": len(reported),
        }
    first = problem.integrator.states(problem.objective.rows(best.point)[0], 0)[0]
    return scores | {
        "loss": {"name": problem.loss.name, "label": problem.loss.label, "value": scores["loss"]},
        "rmse": float(
            np.sqrt(sum(each["rmse"] ** 2 * each["count"] for each in series.values()) / problem.count)
        ),
        "bic": problem.bic(best.cost, best.point),
        "initial": dict(zip(problem.system.compartments, first.tolist(), strict=True)),
        "series": series,
    }


def _swarm(plan: Design, ensemble: Ensemble) -> dict[str, Any]:
    problem, leader = ensemble.problem, ensemble.costs.argmin()
    values = problem.objective.box.values(ensemble.points[ensemble.probable])
    return {
        "optimizer": plan.search.optimizer,
        "trials": len(ensemble.points),
        "particles": plan.search.particles,
        "iterations": plan.search.iterations,
        **_scores(problem, Found(ensemble.points[leader], ensemble.costs[leader], 0)),
        "probable": len(values),
        "mean": dict(zip(problem.names, values.mean(axis=0).tolist(), strict=True)),
        "variance": dict(zip(problem.names, values.var(axis=0).tolist(), strict=True)),
    }


def _near_best(problem: Problem, region: Region, tolerance: float) -> dict[str, Any]:
    likelihood = problem.loss.likelihood
    return {
        "tolerance": None if likelihood else tolerance,
        "confidence": CONFIDENCE if likelihood else None,
        "threshold": float(problem.loss_of(region.threshold)),
        "points": len(region.points),
    }


def _of_method(plan: Design, ensemble: Ensemble, error: float, region: Region | None) -> list[str]:
    problem, warnings = ensemble.problem, []
    if problem.steps > plan.problem.steps:
        warnings.append(
            f"The best fit has fast rates, so the step was shortened from {plan.problem.steps} to "
            f"{problem.steps} a day "
            "to agree with an adaptive solver. All figures use the shorter step."
        )
    if np.isnan(error):
        warnings.append(
            "The adaptive solver failed on the best fit, so its curves are unchecked. "
            "Look for a rate that jumps or explodes."
        )
    if region and not region.profiles:
        warnings.append(
            f"With over {MOST_PROFILED} parameters there are no profiles, and the band may be too narrow."
        )
    if region and problem.loss.threshold(ensemble.rival.cost, 0.01) < ensemble.refined_costs.min():
        warnings.append(
            "Least squares found a better fit than any trial, so the best fit comes from it. "
            "More --trials or --iterations may find a better one still."
        )
    return warnings


def _scored(problem: Problem, points: Array, costs: Array) -> tuple[dict[str, Array], dict[str, Array]]:
    scores = {"nrmse": problem.nrmse(points), "loss": problem.loss_of(costs)}
    return scores, dict(zip(problem.names, problem.objective.box.values(points).T, strict=True))


def _trials_table(ensemble: Ensemble) -> pd.DataFrame:
    scores, values = _scored(ensemble.problem, ensemble.points, ensemble.costs)
    columns = {"trial": np.arange(len(ensemble.points)), **scores, "probable": ensemble.probable, **values}
    if ensemble.refined is not None:
        scores, values = _scored(ensemble.problem, ensemble.refined, ensemble.refined_costs)
        columns |= {f"refined_{name}": each for name, each in (scores | values).items()}
    return pd.DataFrame(columns)


def _convergence_tables(problem: Problem, parts: Sequence[Part]) -> dict[str, pd.DataFrame]:
    histories = [part["history"] for part in parts if "history" in part]
    if not histories:
        return {}
    iterations, costs = np.hstack(histories)
    trials = np.repeat(np.arange(len(histories)), [each.shape[1] for each in histories])
    return {
        "convergence": pd.DataFrame(
            {"iteration": iterations.astype(int), "trial": trials, "loss": problem.loss_of(costs)}
        )
    }


def _region_tables(problem: Problem, region: Region) -> dict[str, pd.DataFrame]:
    values, points = problem.objective.box.values, region.points
    near_best = {"loss": problem.loss_of(problem.objective.costs(points))} | dict(
        zip(problem.names, values(points).T, strict=True)
    )
    rows = [
        (problem.names[index], values(each.point)[index], problem.loss_of(each.cost))
        for index, found in enumerate(region.profiles)
        for each in sorted(found, key=lambda each: each.point[index])
    ]
    profiles = {"profiles": pd.DataFrame(rows, columns=["parameter", "value", "loss"])} if rows else {}
    return {"near_best": pd.DataFrame(near_best)} | profiles
