"""Read the rows of a spreadsheet."""

import zipfile
from pathlib import Path

from psoseir.data.places import matches
from psoseir.data.tables.layout import SAMPLE_ROWS, Header, Row, find_header
from psoseir.data.tables.options import Reading
from psoseir.data.tables.rows import Rows, as_cell
from psoseir.errors import InputError, suggestion

# Sheets are unpacked in memory, unlike text. Excel's million rows of a dozen cells fit within this.
UNPACKED_LIMIT = 10**9


def workbook_rows(path: Path, reading: Reading) -> Rows:
    sheets = _sheets(path, reading.sheet)
    found: dict[str, Header] = {}
    for sheet, rows in sheets.items():
        if header := find_header(rows[:SAMPLE_ROWS], reading.columns.values()):
            found[sheet] = header
    if not found:
        raise InputError(
            f"{path.name} has no header row with rows of numbers below it in {', '.join(sheets)}. "
            "A table needs headers such as date, confirmed and deaths."
        )
    likely = [sheet for sheet, header in found.items() if header.score[0] > 1] or list(found)
    if len(likely) > 1:
        raise InputError(
            f"{path.name} has tables on the sheets {', '.join(likely)}. Choose one with --sheet."
        )
    sheet = likely[0]
    start = found[sheet].index + 1
    body = enumerate(sheets[sheet][start:], start + 1)
    return Rows(path.name, f'a spreadsheet, sheet "{sheet}"', found[sheet].cells, body)


def _sheets(path: Path, wanted: str | None) -> dict[str, list[Row]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
            if size > UNPACKED_LIMIT:
                raise InputError(
                    f"{path.name} unpacks to {size / 1e9:.1f} GB, and the limit for a spreadsheet is "
                    f"{UNPACKED_LIMIT / 1e9:g} GB. Save the table as CSV."
                )
        with path.open("rb") as file:  # by content, as the name may end in anything
            book = CalamineWorkbook.from_filelike(file)
        names = book.sheet_names
        if wanted is not None and not (names := matches(wanted, names)):
            raise InputError(f'{path.name} has no sheet "{wanted}". {suggestion(wanted, book.sheet_names)}')
        return {
            name: [
                [as_cell(value) for value in row]
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path.name} can't be read as a spreadsheet ({error}). If it is an archive, unpack it; "
            "otherwise save it again as xlsx or CSV, without a password."
        ) from None
