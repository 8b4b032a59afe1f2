"""Open a run's data and models, and pair each region with each model."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from psoseir.data import NAMES, Progress, Record, Source, mobility, open_source
from psoseir.data.places import matches
from psoseir.data.tables.headers import COUNTS
from psoseir.errors import InputError, suggestion
from psoseir.model.definition import Model
from psoseir.model.reading import load_model
from psoseir.model.system import data_names
from psoseir.settings.declaration import Settings
from psoseir.workflow.inputs import DATA_FILE, FrameCopy, model_names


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
class Campaign:
    settings: Settings  # as a run file beside `inputs` would give them
    inputs: Mapping[str, str]
    source: str
    members: list[Member]
    several: bool


def open_campaign(settings: Settings, progress: Progress | None = None) -> Campaign:
    loaded = [load_model(name, settings.changes) for name in settings.model]
    for model in loaded:
        _check_columns(settings, model)
    models = dict(zip(model_names(loaded), loaded, strict=True))
    source = open_source(settings.source, settings.reading, progress)
    everywhere = "all" in settings.region and "all" not in source.regions
    regions = [
        *(source.regions if everywhere else ()),
        *(each for each in settings.region if each != "all" or not everywhere),
    ]
    records = _records(source, list(dict.fromkeys(regions)) or [None])
    if isinstance(settings.population, float) and len(records) > 1:
        raise InputError(
            f"--population gives one number for {len(records)} regions. Leave it out, "
            "add a population column, or give a [population] table in a run file."
        )
    populations = _populations(source, settings)
    stored, copy = replace(settings, model=tuple(models)), None
    if not isinstance(settings.source, str | Path):
        copy = FrameCopy(settings.source, stored, source.regions)
        stored = copy.settings
    elif settings.source not in NAMES:
        stored = replace(stored, source=str(Path(settings.source).expanduser().absolute()))
    texts = {name: model.text for name, model in models.items() if model.text is not None}
    members = []
    for region, record in records.items():
        population = populations.get(region) if isinstance(stored.population, Mapping) else stored.population
        # A Dask client cannot travel to its workers.
        own = replace(stored, region=(region,) if region else (), population=population, cluster=None)
        data = {DATA_FILE: copy.of(region)} if copy else {}
        members += _members(own, region, record, models, data, progress)
    several = len(members) > 1 or (everywhere and bool(source.regions))
    return Campaign(stored, texts | ({DATA_FILE: copy.whole} if copy else {}), source.name, members, several)


def _records(source: Source, regions: list[str] | list[None]) -> dict[str | None, Record | InputError]:
    """A mistyped region stops the run. One that the source lists but cannot read fails alone."""
    records: dict[str | None, Record | InputError] = {}
    for region in regions:
        try:
            record = source.record(region)
            records[record.region] = record
        except InputError as error:
            listed = matches(region, source.regions) if region else list(source.regions)
            if len(listed) != 1:
                raise
            records[listed[0]] = error
    return records


def _members(
    settings: Settings,
    region: str | None,
    record: Record | InputError,
    models: Mapping[str, Model],
    data: Mapping[str, str],
    progress: Progress | None,
) -> list[Member]:
    """One region's: a member for each model, or a single one if the study brings its own."""
    try:
        case = record if isinstance(record, InputError) else _case(settings, record, data, progress)
    except InputError as error:
        case = error
    if isinstance(case, InputError):
        return [Member(region, name, case) for name in models] or [Member(region, None, case)]
    members = []
    for name, model in models.items():
        inputs = {**data, name: model.text} if model.text is not None else data
        own = replace(case, settings=replace(settings, model=(name,)), model=model, inputs=inputs)
        members.append(Member(region, name, own))
    return members or [Member(region, None, case)]


def _populations(source: Source, settings: Settings) -> dict[str | None, float]:
    given = settings.population if isinstance(settings.population, Mapping) else {}
    return {source.record(region).region: population for region, population in given.items()}


def _case(settings: Settings, record: Record, inputs: Mapping[str, str], progress: Progress | None) -> Case:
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
            reading=settings.reading,
        )
    population = settings.population if isinstance(settings.population, float) else record.population
    return Case(settings, record, None, population, start, end, factors, inputs)


def _check_columns(settings: Settings, model: Model) -> None:
    known = ["date", "region", "country", "population", *COUNTS, *model.observe, *model.covariates.values()]
    known += [
        name
        for each, ways in model.initial.items()
        for way in ways
        for name in data_names(model, each, way.formulas)
    ]
    for name in settings.column:
        if name not in known:
            raise InputError(
                f'--column names "{name}", which {model.name} has no use for. {suggestion(name, known)}'
            )
