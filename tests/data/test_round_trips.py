"""Random synthetic tables, saved in random forms, read back as the numbers that were written."""

import csv
import io
import random
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import accumulate

import numpy as np
import openpyxl
import pandas as pd
import pytest

from psoseir.data import Reading, open_source
from psoseir.errors import InputError

HEADERS = {
    "date": ["date", "Date", "DATA", "Fecha", "Report date"],
    "region": ["region", "Regione", "Comunidad Autónoma", "Location"],
    "active": ["active", "Active Cases", "attualmente_positivi", "Casos activos"],
    "recovered": ["recovered", "Total Recovered", "GUARITI", "Recuperados"],
    "deaths": ["deaths", "cumulativeDeaths", "Deceduti", "Fallecidos", "Número de muertes"],
}
PLACES = [
    "Cataluña",
    "Forlì-Cesena",
    "Korea, South",
    "Valle d'Aosta",
    "NA",
    "=1+1",
    "../x",
    "<b>",
    "São Paulo",
]
ITALIAN = ["gen", "feb", "mar", "apr", "mag", "giu", "lug", "ago", "set", "ott", "nov", "dic"]
SPANISH = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"
DATES = [  # how to write one, and the --date-order that would settle it
    ("{:%Y-%m-%d}".format, None),
    ("{:%Y/%m/%d}".format, None),
    ("{:%Y%m%d}".format, None),
    ("{:%Y-%m-%d} 18:00:00".format, None),
    ("{:%Y-%m-%d}T23:30:00.000+01:00".format, None),
    ("{:%d/%m/%Y}".format, "dmy"),
    ("{:%d.%m.%y}".format, "dmy"),
    ("{:%d-%m-%Y} 17:00".format, "dmy"),
    ("{0.month}/{0.day}/{0:%y}".format, "mdy"),
    ("{0.month}/{0.day}/{0.year} 6:00:00 PM".format, "mdy"),
    ("{:%d-%b-%y}".format, None),
    ("{:%A, %B %d, %Y}".format, None),
    (lambda day: f"{day.day} {ITALIAN[day.month - 1]} {day.year}", None),
    (lambda day: f"{day.day} de {SPANISH.split()[day.month - 1]} de {day.year}", None),
    (lambda day: str((day - date(1899, 12, 30)).days), None),
]
NUMBERS = [  # the thousands separator, the decimal mark, the decimals shown
    ("", ".", 0),
    ("", ".", 1),
    ("", ",", 2),
    (",", ".", 0),
    (",", ".", 2),
    (".", ",", 0),
    (".", ",", 1),
    ("\u00a0", ",", 0),
    ("'", ".", 0),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
TITLES = ["Outbreak report", "# deaths, recovered; active", "Source: ministry of health, 2020", "", "Table 2"]


@dataclass
class Outbreak:
    days: list
    counts: dict  # place -> series -> a count or None for each day


def random_outbreak(rng):
    gaps = rng.choice([[1], [1], [7], [1, 1, 2, 5]])
    first = date(2015, 1, 1) + timedelta(rng.randrange(4000))
    days = [first + timedelta(step) for step in accumulate(rng.choices(gaps, k=rng.choice([4, 12, 40, 90])))]
    counts = {}
    for place in rng.choice([[None], rng.sample(PLACES, 3)]):
        scale = rng.choice([5, 300, 50_000])
        series = {
            "active": [rng.randint(scale, 9 * scale) for _ in days],
            "recovered": list(accumulate(rng.randint(scale, 2 * scale) for _ in days)),
            "deaths": list(accumulate(rng.randint(0, scale // 5) for _ in days)),
        }
        for values in series.values():
            if rng.random() < 0.4:
                values[rng.randrange(1, len(days) - 1)] = None
        counts[place] = series
    return Outbreak(days, counts)


def as_rows(outbreak, rng, write_date, write_count):
    """The header and the rows, with rows and columns in some order."""
    names = [name for name in HEADERS if name != "region" or None not in outbreak.counts]
    rng.shuffle(names)
    records = [
        {"date": write_date(day), "region": place}
        | {name: write_count(values[row]) for name, values in series.items()}
        for place, series in outbreak.counts.items()
        for row, day in enumerate(outbreak.days)
    ]
    rng.choice([len, list.reverse, rng.shuffle])(records)
    return [[rng.choice(HEADERS[name]) for name in names]] + [[each[n] for n in names] for each in records]


def with_clutter(rows, rng, empty):
    if rng.random() < 0.3:
        place = rng.randint(0, len(rows[0]))
        rows = [[*row[:place], empty, *row[place:]] for row in rows]
    for _ in range(rng.choice([0, 0, 3])):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], [empty] * max(map(len, rows))]))
    return [[title] for title in rng.sample(TITLES, rng.choice([0, 0, 1, 3]))] + rows


def assert_same(source, outbreak):
    assert set(source.regions or [None]) == set(outbreak.counts)
    for place, series in outbreak.counts.items():
        observations = source.record(place).observations()
        assert observations.label(observations.first) == outbreak.days[0].isoformat()
        for name, values in series.items():
            expected = np.full((outbreak.days[-1] - outbreak.days[0]).days + 1, np.nan)
            expected[[(day - outbreak.days[0]).days for day in outbreak.days]] = np.array(values, dtype=float)
            np.testing.assert_array_equal(observations.series[name], expected, err_msg=f"{place} {name}")


def check_text(seed, path):
    """Whether the file was read with no option. If not, the options that its messages name must serve."""
    rng = random.Random(seed)
    outbreak = random_outbreak(rng)
    write_date, order = rng.choice(DATES)
    thousands, mark, decimals = rng.choice(NUMBERS)
    separator = rng.choice(",;\t| ")
    missing = rng.choice(["NA", "n/a", "-"] + [""] * 3 * (separator != " "))

    def write_count(count):
        marks = {ord(","): thousands, ord("."): mark}
        return missing if count is None else f"{count:,.{decimals}f}".translate(marks)

    rows = as_rows(outbreak, rng, write_date, write_count)
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows if separator == " " else with_clutter(rows, rng, ""))
    path.write_bytes(text.getvalue().encode(rng.choice(ENCODINGS)))

    options = {}
    decimal = "point" if mark == "." else "comma"
    while True:
        try:
            source = open_source(path, Reading(**options))
            break
        except InputError as error:
            if f"--date-order {order}" in str(error) and len(outbreak.days) <= 12:
                options["date_order"], order = order, None
            elif f"--decimal {decimal}" in str(error) and thousands in (",", ".") and not decimals:
                options["decimal"], decimal = decimal, None
            else:
                raise
    assert_same(source, outbreak)
    return not options


@pytest.mark.parametrize("batch", range(6))
def test_text_is_read_back_or_the_option_that_settles_it_is_named(batch, tmp_path):
    unaided = [check_text(seed, tmp_path / f"{seed}.csv") for seed in range(100 * batch, 100 * batch + 100)]
    assert sum(unaided) >= 90


@pytest.mark.parametrize("seed", range(25))
def test_a_spreadsheet_is_read_back(seed, tmp_path):
    rng = random.Random(seed)
    outbreak = random_outbreak(rng)
    write_date = rng.choice([lambda day: day, lambda day: datetime(*day.timetuple()[:3], 18), str])
    write_count = rng.choice([lambda count: count, lambda count: "n/a" if count is None else str(count)])
    book = openpyxl.Workbook()
    book.active.append(["About these synthetic data"])
    sheet = book.create_sheet("Counts")
    for row in with_clutter(as_rows(outbreak, rng, write_date, write_count), rng, None):
        sheet.append(row)
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f":
                cell.data_type = "s"
    book.save(tmp_path / "cases.xlsx")
    assert_same(open_source(tmp_path / "cases.xlsx"), outbreak)


@pytest.mark.parametrize("seed", range(25))
def test_a_data_frame_is_read_back_and_left_as_it_was(seed):
    rng = random.Random(seed)
    outbreak = random_outbreak(rng)
    write_date = rng.choice(
        [str, pd.Timestamp, lambda day: pd.Timestamp(day, tz="Asia/Tokyo"), lambda day: pd.Period(day, "D")]
    )
    header, *rows = as_rows(outbreak, rng, write_date, lambda count: count)
    frame = pd.DataFrame(rows, columns=header)
    if rng.random() < 0.5:
        frame = frame.convert_dtypes()
    if rng.random() < 0.5:
        frame = frame.set_index([name for name in header if name in HEADERS["date"] + HEADERS["region"]])
    before = frame.copy()
    assert_same(open_source(frame), outbreak)
    pd.testing.assert_frame_equal(frame, before)


def test_a_damaged_file_is_read_or_refused_in_words(tmp_path):
    rng = random.Random(0)
    rows = [f"2020-03-{day:02},{place},{day * 70},{day}\n" for day in range(1, 9) for place in "AB"]
    whole = "".join(["date,region,confirmed,deaths\n", *rows]).encode()
    scraps = [b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"#", b" ", b"-", b".", b"e999", b"9" * 30, b""]
    outcomes = set()
    for _ in range(600):
        content = bytearray(whole[: rng.choice([None, None, rng.randrange(len(whole))])])
        for _ in range(rng.randint(1, 3)):
            place = rng.randint(0, len(content))
            content[place : place + rng.choice([0, 1, 10])] = rng.choice(scraps)
        (tmp_path / "cases.csv").write_bytes(content)
        try:
            open_source(tmp_path / "cases.csv").describe()
            outcomes.add("read")
        except InputError as error:
            assert "cases.csv" in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
