"""Rank several models of one region by AIC and BIC, over the days and series that they all share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from psoseir.inference.trials import Search, best_of
from psoseir.model.groups import split_member
from psoseir.problem.problem import Problem
from psoseir.search.refining import refine

Fitted = tuple[str, Problem, Mapping[str, float]]  # a model's name, its problem, and its best fit
Reports = set[tuple[str, int, int, str]]  # each one's series, day and days covered, and how it is measured

_TRIALS = 8  # of a model that is fitted again


def ranked(fits: Sequence[Fitted]) -> list[dict[str, Any]]:
    """A row for each model, the lowest AIC first; none if they have too few reports in common."""
    common = set.intersection(*(_reports(problem) for _, problem, _ in fits))
    if len(common) <= max(len(problem.fitted) for _, problem, _ in fits) + 1:
        return []
    rows = [{"model": name, **_row(problem, best, common)} for name, problem, best in fits]
    rows.sort(key=lambda row: row["aic"])
    return [
        row | {f"delta_{key}": row[key] - min(each[key] for each in rows) for key in ("aic", "bic")}
        for row in rows
    ]


def _reports(problem: Problem) -> Reports:
    """A probability of a count and a density of a measurement cannot be compared, nor either with a plain
    loss.
    """
    reports = dict(zip(problem.observed, problem.system.reports, strict=True))
    found = set()
    for name, target in problem.targets.items():
        noise = reports.get(name) or reports[split_member(name)[0]]
        kind = (
            ("count" if noise.noise.counts else "density") if problem.loss.likelihood else problem.loss.name
        )
        spans = np.zeros(len(target.values), int) if target.spans is None else target.spans
        found |= {(name, problem.window.first + day, int(spans[day]), kind) for day in target.days.tolist()}
    return found


def _row(problem: Problem, best: Mapping[str, float], common: Reports) -> dict[str, Any]:
    point = problem.objective.box.unit(np.array([best[name] for name in problem.names]))
    count, refitted = len(problem.fitted), _reports(problem) != common
    if refitted:  # or the model that was fitted to just these reports would have the advantage
        problem = _cut(problem, common)
        found = min(
            refine(problem.objective, point, 300, 1e-7),
            best_of(problem, Search(), _TRIALS),
            key=lambda each: each.cost,
        )
        point, count = found.point, int(sum(_matter(problem, found.point)))
    cost, size = float(problem.checked_costs(point)[0]), problem.count
    if problem.loss.likelihood:
        likelihood = -float(problem.loss_of(cost))
    else:  # as if the weighted errors were normal, with one sd that is fitted too
        weights = np.concatenate([each.weights[each.days] for each in problem.integrator.targets.values()])
        likelihood = float(
            np.log(weights).sum() - size / 2 * (np.log(2 * np.pi * max(cost, 1e-300) / size) + 1)
        )
        count += 1
    return {
        "parameters": count,
        "observations": size,
        "log_likelihood": likelihood,
        "aic": 2 * count - 2 * likelihood,
        "bic": count * float(np.log(size)) - 2 * likelihood,
        "loss": problem.loss.name,
        "refitted": refitted,
    }


def _cut(problem: Problem, common: Reports) -> Problem:
    kept, targets = {(name, day - problem.window.first) for name, day, *_ in common}, {}
    for name, target in problem.targets.items():
        targets[name] = replace(
            target, weights=target.weights * [(name, day) in kept for day in range(len(target.weights))]
        )
    return replace(problem, targets=targets)


def _matter(problem: Problem, point: np.ndarray) -> Iterator[bool]:
    """Whether each parameter still changes the loss, now that some reports are left out."""
    moved = point + np.diag(np.where(point < 0.5, 0.1, -0.1))
    costs = problem.objective.costs(np.vstack([point, moved]))
    return iter(costs[1:] != costs[0])
