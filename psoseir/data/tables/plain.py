"""Read a plain table: a row for each date, or for each date and region."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from psoseir.data.observations import Notice
from psoseir.data.record import Record
from psoseir.data.source import Source
from psoseir.data.spans import usual_gap
from psoseir.data.spelling import quoted, words
from psoseir.data.tables.columns import Columns, read_columns
from psoseir.data.tables.date_columns import Timeline, read_timeline
from psoseir.data.tables.options import Reading
from psoseir.data.tables.regions import Division, divide
from psoseir.data.tables.table import Table
from psoseir.errors import InputError

_BEGINNINGS = ("start", "begin", "commenc", "inizio", "inicio", "weekstart")


def plain_source(
    table: Table, reading: Reading, *, kind: str = "a table", rename: Callable[[str], str] = str
) -> Source:
    timeline = read_timeline(table, reading)
    table = timeline.table
    division = divide(table, timeline.days.values, reading, rename)
    columns = read_columns(table, reading, division, (*timeline.headers, division.header))
    if not set(columns.values) - {"population"}:
        raise InputError(
            " ".join((f"{table.name} has dates but no column of numbers.", *columns.warnings))
            + " Name the counts with --column SERIES=HEADER."
        )
    return Source(
        table.name,
        tuple(region for region in division.rows if region is not None),
        _description(kind, timeline, division, columns),
        lambda region: _record(region, timeline, division, columns),
        division.aliases,
    )


def _description(kind: str, timeline: Timeline, division: Division, columns: Columns) -> tuple[str, ...]:
    table = timeline.table
    time = ", ".join(quoted(header) if header else "the unnamed column" for header in timeline.headers)
    lines = [f"{table.name}: {kind} of {len(table.numbers):,} rows, read from {table.form}"]
    lines.append(f"  date = {time} ({timeline.days.form})")
    if division.header:
        lines.append(f"  region = {quoted(division.header)}")
    lines += [f"  {series} = {quoted(header)}" for series, header in columns.headers.items()]
    if columns.unused:
        lines.append(f"  not used: {', '.join(map(quoted, columns.unused))}")
    return (*lines, *timeline.remarks)


def _record(region: str | None, timeline: Timeline, division: Division, columns: Columns) -> Record:
    table, rows = timeline.table, division.rows[region]
    days, starts = np.unique(timeline.days.values[rows], return_index=True)
    series = {name: values[rows] for name, values in columns.values.items()}
    if len(days) < len(rows):
        for name, values in series.items():
            highest, lowest = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
            if (clashes := np.flatnonzero(highest > lowest)).size:
                same_day = rows[timeline.days.values[rows] == days[clashes[0]]]
                raise _clash(timeline, same_day, columns.values[name], columns.headers[name])
            series[name] = highest
    warnings = [*table.warnings, *columns.warnings]
    header = timeline.headers[0]
    if any(part.startswith(_BEGINNINGS) for part in words(header)) and usual_gap(days) > 1:
        warnings.append(
            f"{quoted(header)} seems to give each period's first day, "
            "but a count is read as ending on its date. "
            f"Dates in the results are then {usual_gap(days) - 1} days early. To correct that, "
            "give each period's last day."
        )
    sizes = series.pop("population", np.empty(0))
    sizes = sizes[sizes > 0]
    if len(sizes) and sizes.min() < sizes.max():
        warnings.append(f"The population changes from row to row. The first, {sizes[0]:,.0f}, is used.")
    return Record(
        source=table.name,
        region=region,
        country=division.countries.get(region),
        population=float(sizes[0]) if len(sizes) else None,
        dated=timeline.days.dated,
        days=days,
        series=series,
        notices=tuple(map(Notice, warnings)),
    )


def _clash(
    timeline: Timeline, rows: NDArray[np.intp], values: NDArray[np.float64], header: str
) -> InputError:
    pair = sorted(rows[[np.nanargmin(values[rows]), np.nanargmax(values[rows])]])
    day = int(timeline.days.values[pair[0]])
    when = np.datetime64(day, "D") if timeline.days.dated else f"day {day}"
    one, other = timeline.table.numbers[pair]
    return InputError(
        f"{timeline.table.name}, rows {one} and {other}: both are for {when}, but {header} is "
        f"{values[pair[0]]:,.10g} in one and {values[pair[1]]:,.10g} in the other. Keep one of them, "
        "or if they are for different places, name the places' column with --column region=HEADER."
    )
