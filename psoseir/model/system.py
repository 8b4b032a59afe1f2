"""Resolve a model's names into the closed set of equations that a kernel integrates."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from psoseir.errors import InputError, suggestion
from psoseir.model.definition import Formula, Model
from psoseir.model.expression import ONE, TIME, ZERO, Node, apply, leaf, leaves, total, walk

MAX_SIZE = 5000  # operations and leaves in all, once named rates are written out
MAX_DEPTH = 150

Named = tuple[tuple[str, Node], ...]


@dataclass(frozen=True)
class System:
    """Equations free of any data, knots or bounds, so that one kernel serves all of those."""

    compartments: tuple[str, ...]
    initial: tuple[Node, ...]
    flows: tuple[tuple[str | None, str | None, Node], ...]
    counters: Named  # each one's series and rate of growth; a counter leaf holds a place in this list
    carries: Named  # each one's law; it starts at the parameter of the same name
    resets: Named
    observed: Named
    rates: Named
    derived: Named
    scalars: tuple[str, ...] = ()
    pieces: tuple[str, ...] = ()

    @property
    def dynamics(self) -> list[Node]:
        """What the observed series depend on."""
        tables = (self.counters, self.carries, self.resets, self.observed)
        flows = [rate for _, _, rate in self.flows]
        return [*self.initial, *flows, *(node for table in tables for _, node in table)]

    @property
    def expressions(self) -> list[Node]:
        return [*self.dynamics, *(node for _, node in (*self.rates, *self.derived))]

    @property
    def curves(self) -> Named:
        """Everything that is followed day by day."""
        states = tuple((name, leaf("state", name)) for name in self.compartments)
        return (*self.observed, *states, *self.rates, *self.derived)

    def layout(self, knots: Sequence[int]) -> dict[str, int | None]:
        """The name of each value that a kernel takes, in order, with its interval if it is a piece."""
        pieces = {f"{piece}_{k}": k for k in range(len(knots) + 1) for piece in self.pieces}
        return {**dict.fromkeys(self.scalars), **pieces}

    def slope(self, compartment: str, rewrite: Callable[[Node], Node] = lambda rate: rate) -> Node:
        gains = total(rewrite(rate) for _, target, rate in self.flows if target == compartment)
        return gains - total(rewrite(rate) for source, _, rate in self.flows if source == compartment)


def build_system(
    model: Model,
    observed: Mapping[str, Formula],
    initial: Mapping[str, Formula],
    rewrite: Mapping[str, Callable[[Node], Node]] | None = None,
) -> System:
    """`observed` and `initial` are the ways that suit the data. `rewrite` rewrites rates for a scenario."""
    names = _Names(model, rewrite or {})
    flows = tuple((flow.source, flow.target, names.resolve(flow.rate)) for flow in model.flows)
    series = tuple((name, names.resolve(formula, series=name)) for name, formula in observed.items())
    named = dict.fromkeys([*model.laws, *model.rates, *names.rewrite])
    rates = tuple((name, names.value(name)) for name in named)
    resets = {name: names.resolve(formula) for name, formula in model.resets.items()}
    if resets:  # the first compartment makes up the difference, so that nobody is lost
        added = total(value - leaf("state", name) for name, value in resets.items())
        resets.setdefault(model.compartments[0], leaf("state", model.compartments[0]) - added)
    system = System(
        compartments=model.compartments,
        initial=tuple(names.first_value(name, initial) for name in model.compartments),
        flows=flows,
        counters=tuple(names.counters),
        carries=tuple((name, law.value) for name, law in model.laws.items() if law.carried),
        resets=tuple(resets.items()),
        observed=series,
        rates=rates,
        derived=tuple((name, names.resolve(formula)) for name, formula in model.derived.items()),
    )
    expressions = system.expressions
    if (size := sum(node.size for node in expressions)) > MAX_SIZE:
        raise InputError(
            f"{model.name} has {size:,} terms with its rates written out. The limit is {MAX_SIZE:,}."
        )
    used = dict.fromkeys([*leaves(expressions, "parameter"), *dict(system.carries)])
    scalars = [*(name for name in model.parameters if name in used), *used]
    return replace(system, scalars=tuple(dict.fromkeys(scalars)), pieces=model.pieces)


def check_model(model: Model) -> None:
    """Raise for any fault that does not depend on the data."""
    drawn = (*model.compartments, *model.rates, *model.laws, *model.derived)
    for name, each in model.observe.items():
        if name in drawn and each.value.node != leaf("name", name):
            raise InputError(
                f'{each.value.place}: "{name}" already names something else in the model, and results could '
                "not tell the two apart. Rename that, or observe the series under another name with --column."
            )
    build_system(model, {name: each.value for name, each in model.observe.items()}, {})


def data_names(model: Model, compartment: str, formulas: Iterable[Formula]) -> list[str]:
    """The series of the data that a compartment's first value is made from."""
    own = {"t", "N", "mobility", *model.parameters, *model.rates, *model.laws, *model.covariates}
    own |= set(model.compartments) - {compartment}
    return [name for name in leaves((each.node for each in formulas), "name") if name not in own]


class _Names:
    def __init__(self, model: Model, rewrite: Mapping[str, Callable[[Node], Node]]) -> None:
        self.model, self.rewrite = model, rewrite
        self.counters: list[tuple[str, Node]] = []
        self.open: list[str] = []  # the definitions being resolved
        self.known: dict[str, Node] = {"t": TIME, "N": leaf("datum", "N")}
        self.known |= {name: leaf("covariate", name) for name in ("mobility", *model.covariates)}
        self.known |= {name: leaf("state", name) for name in model.compartments}
        for name in model.parameters:
            if name.rpartition("_")[0] not in model.pieces or not name.rpartition("_")[2].isdecimal():
                self.known[name] = leaf("piece" if name in model.pieces else "parameter", name)
        self.known |= {name: law.value for name, law in model.laws.items()}
        self.defined = {**model.rates, **model.derived}
        for name in self.defined:
            self.known.pop(name, None)
        self.first_values: dict[str, Node] = {}

    def value(self, name: str) -> Node:
        if name not in self.known:
            formula = self.defined[name]
            self.known[name] = self._guarded(name, formula, lambda: self.resolve(formula))
        return self.rewrite[name](self.known[name]) if name in self.rewrite else self.known[name]

    def resolve(self, formula: Formula, *, series: str | None = None, data: Collection[str] = ()) -> Node:
        def fault(found: str, advice: str) -> InputError:
            return InputError(f'{formula.place}: {found} in "{formula.text}". {advice}')

        def convert(node: Node) -> Node:
            if node.op == "name":
                if node.value in data:
                    return leaf("datum", node.value)
                if node.value not in self.known and node.value not in self.defined:
                    known = [*self.known, *self.defined]
                    raise fault(f'unknown name "{node.value}"', suggestion(node.value, known))
                return self.value(node.value)
            if node.op == "after":
                # Observations fall on whole days, where t > 10 first holds on day 11.
                return leaf("after", self._day(node.args[0], fault) + bool(node.value and series))
            if node.op == "new":
                if series is None or any(each.op == "new" for each in walk(node.args)):
                    raise fault("new(...) is used", "It belongs under [observe], and not inside another.")
                inner = node.args[0] if node.args[0].op == "flow" else convert(node.args[0])
                self.counters.append((series, self._growth(inner, fault)))
                return leaf("counter", len(self.counters) - 1)
            return apply(node.op, *map(convert, node.args)) if node.args else node

        node = convert(formula.node)
        if node.size > MAX_SIZE or node.depth > MAX_DEPTH:
            limits = f"The limits are {MAX_SIZE:,} terms, nested {MAX_DEPTH} deep."
            raise fault("there is too much to compute once the rates are written out", limits)
        return node

    def first_value(self, name: str, initial: Mapping[str, Formula]) -> Node:
        """A first value may use the others. The first compartment takes the rest of N unless it is given."""
        if name not in self.first_values:
            compartments = self.model.compartments

            def expand(node: Node) -> Node:
                if node.op == "state":
                    return self.first_value(node.value, initial)
                return apply(node.op, *map(expand, node.args)) if node.args else node

            if name in initial:
                formula = initial[name]
                node = self.resolve(formula, data=data_names(self.model, name, [formula]))
                node = self._guarded(name, formula, lambda: expand(node))
                if node.size > MAX_SIZE or node.depth > MAX_DEPTH:
                    raise InputError(f"{formula.place}: the first values refer to each other too often.")
            elif name == compartments[0]:
                node = self.known["N"] - total(self.first_value(each, initial) for each in compartments[1:])
            else:
                node = ZERO
            self.first_values[name] = node
        return self.first_values[name]

    def _guarded(self, name: str, formula: Formula, resolve: Callable[[], Node]) -> Node:
        if name in self.open:
            circle = " needs ".join([*self.open[self.open.index(name) :], name])
            raise InputError(f"{formula.place}: it is defined in a circle: {circle}.")
        if len(self.open) > 10:
            raise InputError(f"{formula.place}: definitions are nested more than 10 deep.")
        self.open.append(name)
        node = resolve()
        self.open.pop()
        return node

    def _day(self, node: Node, fault: Callable[[str, str], InputError]) -> int:
        """A switch falls on a whole day, so that no step straddles it."""

        def constant(node: Node) -> Node:
            parameter = self.model.parameters.get(node.value) if node.op == "name" else None
            if parameter and not parameter.fitted and node.value not in self.model.laws:
                return ONE * parameter.guess
            if node.op in ("after", "new"):
                return node
            return apply(node.op, *map(constant, node.args)) if node.args else node

        day = constant(node)
        if day.op != "number" or not day.value.is_integer():
            advice = (
                "Use a whole number or a fixed parameter. A fitted switch needs a smooth curve, as of tanh."
            )
            raise fault("t is compared with something other than a whole day", advice)
        return int(day.value)

    def _growth(self, node: Node, fault: Callable[[str, str], InputError]) -> Node:
        """How fast a flow's count, or a weighted sum of compartments, grows."""
        flows = self.model.flows
        if node.op == "flow":
            rates = [flow.rate for flow in flows if (flow.source, flow.target) == node.value]
            if not rates:
                known = [f"{flow.source} -> {flow.target}" for flow in flows if flow.source and flow.target]
                raise fault("the model has no such flow", suggestion("{} -> {}".format(*node.value), known))
            return total(map(self.resolve, rates))
        weights = _weights(node)
        if not weights:
            raise fault(
                "new(...) holds neither a flow nor a sum of compartments", "Write new(S -> I) or new(D)."
            )
        gains = [(weights.get(flow.target, ZERO), weights.get(flow.source, ZERO), flow) for flow in flows]
        return total((into - out) * self.resolve(flow.rate) for into, out, flow in gains if into != out)


def _weights(node: Node) -> dict[str | None, Node] | None:
    """Each compartment's constant weight in a sum, or None if the expression is no such sum."""
    if node.kinds <= {"number", "datum", "parameter"}:
        return {}
    if node.op == "state":
        return {node.value: ONE}
    parts = [part for each in node.args if (part := _weights(each)) is not None]
    if len(parts) < len(node.args):
        return None
    if node.op in ("add", "subtract"):
        names = parts[0] | parts[1]
        return {name: apply(node.op, *(part.get(name, ZERO) for part in parts)) for name in names}
    if node.op == "negate":
        return {name: -weight for name, weight in parts[0].items()}
    if node.op in ("multiply", "divide") and not parts[1]:
        return {name: apply(node.op, weight, node.args[1]) for name, weight in parts[0].items()}
    if node.op == "multiply" and not parts[0]:
        return {name: node.args[0] * weight for name, weight in parts[1].items()}
    return None
