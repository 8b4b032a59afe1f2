"""Every loss as a sum of squared residuals, so that one search serves them all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from psoseir.model.expression import ZERO, Node, apply, leaf

LIKELIHOODS = ("poisson", "negative-binomial")  # the other forms are squares and log
DISPERSION = (0.1, 1e4)  # bounds of k, in variance = μ + μ² / k

_TINY = 1e-9  # the least expected count
_TERMS = 28


@dataclass(frozen=True, eq=False)
class Target:
    """One series from day 0 on. A day with weight 0 is left out."""

    values: NDArray[np.float64]
    weights: NDArray[np.float64]  # multiply the residuals
    # For counts per period: the days that each value covers, and the period elsewhere.
    spans: NDArray[np.int64] | None = None
    period: int = 1

    def boundaries(self, last: int) -> NDArray[np.bool_]:
        """The days, through `last`, on which one period ends and the next begins."""
        ends = np.flatnonzero(self.weights).tolist()
        if self.period == 1 and (self.spans is None or (self.spans[ends] == 1).all()):
            return np.ones(last + 1, bool)
        marks = np.zeros(max(last + 1, len(self.values)), bool)
        covered = 0
        for end in ends:
            start = end - (self.period if self.spans is None else self.spans[end])
            marks[covered : start + 1][:: -self.period] = True
            marks[end], covered = True, end
        marks[covered :: self.period] = True
        return marks[: last + 1]


def dispersion(series: str) -> str:
    return f"dispersion_{series}"


def residual(form: str, series: str, model: Node, reported: Node) -> Node:
    if form == "squares":
        return model - reported
    if form == "log":
        return apply("log", (apply("max", model, 0) + 1) / (reported + 1))
    mean = apply("max", model, _TINY)
    half = reported * apply("log", apply("max", reported, _TINY) / mean)
    if form == "poisson":
        half = half - (reported - mean)
    else:
        k = leaf("parameter", dispersion(series))
        half = half - (reported + k) * apply("log", (reported + k) / (mean + k))
    size = apply("sqrt", apply("max", half * 2, 0))  # the deviance residual
    return apply("choose", mean - reported, size, -size)


# Twice the negative log-likelihood is the deviance plus that of a model that hits every count. For the
# negative binomial the latter depends on k alone, and enters as one more residual: the square root of a
# Chebyshev series in log k.


def saturation_residual(series: str) -> Node:
    low, high = np.log(DISPERSION)
    x = (apply("log", leaf("parameter", dispersion(series))) * 2 - float(low + high)) / float(high - low)
    # Terms are built upwards by doubling, T(m + n) = 2 T(m) T(n) − T(m − n), which keeps the tree shallow.
    terms = [ZERO + 1, x]
    for n in range(2, _TERMS):
        terms.append(terms[n // 2] * terms[n - n // 2] * 2 - terms[n % 2])
    return apply("sqrt", sum((leaf("datum", (series, n)) * term for n, term in enumerate(terms)), ZERO))


def saturation(form: str, series: str, target: Target) -> tuple[dict[tuple[str, int], float], float]:
    """The data of `saturation_residual`, and what the series' cost lacks of −2 log-likelihood."""
    from scipy.special import gammaln, xlogy

    y = target.values[target.weights > 0]
    if form == "poisson":
        return {}, float(2 * np.sum(gammaln(y + 1) + y - xlogy(y, y)))

    def saturated(x: Any) -> Any:
        k = np.exp(np.interp(x, [-1, 1], np.log(DISPERSION)))[:, None]
        ways = gammaln(y + k) - gammaln(k) - gammaln(y + 1)
        return -2 * np.sum(ways - k * np.log1p(y / k) + xlogy(y, y / (y + k)), axis=1)

    # The shift keeps the root real, and makes Gauss-Newton steps in k about the right size.
    shift = float(saturated(np.ones(1))[0]) - len(y) / 2 - 1
    coefficients = chebyshev.chebinterpolate(lambda x: saturated(x) - shift, _TERMS - 1)
    return {(series, n): float(each) for n, each in enumerate(coefficients)}, shift
