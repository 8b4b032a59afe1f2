"""Gather a stream of rows into a table, without comments, notes, tags and blanks."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

import numpy as np

from psoseir.data.spelling import tidy
from psoseir.data.tables.delimited import SPACES, WIDE_SPACES
from psoseir.data.tables.headers import role
from psoseir.data.tables.layout import Cell, Row, is_comment, is_tags, only_digits, text_of
from psoseir.data.tables.rows import Rows
from psoseir.data.tables.table import Column, Table
from psoseir.errors import InputError

MOST_COLUMNS = 50_000
_MOST_OVERLONG = 20  # with more, the header or the separator is at fault
_CHUNK = 500  # rows; small enough to stay in the processor's cache


def tabulate(
    rows: Rows,
    places: Sequence[int] | None = None,
    keep: Callable[[Row], bool] | None = None,
    *,
    lenient: bool = False,
) -> Table:
    """Gather the rows that `keep` accepts, and the columns at `places`; by default everything.

    If `lenient`, a few rows with too many cells are kept, and listed in the table's `overlong`.
    """
    if len(rows.headers) > MOST_COLUMNS:
        raise InputError(
            f"{rows.name} has {len(rows.headers):,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Cut it down to the columns that you need."
        )
    places = range(len(rows.headers)) if places is None else places
    distinct: list[dict[Cell, int]] = [defaultdict(count().__next__) for _ in places]
    codes = [array("i") for _ in places]
    numbers = array("i")
    short: list[int] = []
    overlong: dict[int, str] = {}
    body = _rectangular(rows, keep, short, overlong, _MOST_OVERLONG * lenient)
    while chunk := list(islice(body, _CHUNK)):
        numbered, cells = zip(*chunk, strict=True)
        numbers.extend(numbered)
        columns = list(zip(*cells, strict=True))
        for place, seen, coded in zip(places, distinct, codes, strict=True):
            coded.extend(map(seen.__getitem__, columns[place]))
    warnings = rows.warnings
    if short:
        warnings += (
            f"Row {short[0]} has fewer cells than the header. The last cells of such rows count as empty.",
        )
    gathered = tuple(
        Column(rows.headers[place], _tidied(seen), np.frombuffer(coded, dtype=np.int32))
        for place, seen, coded in zip(places, distinct, codes, strict=True)
    )
    table = Table(
        rows.name,
        rows.form,
        gathered,
        np.frombuffer(numbers, dtype=np.int32),
        rows.separator,
        warnings,
        overlong,
    )
    if not len(numbers) and keep is None:
        raise InputError(f"{rows.name} has a header and no rows below it.")
    return table


def _tidied(cells: dict[Cell, int]) -> list[Cell]:
    if only_digits(cells):
        return list(cells)
    return [tidy(cell) if isinstance(cell, str) else cell for cell in cells]


def _rectangular(
    rows: Rows, keep: Callable[[Row], bool] | None, short: list[int], overlong: dict[int, str], most: int
) -> Iterator[tuple[int, Row]]:
    """Rows as wide as the header, without comments, notes, blanks and repeats of the header."""
    width = len(rows.headers)
    for number, row in rows.body:
        first = row[0] if row else ""
        # Nearly every row passes this quick test.
        usual = len(row) == width > 1 and first != "" and row[1] != "" and row[1] != rows.headers[1]
        if not usual or (isinstance(first, str) and first[0] == "#"):
            if _is_aside(row, rows.headers):
                continue
            if len(row) != width:
                if len(row) < width and not short:
                    short.append(number)
                if fault := _misfit(row, number, rows):
                    overlong[number] = fault
                    if len(overlong) > most or rows.separator in (SPACES, WIDE_SPACES):
                        raise InputError(next(iter(overlong.values())))
                row = [*row[:width], *[""] * (width - len(row))]
        if keep is None or keep(row):
            yield number, row


def _is_aside(row: Row, headers: tuple[str, ...]) -> bool:
    if is_comment(row):  # unless it is a place's name
        named = len(row) == len(headers) and role(headers[0]) in ("region", "country", "code")
        if not named:
            return True
    filled = list(islice((text for cell in row if cell != "" and (text := text_of(cell))), 3))
    if len(filled) == 1:
        # A lone cell is a note, unless it looks like a row whose separators are not the header's.
        return not filled[0][0].isdigit() and sum(map(filled[0].count, ",;\t")) < len(headers) - 1
    if not filled or filled == list(islice(filter(None, headers), 3)):
        return True
    return filled[0][0] == "#" and is_tags(row)


def _misfit(row: Row, number: int, rows: Rows) -> str | None:
    width = len(rows.headers)
    counted = f"{rows.name}, row {number}: {len(row)} cells, and the header has {width}."
    if rows.separator in (SPACES, WIDE_SPACES):
        return f"{counted} Write NA for a missing value, # before a note, and quotes around spaces."
    if any(text_of(cell) for cell in row[width:]):
        return f'{counted} Put quotes around a cell that holds the separator, as in "1,234".'
    return None
