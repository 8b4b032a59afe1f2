"""What is believed of a parameter beforehand. Families are written as in Stan, and cut to the bounds."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from psoseir.errors import InputError, suggestion


def _special(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


def _normal(x: Any, mean: float, sd: float) -> Any:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


@dataclass(frozen=True)
class _Family:
    arguments: tuple[str, ...]  # all but a mean or mu must be above 0
    log_density: Callable[..., Any]
    integral: Callable[..., Any]  # of the density
    support: tuple[float, float] = (0.0, np.inf)


_ANYWHERE = (-np.inf, np.inf)
_FAMILIES = {
    "uniform": _Family((), lambda x: 0 * x, lambda x: x, _ANYWHERE),
    "loguniform": _Family((), lambda x: -np.log(x), np.log),
    "normal": _Family(
        ("mean", "sd"), _normal, lambda x, mean, sd: _special("ndtr", (x - mean) / sd), _ANYWHERE
    ),
    "lognormal": _Family(
        ("mu", "sigma"),
        lambda x, mu, sigma: _normal(np.log(x), mu, sigma) - np.log(x),
        lambda x, mu, sigma: _special("ndtr", (np.log(x) - mu) / sigma),
    ),
    "gamma": _Family(
        ("shape", "rate"),
        lambda x, shape, rate: shape * np.log(rate * x) - np.log(x) - rate * x - math.lgamma(shape),
        lambda x, shape, rate: _special("gammainc", shape, rate * x),
    ),
    "beta": _Family(
        ("a", "b"),
        lambda x, a, b: (
            (a - 1) * np.log(x)
            + (b - 1) * np.log1p(-x)
            + math.lgamma(a + b)
            - math.lgamma(a)
            - math.lgamma(b)
        ),
        lambda x, a, b: _special("betainc", a, b, x),
        (0.0, 1.0),
    ),
    "exponential": _Family(
        ("rate",), lambda x, rate: math.log(rate) - rate * x, lambda x, rate: -np.expm1(-rate * x)
    ),
}


@dataclass(frozen=True)
class Prior:
    family: str = "uniform"
    arguments: tuple[float, ...] = ()

    def log_density(self, values: Any) -> Any:
        """Before it is cut, for values within `cut`."""
        return _FAMILIES[self.family].log_density(values, *self.arguments)

    @property
    def support(self) -> tuple[float, float]:
        return _FAMILIES[self.family].support

    def mass(self, lower: float, upper: Any) -> Any:
        integral = _FAMILIES[self.family].integral
        with np.errstate(all="ignore"):
            return integral(upper, *self.arguments) - integral(np.float64(lower), *self.arguments)

    def quantiles(self, levels: Any, lower: float, upper: float) -> Any:
        """Of what lies between the bounds, by bisection."""
        low, high = np.full(np.shape(levels), lower), np.full(np.shape(levels), upper)
        wanted = np.asarray(levels) * self.mass(lower, upper)
        for _ in range(60):
            below = self.mass(lower, middle := (low + high) / 2) < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2

    def cut(self, lower: float, upper: float, place: str) -> tuple[float, float]:
        """The part of the bounds on which it has any weight."""
        least, most = self.support
        if self.family == "loguniform" and lower <= 0:
            raise InputError(f"{place}: loguniform needs a lower bound above 0, and it is {lower:g}.")
        if (
            max(lower, least) >= min(upper, most)
            or not self.mass(max(lower, least), min(upper, most)) > 1e-14
        ):
            raise InputError(f"{place}: {self} has no weight within the bounds [{lower:g}, {upper:g}].")
        return max(lower, least), min(upper, most)

    def __str__(self) -> str:
        listed = ", ".join(f"{each:.12g}" for each in self.arguments)
        return f"{self.family}({listed})" if listed else self.family


def read_prior(entry: object, place: str) -> Prior:
    found = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", entry) if isinstance(entry, str) else None
    if not found:
        raise InputError(f'{place}: the prior is {entry!r}. Write it as in "normal(2, 1)".')
    name = found[1].lower()
    if name not in _FAMILIES:
        raise InputError(f'{place}: unknown prior "{found[1]}". {suggestion(name, _FAMILIES)}')
    wanted = _FAMILIES[name].arguments
    try:
        arguments = tuple(map(float, found[2].split(","))) if (found[2] or "").strip() else ()
    except ValueError:
        arguments = (np.nan,)
    if len(arguments) != len(wanted) or not np.isfinite(arguments).all():
        form = (
            f"{name}({', '.join(wanted)}), with numbers" if wanted else f"{name} alone: it spans the bounds"
        )
        raise InputError(f'{place}: the prior is "{entry}". Write {form}.')
    for key, value in zip(wanted, arguments, strict=True):
        if value <= 0 and key not in ("mean", "mu"):
            raise InputError(f'{place}: in "{entry}", {key} is {value:g}. It must be above 0.')
    return Prior(name, arguments)
