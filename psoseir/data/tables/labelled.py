"""Read a table of numbers whose first column names its rows: groups' sizes, or a matrix."""

from collections import Counter
from pathlib import Path

import numpy as np

from psoseir.data.tables.files import file_rows
from psoseir.data.tables.numerals import Numerals, is_missing, is_number
from psoseir.data.tables.options import Reading
from psoseir.data.tables.tabulation import tabulate
from psoseir.errors import InputError


def labelled_numbers(path: Path, *, people: bool) -> dict[str, dict[str, float]]:
    """By the name of the row, and then by that of the column."""
    with file_rows(path, Reading()) as rows:
        table = tabulate(rows)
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
