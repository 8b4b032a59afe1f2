"""A system with its data, ready to be scored and drawn by its kernels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from psoseir.kernel import losses
from psoseir.kernel.generation import COLUMNS, STEP, Program, generate
from psoseir.kernel.losses import Target
from psoseir.kernel.timeline import Timeline
from psoseir.model.expression import Evaluator, Node
from psoseir.model.system import System
from psoseir.native.compiling import compile_source
from psoseir.native.routine import CURVES, Routine

_evaluator = lru_cache(maxsize=128)(Evaluator)


@dataclass(frozen=True, eq=False)
class Integrator:
    """A row of values holds the system's scalars, and then its pieces for one interval after another."""

    system: System
    timeline: Timeline
    targets: Mapping[str, Target]  # one for each observed series
    form: str = "squares"
    steps: int = 4  # a day

    def program(self, *, exact: bool) -> Program:
        return generate(self.system, self.form, exact=exact)

    def routine(self, *, exact: bool, last: int | None = None) -> Routine:
        """The kernel, compiled if need be, with tables through the day `last`."""
        last = self.timeline.last if last is None else last
        program = self.program(exact=exact)
        kernel = compile_source(program.source, "IDDiiiD" if exact else "IFFiiiF")
        with np.errstate(over="ignore"):
            numbers = self._numbers(program, last).astype(np.float64 if exact else np.float32)
        return self.shortened(Routine(kernel, np.zeros(0, np.int64), numbers, 0), last)

    def shortened(self, routine: Routine, last: int) -> Routine:
        """The same tables, read only through the day `last`."""
        knots = [knot for knot in self.timeline.knots if knot <= last]
        whole = np.array([last, self.steps, len(knots) + 1, 0, *knots, last + 1], np.int64)
        residuals = sum(int(np.count_nonzero(target.weights[: last + 1])) for target in self.targets.values())
        extra = len(self.targets) if self.form == "negative-binomial" else 0
        return replace(routine, whole=whole, residuals=residuals + extra)

    def observing(self, series: str, day: int, value: float, weight: float) -> Routine:
        """The exact kernel with one more observation, on a later day on which `curves` has a value."""
        routine = self._tables_through(day)
        numbers = routine.numbers.copy()
        constants = len(self.program(exact=True).constants)
        column = COLUMNS * list(dict(self.system.observed)).index(series)
        numbers[constants:].reshape(day + 1, -1)[day, column : column + 2] = value, weight
        return replace(routine, numbers=numbers, residuals=routine.residuals + 1)

    def _tables_through(self, last: int) -> Routine:
        if last not in self._exact:
            self._exact[last] = self.routine(exact=True, last=last)
        return self._exact[last]

    @cached_property
    def _exact(self) -> dict[int, Routine]:
        return {}

    def curves(self, values: NDArray[np.float64], last: int | None = None) -> dict[str, NDArray[np.float64]]:
        """Each curve by row of `values` and day. A count per period is NaN except where a period ends."""
        last = self.timeline.last if last is None else last
        curves: dict[str, NDArray[np.float64]] = {}
        for (name, _), curve in zip(self.system.curves, self._followed(values, last), strict=True):
            curves.setdefault(name, curve)  # an observed series may share a compartment's name
        for series in dict(self.system.counters):
            ends = self.targets[series].boundaries(last)
            curves[series][:, ~ends] = np.nan
            curves[series][:, ends.argmax()] = np.nan
        return curves

    def states(self, values: NDArray[np.float64], last: int) -> NDArray[np.float64]:
        """The compartments by day, for one row of values."""
        return self._followed(values, last)[len(self.system.observed) :][: len(self.system.compartments), 0].T

    def _followed(self, values: NDArray[np.float64], last: int) -> NDArray[np.float64]:
        count = len(self.system.curves)
        out = self._tables_through(last)(np.atleast_2d(values), CURVES, (last + 1) * count)
        return out[1:].reshape(last + 1, count, -1).transpose(1, 2, 0)

    @cached_property
    def saturation(self) -> tuple[dict[tuple[str, int], float], float]:
        """Data for the kernel, and what its cost lacks of −2 log-likelihood."""
        if self.form not in losses.LIKELIHOODS:
            return {}, 0.0
        parts = [losses.saturation(self.form, series, target) for series, target in self.targets.items()]
        return {key: value for data, _ in parts for key, value in data.items()}, sum(
            each for _, each in parts
        )

    def _numbers(self, program: Program, last: int) -> NDArray[np.float64]:
        day = np.arange(last + 1)[:, None]
        t = day + np.linspace(0, 1, 2 * self.steps + 1)
        own = {STEP.value: 1 / self.steps, **self.saturation[0]}

        def value_of(leaf: Node) -> object:
            return (
                own[leaf.value]
                if leaf.op == "datum" and leaf.value in own
                else self.timeline.value(leaf, day, t)
            )

        functions = np.empty((*t.shape, len(program.functions)))
        for index, values in enumerate(_evaluator(program.functions)(value_of)):
            functions[:, :, index] = values
        columns = np.zeros((last + 1, len(self.system.observed), COLUMNS))
        for index, (series, model) in enumerate(self.system.observed):
            target = self.targets[series]
            used = np.flatnonzero(target.weights[: last + 1])
            columns[used, index, 0], columns[used, index, 1] = target.values[used], target.weights[used]
            if "counter" in model.kinds:
                columns[:, index, 2] = target.boundaries(last)
        records = np.hstack([columns.reshape(last + 1, -1), functions.reshape(last + 1, -1)])
        return np.concatenate([_evaluator(program.constants)(value_of), records.ravel()])
