"""Read a model file, with the changes that a run makes to it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from psoseir.errors import InputError, suggestion
from psoseir.files import parse_toml, read_text
from psoseir.model import TABLES, ModelFile, entries
from psoseir.model.definition import Flow, Formula, Law, Model, Parameter
from psoseir.model.laws import KINDS, make_law
from psoseir.model.library import built_in_models
from psoseir.model.system import check_model

LIMITS = {"compartments": 40, "flows": 120, "parameters": 120, "rates": 60, "observe": 20, "derived": 20}

_NOUNS = {"parameters": "parameter", "rates": "rate", "laws": "law", "covariates": "covariate"}

Changes = Mapping[str, Mapping[str, Any]]


def open_model(model: str | Path | ModelFile) -> ModelFile:
    """A built-in model by name, or a file."""
    if isinstance(model, ModelFile):
        return model
    known = built_in_models()
    if isinstance(model, str) and model.lower() in known:
        return ModelFile(model.lower(), read_text(known[model.lower()]), built_in=True)
    if isinstance(model, str) and not model.endswith(".toml") and not Path(model).exists():
        raise InputError(f'No model "{model}". {suggestion(model, known)} A model file ends in .toml.')
    return ModelFile(Path(model).name, read_text(Path(model)))


def load_model(model: str | Path | ModelFile, changes: Changes | None = None) -> Model:
    """`changes` holds entries for any of its TABLES."""
    file = open_model(model)
    return replace(read_model(file.text, file.name, changes), text=None if file.built_in else file.text)


def read_model(text: str, name: str, changes: Changes | None = None) -> Model:
    model = _Reader(parse_toml(text, name), name, changes or {}).read()
    check_model(model)
    return model


class _Reader:
    def __init__(self, document: dict[str, Any], name: str, changes: Changes) -> None:
        self.document, self.name, self.changes = document, name, changes
        entries.check_keys(document, ("description", "compartments", "flows", *TABLES), name)
        for table in ("flows", *TABLES):
            if not isinstance(document.setdefault(table, {}), dict):
                raise InputError(f"{name}: {table} must be a table. Start it with a line [{table}].")
        if not isinstance(document.get("compartments"), list):
            raise InputError(f'{name}: list the compartments above any table: compartments = ["S", "I", "R"]')
        for table in ("compartments", "flows"):
            if not document[table]:
                raise InputError(f'{name} has no {table}. "psoseir models sir" prints a file to start from.')
        for table, limit in LIMITS.items():
            if (count := len(document[table]) + len(changes.get(table, ()))) > limit:
                raise InputError(f"{name} has {count} entries in {table}, and the limit is {limit}.")
        self._move_first_values()
        self.meanings: dict[str, str] = {}
        self.compartments = tuple(self._declare(each, "compartment") for each in document["compartments"])

    def _move_first_values(self) -> None:
        """Results call a fitted first value I0, so a run may fix or bound it under that name."""
        parameters, initial = (dict(self.changes.get(table, {})) for table in ("parameters", "initial"))
        for compartment in map(str, self.document["compartments"]):
            name = f"{compartment}0"
            if name in parameters and name not in self.document["parameters"] and name not in str(initial):
                initial[compartment] = parameters.pop(name)
        self.changes = {**self.changes, "parameters": parameters, "initial": initial}

    def read(self) -> Model:
        rates = self._formulas("rates")
        covariates = {name: entries.text(entry, place) for name, entry, place in self._entries("covariates")}
        for name in rates:
            self._declare(name, "rate")
        for name in covariates:
            self._declare(name, "covariate")
        parameters, laws = self._parameters_and_laws(rates, covariates)
        derived = self._formulas("derived")
        for name in derived:
            self._declare(name, "derived value")
        for table in ("initial", "resets"):
            entries.check_keys(
                self._table(table), self.compartments, f"{self.name}, [{table}]", "compartment"
            )
        return Model(
            name=self.name,
            description=entries.text(self.document.get("description", ""), f"{self.name}, description"),
            compartments=self.compartments,
            flows=tuple(self._flow(*each) for each in self.document["flows"].items()),
            parameters=parameters,
            rates={name: rate for name, rate in rates.items() if name not in laws},
            laws=laws,
            covariates=covariates,
            initial={name: entries.starts(entry, place) for name, entry, place in self._entries("initial")},
            resets=self._formulas("resets"),
            observe={name: entries.observable(each, place) for name, each, place in self._entries("observe")},
            derived=derived,
            fitting=entries.fitting(self._table("fitting"), f"{self.name}, [fitting]"),
        )

    def _table(self, table: str) -> dict[str, Any]:
        return {**self.document[table], **self.changes.get(table, {})}

    def _place(self, table: str, name: str) -> str:
        changed = " as this run changes it" if name in self.changes.get(table, ()) else ""
        return f'{self.name}{changed}, {_NOUNS.get(table, table)} "{name}"'

    def _entries(self, table: str) -> list[tuple[str, Any, str]]:
        return [(name, entry, self._place(table, name)) for name, entry in self._table(table).items()]

    def _formulas(self, table: str) -> dict[str, Formula]:
        return {name: entries.formula(entry, place) for name, entry, place in self._entries(table)}

    def _declare(self, name: object, meaning: str) -> str:
        name = entries.check_name(name, f"{self.name}, {meaning}s")
        if name in self.meanings:
            raise InputError(f'{self.name}: "{name}" is both a {self.meanings[name]} and a {meaning}.')
        self.meanings[name] = meaning
        return name

    def _flow(self, key: str, rate: object) -> Flow:
        place = f'{self.name}, flow "{key}"'
        ends = [end.strip() for end in re.split("->|→", key)]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f'{place}: write "S -> I" for a move, "-> S" for births or "S ->" for leaving.')
        entries.check_keys(list(filter(None, ends)), self.compartments, place, "compartment")
        return Flow(ends[0] or None, ends[1] or None, entries.formula(rate, place))

    def _parameters_and_laws(
        self, rates: Mapping[str, Formula], covariates: dict[str, str]
    ) -> tuple[dict[str, Parameter], dict[str, Law]]:
        """Laws bring parameters of their own, which the file and then the run may set like any other."""
        written, changed = self.document["parameters"], self.changes.get("parameters", {})
        wanted = {name: entry for name, entry in self._table("laws").items() if entry != "none"}
        parameters: dict[str, Parameter] = {}

        def settle(name: str, default: Parameter | None = None, *, piecewise: bool = False) -> None:
            for table in (written, changed):
                entry, place = table.get(name), self._place("parameters", name)
                if piecewise and isinstance(entry, list):
                    for index, each in enumerate(entry):
                        piece = f"{name}_{index}"
                        parameters[piece] = entries.parameter(piece, each, place, default)
                elif name in table:
                    default = entries.parameter(name, entry, place, default)
            if default:
                parameters[name] = default

        for name in written:
            if name not in wanted and not self._made_by_law(name):
                settle(self._declare(name, "parameter"))
        laws = {}
        for name, entry in wanted.items():
            place = self._place("laws", name)
            entries.check_keys([name], [*written, *rates], place, "rate")
            if name not in rates:
                self._declare(name, "parameter")
            kind, options = _law_options(entry, place)
            settle(name, Parameter(name, 0.0, 1.0, 0.1), piecewise=kind == "constant")
            law, defaults = make_law(name, kind, parameters.pop(name))
            parameters |= defaults
            for made in [each for each in defaults if each != name]:
                settle(self._declare(made, "parameter"), defaults[made], piecewise=made in law.pieces)
            if kind == "covariate":
                covariates[name] = options["column"]
            laws[name] = replace(law, prefit=tuple(options.get("prefit", ())), hold=options.get("hold", True))
        pieces = [piece for law in laws.values() for piece in law.pieces]
        for name in written | dict(changed):
            stem, _, index = name.rpartition("_")
            if stem in pieces and index.isdecimal() and (name in changed or stem not in changed):
                settle(name, parameters.get(name, parameters[stem]))
            elif name in changed and name not in parameters and name not in laws:
                self._add(name, parameters)
                settle(name)
        return parameters, laws

    def _made_by_law(self, name: str) -> bool:
        """The file's settings for the parameters of a law lapse when a run changes that law."""
        for laws in (self.document["laws"], self.changes.get("laws", {})):
            for rate, entry in laws.items():
                if entry != "none":
                    kind, _ = _law_options(entry, self._place("laws", rate))
                    law, made = make_law(rate, kind, Parameter(rate, 0, 1, 0))
                    if (name in made and name != rate) or name.rpartition("_")[0] in law.pieces:
                        return name in made or name.rpartition("_")[2].isdecimal()
        return False

    def _add(self, name: str, parameters: Mapping[str, Parameter]) -> None:
        """A run may add a parameter only for its own expressions to use."""
        expressions = str([table for key, table in self.changes.items() if key != "parameters"])
        if not re.search(rf"\b{re.escape(name)}\b", expressions):
            raise InputError(f'{self.name} has no parameter "{name}". {suggestion(name, parameters)}')
        self._declare(name, "parameter")


def _law_options(entry: object, place: str) -> tuple[str, dict[str, Any]]:
    options = dict(entry) if isinstance(entry, dict) else {"law": entry}
    kind = entries.text(options.pop("law", None), place)
    entries.check_keys([kind], KINDS, place, "law")
    entries.check_keys(options, {"covariate": ["column"], "sines": ["prefit", "hold"]}.get(kind, ()), place)
    if kind == "covariate" and not isinstance(options.get("column"), str):
        raise InputError(f'{place}: name the column, as in {{ law = "covariate", column = "contacts" }}.')
    prefit = options.get("prefit", ["", ""])
    if not isinstance(prefit, list) or [type(each) for each in prefit] != [str, str]:
        raise InputError(f'{place}: prefit names a total and a level, as in ["recovered", "active"].')
    if not isinstance(options.get("hold", True), bool):
        raise InputError(f"{place}: hold is true or false.")
    return kind, options
