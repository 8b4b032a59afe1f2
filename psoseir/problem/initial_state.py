"""Choose how each compartment gets its first value, given what the data hold."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from psoseir.errors import InputError, suggestion
from psoseir.model.definition import Formula, Model, Parameter, Start
from psoseir.model.entries import middle
from psoseir.model.expression import evaluate, leaf, leaves
from psoseir.model.system import data_names


def _needs(model: Model, compartment: str, way: Start) -> list[str]:
    return [*data_names(model, compartment, way.formulas), *filter(None, [way.needs])]


def first_way(model: Model, compartment: str, known: Collection[str]) -> Start | None:
    ways = model.initial[compartment]
    return next((way for way in ways if all(name in known for name in _needs(model, compartment, way))), None)


def preferred_series(model: Model, known: Collection[str]) -> list[str]:
    """Those that the model would start from, if all of `known` had a value on the first day."""
    ways = {compartment: first_way(model, compartment, known) for compartment in model.initial}
    return [name for compartment, way in ways.items() if way for name in _needs(model, compartment, way)]


def first_day(model: Model, values: Mapping[str, float], place: str) -> tuple[Model, dict[str, Formula]]:
    """A formula for each first value, and the model with a parameter for each one that is fitted."""
    formulas, parameters = {}, dict(model.parameters)
    for compartment, ways in model.initial.items():
        way = first_way(model, compartment, values)
        if way is None:
            missing = next(name for name in _needs(model, compartment, ways[0]) if name not in values)
            hint = suggestion(missing, [*values, *model.parameters, *model.compartments])
            raise InputError(
                f'{ways[0].formulas[0].place}: "{missing}" has no value on the first day of {place}, '
                "and is no name "
                "in the model. "
                f"{hint if hint.startswith('Did') else f'Name its column with --column {missing}=HEADER.'}"
            )
        if way.value:
            formulas[compartment] = way.value
            continue
        name = f"{compartment}0"
        while name in (*parameters, *model.compartments, *model.rates, *model.derived, *model.covariates):
            name += "_"
        parameters[name] = _fitted(name, way, model, values)
        formulas[compartment] = Formula(leaf("name", name), way.bounds[0].place, name)
    return replace(model, parameters=parameters), formulas


def _fitted(name: str, way: Start, model: Model, values: Mapping[str, float]) -> Parameter:
    known = {key: each.guess for key, each in model.parameters.items() if not each.fitted} | dict(values)

    def value(formula: Formula) -> float:
        if formula.node.kinds <= {"name", "number"} and set(leaves([formula.node], "name")) <= set(known):
            return float(evaluate(formula.node, known))
        raise InputError(f'{formula.place}: "{formula.text}" may use only N, the data and fixed parameters.')

    lower, upper = map(value, way.bounds)
    if not lower <= upper < float("inf"):
        raise InputError(
            f"{way.bounds[0].place}: the bounds come to [{lower:g}, {upper:g}]. The lower one goes first."
        )
    guess = min(max(value(way.guess), lower), upper) if way.guess else middle(lower, upper)
    return Parameter(name, lower, upper, guess)
