"""A model, a window of data and a loss, as something to minimise."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from psoseir.errors import InputError, listing
from psoseir.kernel.accuracy import steps_for
from psoseir.kernel.integrator import Integrator
from psoseir.kernel.losses import DISPERSION, Target, dispersion
from psoseir.kernel.timeline import Timeline
from psoseir.model.definition import Formula, Model, Parameter
from psoseir.model.expression import leaves
from psoseir.model.system import System, build_system
from psoseir.native.routine import RESIDUALS
from psoseir.problem.initial_state import first_day, preferred_series
from psoseir.problem.loss import LOSSES, Loss
from psoseir.problem.observed import observe
from psoseir.problem.window import Window
from psoseir.search.objective import Array, Box, Objective

MOST_PARAMETERS = 600  # fitted


@dataclass(frozen=True, eq=False)
class Problem:
    """Change one with `dataclasses.replace`. A point is in the unit cube, and a row has every parameter."""

    model: Model  # with a parameter for each first value that is fitted
    window: Window
    observed: Mapping[str, Formula]
    initial: Mapping[str, Formula]
    system: System
    targets: Mapping[str, Target]  # their weights multiply those of the loss
    loss: Loss
    knots: tuple[int, ...] = ()
    steps: int = 4
    # Parameters that differ from the model's, by their own name or by that of all their pieces.
    overrides: Mapping[str, Parameter] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """Machine code stays behind: each worker compiles for its own processor."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """One for each entry of a row."""
        known = {**self.model.parameters, **self.overrides}
        return tuple(
            replace(known.get(name) or known[name.rpartition("_")[0]], name=name, interval=interval)
            for name, interval in self.system.layout(self.knots).items()
        )

    @cached_property
    def fitted(self) -> tuple[Parameter, ...]:
        return tuple(each for each in self.parameters if each.fitted)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.fitted]

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(
            self.window.last, self.window.first_values, self.knots, self.window.covariates(self.model)
        )

    @cached_property
    def integrator(self) -> Integrator:
        return Integrator(
            self.system, self.timeline, self.loss.weighted(self.targets), self.loss.form, self.steps
        )

    @cached_property
    def objective(self) -> Objective:
        return self.objective_on(self.integrator)

    def objective_on(self, integrator: Integrator) -> Objective:
        return Objective(
            integrator.routine(exact=False),
            integrator.routine(exact=True),
            np.array([each.guess for each in self.parameters]),
            np.flatnonzero([each.fitted for each in self.parameters]),
            Box(
                np.array([each.lower for each in self.fitted]), np.array([each.upper for each in self.fitted])
            ),
        )

    @property
    def guess(self) -> Array:
        return self.objective.box.unit(np.array([each.guess for each in self.fitted]))

    @property
    def count(self) -> int:
        """Of observations."""
        return sum(int(np.count_nonzero(target.weights)) for target in self.targets.values())

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, self.objective.box.values(point).tolist(), strict=True))

    def loss_of(self, cost: Any) -> Any:
        return self.loss.value(cost, self.integrator.saturation[1])

    def errors(self, points: Array) -> dict[str, Array]:
        """For each series, the model less the data, by point and observed day."""
        rows = self.objective.rows(points)
        used = {name: target.weights > 0 for name, target in self.targets.items()}
        if self.loss.form != "squares":
            curves = self.integrator.curves(rows)
            return {name: (curves[name] - self.targets[name].values)[:, days] for name, days in used.items()}
        weights = np.column_stack([target.weights for target in self.integrator.targets.values()])
        exact, series = self.objective.exact, np.nonzero(weights)[1]
        errors = exact(rows, RESIDUALS, exact.residuals)[1:].T / weights[weights > 0]
        return {name: errors[:, series == index] for index, name in enumerate(used)}

    def nrmse(self, points: Array) -> Array:
        """Pooled over all series, whatever the loss. Infinite where it is not finite."""
        points = np.atleast_2d(points)
        weights = LOSSES["nrmse"].weighted(
            {name: replace(each, weights=np.sign(each.weights)) for name, each in self.targets.items()}
        )
        weight = max(target.weights.max() for target in weights.values())
        with np.errstate(all="ignore"):
            blocks = (self.errors(points[first : first + 256]) for first in range(0, len(points), 256))
            squares = [sum((each**2).sum(axis=1) for each in block.values()) for block in blocks]
        return np.nan_to_num(weight * np.sqrt(np.concatenate(squares)), nan=np.inf, posinf=np.inf)

    def bic(self, cost: float, point: Array) -> float:
        """n ln(MSE) + p ln(n), or for a likelihood −2 ln(L) + p ln(n)."""
        penalty = len(self.fitted) * np.log(self.count)
        if self.loss.likelihood:
            return float(2 * self.loss_of(cost) + penalty)
        squares = sum((each**2).sum() for each in self.errors(point).values())
        return float(self.count * np.log(max(squares / self.count, 1e-300)) + penalty)

    def holding(self, values: Mapping[str, float]) -> "Problem":
        fixed = {name: Parameter(name, value, value, value) for name, value in values.items()}
        return replace(self, overrides={**self.overrides, **fixed})

    def until(self, last: int) -> "Problem":
        """With the data after the day `last` left out of the loss."""
        kept = np.arange(self.window.last + 1) <= last
        return replace(
            self,
            targets={name: replace(each, weights=each.weights * kept) for name, each in self.targets.items()},
        )


def build_problem(model: Model, window: Window, loss: Loss) -> Problem:
    observed = observe(model, window, new_counts=loss.likelihood)
    model, initial = first_day(model, window.first_values, window.place)
    system = build_system(model, observed.formulas, initial)
    # A parameter that only a derived value uses cannot be fitted.
    used = {*leaves(system.dynamics, "parameter"), *dict(system.carries)}
    idle = {name: model.parameters[name].guess for name in system.scalars if name not in used}
    added = {}
    if loss.form == "negative-binomial":
        added = {name: Parameter(name, *DISPERSION, 10.0) for name in map(dispersion, observed.formulas)}
        system = replace(system, scalars=(*system.scalars, *added))
    problem = Problem(
        model, window, observed.formulas, initial, system, observed.targets, loss, overrides=added
    )
    problem = problem.holding(idle)
    steps = steps_for(system, problem.timeline, problem.parameters)
    warnings = [*window.warnings, *observed.warnings]
    if window.mobility is not None and "mobility" not in leaves(system.dynamics, "covariate"):
        warnings.append(
            f"{model.name} does not use mobility, so --mobility changes nothing. Multiply a rate by it."
        )
    if late := [
        name
        for name in dict.fromkeys(preferred_series(model, window.series))
        if name not in window.first_values
    ]:
        warnings.append(
            f"The first day has no count of {' or '.join(late)}, so the model starts without it. "
            "Try a later --start."
        )
    for name, column in model.covariates.items():
        blank = int(np.isnan(window.cut(window.observations.series[column])).argmin())
        if blank > window.observations.period:
            warnings.append(
                f'"{column}" has no value on the first {blank} days, '
                f"so {name} takes its nearest value there. Write 0 where there was none."
            )
    unused = [name for name, each in model.parameters.items() if each.fitted and name not in used]
    if unused and model.text and not model.laws:  # a law may stand in for a rate and its parameters
        warnings.append(f"Left unfitted, since no fitted series depends on them: {listing(unused)}.")
    return replace(problem, steps=steps, warnings=tuple(warnings))


def check_fittable(problem: Problem) -> None:
    model, window, fitted = problem.model, problem.window, len(problem.fitted)
    if not fitted:
        raise InputError(f"{model.name} has no parameter to fit. Give one bounds, or use psoseir simulate.")
    if fitted > MOST_PARAMETERS:
        raise InputError(
            f"These knots give {fitted:,} parameters, and the limit is {MOST_PARAMETERS}. "
            "Use a longer --interval."
        )
    days = int(np.any([target.weights for target in problem.targets.values()], axis=0).sum())
    needed = max(-(-(fitted + 1) // len(problem.targets)) + 1, 4)  # the first day only starts the model
    if days < needed or problem.count <= fitted:
        advice = "Use a longer --interval." if problem.knots else "Give more days, or fix some parameters."
        raise InputError(
            f"{window.place} has {days} usable day{'s' * (days != 1)} from {window.label(0)}, "
            "and this model needs at least "
            f"{max(needed, days + 1)} to fit its {fitted} parameters. {advice}"
        )
    if not any(
        np.ptp(each.values[each.weights > 0]) for each in problem.targets.values() if each.weights.any()
    ):
        raise InputError(
            f"The counts of {window.place} never change from {window.label(0)} to "
            f"{window.label(window.last)}, so there is nothing to fit."
        )
    costs = problem.objective.costs(np.random.default_rng(0).random((32, fitted)))
    if np.isfinite(costs).all() and not np.ptp(costs):
        raise InputError(
            f"No parameter of {model.name} changes its curves. "
            "Is anyone infected on the first day? Say so under [initial], or as in --initial I=10."
        )
    first = problem.integrator.states(problem.objective.values, 0)[0]
    if first[0] < 0:
        raise InputError(
            f"{model.name} starts with {first[1:].sum():,.0f} people outside {model.compartments[0]}, "
            "more than the population "
            f"of {window.population:,.0f}. Check --population, or start earlier."
        )
