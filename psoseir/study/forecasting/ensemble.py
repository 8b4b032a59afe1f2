"""The default central forecast."""

from dataclasses import replace
from functools import cache
from importlib import resources

import numpy as np

from psoseir.data import Observations
from psoseir.errors import InputError
from psoseir.kernel import losses
from psoseir.model.reading import read_model
from psoseir.search.objective import Array
from psoseir.study.forecasting.known import Known, on_days
from psoseir.study.forecasting.searching import best_point
from psoseir.study.forecasting.targets import Target
from psoseir.study.loss import loss_named
from psoseir.study.problem import Problem, build_problem
from psoseir.study.window import Window


def ensemble_centres(known: Known, weeks: int) -> dict[Target, Array]:
    return {target: _spread(known, target, weeks) for target in known.targets}


def _spread(known: Known, target: Target, weeks: int) -> Array:
    unit = target.unit(known.observations)
    values = known.cleaned[target].values / unit
    days = np.arange(-28, 7 * weeks + 1)
    counts = on_days(values, len(values) - 1 + days)
    if np.isfinite(counts).sum() < 3:
        raise InputError(f"{known.place} has too few counts.")
    columns = {
        "count": counts,
        "weeks_before": np.maximum(-days, 0) / 7,
        "days_after": np.maximum(days, 0.0),
        "contacts": np.ones(len(days)),
        "typical": np.full(len(days), np.nanmean(counts) + 0.1),
    }
    weights = np.isfinite(counts) * 0.5 ** (-days / 14)
    problem = replace(
        _template("spread", str(known.case.settings.loss)),
        window=_window(columns),
        targets={"count": losses.Target(counts, weights)},
    )
    point = best_point(problem.objective, known.case.settings, known.origin, 0)
    path = problem.integrator.curves(problem.objective.rows(point))["count"][0]
    last = np.flatnonzero(weights)[-1]
    return ((path[35::7] + 1) * (counts[last] + 1) / (path[last] + 1) - 1) * unit


def _window(columns: dict[str, Array]) -> Window:
    return Window(Observations("", None, None, 0, False, columns, {}, 1), 0, 1.0)


@cache
def _template(name: str, loss: str) -> Problem:
    model = read_model(resources.files(__package__).joinpath(f"{name}.toml").read_text("utf-8"), name)
    window = _window(dict.fromkeys(("count", "typical", *model.covariates), np.ones(2)))
    return replace(build_problem(model, window, loss_named(loss)), steps=1)
