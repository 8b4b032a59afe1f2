"""Read the rows of a text table, whatever separates its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TextIO

from psoseir.data.spelling import quoted
from psoseir.data.tables.headers import role
from psoseir.data.tables.layout import SAMPLE_ROWS, Header, Row, find_header, is_comment
from psoseir.data.tables.options import Reading
from psoseir.data.tables.rows import Rows
from psoseir.errors import InputError

SPACES, WIDE_SPACES = " ", "  "
_SEPARATORS = {
    ",": "commas",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    WIDE_SPACES: "runs of spaces",
    SPACES: "spaces",
}
_WORDS = {
    # A time of day stays with its date.
    SPACES: re.compile(r'"((?:[^"]|"")*)"|([^ \t\r\n]+(?: \d\d?:\d\d[^ \t\r\n]*(?: [AP]M)?)?)'),
    WIDE_SPACES: re.compile(r'"((?:[^"]|"")*)"|([^ \t\r\n]+(?: [^ \t\r\n]+)*)'),
}
_LONGEST_LINE = 1 << 22
# A last line of our own: an unclosed quote swallows it, and so gives itself away.
_END = "\x03"


def text_rows(file: TextIO, name: str, reading: Reading, encoding: str, guessed: bool) -> Rows:
    lines = iter(lambda: file.readline(_LONGEST_LINE), "")
    sample = list(islice(lines, SAMPLE_ROWS))
    if sample:
        sample[0] = sample[0].lstrip("\ufeff")
        if re.fullmatch(r'"?sep=."?\s*', sample[0], re.IGNORECASE):  # Excel's hint
            sample[0] = "\n"
    separator, header, first_rows = _layout(sample, name, reading)
    headers = header.cells
    if _has_row_names(headers, first_rows[header.index + 1 :], separator):
        headers = ("", *headers)
    body = islice(_split(chain(sample, lines), separator, name), header.index + 1, None)
    warnings = (
        f"The file is not UTF-8 and was read as {encoding}. If names look wrong, give --encoding.",
    ) * guessed
    return Rows(
        name, f"{encoding} text separated by {_SEPARATORS[separator]}", headers, body, separator, warnings
    )


def _layout(sample: list[str], name: str, reading: Reading) -> tuple[str, Header, list[Row]]:
    text = "".join(sample)
    if not text.strip():
        raise InputError(f"{name} is empty.")
    if re.match(r'\s*(<(!doctype|html|\?xml)|[\[{]\s*[\[{"])', text, re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML or JSON, not a table. Save the table as CSV or xlsx.")
    best: tuple[str, Header, list[Row]] | None = None
    for separator in _SEPARATORS:
        # Spaces also lie within titles, names and numbers, so they separate only if nothing else does.
        if separator not in text or (separator in _WORDS and best and best[1].score[0] and best[1].score[1]):
            continue
        rows = _sample_rows(sample, separator)
        header = find_header(rows, reading, aligned=separator in _WORDS)
        if header and (best is None or header.score[:3] > best[1].score[:3]):
            best = separator, header, rows
    if best is None:
        first = next(line for line in sample if line.strip())
        raise InputError(
            f"{name} begins {quoted(first.strip())}, and has no header row with rows of numbers below it. "
            'A table needs a header such as "date,confirmed,deaths".'
        )
    return best


def _sample_rows(sample: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # the sample may end inside a quote; a real fault shows in the body
        rows.extend(row for _, row in _split(sample, separator, ""))
    return rows


def _split(lines: Iterable[str], separator: str, name: str) -> Iterator[tuple[int, Row]]:
    if separator in _WORDS:
        for number, line in enumerate(lines, 1):
            yield (
                number,
                [bare or inner.replace('""', '"') for inner, bare in _WORDS[separator].findall(line)],
            )
        return
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    end, number = [_END], 1
    try:
        previous = next(reader)
        following = reader.line_num + 1
        for row in reader:
            yield number, previous
            previous, number, following = row, following, reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, near row {number}: a cell runs on for too long. Look for a quote that is never closed."
        ) from None
    if previous != end:
        raise InputError(f'{name}, row {number}: a quote (") is opened and never closed. Close or remove it.')


def _has_row_names(headers: tuple[str, ...], rows: list[Row], separator: str) -> bool:
    """R writes a name before each row, and no header above the names."""
    rows = [row for row in rows if len(row) > 1 and not is_comment(row)]
    if not rows or any(len(row) != len(headers) + 1 for row in rows) or all(row[-1] == "" for row in rows):
        return False
    names = [str(row[0]) for row in rows]
    counted = names == [str(number + 1) for number in range(len(rows))]
    if role(headers[0]) in ("date", "day", "week"):
        # Otherwise the first cells are the dates themselves, and a stray separator has split a number.
        dates_follow = all(map(str.isdigit, names)) and not any(str(row[1]).isdigit() for row in rows)
        return dates_follow or (separator in _WORDS and counted)
    return separator in (SPACES, WIDE_SPACES, "\t") or counted
