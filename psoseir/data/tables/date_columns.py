"""Find the columns that say when each row was reported."""

import re
from dataclasses import dataclass, replace

import numpy as np

from psoseir.data.spelling import quoted, words
from psoseir.data.tables.dates import Days, read_days, readings
from psoseir.data.tables.headers import meaning, role
from psoseir.data.tables.layout import Cell, text_of
from psoseir.data.tables.numerals import is_missing, is_number
from psoseir.data.tables.options import Reading
from psoseir.data.tables.table import Column, Table
from psoseir.errors import InputError

_SUMMARY = re.compile(
    r"(grand |sub)?(total[ei]?s?|totales|sum|somma|suma|average|mean|media)\b.*", re.IGNORECASE
)
_LONGEST = 200 * 366  # days; a longer table holds a mistyped year


@dataclass(frozen=True)
class Timeline:
    table: Table  # without the rows that are not reports
    days: Days
    headers: tuple[str, ...]  # of the columns that the days come from
    remarks: tuple[str, ...]


def ranked(table: Table, *roles: str) -> list[Column]:
    """The columns that have one of the roles and are not empty, the likeliest first."""
    found = [
        (roles.index(sense.role), sense.rank, place)
        for place, column in enumerate(table.columns)
        if (sense := meaning(column.header))
        and sense.role in roles
        and any(cell != "" for cell in column.cells)
    ]
    return [table.columns[place] for *_, place in sorted(found)]


def read_timeline(table: Table, reading: Reading) -> Timeline:
    places = [table.columns.index(column) for column in _time_columns(table, reading)]
    table, remarks = reports_only(table, table.columns[places[0]])
    columns = [table.columns[place] for place in places]
    column = columns[0] if len(columns) == 1 else _joined(columns)
    weeks = any(
        role(part) == "week" or part.endswith("week") for each in columns for part in words(each.header)
    )
    days = read_days(table, column, reading.date_order, weeks=weeks)
    if np.ptp(days.values) > _LONGEST:
        furthest = np.argmax(np.abs(days.values - np.median(days.values)))
        raise table.fault(column, column.codes[furthest], "which is centuries from other rows. Correct it.")
    if len(columns) == 2:
        days = replace(days, form="ISO weeks, each on its Sunday")
    return Timeline(table, days, tuple(each.header for each in columns), remarks)


def _holds_dates(column: Column) -> bool:
    sample = [text for text in map(text_of, column.cells[:20]) if text]
    return 2 * sum(not text.isdigit() and bool(readings(text)) for text in sample) > len(sample)


def _time_columns(table: Table, reading: Reading) -> list[Column]:
    if "date" in reading.columns:
        return [table.column(reading.columns["date"])]
    if dates := ranked(table, "date"):
        return dates[:1]
    years, months, weeks, days = (ranked(table, part)[:1] for part in ("year", "month", "week", "day"))
    dated = [column for column in table.columns if _holds_dates(column)]
    if len(dated) > 1:
        raise InputError(
            f"{table.name} has dates under {quoted(dated[0].header)} and {quoted(dated[1].header)}. "
            "Choose one with --column date=HEADER."
        )
    if dated:
        return dated
    if years and months and days:
        return years + months + days
    if years and weeks:
        return years + weeks
    if days and not months:
        return days
    if weeks:
        return weeks
    headers = [column.header for column in table.columns if column.header]
    if sum(bool(readings(header)) for header in headers) > 2:
        raise InputError(
            f"{table.name} has its dates across the header. Transpose it, to have a row for each date."
        )
    raise InputError(
        f"{table.name} has no column of dates or day numbers among {', '.join(map(quoted, headers[:12]))}. "
        "Name it with --column date=HEADER."
    )


def _joined(columns: list[Column]) -> Column:
    """One column of dates from year, month and day, or from year and week."""
    distinct, codes = np.unique(
        np.stack([column.codes for column in columns], axis=1), axis=0, return_inverse=True
    )
    texts = [column.texts() for column in columns]
    joint = "-" if len(columns) == 3 else "-W"
    cells = [
        joint.join(text[code] for text, code in zip(texts, row, strict=True)) for row in distinct.tolist()
    ]
    return Column(", ".join(column.header for column in columns), cells, codes.ravel().astype(np.int32))


def reports_only(table: Table, time: Column) -> tuple[Table, tuple[str, ...]]:
    """Drop the rows of units, notes and sums: those with no date that have no number or say "total"."""

    def sums(cell: Cell) -> bool:
        return isinstance(cell, str) and _SUMMARY.fullmatch(cell) is not None

    def undated(cell: Cell) -> bool:
        return isinstance(cell, str) and (is_missing(cell) or not cell[0].isdigit()) and not readings(cell)

    suspect = time.where(undated)
    if not suspect.any():
        return table, ()
    rows = table.take(suspect)
    numeric = np.any([column.where(is_number) for column in rows.columns], axis=0)
    dropped = suspect.copy()
    dropped[suspect] = ~numeric | np.any([column.where(sums) for column in rows.columns], axis=0)
    if dropped.all():
        raise InputError(
            f"{table.name} has no dates under {quoted(time.header)}. Name them with --column date=HEADER."
        )
    numbers = ", ".join(map(str, table.numbers[dropped][:10]))
    return table.take(~dropped), (f"Rows left out as notes or sums: {numbers}.",) * bool(numbers)
