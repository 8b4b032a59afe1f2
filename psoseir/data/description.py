"""Word what a source holds, for `psoseir inspect`."""

from collections.abc import Callable, Sequence

import numpy as np

from psoseir.data.observations import Observations
from psoseir.data.record import Record
from psoseir.errors import InputError, listing

_FAULTS_SHOWN = 5


def describe_record(record: Record, end: str | int | None) -> list[str]:
    observations = record.observations(record.end(end))
    population = (
        "not known; give it with --population" if record.population is None else f"{record.population:,.0f}"
    )
    lines = [""] + ([f"Region: {record.region}"] if record.region else [])
    lines += [f"Population: {population}", f"Reports: {_extent(observations)}"]
    lines += [f"Groups: {listing(record.groups, 20)}"] * bool(record.groups) + [""]
    rows = [("series", "values", "from", "to", "last", "highest", "")]
    for name, values in observations.series.items():
        known = np.flatnonzero(~np.isnan(values))
        first, last = (observations.label(observations.first + place) for place in known[[0, -1]])
        latest, highest = (f"{value:,.10g}" for value in (values[known[-1]], values[known].max()))
        rows.append(
            (
                name,
                f"{len(known):,}",
                first,
                last,
                latest,
                highest,
                "" if name in record.series else "derived",
            )
        )
    warnings = [f"Warning: {notice.text}" for notice in observations.notices]
    return [*lines, *aligned(rows), "", *(warnings or ["No warnings."])]


def describe_regions(
    regions: Sequence[str], load: Callable[[str], Record], end: str | int | None
) -> list[str]:
    rows = [("region", "from", "to", "population", "warnings")]
    series: dict[str, None] = {}
    shared: list[str] | None = None
    faults: dict[str, InputError] = {}
    for region in regions:
        try:
            record = load(region)
            observations = record.observations(record.end(end))
        except InputError as error:
            faults[region] = error
            continue
        series |= dict.fromkeys(observations.series)
        texts = [notice.text for notice in observations.notices]
        shared = texts if shared is None else [text for text in shared if text in texts]
        first, last = observations.label(observations.first), observations.label(observations.last)
        population = "" if observations.population is None else f"{observations.population:,.0f}"
        rows.append((region, first, last, population, str(len(texts) or "")))
    if len(rows) == 1:
        raise next(iter(faults.values()))
    return [
        f"Series: {', '.join(series)}",
        "",
        *aligned(rows),
        "",
        *(f"Warning: {text}" for text in shared or ()),
        *(f"{region} can't be read: {faults[region]}" for region in list(faults)[:_FAULTS_SHOWN]),
        *[f"Nor can {listing(list(faults)[_FAULTS_SHOWN:], 30)}."] * (len(faults) > _FAULTS_SHOWN),
        f"{len(regions):,} regions. Add --region NAME to see one region's series and warnings.",
    ]


def _extent(observations: Observations) -> str:
    pace = {1: "daily", 7: "weekly"}.get(observations.period, f"about every {observations.period} days")
    pace = "monthly" if observations.monthly else pace
    unit = "" if observations.dated else "day "
    return (
        f"{unit}{observations.label(observations.first)} to {observations.label(observations.last)}, {pace}"
    )


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows as lines, with names to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    ]
