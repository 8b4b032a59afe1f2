"""The deterministic fit: scipy's bounded trust-region least squares, in the parameters' own units."""

import numpy as np

from psoseir.native.routine import RESIDUALS
from psoseir.search.objective import Array, Found, Objective

_HUGE = 1e50  # stands for a residual that is not finite


def least_squares(objective: Objective, start: Array, steps: int = 400) -> Found:
    """Each Jacobian is one batch call."""
    from scipy import optimize

    box, exact = objective.box, objective.exact
    evaluations = 0

    def residuals(values: Array) -> Array:
        nonlocal evaluations
        evaluations += len(values)
        rows = np.tile(objective.values, (len(values), 1))
        rows[:, objective.free] = values
        found = exact(rows, RESIDUALS, exact.residuals)[1:]
        return np.where(np.abs(found) < _HUGE, found, _HUGE)

    def jacobian(values: Array) -> Array:
        nudges = 1e-7 * box.bend * (values - box.lower + box.scale)
        nudges = np.where(values + nudges > box.upper, -nudges, nudges)
        found = residuals(np.vstack([values + np.diag(nudges), values]))
        return (found[:, :-1] - found[:, -1:]) / nudges

    point = start
    if np.isfinite(objective.costs(start)[0]):
        with np.errstate(all="ignore"):
            result = optimize.least_squares(
                lambda values: residuals(values[None])[:, 0],
                box.values(start),
                jacobian,
                bounds=(box.lower, box.upper),
                gtol=1e-12,
                max_nfev=steps,
            )
        point = box.unit(result.x)
    return Found(point, float(objective.costs(point)[0]), evaluations)
