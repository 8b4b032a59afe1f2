"""A table in memory. Each column keeps its distinct cells once, so that each is parsed once."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from psoseir.data.places import matches
from psoseir.data.spelling import quoted, tidy
from psoseir.data.tables.delimited import SPACES, WIDE_SPACES
from psoseir.data.tables.headers import role
from psoseir.data.tables.layout import Cell, Row, is_comment, only_digits, text_of
from psoseir.data.tables.rows import Rows
from psoseir.errors import InputError, suggestion

_CHUNK = 500  # rows; small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Column:
    header: str
    cells: Sequence[Cell]  # the distinct ones
    codes: NDArray[np.int32]  # for each row, its place in `cells`

    def texts(self) -> list[str]:
        return [cell if isinstance(cell, str) else text_of(cell) for cell in self.cells]

    def where(self, test: Callable[[Cell], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(cell)) for cell in self.cells], dtype=bool)[self.codes]

    def take(self, rows: NDArray[np.bool_]) -> "Column":
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), dtype=bool)
        used[codes] = True
        cells = [cell for cell, kept in zip(self.cells, used.tolist(), strict=True) if kept]
        return Column(self.header, cells, (np.cumsum(used, dtype=np.int32) - np.int32(1))[codes])


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    form: str
    columns: tuple[Column, ...]
    numbers: NDArray[np.int32]  # of the rows, as an editor shows them
    separator: str | None
    warnings: tuple[str, ...]

    def take(self, rows: NDArray[np.bool_]) -> "Table":
        if rows.all():
            return self
        return replace(
            self, columns=tuple(each.take(rows) for each in self.columns), numbers=self.numbers[rows]
        )

    def find(self, header: str) -> Column | None:
        found = matches(header, (column.header for column in self.columns))
        return next((column for column in self.columns if column.header in found), None)

    def column(self, header: str) -> Column:
        if column := self.find(header):
            return column
        known = [each.header for each in self.columns if each.header]
        raise InputError(f'{self.name} has no column "{header}". {suggestion(header, known)}')

    def fault(self, column: Column, code: int, cause: str) -> InputError:
        """An error that points at the first row holding one of a column's distinct cells."""
        number = self.numbers[np.argmax(column.codes == code)]
        text = text_of(column.cells[code])
        found = quoted(text) if text else "empty"
        return InputError(
            f"{self.name}, row {number}: {column.header or 'the unnamed column'} is {found}, {cause}"
        )


def tabulate(
    rows: Rows, places: Sequence[int] | None = None, keep: Callable[[Row], bool] | None = None
) -> Table:
    """Gather the rows that `keep` accepts, and the columns at `places`; by default everything."""
    places = range(len(rows.headers)) if places is None else places
    distinct: list[dict[Cell, int]] = [defaultdict(count().__next__) for _ in places]
    codes = [array("i") for _ in places]
    numbers = array("i")
    short: list[int] = []
    body = _rectangular(rows, keep, short)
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
        rows.name, rows.form, gathered, np.frombuffer(numbers, dtype=np.int32), rows.separator, warnings
    )
    if not len(numbers) and keep is None:
        raise InputError(f"{rows.name} has a header and no rows below it.")
    return table


def _tidied(cells: dict[Cell, int]) -> list[Cell]:
    if only_digits(cells):
        return list(cells)
    return [tidy(cell) if isinstance(cell, str) else cell for cell in cells]


def _rectangular(
    rows: Rows, keep: Callable[[Row], bool] | None, short: list[int]
) -> Iterator[tuple[int, Row]]:
    """Rows as wide as the header, without comments, notes, blanks and repeats of the header."""
    width = len(rows.headers)
    names_first = bool(width) and role(rows.headers[0]) in ("region", "country", "code")
    for number, row in rows.body:
        first = row[0] if row else ""
        # Nearly every row passes this quick test.
        usual = len(row) == width > 1 and first != "" and row[1] != "" and row[1] != rows.headers[1]
        if not usual or (isinstance(first, str) and first[0] == "#"):
            if (is_comment(row) and not (names_first and len(row) == width)) or _is_aside(row, rows.headers):
                continue
            if len(row) != width:
                if len(row) < width and not short:
                    short.append(number)
                row = _fitted(row, number, rows)
        if keep is None or keep(row):
            yield number, row


def _is_aside(row: Row, headers: tuple[str, ...]) -> bool:
    filled = list(islice((text for cell in row if cell != "" and (text := text_of(cell))), 3))
    if len(filled) == 1:
        # A lone cell is a note, unless it looks like a row whose separators are not the header's.
        return not filled[0][0].isdigit() and sum(map(filled[0].count, ",;\t")) < len(headers) - 1
    return not filled or filled == [header for header in headers if header][:3]


def _fitted(row: Row, number: int, rows: Rows) -> Row:
    width = len(rows.headers)
    counted = f"{rows.name}, row {number}: {len(row)} cells, and the header has {width}."
    if rows.separator in (SPACES, WIDE_SPACES):
        raise InputError(
            f"{counted} Write NA for a missing value, # before a note, and quotes around spaces."
        )
    if any(text_of(cell) for cell in row[width:]):
        raise InputError(f'{counted} Put quotes around a cell that holds the separator, as in "1,234".')
    return [*row[:width], *[""] * (width - len(row))]
