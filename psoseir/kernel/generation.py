"""Write the numba source of a kernel that integrates and scores lanes of particles by RK4.

No name or number from a model file appears in the source. Variables are numbered, and constants are read
from `numbers`, which holds them first and then a record for each day: the reported value, weight and
period mark of each series, and the functions of time at each half step, both ends of the day included.
`whole` holds the last day, the steps a day, the number of intervals, and the intervals' edges.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from textwrap import indent

from psoseir.kernel import losses
from psoseir.kernel.hoisting import Level, affine, level, regroup
from psoseir.model.expression import ZERO, Node, apply, leaf, leaves, walk
from psoseir.model.system import System
from psoseir.native.routine import CURVES, RESIDUALS

STEP = leaf("datum", "step size")
COLUMNS = 3  # of a day's record, for each series

_OPERATORS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negate": "-{}",
}
_RENAMED = {"abs": "absolute", "min": "minimum", "max": "maximum"}

_TEMPLATE = """\
from psoseir.native.lanes import *
from psoseir.native.processor import {lanes} as LANES


def kernel(whole, numbers, values, stride, count, mode, out):
    control = flush_subnormals()
    last, steps = whole[0], whole[1]
    record = {columns} + (2 * steps + 1) * {width}
    for first in range(0, count, LANES):
        row = first + stride
        pieces = first + {scalars} * stride
        at = {constants} + {columns}
{start}
        for interval in range(whole[2]):
            begin = whole[3 + interval]
{interval}
            for day in range(begin, whole[4 + interval]):
                today = {constants} + day * record
                at = today + {columns}
{day}
                if day < last:
{reset}
                    for _ in range(steps):
{step}
                        at += 2 * {width}
{knot}
            pieces += {pieces} * stride
        store(out, first, cost)
    restore(control)
    return 0
"""


@dataclass(frozen=True)
class Program:
    source: str
    constants: tuple[Node, ...]
    functions: tuple[Node, ...]  # of time


@dataclass
class _Scope:
    """A place in the kernel: where its lines go, and the variables that hold values there."""

    lines: list[str]
    point: int = 0  # half steps after `at`
    known: dict[Node, str] = field(default_factory=dict)
    outer: "_Scope | None" = None  # where to compute what does not depend on the state


@lru_cache(maxsize=64)
def generate(system: System, form: str, *, exact: bool) -> Program:
    """An exact kernel is in double precision and can give residuals and curves. The other only scores."""
    return _Writer(system, form, exact).program()


class _Writer:
    def __init__(self, system: System, form: str, exact: bool) -> None:
        self.system, self.form, self.exact = system, form, exact
        self.serial = count()
        self.constants: dict[Node, int] = {}
        self.functions: dict[Node, int] = {}
        self.slopes = {leaf("state", name): system.slope(name, regroup) for name in system.compartments}
        self.slopes |= {
            leaf("counter", index): regroup(rate) for index, (_, rate) in enumerate(system.counters)
        }
        self.resets = {leaf("state", name): regroup(value) for name, value in system.resets}
        if not exact:
            self.slopes = {state: self.slopes[state] for state in self._read_states()}
        self.states = {state: f"y{index}" for index, state in enumerate(self.slopes)}
        self.carries = {
            leaf("carry", name): f"carry{index}" for index, (name, _) in enumerate(system.carries)
        }
        self.interval = _Scope([], known=dict(self.carries))

    def program(self) -> Program:
        start = self._start()
        step, refresh, day = self._step()
        blocks = {"day": [*refresh, *day.lines, *self._observe(day)], "reset": self._reset(day), "step": step}
        blocks |= {"knot": self._knot(), "start": start, "interval": self.interval.lines}
        depths = {"start": 2, "interval": 3, "knot": 3, "day": 4, "reset": 5, "step": 6}
        width = len(self.functions)
        source = _TEMPLATE.format(
            lanes="DOUBLE_LANES" if self.exact else "SINGLE_LANES",
            columns=COLUMNS * len(self.system.observed),
            width=width,
            constants=len(self.constants),
            scalars=len(self.system.scalars),
            pieces=len(self.system.pieces),
            **{name: indent("\n".join(lines), "    " * depths[name]) for name, lines in blocks.items()},
        )
        for point in range(3):
            source = source.replace(f"<point {point}>", str(point * width))
        return Program(source, tuple(self.constants), tuple(self.functions))

    def _read_states(self) -> list[Node]:
        """Those that the loss depends on."""
        read: set[Node] = set()
        waiting = [node for _, node in self.system.observed]
        while waiting:
            for node in walk([waiting.pop()]):
                if node in self.slopes and node not in read:
                    read.add(node)
                    waiting += [self.slopes[node], self.resets.get(node, ZERO)]
        return [state for state in self.slopes if state in read]

    def _emit(self, node: Node, scope: _Scope, hoisted: _Scope | None = None) -> str:
        """The variable that holds the value of `node`, after any lines that it takes."""
        hoisted = hoisted or self.interval
        kind = level(node)
        if kind in (Level.CONSTANT, Level.PARTICLE):
            scope = hoisted
        while kind != Level.STATE and scope.outer and node not in scope.known:
            scope = scope.outer
        if node not in scope.known:
            if kind == Level.CONSTANT:
                code = f"spread(numbers, {self.constants.setdefault(node, len(self.constants))})"
            elif kind == Level.TIME:
                place = self.functions.setdefault(node, len(self.functions))
                code = f"spread(numbers, at + (<point {scope.point}> + {place}))"
            elif node.op == "parameter":
                code = f"load(values, first + {self.system.scalars.index(node.value)} * stride)"
            elif node.op == "piece":
                code = f"load(values, pieces + {self.system.pieces.index(node.value)} * stride)"
            elif node.op == "column":
                code = f"spread(numbers, today + {node.value})"
            else:
                arguments = [self._emit(each, scope, hoisted) for each in node.args]
                call = f"{_RENAMED.get(node.op, node.op)}({', '.join(arguments)})"
                code = _OPERATORS[node.op].format(*arguments) if node.op in _OPERATORS else call
            scope.known[node] = self._assign(scope.lines, code)
        return scope.known[node]

    def _assign(self, lines: list[str], code: str) -> str:
        name = f"v{next(self.serial)}"
        lines.append(f"{name} = {code}")
        return name

    def _start(self) -> list[str]:
        scope = _Scope([], known=dict(self.carries))
        for carry, name in self.carries.items():
            scope.lines.append(f"{name} = {self._emit(leaf('parameter', carry.value), scope, scope)}")
        initial = dict(zip(self.system.compartments, self.system.initial, strict=True))
        for state, name in self.states.items():
            value = initial[state.value] if state.op == "state" else ZERO
            scope.lines.append(f"{name} = {self._emit(value, scope, scope)}")
        scope.lines.append(f"cost = {self._emit(ZERO, scope, scope)}")
        for series, _ in self.system.observed if self.form == "negative-binomial" else ():
            scope.lines += self._score(self._emit(losses.saturation_residual(series), scope, scope))
        # Every variable that a loop carries needs a value before it.
        self.blank = self._emit(ZERO, scope, scope)
        self.before = scope.lines
        return scope.lines

    def _score(self, residual: str) -> list[str]:
        kept = [f"if mode == {RESIDUALS}:", f"    store(out, row, {residual})", "    row += stride"]
        return [f"cost = cost + {residual} * {residual}", *(kept if self.exact else ())]

    def _step(self) -> tuple[list[str], list[str], _Scope]:
        """One RK4 step, the lines that start its running products, and the scope of a day's first moment."""
        lines: list[str] = []
        refresh: list[str] = []
        day, points = _Scope([]), [_Scope(lines, point) for point in range(3)]
        nodes = list(walk(self.slopes.values()))
        carried = []
        for node in nodes:
            if node.op == "exp" and level(node) == Level.MIXED and (line := affine(node.args[0])):
                name = self._running_product(node, *line, points, refresh)
                day.known[node] = name
                carried.append((name, node))
        for node in dict.fromkeys(
            each for parent in nodes if level(parent) == Level.STATE for each in parent.args
        ):
            if (
                level(node) == Level.MIXED and node not in points[0].known
            ):  # one step's end is the next one's start
                points[0].known[node] = self._assign(day.lines, self._emit(node, day))
                carried.append((points[0].known[node], node))
        half, whole, sixth = (self._emit(STEP / parts, day) for parts in (2, 1, 6))
        read = [node for node in nodes if node in self.states]
        stages: list[Mapping[Node, str]] = []
        for point, length in ((0, ""), (1, half), (1, half), (2, whole)):
            stage = _Scope(lines, known={} if stages else dict(self.states), outer=points[point])
            for state in read if stages else ():
                stage.known[state] = self._assign(
                    lines, f"{self.states[state]} + {length} * {stages[-1][state]}"
                )
            stages.append({state: self._emit(slope, stage) for state, slope in self.slopes.items()})
        for state, name in self.states.items():
            a, b, c, d = (stage[state] for stage in stages)
            middle = self._assign(lines, f"{b} + {c}")
            lines.append(f"{name}_ = {name} + {sixth} * ({a} + {middle} + {middle} + {d})")
        ends = [f"{name} = {self._emit(node, points[2])}" for name, node in carried]
        return [*lines, *ends, *(f"{name} = {name}_" for name in self.states.values())], refresh, day

    def _running_product(
        self, node: Node, start: Node, rate: Node, points: list[_Scope], refresh: list[str]
    ) -> str:
        """exp(a + b t) grows by a fixed share each half step."""
        growth = self._emit(apply("expm1", rate * (STEP / 2)), self.interval)
        name = points[0].known[node] = self._assign(self.before, self.blank)
        for earlier, later in ((0, 1), (1, 2)):
            value = points[earlier].known[node]
            points[later].known[node] = self._assign(points[later].lines, f"{value} + {value} * {growth}")
        fresh = _Scope([])
        if start == ZERO:
            fresh.lines.append(f"{name} = {self._emit(node, fresh)}")
            refresh += _under("if day == begin:", fresh.lines)
        else:  # it may begin beyond the range of floats and come back, as in a logistic curve
            fresh.lines.append(
                f"{name} = minimum({self._emit(node, fresh)}, {1e300 if self.exact else 1e30})"
            )
            refresh += fresh.lines
        return name

    def _branch(self, day: _Scope) -> _Scope:
        return _Scope([], known=day.known | self.states)

    def _observe(self, day: _Scope) -> list[str]:
        lines = []
        for index, (series, model) in enumerate(self.system.observed):
            scope = self._branch(day)
            reported, weight = leaf("column", COLUMNS * index), leaf("column", COLUMNS * index + 1)
            residual = losses.residual(self.form, series, regroup(model), reported) * weight
            scope.lines += self._score(self._emit(residual, scope))
            lines += _under(f"if numbers[today + {weight.value}] != 0:", scope.lines)
        if self.exact:
            scope = self._branch(day)
            for _, curve in self.system.curves:
                scope.lines += [f"store(out, row, {self._emit(regroup(curve), scope)})", "row += stride"]
            lines += _under(f"if mode == {CURVES}:", scope.lines)
        for index, (_, model) in enumerate(self.system.observed):
            emptied = [
                f"{self.states[leaf('counter', each)]} = {self.blank}" for each in leaves([model], "counter")
            ]
            lines += _under(f"if numbers[today + {COLUMNS * index + 2}] != 0:", emptied)
        return lines

    def _reset(self, day: _Scope) -> list[str]:
        scope = self._branch(day)
        resets = {name: self.resets[state] for state, name in self.states.items() if state in self.resets}
        values = [self._assign(scope.lines, self._emit(value, scope)) for value in resets.values()]
        scope.lines += [f"{name} = {value}" for name, value in zip(resets, values, strict=True)]
        return _under("if interval > 0 and day == begin:", scope.lines)

    def _knot(self) -> list[str]:
        scope = _Scope([])
        for name, law in self.system.carries:
            scope.lines.append(f"{self.carries[leaf('carry', name)]} = {self._emit(regroup(law), scope)}")
        return scope.lines


def _under(header: str, lines: list[str]) -> list[str]:
    return [header, *(f"    {line}" for line in lines)] if lines else []
