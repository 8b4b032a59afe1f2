"""Open a run's data and models, and pair each region with each model."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psoseir.data import NAMES, Progress, Reading, Record, Source, mobility, open_source
from psoseir.data.headers import COUNTS
from psoseir.errors import InputError, suggestion
from psoseir.model.definition import Model
from psoseir.model.reading import load_model
from psoseir.study.settings import Settings


@dataclass(frozen=True, eq=False)
class Case:
    """One region and one model, with all that a worker needs: it reads no file."""

    settings: Settings  # narrowed to this case
    record: Record
    model: Model | None  # None if the study brings its own
    population: float | None
    start: int | None
    end: int | None
    mobility: NDArray[np.float64] | None = None  # for each day from the record's first
    inputs: Mapping[str, str] = field(default_factory=dict)  # files that the settings name, by their text

    @cached_property
    def data_hash(self) -> str:
        """Of every number that can have a part in the result."""
        known = self.record.days <= (np.inf if self.end is None else self.end)
        digest = hashlib.sha256(self.record.days[known].tobytes())
        for name, values in [*sorted(self.record.series.items()), ("", self.mobility)]:
            if values is not None:
                values = values[known] if name else values
                digest.update(
                    name.encode(errors="replace") + np.where(np.isnan(values), np.inf, values).tobytes()
                )
        return digest.hexdigest()


@dataclass(frozen=True)
class Member:
    """A place in a run: its case, or the reason why it has none."""

    region: str | None
    model: str | None
    case: Case | InputError


@dataclass(frozen=True)
class Roster:
    settings: Settings  # as a run file beside `inputs` would give them
    inputs: Mapping[str, str]
    source: str
    members: list[Member]
    several: bool


def reading_of(settings: Settings) -> Reading:
    return Reading(settings.column, settings.date_order, settings.decimal, settings.encoding, settings.sheet)


def open_roster(settings: Settings, progress: Progress | None = None) -> Roster:
    models = {name: load_model(name, settings.changes) for name in settings.model}
    for model in models.values():
        _check_columns(settings, model)
    source = open_source(settings.source, reading_of(settings), progress)
    everywhere = "all" in settings.region and "all" not in source.regions
    regions = [
        *(source.regions if everywhere else ()),
        *(each for each in settings.region if each != "all" or not everywhere),
    ]
    records = _records(source, list(dict.fromkeys(regions)) or [None], everywhere)
    if isinstance(settings.population, float) and len(records) > 1:
        raise InputError(
            f"--population gives one number for {len(records)} regions. Leave it out, add a population column, "
            "or give a [population] table in a run file."
        )
    populations = _populations(source, settings)
    stored, inputs = _stored(settings, models)
    members = []
    for region, record in records.items():
        for name, model in zip(stored.model, models.values(), strict=True) if models else [(None, None)]:
            population = populations.get(region, settings.population if not populations else None)
            own = replace(
                stored,
                region=(region,) if region else (),
                model=(name,) if name else (),
                population=population,
            )
            needed = {key: text for key, text in inputs.items() if key in (name, own.source)}
            try:
                case = (
                    record if isinstance(record, InputError) else _case(own, record, model, needed, progress)
                )
            except InputError as error:
                case = error
            members.append(Member(region, model and model.name, case))
    return Roster(
        stored, inputs, source.name, members, len(members) > 1 or (everywhere and bool(source.regions))
    )


def _records(
    source: Source, regions: list[str] | list[None], everywhere: bool
) -> dict[str | None, Record | InputError]:
    """A mistyped region stops the run. One that the source lists but cannot read fails alone."""
    records: dict[str | None, Record | InputError] = {}
    for region in regions:
        try:
            record = source.record(region)
            records[record.region] = record
        except InputError as error:
            if not (everywhere and region in source.regions):
                raise
            records[region] = error
    return records


def _populations(source: Source, settings: Settings) -> dict[str | None, float]:
    given = settings.population if isinstance(settings.population, Mapping) else {}
    return {source.record(region).region: population for region, population in given.items()}


def _case(
    settings: Settings,
    record: Record,
    model: Model | None,
    inputs: Mapping[str, str],
    progress: Progress | None,
) -> Case:
    start, end = (
        None if value is None else record.day(value, f"--{key}")
        for key, value in (("start", settings.start), ("end", settings.end))
    )
    if start is not None and end is not None and start > end:
        raise InputError(f"--start {settings.start} is after --end {settings.end}.")
    factors = None
    if settings.mobility:
        if settings.mobility == "google" and not record.dated:
            raise InputError(f"--mobility google needs dates, and {record.source} has only day numbers.")
        first, last = int(record.days[0]), int(record.days[-1])
        factors = mobility(
            settings.mobility,
            record.region,
            country=record.country,
            first=first,
            last=last if end is None else int(np.clip(end, first, last)),
            progress=progress,
            reading=reading_of(settings),
        )
    population = settings.population if isinstance(settings.population, float) else record.population
    return Case(settings, record, model, population, start, end, factors, inputs)


def _stored(settings: Settings, models: Mapping[str, Model]) -> tuple[Settings, dict[str, str]]:
    """A result keeps its own copy of a user's model, and of data that came from no file."""
    inputs: dict[str, str] = {}
    names = []
    for given, model in models.items():
        name = given if model.text is None else model.name
        if model.text is not None:
            if not re.fullmatch(r"\w[\w .-]*\.toml", name) or name.lower() in (
                "run.toml",
                *map(str.lower, inputs),
            ):
                name = f"model-{len(names) + 1}.toml"
            inputs[name] = model.text
        names.append(name)
    source = settings.source
    if not isinstance(source, str | Path):
        source = "data.csv"
        frame = settings.source
        inputs[source] = frame.to_csv(index=any(frame.index.names) or frame.index.dtype.kind not in "iu")
        settings = replace(settings, decimal=settings.decimal or "point")
    elif source not in NAMES:
        source = str(Path(source).expanduser().absolute())
    return replace(settings, source=source, model=tuple(names)), inputs


def _check_columns(settings: Settings, model: Model) -> None:
    starts = (formula.text for ways in model.initial.values() for way in ways for formula in way.formulas)
    known = ["date", "region", "country", "population", *COUNTS, *model.observe, *model.covariates.values()]
    known += re.findall(r"\w+", " ".join(starts))
    for name in settings.column:
        if name not in known:
            raise InputError(
                f'--column names "{name}", which {model.name} has no use for. {suggestion(name, known)}'
            )
