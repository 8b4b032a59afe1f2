"""Measure how reading grows with rows and columns, how it compares with pandas, and the memory it takes.

    python scripts/benchmark_reading.py [--rows 10000000]

The large files are synthetic and go to a temporary folder: about 0.7 GB at the default size. The published
ones are timed too if PSOSEIR_DATA is set. Each read has a fresh process. The exit status is 1 if a result is
wrong or a cost is past its limit.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import psoseir
from psoseir.data import mobility, open_source

DAYS = 1000
FIRST = date(2020, 2, 15)
DATES = [(FIRST + timedelta(day)).isoformat() for day in range(DAYS)]
CATEGORIES = "retail_and_recreation grocery_and_pharmacy parks transit_stations workplaces residential"
GROWTH_LIMIT = 15  # times as long, for ten times the rows
PANDAS_LIMIT = 3  # times as long as read_csv with a groupby
MEMORY_LIMIT = 1e9  # bytes


@dataclass(frozen=True)
class Cost:
    seconds: float  # of processor time, which other work on the machine disturbs least
    memory: int  # the peak of the whole process, in bytes


def counts(place: int) -> np.ndarray:
    return np.random.default_rng(place).integers(1, (5000, 100), (DAYS, 2)).cumsum(axis=0)


def changes(place: int) -> np.ndarray:
    return np.random.default_rng(place).integers(-90, 60, (DAYS, 6))


def write_counts(path: Path, places: int) -> None:
    with path.open("w") as file:
        file.write("date,region,confirmed,deaths\n")
        for place in range(places):
            for day, (confirmed, deaths) in zip(DATES, counts(place).tolist(), strict=True):
                file.write(f"{day},Region {place},{confirmed},{deaths}\n")


def write_mobility(path: Path, places: int) -> None:
    """The worst case: every row is a region's, where most of Google's are provinces' and can be dropped."""
    with path.open("w") as file:
        file.write("country_region_code,country_region,sub_region_1,sub_region_2,metro_area,")
        file.write("iso_3166_2_code,census_fips_code,date,")
        file.write(",".join(f"{name}_percent_change_from_baseline" for name in CATEGORIES.split()) + "\n")
        for place in range(places):
            for day, values in zip(DATES, changes(place).tolist(), strict=True):
                file.write(
                    f"XX,Country {place // 50},Region {place},,,,,{day},{','.join(map(str, values))}\n"
                )


def write_line_list(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    onsets, delays = rng.integers(0, DAYS - 9, rows).tolist(), rng.integers(0, 9, rows).tolist()
    ages, sexes = rng.integers(0, 100, rows).tolist(), rng.choice(["F", "M"], rows).tolist()
    states = rng.choice(["confirmed", "probable", "discarded"], rows).tolist()
    with path.open("w") as file:
        file.write("id,age,sex,status,date_onset,date_report\n")
        for row, (age, sex, status, day, delay) in enumerate(
            zip(ages, sexes, states, onsets, delays, strict=True)
        ):
            file.write(f"{row},{age},{sex},{status},{DATES[day]},{DATES[day + delay]}\n")


def write_ages(path: Path, rows: int) -> None:
    parts = [f"{age}-{age + 9},{sex}" for age in range(0, 100, 10) for sex in "FM"]
    with path.open("w") as file:
        file.write("date,region,age,sex,new_cases\n")
        for place in range(max(rows // DAYS // len(parts), 1)):
            cases = np.random.default_rng(place).poisson(30, (DAYS, len(parts))).tolist()
            for day, own in zip(DATES, cases, strict=True):
                file.writelines(
                    f"{day},Region {place},{part},{count}\n" for part, count in zip(parts, own, strict=True)
                )


def write_wide(path: Path, columns: int) -> None:
    rows = [["date", "confirmed", *(f"measure {each}" for each in range(columns))]]
    rows += [[day, *map(str, range(row, row + columns + 1))] for row, day in enumerate(DATES[:10])]
    path.write_text("".join(",".join(row) + "\n" for row in rows))


def read_wide(path: Path) -> None:
    open_source(path).describe()


def read_counts(path: Path, place: int) -> None:
    observations = open_source(path).record(f"Region {place}").observations()
    np.testing.assert_array_equal(observations.series["confirmed"], counts(place)[:, 0])


def read_mobility(path: Path, place: int) -> None:
    first = (FIRST - date(1970, 1, 1)).days
    factors = mobility(path, f"Region {place}", first=first, last=first + DAYS - 1)
    np.testing.assert_allclose(factors, 1 + changes(place)[:, :5].mean(axis=1) / 100)


def read_published(name: str, region: str) -> None:
    record = open_source(name).record(region)
    observations = record.observations()
    mobility("google", region, country=record.country, first=observations.first, last=observations.last)


def cost_of(read: Callable[..., None], *arguments: object) -> Cost:
    start = time.process_time()
    read(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)


def measure(read: Callable[..., None], *arguments: object) -> Cost:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(cost_of, read, *arguments).result()


def show(label: str, costs: list[Cost]) -> Cost:
    cost = Cost(fmean(each.seconds for each in costs), max(each.memory for each in costs))
    print(f"  {label:<28}{cost.seconds:6.2f} s  peak {cost.memory / 1e6:4.0f} MB")
    return cost


def scales(write: Callable[[Path, int], None], read: Callable[[Path, int], None], rows: int) -> bool:
    places = max(rows // DAYS // 10, 1)
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.csv"), Path(folder, "long.csv")
        write(short, places)
        write(long, 10 * places)
        # The short file is read five times before and five times after, to meet the same load as the long.
        before = [measure(read, short, places - 1) for _ in range(5)]
        between = measure(read, long, 10 * places - 1)
        after = [measure(read, short, places - 1) for _ in range(5)]
        small = show(f"{places * DAYS:,} rows, {short.stat().st_size / 1e6:.0f} MB", before + after)
        large = show(f"{10 * places * DAYS:,} rows, {long.stat().st_size / 1e6:.0f} MB", [between])
    growth = large.seconds / small.seconds
    print(f"  ten times the rows takes {growth:.1f} times as long")
    return growth <= GROWTH_LIMIT and large.memory < MEMORY_LIMIT


def against_pandas(
    label: str, write: Callable[[Path, int], None], rows: int, by_pandas: Callable[[Any], Any], **options: Any
) -> bool:
    """The best of three turns each, in this process, with the imports done."""
    import pandas as pd

    read, ours, theirs = psoseir.read, [], []
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "table.csv"), rows)
        for _ in range(3):
            start = time.process_time()
            expected = by_pandas(pd.read_csv(path))
            between = time.process_time()
            found = read(path, **options)
            ours.append(time.process_time() - between)
            theirs.append(between - start)
    found = found["new_confirmed"]
    np.testing.assert_array_equal(found[found > 0], expected)
    ratio = min(ours) / min(theirs)
    print(f"  {label:<28}{min(ours):6.2f} s, {ratio:.1f} times pandas' {min(theirs):.2f} s")
    return ratio <= PANDAS_LIMIT


def reshapes(rows: int) -> bool:
    print(f"{rows:,} rows, against pandas.read_csv with a groupby")
    within = against_pandas(
        "a line list",
        write_line_list,
        rows,
        lambda cases: cases[cases["status"] != "discarded"].groupby("date_onset").size(),
        line_list=True,
        column="new_confirmed=date_onset",
        where="status!=discarded",
    )
    return within & against_pandas(
        "regions by age and sex",
        write_ages,
        rows,
        lambda table: table.groupby(["region", "date"])["new_cases"].sum(),
        sum=["age", "sex"],
    )


def widens() -> bool:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for columns in (2000, 20_000):
            write_wide(path := Path(folder, "wide.csv"), columns)
            costs.append(show(f"{columns:,} columns", [measure(read_wide, path) for _ in range(3)]))
    growth = costs[1].seconds / costs[0].seconds
    print(f"  ten times the columns takes {growth:.1f} times as long")
    return growth <= GROWTH_LIMIT


def main() -> int:
    parser = argparse.ArgumentParser(description="Measure the time and memory that reading takes.")
    parser.add_argument("--rows", type=int, default=10**7, help="rows of the largest mobility file")
    rows = parser.parse_args().rows
    if os.environ.get("PSOSEIR_DATA"):
        print("Published counts and mobility")
        for name, region in (("dpc", "Italy"), ("dpc", "Lombardia"), ("jhu", "Spain")):
            show(f"{name}, {region}", [measure(read_published, name, region) for _ in range(3)])
    print("A long table of counts")
    within = scales(write_counts, read_counts, rows // 10)
    print("One region of a mobility report")
    within &= scales(write_mobility, read_mobility, rows)
    print("A wide table")
    within &= widens()
    within &= reshapes(rows // 10)  # last, as a process that is started later counts this one's memory
    verdict = "yes" if within else "NO"
    print(
        f"At most {GROWTH_LIMIT} times as long, {PANDAS_LIMIT} times pandas, and under "
        f"{MEMORY_LIMIT / 1e9:g} GB: {verdict}"
    )
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
