"""Read a table of numbers whose first column names its rows: groups' sizes, or a matrix."""

from collections import Counter
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from psoseir.data.tables.files import file_rows
from psoseir.data.tables.hints import Unsettled
from psoseir.data.tables.numerals import Numerals, is_missing, is_number
from psoseir.data.tables.options import Reading
from psoseir.data.tables.rows import Rows
from psoseir.data.tables.tabulation import tabulate
from psoseir.errors import InputError


def labelled_numbers(path: Path, *, people: bool) -> dict[str, dict[str, float]]:
    """By the name of the row, and then by that of the column."""
    try:
        with file_rows(path, Reading(labelled=True)) as rows:
            table = tabulate(_headed(rows) if people else rows)
    except Unsettled:
        raise InputError(
            f"{path.name} must hold one table: a header, and a row of numbers after each group's name."
        ) from None
    labels, *columns = (each for each in table.columns if not all(map(is_missing, each.cells)))
    if people:  # other columns may describe the groups
        columns = [each for each in columns if any(map(is_number, each.cells))]
    names = [labels.text(row) for row in range(len(table.numbers))]
    for side, own in (("row", names), ("column", [each.header for each in columns])):
        if twice := [name for name, count in Counter(own).items() if count > 1]:
            raise InputError(f'{table.name} has two {side}s called "{twice[0]}". Give each group one.')
    numerals, found = Numerals(table, None, list(columns)), {name: dict[str, float]() for name in names}
    for column in columns:
        values = numerals.read(column, people=people)
        if len(blank := np.flatnonzero(np.isnan(values))):
            raise InputError(
                table.described(column, int(blank[0]), "where a number is needed. Write 0 for none.")
            )
        for name, value in zip(names, values.tolist(), strict=True):
            found[name][column.header] = value
    return found


def _headed(rows: Rows) -> Rows:
    """Sizes may come with no header. A year, though, may be one."""
    name, size = rows.headers[0], rows.headers[-1]
    if not is_number(size) or (size.isdigit() and 1900 < int(size) < 2100 and not name[:1].isdigit()):
        return rows
    headers = ("group", *(f"column {at + 2}" for at in range(len(rows.headers) - 1)))
    return replace(rows, headers=headers, body=chain([(1, rows.headers)], rows.body), bulk=None)
