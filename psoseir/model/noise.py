"""How a report scatters around the model's value. A new kind of noise is one class here.

A kernel's cost is twice the negative log-likelihood, less what depends on the data alone.
"""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from psoseir.model.expression import ONE, ZERO, Node, apply, evaluate, leaf

Array = NDArray[np.float64]

_TINY = 1e-25  # the least that a model is taken to expect


class Noise:
    """Plain squares, which are no likelihood. `argument` and `trials` matter only to those that take them."""

    takes: ClassVar[str | None] = None  # what stands in its brackets
    scaled: ClassVar[bool] = False  # whether its argument is an sd that divides the residuals
    counts: ClassVar[bool] = False
    needs: ClassVar[str] = ""  # of a report, in words

    def residual(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        return model - reported

    def square(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        residual = self.residual(model, reported, trials, argument)
        return residual * residual

    def remainder(self, reported: Node, argument: Node) -> Node:
        """What a report adds to the cost beside its square, even if the model hits it."""
        return ZERO

    def constant(self, reported: Array, trials: Array) -> Array:
        """What each report's cost lacks of −2 log-likelihood."""
        return np.zeros(len(reported))

    def log_density(self, model: Array, reported: Array, trials: Array, argument: Array) -> Array:
        """Of each report, by numpy from the kernel's own expressions."""
        named = {"model": model, "reported": reported, "trials": trials, "argument": argument}
        own, count, total, size = (leaf("name", name) for name in named)
        cost = self.square(own, count, total, size) + self.remainder(count, size)
        cost = cost / size / size + apply("log", size) * 2 if self.scaled else cost
        return -(evaluate(cost, named) + self.constant(reported, trials)) / 2

    def possible(self, reported: Array, trials: Array) -> NDArray[np.bool_]:
        return np.isfinite(reported)

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        raise NotImplementedError

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        raise NotImplementedError


class Logs(Noise):
    """Squares of log(1 + count), which are no likelihood either."""

    def residual(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        return apply("log", (apply("max", model, 0) + 1) / (reported + 1))

    def possible(self, reported: Array, trials: Array) -> NDArray[np.bool_]:
        return reported > -1


class Normal(Noise):
    takes, scaled = "sd", True

    def constant(self, reported: Array, trials: Array) -> Array:
        return np.full(len(reported), math.log(2 * math.pi))

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        return model + argument * rng.standard_normal(model.shape)

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        from statistics import NormalDist

        return model + argument * NormalDist().inv_cdf(level)


class Lognormal(Normal):
    """The model's value is the median."""

    needs = "values above 0"

    def residual(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        return apply("log", apply("max", model, _TINY) / reported)

    def constant(self, reported: Array, trials: Array) -> Array:
        return super().constant(reported, trials) + 2 * np.log(reported)

    def possible(self, reported: Array, trials: Array) -> NDArray[np.bool_]:
        return reported > 0

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        return model * np.exp(super().draw(rng, 0 * model, trials, argument))

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        return model * np.exp(super().quantile(level, 0 * model, trials, argument))


class Poisson(Noise):
    """Squares are deviances."""

    counts, needs = True, "whole numbers from 0 up"

    def residual(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        size = apply("sqrt", apply("max", self.square(model, reported, trials, argument), 0))
        return apply("choose", model - reported, size, -size)

    def square(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        return (_divergence(reported, model) - reported + apply("max", model, _TINY)) * 2

    def constant(self, reported: Array, trials: Array) -> Array:
        return 2 * _saturated(reported)

    def possible(self, reported: Array, trials: Array) -> NDArray[np.bool_]:
        return (reported >= 0) & (np.abs(reported - np.round(reported)) <= 1e-9 * reported)

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        return rng.poisson(np.clip(model, 0, 1e18)).astype(float)

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        from scipy.special import pdtrik

        return np.ceil(pdtrik(level, np.maximum(model, _TINY)))


class NegativeBinomial(Poisson):
    """The variance is μ + μ² / k."""

    takes = "k"

    def square(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        both = reported + argument
        shrunk = both * apply("log", both / (apply("max", model, _TINY) + argument))
        return (_divergence(reported, model) - shrunk) * 2

    def remainder(self, reported: Node, argument: Node) -> Node:
        """By Loader's (2000) saddle-point form, in which no large terms cancel."""
        errors = apply("stirling", argument) - apply("stirling", reported + argument)
        return apply("log", reported * (ONE / argument) + 1) + errors * 2

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        return super().draw(rng, rng.gamma(argument, np.maximum(model, 0) / argument), trials, argument)

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        from scipy.special import nbdtrik

        size = np.minimum(argument, 1e9)
        return np.ceil(nbdtrik(level, size, size / (size + np.maximum(model, 1e-6))))


class Binomial(Poisson):
    """The model's value and the report are both shares of the trials."""

    takes, needs = "COLUMN", "whole numbers from 0 to the number of trials"

    def square(self, model: Node, reported: Node, trials: Node, argument: Node) -> Node:
        share = apply("min", model, 1)
        return (_divergence(reported, share) + _divergence(-reported + 1, -share + 1)) * trials * 2

    def constant(self, reported: Array, trials: Array) -> Array:
        hits = np.round(reported * trials)
        return 2 * (_saturated(hits) + _saturated(trials - hits) - _saturated(trials))

    def possible(self, reported: Array, trials: Array) -> NDArray[np.bool_]:
        whole = super().possible
        return whole(reported * trials, trials) & whole(trials, trials) & (reported <= 1)

    def draw(self, rng: np.random.Generator, model: Array, trials: Any, argument: Any) -> Array:
        return rng.binomial(np.asarray(trials, np.int64), np.clip(model, 0, 1)) / trials

    def quantile(self, level: float, model: Array, trials: Any, argument: Any) -> Array:
        from scipy.stats import binom

        return binom.ppf(level, trials, np.clip(model, 0, 1)) / trials


def _divergence(reported: Node, model: Node) -> Node:
    return reported * apply("log", apply("max", reported, _TINY) / apply("max", model, _TINY))


def _saturated(counts: Array) -> Array:
    """The negative log-probability of each count under a Poisson of that mean."""
    return np.array([math.lgamma(y + 1) + y - y * math.log(y) if y > 0 else 0.0 for y in counts.tolist()])


NOISES = {
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "normal": Normal(),
    "lognormal": Lognormal(),
    "binomial": Binomial(),
}
FORMS = {"squares": Noise(), "log": Logs(), **NOISES}
