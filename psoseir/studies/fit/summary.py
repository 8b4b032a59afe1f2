"""The entries of a fit's summary."""

from dataclasses import replace
from typing import Any

import numpy as np

from psoseir.inference.design import Design
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.region import MOST_PROFILED, Region
from psoseir.problem.loss import CONFIDENCE, scale
from psoseir.problem.problem import Problem
from psoseir.search.objective import Found
from psoseir.workflow.members import Case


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


def scores_of(problem: Problem, found: Found) -> dict[str, Any]:
    return {
        "nrmse": float(problem.nrmse(found.point)[0]),
        "loss": float(problem.loss_of(found.cost)),
        "parameters": problem.named(found.point),
    }


def best_fit(problem: Problem, best: Found) -> dict[str, Any]:
    scores = scores_of(problem, best)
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


def swarm_summary(plan: Design, ensemble: Ensemble) -> dict[str, Any]:
    problem, leader = ensemble.problem, ensemble.costs.argmin()
    values = problem.objective.box.values(ensemble.points[ensemble.probable])
    return {
        "optimizer": plan.search.optimizer,
        "trials": len(ensemble.points),
        "particles": plan.search.particles,
        "iterations": plan.search.iterations,
        **scores_of(problem, Found(ensemble.points[leader], ensemble.costs[leader], 0)),
        "probable": len(values),
        "mean": dict(zip(problem.names, values.mean(axis=0).tolist(), strict=True)),
        "variance": dict(zip(problem.names, values.var(axis=0).tolist(), strict=True)),
    }


def region_summary(problem: Problem, region: Region, tolerance: float) -> dict[str, Any]:
    likelihood = problem.loss.likelihood
    return {
        "tolerance": None if likelihood else tolerance,
        "confidence": CONFIDENCE if likelihood else None,
        "threshold": float(problem.loss_of(region.threshold)),
        "points": len(region.points),
    }


def of_method(plan: Design, ensemble: Ensemble, error: float, region: Region | None) -> list[str]:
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
