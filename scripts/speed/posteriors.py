"""Two posteriors as the users of emcee and NumPyro would write them, with psoseir's priors and RK4 steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from scipy.special import expit, logit

from psoseir.problem.problem import Problem
from speed.kernels import _OPTIONS, _inlined, _moved, _rk4, to_fixed_tuple
from speed.problems import Bench, Equations, seiqrdp


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samplers move the logit of each parameter's place between its bounds, as in Stan."""

    problem: Problem
    equations: Callable[[Callable[..., Any]], Equations]
    moved: Callable[..., Any]  # y + h k, for a state of this size
    expected: Callable[..., Any]  # each series' mean, from the states before and after a day
    sizes: Callable[..., Any]  # each series' dispersion
    log_prior: Callable[..., Any]  # of the parameters, given `log`; less a constant
    first: np.ndarray
    mobility: np.ndarray  # by day and half step

    @property
    def counts(self) -> np.ndarray:
        return np.column_stack([each.values[1:] for each in self.problem.targets.values()])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        box = self.problem.objective.box
        return box.lower, box.upper - box.lower

    def values(self, positions: np.ndarray) -> np.ndarray:
        return self.bounds[0] + self.bounds[1] * expit(positions)

    def positions(self, values: np.ndarray) -> np.ndarray:
        return logit((values - self.bounds[0]) / self.bounds[1])


def school(problem: Problem) -> Posterior:
    def slopes(y: Any, p: Any, rates: Any, n: float) -> Any:
        infected = p[0] * y[0] * y[1] * (1 / n)
        return -infected, infected - p[1] * y[1]

    return Posterior(
        problem,
        lambda exp: (lambda p, t, k, mobility: 0.0, slopes),
        lambda y, h, k: (y[0] + h * k[0], y[1] + h * k[1]),
        lambda before, after: (after[1],),
        lambda p: (1 / p[2],),
        lambda p, log: -0.5 * (p[0] - 2) ** 2 - 2 * (p[1] - 0.4) ** 2 - 5 * p[2],
        np.array([762.0, 1.0]),
        np.ones((problem.window.last, 2 * problem.steps + 1)),
    )


def italy(problem: Problem) -> Posterior:
    def expected(a: Any, b: Any) -> Any:
        return b[4] - a[4], b[5] - a[5], b[3] + b[4] + b[5] - a[3] - a[4] - a[5]

    bench = Bench("Italy", problem, seiqrdp)
    times = np.arange(problem.window.last)[:, None] + np.linspace(0, 1, 2 * problem.steps + 1)
    return Posterior(
        problem,
        seiqrdp,
        _moved,
        expected,
        lambda p: (p[8], p[9], p[10]),
        lambda p, log: -log(p[8] * p[9] * p[10]),
        bench.first,
        bench.mobility(times.ravel()).reshape(times.shape),
    )


def numba_density(posterior: Posterior) -> Callable[[np.ndarray], np.ndarray]:
    """For a row of positions, one after another."""
    rates, slopes = map(_inlined, posterior.equations(math.exp))
    step = _inlined(_rk4(slopes, _inlined(posterior.moved)))
    expected, sizes = _inlined(posterior.expected), _inlined(posterior.sizes)
    log_prior, log = _inlined(posterior.log_prior), _inlined(lambda x: math.log(x))
    n, steps = posterior.problem.window.population, posterior.problem.steps
    (lower, width), first, mobility = posterior.bounds, posterior.first, posterior.mobility
    counts, dimensions, states = posterior.counts, len(lower), len(first)

    @njit(**_OPTIONS)
    def density(positions: Any) -> Any:
        h, logs, values = 1 / steps, np.empty(len(positions)), np.empty(dimensions)
        for walker in range(len(positions)):
            total = 0.0
            for at in range(dimensions):
                share = 1 / (1 + math.exp(-positions[walker, at]))
                values[at] = lower[at] + width[at] * share
                total += math.log(share * (1 - share))
            p, y = to_fixed_tuple(values, dimensions), to_fixed_tuple(first, states)
            for k in sizes(p):
                total += len(counts) * (k * math.log(k) - math.lgamma(k))
            for day in range(len(counts)):
                before, start = y, rates(p, day * 1.0, 0, mobility[day, 0])
                for j in range(steps):
                    middle = rates(p, day + (j + 0.5) * h, 0, mobility[day, 2 * j + 1])
                    end = rates(p, day + (j + 1) * h, 0, mobility[day, 2 * j + 2])
                    y, start = step(y, p, h, n, start, middle, end), end
                for at, mean in enumerate(expected(before, y)):
                    count, k = counts[day, at], sizes(p)[at]
                    total += (
                        math.lgamma(count + k) + count * math.log(mean) - (count + k) * math.log(mean + k)
                    )
            total += log_prior(p, log)
            logs[walker] = total if total < np.inf else -np.inf
        return logs

    return density


def jax_density(posterior: Posterior) -> Callable[[Any], Any]:
    """For one position."""
    import jax
    from jax import numpy as jnp
    from jax.scipy.special import gammaln

    rates, slopes = posterior.equations(jnp.exp)
    step, (lower, width) = _rk4(slopes, posterior.moved), posterior.bounds
    n, steps, counts = posterior.problem.window.population, posterior.problem.steps, posterior.counts
    times = np.arange(len(counts))[:, None] + np.linspace(0, 1, 2 * steps + 1)
    thirds = 2 * np.arange(steps)[:, None] + np.arange(3)

    def density(position: Any) -> Any:
        share = jax.nn.sigmoid(position)
        p = lower + width * share

        def advance(y: Any, own: Any) -> Any:
            at = (jax.tree.map(lambda rate, j=j: rate[j], own) for j in range(3))
            y = jnp.stack(step(y, p, 1 / steps, n, *at))
            return y, y

        timed = jax.tree.map(
            lambda rate: jnp.broadcast_to(rate, times.shape)[:, thirds].reshape(-1, 3),
            rates(p, times, 0, posterior.mobility),
        )
        path = jax.lax.scan(advance, jnp.asarray(posterior.first), timed)[1][steps - 1 :: steps]
        path = jnp.vstack([posterior.first, path]).T
        means, k = jnp.stack(posterior.expected(path[:, :-1], path[:, 1:]), 1), jnp.stack(posterior.sizes(p))
        logs = gammaln(counts + k) - gammaln(k) + k * jnp.log(k)
        logs += counts * jnp.log(means) - (counts + k) * jnp.log(means + k)
        return logs.sum() + posterior.log_prior(p, jnp.log) + jnp.log(share * (1 - share)).sum()

    return density
