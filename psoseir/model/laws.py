"""Laws that make a rate change over time."""

import math
from collections.abc import Mapping
from dataclasses import replace

from psoseir.model.definition import Law, Parameter
from psoseir.model.expression import ONE, TIME, apply, leaf

KINDS = ("constant", "linear", "rational", "exponential", "sines", "covariate")


def make_law(name: str, kind: str, rate: Parameter) -> tuple[Law, Mapping[str, Parameter]]:
    """The law for the rate `name`, and its parameters with their default bounds."""
    carry, own = leaf("carry", name), {name: rate}
    if kind == "constant":
        return Law(kind, leaf("piece", name), False, (), (name,)), own
    if kind == "linear":
        end = f"{name}_end"
        value = carry + (leaf("piece", end) - carry) * leaf("clock", "progress")
        return Law(kind, value, True, (name,), (end,)), own | {end: replace(rate, name=end)}
    if kind == "covariate":
        return Law(kind, leaf("parameter", name) * leaf("covariate", name), False, (name,), ()), own
    if kind == "sines":
        return _two_sines(name, rate)
    rho = f"{name}_rho"
    if kind == "rational":  # Loli Piccolomini and Zama 2020: β(tk) (1 − ρk (t − tk) / t)
        value = carry * (ONE - leaf("piece", rho) * leaf("clock", "fraction"))
    else:
        value = carry * apply("exp", -leaf("piece", rho) * leaf("clock", "since"))
    guess = 0.9 if kind == "rational" else 0.05
    return Law(kind, value, True, (name,), (rho,)), own | {rho: Parameter(rho, 0.0, 1.0, guess)}


def _two_sines(name: str, rate: Parameter) -> tuple[Law, Mapping[str, Parameter]]:
    """Godio, Pace and Vergnano 2020: a sin(bt + c) + d sin(et + f). Their curve is not floored at 0."""
    names = tuple(f"{name}_{letter}" for letter in "abcdef")
    a, b, c, d, e, f = (leaf("parameter", each) for each in names)
    value = apply("max", a * apply("sin", b * TIME + c) + d * apply("sin", e * TIME + f), 0)
    # Frequencies stay below that of the weekly rhythm of reporting, 0.9 radians a day.
    ranges = [(0.0, rate.upper, rate.guess), (0.0, 0.5, 0.05), (-math.pi, math.pi, 0.0)] * 2
    parameters = {each: Parameter(each, *limits) for each, limits in zip(names, ranges, strict=True)}
    return Law("sines", value, False, names, ()), parameters
