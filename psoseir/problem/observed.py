"""Choose which series a model is compared with, and on which days."""

from dataclasses import dataclass, replace

import numpy as np

from psoseir.data.tables.headers import COUNTS, TOTALS
from psoseir.errors import InputError, suggestion
from psoseir.kernel.losses import Target
from psoseir.model.definition import Formula, Model, Observable
from psoseir.model.expression import walk
from psoseir.problem.window import Window


@dataclass(frozen=True, eq=False)
class Observed:
    formulas: dict[str, Formula]
    targets: dict[str, Target]  # with weight 1 on the days that count
    warnings: tuple[str, ...] = ()


def observe(model: Model, window: Window, *, new_counts: bool) -> Observed:
    """With `new_counts`, totals are compared through their increases, as a likelihood needs."""
    wanted = dict(_as_reported(name, each, window, model, new_counts) for name, each in model.observe.items())
    if new_counts and "new_confirmed" in wanted and "new_confirmed" in window.series:
        wanted.pop("active", None)  # it is made of the other counts
    for total in TOTALS if new_counts else ():
        if f"new_{total}" in wanted and f"new_{total}" in window.series:
            wanted.pop(total, None)
    formulas, targets, warnings = {}, {}, []
    for name, observable in wanted.items():
        if name not in window.series:
            if name not in COUNTS:  # which many sources lack
                warnings.append(
                    f'{model.name} observes "{name}", which the data lack, so it is not fitted. '
                    f"{suggestion(name, window.series)}"
                )
            continue
        values = window.series[name]
        used = ~np.isnan(values)
        if observable.without in wanted and observable.without in window.series:
            used &= np.isnan(window.series[observable.without])
        spans = None
        if is_count(observable.value):
            spans = window.cut(window.observations.spans[name])
            used &= spans <= np.arange(len(values))  # the whole period must lie in the window
        if new_counts and (negative := np.flatnonzero(used & (values < 0))).size:
            warnings.append(
                "A likelihood cannot score a negative count, "
                f"so {name} is left out on {len(negative)} of the days, "
                f"first on {window.label(negative[0])}."
            )
            used[negative] = False
        if used.any():
            formulas[name] = observable.value
            targets[name] = Target(
                values, used * 1.0, spans, window.observations.period if spans is not None else 1
            )
    if not formulas:
        raise InputError(_nothing_observed(model, window))
    return Observed(formulas, targets, tuple(warnings))


def is_count(formula: Formula) -> bool:
    return any(node.op == "new" for node in walk([formula.node]))


def _as_reported(
    name: str, observable: Observable, window: Window, model: Model, new_counts: bool
) -> tuple[str, Observable]:
    new = f"new_{name}"
    if name not in TOTALS or new not in window.series or new in model.observe or is_count(observable.value):
        return name, observable
    totals = np.isfinite(window.series.get(name, ())).sum()
    if not new_counts and totals + 1 >= np.isfinite(window.series[new]).sum():
        return name, observable
    return new, replace(observable, value=observable.value.increase)


def _nothing_observed(model: Model, window: Window) -> str:
    if not model.observe:
        return f'{model.name} does not say what the data measure. Add a table [observe], as in active = "I".'
    if any(name in window.series for name in model.observe):
        return f"{window.place} has no whole period of counts from {window.label(0)} on. Give more days."
    return (
        f"{model.name} observes {', '.join(model.observe)}, but {window.place} has "
        f"{', '.join(window.series)}. Say which column is which with "
        f"--column {next(iter(model.observe))}=HEADER, or choose another --model."
    )
