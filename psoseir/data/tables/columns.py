"""Decide which series each column holds, and read it."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from psoseir.data.spelling import quoted
from psoseir.data.tables.headers import COUNTS, TOTALS, is_infected, meaning, role
from psoseir.data.tables.numerals import Numerals, is_missing, is_number
from psoseir.data.tables.options import Reading
from psoseir.data.tables.regions import Division
from psoseir.data.tables.table import Column, Table
from psoseir.errors import InputError

_KNOWN = (*COUNTS, "tests", "population", "mobility")
_LABELS = ("date", "day", "week", "month", "year", "region", "country", "code", "coordinate")


@dataclass(frozen=True)
class Columns:
    values: Mapping[str, NDArray[np.float64]]  # series -> a value for each row
    headers: Mapping[str, str]  # series -> its column
    unused: tuple[str, ...]
    warnings: tuple[str, ...]


def read_columns(
    table: Table, reading: Reading, division: Division, labels: Collection[str | None]
) -> Columns:
    """Every series of a table. `labels` are the headers already used for dates and regions."""
    free = [
        each for each in table.columns if each.header not in labels and not all(map(is_missing, each.cells))
    ]
    stated = {
        series: table.column(header)
        for series, header in reading.columns.items()
        if series not in ("date", "region")
    }
    chosen = _recognised(table, [each for each in free if each not in stated.values()], stated) | stated
    numerals = Numerals(
        table, reading.decimal, [each for each in free if role(each.header) not in _LABELS[:-1]]
    )
    values = {
        series: numerals.read(column, people=series in _KNOWN[:-1]) for series, column in chosen.items()
    }
    renamed, warnings = _totals_or_new(chosen, stated, values, division)
    values = {renamed.get(series, series): each for series, each in values.items()}
    chosen = {renamed.get(series, series): each for series, each in chosen.items()}
    for series in ("active", *TOTALS, "population"):
        if series in values and (negative := values[series] < 0).any():
            column = chosen[series]
            cause = "and a count of people can't be negative. Leave the cell empty if it is unknown."
            raise table.fault(column, column.codes[np.argmax(negative)], cause)
    for column in free:
        name = column.header
        if column in chosen.values() or not name or name in (*_KNOWN, *values) or role(name) in _LABELS:
            continue
        sample = [cell for cell in column.cells[:50] if not is_missing(cell)]
        if 2 * sum(map(is_number, sample)) > len(sample) and not name.startswith("Unnamed: "):
            try:
                values[name], chosen[name] = numerals.read(column, people=False), column
            except InputError as error:
                warnings.append(f"The column {quoted(name)} is left out. {error}")
    warnings += _overlooked(table, free, chosen)
    unused = tuple(column.header for column in free if column not in chosen.values() and column.header)
    return Columns(
        values, {series: column.header for series, column in chosen.items()}, unused, tuple(warnings)
    )


def _option(series: str, header: str) -> str:
    return f"--column {shlex.quote(f'{series}={header}')}"


def _overlooked(table: Table, free: list[Column], chosen: Mapping[str, Column]) -> list[str]:
    """Warn of columns that were probably meant to count, and don't."""
    has_cases = any(series in chosen for series in ("active", "confirmed", "new_confirmed"))
    warnings = []
    for column in free:
        header, place = column.header, table.columns.index(column)
        if not has_cases and header in chosen and is_infected(header):
            warnings.append(
                f"{quoted(header)} could be those ill now or all cases so far, so it counts as neither. "
                f"Say which with {_option('active', header)} or {_option('confirmed', header)}."
            )
        elif not header and table.columns[0].header and (numeric := column.where(is_number)).any():
            warnings.append(
                f"Column {place + 1} has no header and is left out, but row "
                f"{table.numbers[np.argmax(numeric)]} has a number there. Check that its cells line up."
            )
    return warnings


def _recognised(table: Table, columns: list[Column], stated: Collection[str]) -> dict[str, Column]:
    claims: dict[str, list[tuple[int, Column]]] = {}
    for column in columns:
        if (sense := meaning(column.header)) and sense.role in _KNOWN and sense.role not in stated:
            claims.setdefault(sense.role, []).append((sense.rank, column))
    chosen = {}
    for series, rivals in claims.items():
        lowest = min(rank for rank, _ in rivals)
        best = [column for rank, column in rivals if rank == lowest]
        best = [column for column in best if column.header == series] or best
        differing = [column for column in best[1:] if not _same(column, best[0])]
        if differing and series in COUNTS:
            raise InputError(
                f"{table.name}: both {quoted(best[0].header)} and {quoted(differing[0].header)} "
                f"could be {series}. Choose one with --column {series}=HEADER, or rename the other."
            )
        if not differing:
            chosen[series] = best[0]
    return chosen


def _same(one: Column, other: Column) -> bool:
    return one.cells == other.cells and np.array_equal(one.codes, other.codes)


@dataclass(frozen=True)
class _Course:
    """How a column moves from one report to the next, over all regions."""

    changes: int
    falls: int
    deep_falls: int  # those that end well below the highest value so far, as a total's corrections rarely do

    @property
    def looks_new(self) -> bool:
        return self.deep_falls >= max(3, 0.1 * self.changes)

    @property
    def looks_total(self) -> bool:
        return self.changes >= 10 and self.falls < 0.1 * self.changes


def _course(values: NDArray[np.float64], division: Division, depth: float) -> _Course:
    changes = falls = deep_falls = 0
    for rows in division.rows.values():
        known = values[rows]
        known = known[~np.isnan(known)]
        steps = np.diff(known)
        changes += int(np.count_nonzero(steps))
        falls += int(np.sum(steps < 0))
        deep_falls += int(np.sum((steps < 0) & (known < depth * np.maximum.accumulate(known))[1:]))
    return _Course(changes, falls, deep_falls)


def _totals_or_new(
    chosen: Mapping[str, Column],
    stated: Collection[str],
    values: Mapping[str, NDArray[np.float64]],
    division: Division,
) -> tuple[dict[str, str], list[str]]:
    """Settle headers such as "cases" by their values: the series that are new counts after all, and why."""
    senses = {series: meaning(column.header) for series, column in chosen.items() if series not in stated}
    unsettled = [
        name for name, sense in senses.items() if sense and sense.unsettled and f"new_{name}" not in chosen
    ]
    # Beside an active count or an explicit total, a plain "deaths" is a total unless it clearly isn't.
    anchored = any(series in chosen and series not in unsettled for series in ("active", *TOTALS))
    courses = {series: _course(values[series], division, 0.5 if anchored else 0.8) for series in unsettled}
    any_new = any(course.looks_new for course in courses.values())
    conventional = anchored or ("confirmed" in chosen and "confirm" in chosen["confirmed"].header.casefold())
    renamed, warnings = {}, []
    for series, course in courses.items():
        header = chosen[series].header
        evidence = f"it falls in {course.falls:,} of its {course.changes:,} changes"
        if course.looks_new or (any_new and not anchored and not course.looks_total):
            renamed[series] = f"new_{series}"
            reason = f"because {evidence}" if course.looks_new else "like the column beside it"
            warnings.append(
                f"{quoted(header)} is read as new counts, {reason}. "
                f"If it holds totals, give {_option(series, header)}."
            )
        elif any_new or not conventional or (course.falls > max(2, 0.25 * course.changes) and not anchored):
            warnings.append(
                f"{quoted(header)} is read as a running total: {evidence}. "
                f"If it holds new counts, give {_option('new_' + series, header)}."
            )
    return renamed, warnings
