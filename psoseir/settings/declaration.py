"""Everything that a user can set, from options and run files alike. Imports nothing heavy."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psoseir.errors import InputError, suggestion
from psoseir.files import parse_toml, read_text
from psoseir.model import TABLES as MODEL_TABLES
from psoseir.settings.values import Day, Table, checked

if TYPE_CHECKING:
    from psoseir.data import Reading

DEFAULT_MODEL = "seiqrdp"
WHERE = ("jobs", "cluster", "out", "quiet")  # these change no number

_DATA = (
    "region",
    "population",
    "start",
    "end",
    "mobility",
    "column",
    "date_order",
    "decimal",
    "encoding",
    "sheet",
)
_MODEL = ("model", "interval", "knots", "loss", *MODEL_TABLES)
_SHARED = (*_DATA, *_MODEL, "particles", "iterations", "seed", "horizon", *WHERE)
ACCEPTED = {
    "inspect": ("region", "column", "date_order", "decimal", "encoding", "sheet", "quiet"),
    "fit": (*_SHARED, "trials", "optimizer", "refine", "tolerance"),
    "compare": (*_SHARED, "trials"),
    "forecast": (*_SHARED, "trials"),
    "backtest": (*_SHARED, "trials", "first", "last", "every"),
    "simulate": (
        "population",
        "start",
        "model",
        "interval",
        "knots",
        *MODEL_TABLES,
        "horizon",
        "scenarios",
        "out",
        "quiet",
    ),
}

# Options that write to another setting.
_SHORTHANDS = {
    "fix": "parameters",
    "bounds": "parameters",
    "law": "laws",
    "phase_one": "fitting",
    "no_refine": "refine",
}


@dataclass(frozen=True)
class Settings:
    """None stands for the study's own default, or for what the data say."""

    source: Any = None  # a name, a path or a DataFrame
    region: tuple[str, ...] = ()
    population: float | Mapping[str, float] | None = None
    start: Day | None = None
    end: Day | None = None
    mobility: str | None = None
    column: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    model: tuple[str, ...] = ()
    interval: int | str | None = None
    knots: tuple[Day, ...] | None = None
    loss: str | None = None
    trials: int | None = None
    particles: int | None = None
    iterations: int | None = None
    seed: int = 0
    optimizer: str = "hpso"
    refine: bool = True
    tolerance: float = 0.05
    horizon: int | None = None
    first: Day | None = None
    last: Day | None = None
    every: int = 7
    jobs: int | None = None
    cluster: Any = None  # an address, "slurm" or a Dask client
    out: str | None = None
    quiet: bool = False
    parameters: Table = field(default_factory=dict)
    rates: Table = field(default_factory=dict)
    laws: Table = field(default_factory=dict)
    covariates: Table = field(default_factory=dict)
    initial: Table = field(default_factory=dict)
    resets: Table = field(default_factory=dict)
    observe: Table = field(default_factory=dict)
    derived: Table = field(default_factory=dict)
    fitting: Table = field(default_factory=dict)
    scenarios: Table = field(default_factory=dict)

    @property
    def reading(self) -> "Reading":
        from psoseir.data import Reading

        return Reading(self.column, self.date_order, self.decimal, self.encoding, self.sheet)

    @property
    def changes(self) -> dict[str, dict[str, Any]]:
        """What this run changes in the model file, sorted: the order written must change no number."""
        changes = {name: dict(sorted(getattr(self, name).items())) for name in MODEL_TABLES}
        if self.knots is not None:
            changes["fitting"] = {**self.fitting, "knots": self.knots}
        elif self.interval is not None:
            changes["fitting"] = {**self.fitting, "interval": self.interval, "knots": None}
        return changes

    def with_defaults(self, **defaults: Any) -> "Settings":
        return replace(
            self, **{key: value for key, value in defaults.items() if getattr(self, key) in (None, ())}
        )

    def as_run(self, verb: str) -> dict[str, Any]:
        """The entries of a run file that repeats this run."""
        run = {"source": self.source} | {
            key: getattr(self, key) for key in ACCEPTED[verb] if key not in WHERE
        }
        for key in ("region", "model"):
            if len(run.get(key, ())) == 1:
                run[key] = run[key][0]
        if isinstance(self.population, float) and self.population.is_integer():
            run["population"] = int(self.population)
        if run["knots"] is not None:
            run["knots"] = list(run["knots"])
        return {key: value for key, value in run.items() if value is not None and value not in ((), {})}


def gather(verb: str, source: Any, options: Mapping[str, Any]) -> Settings:
    """Settings from a source, which may be a run file, and from options, which override that file."""
    known = [*ACCEPTED[verb], *(key for key, meant in _SHORTHANDS.items() if meant in ACCEPTED[verb])]
    for key in options:
        if key not in known:
            raise InputError(f'{verb} has no setting "{key}". {suggestion(key, known)}')
    given = _spelled_out(
        {key: checked(key, value, option(key)) for key, value in options.items() if value is not None}
    )
    given |= {key: _located(key, given[key], Path()) for key in ("model", "mobility") if key in given}
    if "interval" in given and "knots" in given:
        raise InputError("Give either --interval or --knots, not both.")
    if not isinstance(source, str | os.PathLike):
        return Settings(source, **given)
    if not os.fspath(source).lower().endswith(".toml"):
        return Settings(source if isinstance(source, str) else Path(source), **given)
    written = _run_file(Path(os.path.expanduser(source)), verb)  # noqa: PTH111 (pathlib's raises for an unknown user)
    if "interval" in given:
        written.pop("knots", None)
    for key, value in given.items():
        written[key] = (
            written.get(key, {}) | value if key in (*MODEL_TABLES, "column", "scenarios") else value
        )
    return Settings(**written)


def option(key: str) -> str:
    return key if key in (*MODEL_TABLES, "scenarios", "refine") else "--" + key.replace("_", "-")


def _run_file(path: Path, verb: str) -> dict[str, Any]:
    """Settings that belong to other commands are passed over, so that one file serves them all."""
    written = {key.replace("-", "_"): value for key, value in parse_toml(read_text(path), path.name).items()}
    known = [*(each.name for each in fields(Settings)), *_SHORTHANDS]
    if "compartments" in written:
        raise InputError(f"{path.name} is a model file, not a run file. Give it as --model {path}.")
    for key in written:
        if key not in known:
            raise InputError(f'{path.name}: unknown setting "{key}". {suggestion(key, known)}')
    if "source" not in written and verb != "simulate":
        raise InputError(
            f'{path.name} does not say which data to use. Add a line such as source = "cases.csv".'
        )
    given = _spelled_out({key: checked(key, value, f"{path.name}: {key}") for key, value in written.items()})
    return {
        key: _located(key, value, path.parent)
        for key, value in given.items()
        if key in ("source", *ACCEPTED[verb])
    }


def _spelled_out(given: dict[str, Any]) -> dict[str, Any]:
    if both := set(given.get("fix", ())) & set(given.get("bounds", ())):
        raise InputError(f"{min(both)} is both fixed and given bounds. Choose --fix or --bounds.")
    if "phase_one" in given:
        given["phase_one"] = {"phase_one": given["phase_one"]}
    if "no_refine" in given:
        given["refine"] = not given.pop("no_refine")
    for key, meant in _SHORTHANDS.items():
        if key in given:
            given[meant] = given.get(meant, {}) | given.pop(key)
    return given


def _located(key: str, value: Any, folder: Path) -> Any:
    """Paths made absolute; names left as they are."""
    if key == "model":
        return tuple(
            _located("out", each, folder) if each.lower().endswith(".toml") else each for each in value
        )
    names = {"source": ("example", "dpc", "jhu"), "mobility": ("google",), "out": ()}
    if key not in names or value in names[key]:
        return value
    return os.path.abspath(folder / os.path.expanduser(value))  # noqa: PTH100, PTH111 (links stay as given)
