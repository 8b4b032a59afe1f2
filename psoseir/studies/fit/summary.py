"""The entries of a fit's summary."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from psoseir.findings.fit import LossEntry, ProblemSummary, Scores, SeriesError, Swarm, Threshold
from psoseir.findings.records import ModelEntry, entries
from psoseir.inference.curves import roles
from psoseir.inference.ensemble import Ensemble
from psoseir.inference.trials import Search
from psoseir.problem.case import Case
from psoseir.problem.loss import CONFIDENCE, scale
from psoseir.problem.problem import Problem
from psoseir.search.objective import Array, Found


def problem_summary(
    kind: str, case: Case, problem: Problem, best: Found, horizon: int, warnings: Iterable[str]
) -> ProblemSummary:
    window, scores, strata = problem.window, scores_of(problem, best), problem.model.strata
    return ProblemSummary(
        kind=kind,
        source=case.record.source,
        region=case.record.region,
        warnings=list(warnings),
        population=window.population,
        start=window.label(0),
        end=window.label(window.last),
        dated=window.observations.dated,
        period=window.observations.period,
        horizon=horizon,
        mobility="mobility" in window.covariates,
        data_hash=case.hash_through(window.observations.last),
        model=ModelEntry(problem.model.name, problem.model.description),
        knots=[window.label(knot) for knot in problem.knots],
        timeline={
            "data": {name: np.asarray(each).tolist() for name, each in problem.timeline.data.items()},
            "covariates": {
                name: {key: np.asarray(value).tolist() for key, value in vars(each).items()}
                for name, each in problem.timeline.covariates.items()
            },
            **({"matrices": dict(problem.model.matrices)} if problem.model.matrices else {}),
        },
        fixed={each.name: each.guess for each in problem.parameters if not each.fitted},
        bounds={each.name: [each.lower, each.upper] for each in problem.fitted},
        nrmse=scores.nrmse,
        loss=LossEntry(problem.loss.name, problem.loss.label, scores.loss),
        parameters=scores.parameters,
        roles=roles(problem.system, problem.targets),
        strata={strata.name: dict(zip(strata.labels, strata.sizes, strict=True))} if strata else None,
    )


def resolved_settings(summary: ProblemSummary) -> dict[str, Any]:
    return {
        "population": summary.population,
        "start": summary.start,
        "end": summary.end,
        "loss": summary.loss.name,
    }


def scores_of(problem: Problem, found: Found) -> Scores:
    return Scores(
        float(problem.nrmse(found.point)[0]), float(problem.loss_of(found.cost)), problem.named(found.point)
    )


def series_errors(problem: Problem, point: Array) -> dict[str, SeriesError]:
    series = {}
    for name, errors in problem.errors(point).items():
        reported = problem.targets[name].values[problem.targets[name].weights > 0]
        rmse, size = float(np.sqrt(np.mean(errors**2))), float(np.sqrt(np.mean(reported**2)))
        series[name] = SeriesError(rmse, rmse / scale(reported), rmse / size if size else None, len(reported))
    return series


def swarm_summary(search: Search, ensemble: Ensemble) -> Swarm:
    problem, leader = ensemble.problem, ensemble.costs.argmin()
    values = problem.objective.box.values(ensemble.points[ensemble.probable])
    return Swarm(
        **entries(scores_of(problem, Found(ensemble.points[leader], ensemble.costs[leader], 0))),
        optimizer=search.optimizer,
        trials=len(ensemble.points),
        particles=search.particles,
        iterations=search.iterations,
        probable=len(values),
        mean=dict(zip(problem.names, values.mean(axis=0).tolist(), strict=True)),
        variance=dict(zip(problem.names, values.var(axis=0).tolist(), strict=True)),
    )


def threshold_entry(problem: Problem, cost: float, tolerance: float) -> Threshold:
    likelihood = problem.loss.likelihood
    return Threshold(
        None if likelihood else tolerance, CONFIDENCE if likelihood else None, float(problem.loss_of(cost))
    )
