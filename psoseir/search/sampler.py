"""Sample a density on unbounded space, most of which is within about 1, with one ensemble of walkers.
Separate ensembles are independent chains.

In warm-up a mixture of t distributions is fitted to where the walkers have been. Most moves then come from
it: fresh draws, which also jump between modes, and shorter Crank-Nicolson steps within a component (Cotter
and others 2013). Both leave the mixture as it is, so they are accepted by the ratio of density to mixture.
The rest follow the difference of two other walkers (ter Braak 2006), and need no mixture.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from psoseir.search.mixture import FREEDOM, Mixture, fit_mixture
from psoseir.search.objective import Array

Density = Callable[[Array], Array]  # its logarithm, for a row of points

WALKERS, MOST_STARTS = 256, 8
_STEPS = np.array([1.0, 0.7, 0.45, 0.25, 0.12])  # of a component's spread; 1 is a fresh draw
_DIFFERENTIAL = 6  # one sweep in so many
_DEFENSIVE = 0.04  # the share of the first components, which keep every start within reach


@dataclass(frozen=True)
class Effort:
    """All grow with the dimension."""

    components: int
    stages: int  # of warm-up, each of which ends with a new mixture
    sweeps: int  # in a stage
    kept: int  # points to fit it to
    sampling: int  # sweeps in the first round

    @classmethod
    def of(cls, dimensions: int) -> "Effort":
        sweeps = int(np.clip(dimensions**1.5 / 3, 4, 80))
        components = int(np.clip(dimensions, 2, 10) if dimensions <= 20 else max(160 // dimensions, 1))
        return cls(
            components, min(dimensions // 2 + 3, 14), sweeps, min(240 * dimensions, 12_000), 8 * sweeps
        )


class Chain:
    def __init__(self, density: Density, walkers: Array, anchors: Mixture, rng: np.random.Generator) -> None:
        self._density, self._rng, self._anchors = density, rng, anchors
        self.walkers, self._logs = walkers, density(walkers)
        self._effort = Effort.of(walkers.shape[1])
        self._fitted = self._mixture = anchors
        self._at = anchors.evaluate(walkers)
        self._odds = np.ones(len(_STEPS)) / len(_STEPS)
        self._gains = np.zeros((2, len(_STEPS)))  # by step: how far walkers went, and how often they tried
        self._visited: list[Array] = []

    @classmethod
    def start(cls, density: Density, clouds: list[Array], rng: np.random.Generator) -> "Chain":
        """Each cloud has WALKERS points around one optimum. Chains share them out differently, so that
        their diagnostics show it if walkers cannot pass between modes.
        """
        dimensions, settled = clouds[0].shape[1], []
        size = max(WALKERS // len(clouds) // 2, min(2 * dimensions, WALKERS // 2)) * 2
        walkers = np.vstack([cloud[:size] for cloud in clouds])
        logs = density(walkers)
        for sweep in range(Effort.of(dimensions).sweeps + 8):
            if sweep % 4 == 0:
                _replace_strays(walkers, logs, size, rng)
            _differential(density, walkers, logs, size, rng)
            settled.append(walkers.copy())
        points = np.vstack(settled[len(settled) // 2 :])
        anchors = fit_mixture(points, np.eye(len(clouds))[np.arange(len(points)) // size % len(clouds)])
        odds = np.repeat(rng.dirichlet(np.full(len(clouds), 2.0)), size) * np.isfinite(logs)
        chain = cls(density, walkers[rng.choice(len(walkers), WALKERS, p=odds / odds.sum())], anchors, rng)
        chain.warm_up()
        return chain

    @classmethod
    def resume(
        cls, density: Density, states: Sequence[Mapping[str, Array]], own: int, rng: np.random.Generator
    ) -> "Chain":
        """What all chains sampled last serves as more warm-up, so that a mode which one found is proposed to
        all.
        """
        anchors, fitted = (
            [Mixture(*(state[f"{name} {at}"] for at in range(3))) for state in states]
            for name in ("anchors", "fitted")
        )
        chain = cls(density, states[own]["walkers"].copy(), anchors[own], rng)
        chain._fitted = fitted[own].beside(fitted[own - 1], 0.5).heaviest(2 * chain._effort.components)
        chain._odds, chain._visited = states[own]["odds"], [state["visited"] for state in states]
        chain._adapt(2 * chain._effort.components, 6)
        for sweep in range(2 * chain._effort.sweeps):
            chain._sweep(sweep)
        return chain

    def state(self) -> dict[str, Array]:
        mixtures = {"anchors": self._anchors, "fitted": self._fitted}
        parts = {
            f"{name} {at}": part
            for name, each in mixtures.items()
            for at, part in enumerate((each.weights, each.means, each.scales))
        }
        return {
            "walkers": self.walkers,
            "odds": self._odds,
            "visited": self._recent(2 * self._effort.kept),
            **parts,
        }

    def warm_up(self) -> None:
        """It goes on, for up to three times as long, while the walkers still climb."""
        effort, level = self._effort, -np.inf
        for stage in range(3 * effort.stages):
            if stage < effort.stages - 2:
                self._leap()
            for sweep in range(effort.sweeps):
                self._sweep(sweep)
                if sweep % 2:
                    self._visited.append(self.walkers.copy())
            self._visited = self._visited[len(self._visited) // 4 :]
            self._adapt(min(stage + 2, effort.components), 2)
            level, before = float(np.median(self._logs)), level
            if stage + 1 >= effort.stages and level - before < 0.25 * np.sqrt(self.walkers.shape[1]):
                return

    def sample(self, draws: int, length: int) -> Array:
        """By walker and time, from `length` times the first round's sweeps.

        The proposals no longer change.
        """
        each = max(-(-draws // WALKERS), 2)
        gap = max(length * self._effort.sampling // max(each, 4), length * 2)
        self._visited, kept = [], []
        for sweep in range(1, gap * each + 1):
            self._sweep(sweep)
            if sweep % gap == 0:
                kept.append(self.walkers.copy())
            if sweep % max(gap * each // 64, 2) == 0:
                self._visited.append(self.walkers.copy())
        return np.stack(kept, axis=1)

    def _leap(self) -> None:
        """One coordinate of each walker, by up to 1 either way: this finds a plateau far from any optimum."""
        for _ in range(max(self.walkers.shape[1] // 4, 1)):
            tried = self.walkers.copy()
            tried[np.arange(WALKERS), self._rng.integers(tried.shape[1], size=WALKERS)] += self._rng.uniform(
                -1, 1, WALKERS
            )
            logs = self._density(tried)
            taken = np.log(self._rng.random(WALKERS)) < logs - self._logs
            self.walkers[taken], self._logs[taken] = tried[taken], logs[taken]
        self._at = self._mixture.evaluate(self.walkers)

    def _recent(self, count: int) -> Array:
        points = np.vstack(self._visited)
        return points[self._rng.permutation(len(points))[:count]]

    def _adapt(self, components: int, turns: int) -> None:
        points = self._recent(self._effort.kept * max(components // self._effort.components, 1))
        self._fitted = self._fitted.divided(components).refitted(points, turns)
        self._mixture = self._fitted.beside(self._anchors, _DEFENSIVE)
        self._at = self._mixture.evaluate(self.walkers)
        if self._gains[1].all():
            gains = (self._gains[0] / self._gains[1]) ** 2 + 1e-12
            self._odds = 0.5 * gains / gains.sum() + np.where(_STEPS == 1, 0.18, 0.08)
            self._gains[:] = 0

    def _sweep(self, number: int) -> None:
        if number % _DIFFERENTIAL == _DIFFERENTIAL - 1:
            _differential(self._density, self.walkers, self._logs, WALKERS, self._rng)
            self._at = self._mixture.evaluate(self.walkers)
            return
        rng, mixture, (count, dimensions) = self._rng, self._mixture, self.walkers.shape
        before, shares, distances = self._at
        uniforms = rng.random((3, count))
        kinds = np.minimum(self._odds.cumsum().searchsorted(uniforms[0]), len(_STEPS) - 1)
        fresh, steps = kinds == 0, _STEPS[kinds, None]
        odds = np.where(fresh[:, None], mixture.weights, shares).cumsum(axis=1)
        chosen = (odds < uniforms[1, :, None] * odds[:, -1:]).sum(axis=1)
        # A t distribution is a normal one of random width, which is drawn too: given the walker, or afresh.
        known = np.where(fresh, 0, distances[np.arange(count), chosen])
        widths = np.sqrt((FREEDOM + known) / rng.chisquare(FREEDOM + dimensions * ~fresh))[:, None]
        noise = (mixture.scales[chosen] @ rng.standard_normal((count, dimensions, 1)))[:, :, 0]
        centres = mixture.means[chosen]
        tried = centres + np.sqrt(1 - steps**2) * (self.walkers - centres) + steps * widths * noise
        logs, after = self._density(tried), mixture.evaluate(tried)
        with np.errstate(all="ignore"):
            taken = np.log(uniforms[2]) < logs - after[0] - (self._logs - before)
        for own, new in zip((self.walkers, self._logs, *self._at), (tried, logs, *after), strict=True):
            own[taken] = new[taken]
        self._gains += (
            np.bincount(kinds, taken * (1 - np.sqrt(1 - steps[:, 0] ** 2)), len(_STEPS)),
            np.bincount(kinds, None, len(_STEPS)),
        )


def _differential(density: Density, walkers: Array, logs: Array, size: int, rng: np.random.Generator) -> None:
    """Within each group of `size` walkers. Its halves take turns, which keeps the moves reversible."""
    half, places = size // 2, np.arange(len(walkers))
    for turn in range(2):
        moved = places[places % size // half == turn]
        one, other = walkers[
            moved - moved % size + (1 - turn) * half + rng.integers(half, size=(2, len(moved)))
        ]
        lengths = 2.4 / np.sqrt(2 * walkers.shape[1]) * np.exp(-3 * rng.random((len(moved), 1)) ** 2)
        tried = walkers[moved] + lengths * (one - other)
        found = density(tried)
        with np.errstate(all="ignore"):
            taken = np.log(rng.random(len(moved))) < found - logs[moved]
        walkers[moved[taken]], logs[moved[taken]] = tried[taken], found[taken]


def _replace_strays(walkers: Array, logs: Array, size: int, rng: np.random.Generator) -> None:
    """At the start only: a walker far below the better ones of its group would take long to come back."""
    for first in range(0, len(walkers), size):
        own = logs[first : first + size]
        sound = own >= np.sort(own)[-size // 4] - 10 - 2 * walkers.shape[1]
        strays, others = first + np.flatnonzero(~sound), first + np.flatnonzero(sound)
        chosen = rng.choice(others, len(strays))
        walkers[strays], logs[strays] = walkers[chosen], logs[chosen]
