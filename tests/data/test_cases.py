"""Synthetic tables laid out as publishers lay them out, with their options and without."""

import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import psoseir
from psoseir.cli import main

CASES = Path(__file__).with_name("cases")
QUICK = {"trials": 2, "particles": 32, "iterations": 40, "jobs": 1, "quiet": True}


@pytest.fixture
def inspect(capsys, tmp_path, monkeypatch):
    """Runs the command. Gives all that it prints, and the table that it writes, by date, unless it fails."""
    monkeypatch.chdir(CASES)

    def run(line):
        out = tmp_path / "read.csv"
        status = main(["inspect", *shlex.split(line.removeprefix("psoseir inspect ")), "--out", str(out)])
        assert status in (0, 2)
        table = None if status else pd.read_csv(out, dtype={"region": str}, index_col="date")
        return "".join(capsys.readouterr()), table

    return run


def told(verb, name, **options):
    """The result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = verb(CASES / name, **options)
    return result, " ".join(str(each.message) for each in caught)


INFLUENZA = (
    "indicators.csv --where pathogen=Influenza --where indicator=detections --column new_confirmed=value"
)
BY_AGE = "age-sex-region.csv --sum AGEGROUP --sum SEX --column new_deaths=DEATHS"
VINTAGES = "vintages.csv --region 01 --column date=target_end_date --column new_confirmed=observation"
# A command; its rows; a series, its sum if known, and some of its values; words printed.
RESULTS = [
    (f"{BY_AGE} --region Southmere", 7, "new_deaths", None, {"2021-03-04": 12}, []),
    (f"{BY_AGE} --sum REGION", 7, "new_deaths", 221, {"2021-03-04": 24}, []),
    (f"{INFLUENZA} --where age=total", 5, "new_confirmed", 202, {"2021-01-03": 42}, []),
    (f"{INFLUENZA} --where age!=total --sum age", 5, "new_confirmed", 202, {"2021-01-03": 42}, []),
    (
        f"{INFLUENZA} --where age=0-14 --where age=15+ --sum age",
        5,
        "new_confirmed",
        202,
        {"2021-01-03": 42},
        [],
    ),
    (
        f"{VINTAGES} --as-of 2024-12-20",
        7,
        "new_confirmed",
        None,
        {"2024-12-07": 112, "2024-12-14": 102},
        ["Region: 01"],
    ),
    (VINTAGES, 8, "new_confirmed", None, {}, ['"as_of"', "--as-of", "2024-12-25"]),
    ("vintages.csv", 16, "observation", None, {}, ['"as_of"', "--as-of"]),
    (
        "line-list.csv --line-list --column new_confirmed=date_onset --where status!=discarded",
        21,
        "new_confirmed",
        32,
        {"2022-05-02": 1, "2022-05-03": 0, "2022-05-12": 4, "2022-05-22": 1},
        ["3 cases have no date_onset and are left out"],
    ),
    (
        "mmwr-weeks.csv --weeks mmwr --column 'new_confirmed=VISITS WITH FEVER'",
        16,
        "new_confirmed",
        None,
        {"2014-11-15": 69, "2015-01-03": 860, "2015-01-10": 857},
        ["to 2015-02-28"],
    ),
    (
        "mmwr-weeks.csv --where YEAR=2015",
        8,
        "VISITS WITH FEVER",
        None,
        {"2015-01-04": 857},
        ["--weeks mmwr", "6 days early"],
    ),
    (
        "months.csv --column new_confirmed=Cases",
        18,
        "confirmed",
        None,
        {"2019-05-31": 37, "2020-10-31": 2847},
        ["monthly", "No warnings"],
    ),
    (
        "months.csv",
        18,
        "new_confirmed",
        2847,
        {"2020-02-29": 16, "2020-10-31": 136},
        ['"Cases" is read as new counts'],
    ),
    (
        "no-year.csv --year 2020",
        24,
        "new_confirmed",
        789,
        {"2020-12-20": 1, "2021-01-01": 46, "2021-01-12": 48},
        [],
    ),
    (
        "towns.csv.gz --region Northmark --sum Town_code --sum Town_name",
        12,
        "confirmed",
        None,
        {"2021-03-12": 163},
        [],
    ),
    ("packed.zip", 20, "new_confirmed", 884, {"2021-03-20": 42}, ["cases.csv"]),
    (
        "unknown-header.csv",
        42,
        "notifications",
        None,
        {},
        ["taken for a level", "--column new_confirmed=notifications"],
    ),
    (
        "bad-row-elsewhere.csv --region Northmark",
        15,
        "new_confirmed",
        543,
        {"2021-03-15": 41},
        ["Row 26 has no region"],
    ),
    (
        "bad-row-elsewhere.csv",
        15,
        "new_confirmed",
        543,
        {},
        ["Northmark  2021", "Southmere can't be read", "row 11"],
    ),
    ("deaths-only.csv", 40, "deaths", None, {"2021-04-09": 461}, []),
    (
        "error-cell.xlsx",
        14,
        "confirmed",
        None,
        {"2021-03-07": 105, "2021-03-08": np.nan, "2021-03-09": 174},
        ["#DIV/0! in B9"],
    ),
    (
        "blank-in-a-sum.csv --sum age",
        10,
        "new_confirmed",
        None,
        {"2021-03-05": 36, "2021-03-06": np.nan},
        ["empty", "row 19"],
    ),
    (
        "suppressed.csv",
        16,
        "new_confirmed",
        148,
        {"2020-08-23": np.nan},
        ["-99 in rows 5, 16 and 17", "withheld"],
    ),
    ("suppressed.csv --missing -99", 16, "confirmed", 18, {"2020-11-15": np.nan}, []),
    ("week-start.csv", 12, "new_confirmed", None, {"2024-11-09": 6, "2025-01-25": 177}, ["moved by 6 days"]),
    ("week-start.csv --dated start", 12, "new_confirmed", None, {"2024-11-09": 6}, ["No warnings"]),
    ("week-start.csv --dated end", 12, "new_confirmed", None, {"2024-11-03": 6}, ["No warnings"]),
    (
        "weekly-in-daily-rows.csv",
        9,
        "new_confirmed",
        93623,
        {"2023-01-15": 408},
        ["only on Sundays", "9 weekly counts"],
    ),
    (
        "zero-days-left-out.csv",
        38,
        "new_confirmed",
        58,
        {},
        ["42 of the 80 days have no row", "probably zeros", "--absent zero"],
    ),
    ("zero-days-left-out.csv --absent zero", 80, "new_confirmed", 58, {"2023-01-11": 0}, ["No warnings"]),
]


@pytest.mark.parametrize(
    ("line", "length", "series", "total", "values", "words"), RESULTS, ids=[each[0] for each in RESULTS]
)
def test_what_is_read(inspect, line, length, series, total, values, words):
    text, table = inspect(line)
    assert len(table) == length
    assert total in (None, table[series].sum())
    np.testing.assert_array_equal(table.loc[list(values), series], list(values.values()))
    assert [word for word in words if word not in text] == []
    assert not {"id", "age"} & set(table)


# A command, the words of its message, and the series and last value that the command it proposes gives.
HINTS = [
    ("age-sex-region.csv", ["AGEGROUP", '"65+"', "SEX", "--sum"], "new_deaths", 27),
    ("age-sex-region.csv --region Southmere --sum SEX", ["AGEGROUP", "--sum"], "new_deaths", 27),
    ("indicators.csv", ["pathogen", "indicator", "age", "--where", "--sum"], "value", 56),
    (f"{INFLUENZA} --sum age", ['"total"', "--where"], "new_confirmed", 56),
    ("line-list.csv", ["--line-list", "date_onset", "date_report"], "confirmed", 36),
    ("line-list.csv --column date=date_report", ["--line-list"], "confirmed", 39),
    ("line-list.csv --column new_confirmed=date_report", ["--line-list"], "confirmed", 39),
    ("line-list.csv --line-list", ["date_onset", "date_report"], "confirmed", 36),
    ("mmwr-weeks.csv", ["2014 has no ISO week 53", "--weeks mmwr"], "ALL VISITS", None),
    ("no-year.csv", ["--year"], "confirmed", 789),
    ("towns.csv.gz", ["Town_code", "Town_name", "--sum"], "confirmed", 87),
    ("towns.csv.gz --region Northmark", ["Town_code", "Town_name", "--sum"], "confirmed", 163),
    ("blank-in-a-sum.csv", ["age", "--sum"], "new_confirmed", 57),
    ("bad-row-elsewhere.csv --region Southmere", ["row 11", "--where"], "new_confirmed", 19),
]


@pytest.mark.parametrize(("line", "words", "series", "last"), HINTS, ids=[each[0] for each in HINTS])
def test_a_table_that_needs_options_gets_a_command_that_works(inspect, line, words, series, last):
    text, table = inspect(line)
    assert table is None or line == "towns.csv.gz"  # whose other region has one town
    assert [word for word in words if word not in text] == []
    assert "--column region=" not in text
    command = next(each.strip() for each in text.splitlines() if each.startswith("  psoseir inspect "))
    text, table = inspect(command)
    assert last in (None, table[series].iloc[-1])
    assert "can't be read" not in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "indicators.csv --where pathogen=Flu",
            'has "Flu" under pathogen. Its values are "Influenza" and "RSV"',
        ),
        ("indicators.csv --where germ=Flu", 'no column "germ"'),
        ("indicators.csv --where pathogen", "Write it as COLUMN=VALUE"),
        ("indicators.csv --where age=total --where age!=total", "meets all of"),
        ("indicators.csv --sum value --column new_confirmed=value", "two uses"),
        (f"{VINTAGES} --as-of 2024-12-01", "the first vintage in vintages.csv, 2024-12-11"),
        ("months.csv --as-of 2020-01-01", "--column as_of=HEADER"),
        ("months.csv --weeks cdc", "Choose from iso, mmwr"),
        ("line-list.csv --line-list --column new_confirmed=age", "leave out --line-list"),
    ],
)
def test_a_wrong_option_is_refused(inspect, line, message):
    text, table = inspect(line)
    assert table is None
    assert message in text


def test_python_a_data_frame_and_a_run_file_read_as_the_command_does(inspect, tmp_path):
    _, written = inspect(f"{INFLUENZA} --where age!=total --sum age --end 2021-01-10")
    options = {"sum": "age", "column": {"new_confirmed": "value"}, "end": "2021-01-10"}
    where = {"pathogen": "Influenza", "indicator": "detections", "age": ["0-14", "15+"]}
    (run := tmp_path / "run.toml").write_text(
        f"source = '{CASES / 'indicators.csv'}'\nsum = ['age']\nend = 2021-01-10\nout = 'folder'\n"
        "where = ['pathogen=Influenza', 'indicator=detections', 'age!=total']\ncolumn.new_confirmed = 'value'"
    )
    frame = pd.read_csv(CASES / "indicators.csv")
    for table in (
        psoseir.read("indicators.csv", where=where, **options),
        psoseir.read(frame, where=where, **options),
        psoseir.read(run),
    ):
        assert list(table) == ["region", "date", "confirmed", "new_confirmed"]
        assert table["date"].astype(str).tolist() == written.index.tolist()
        assert table["new_confirmed"].tolist() == written["new_confirmed"].tolist() == [25, 33, 42, 46]
    assert main(["inspect", str(run)]) == 0
    assert not (tmp_path / "folder").exists()


def test_read_warns_of_a_region_that_it_leaves_out():
    table, text = told(psoseir.read, "bad-row-elsewhere.csv")
    assert set(table["region"]) == {"Northmark"}
    assert "Southmere can't be read" in text


def test_out_spares_the_source_and_keeps_text_as_text(saved, tmp_path, capsys):
    path = saved("date,region,active\n2020-03-01,=1+1,5\n")
    for wrong in (path, tmp_path, tmp_path / "no" / "x.csv", tmp_path / "run.toml"):
        assert main(["inspect", str(path), "--out", str(wrong)]) == 2
    assert main(["inspect", str(path), "--out", str(out := tmp_path / "x.csv")]) == 0
    assert out.read_text() == "region,date,active\n'=1+1,2020-03-01,5\n"


def test_weekly_counts_in_daily_rows_are_fitted_as_weeks():
    options = {"model": "sir", "population": 1e6, "fix": "gamma=0.1", "loss": "poisson"}
    result, text = told(psoseir.fit, "weekly-in-daily-rows.csv", **options, **QUICK)
    assert result.parameters["beta"] == pytest.approx(0.2, abs=0.001)
    assert "9 weekly counts" in text


def test_left_out_zeros_are_named_and_can_be_fitted(tmp_path):
    options = {"model": "sir", "population": 300, "loss": "poisson"} | QUICK
    assert "--absent zero" in told(psoseir.fit, "zero-days-left-out.csv", **options)[1]
    with pytest.raises(psoseir.InputError, match=r"42 of the 80 days .* --absent zero") as refusal:
        psoseir.forecast(CASES / "zero-days-left-out.csv")
    assert "too few" not in str(refusal.value)
    result, _ = told(psoseir.fit, "zero-days-left-out.csv", absent="zero", out=tmp_path / "fit", **options)
    fitted = result.curves.query("series == 'new_confirmed'").dropna(subset="observed")
    assert fitted["best"].sum() == pytest.approx(57, abs=1)
    assert 'absent = "zero"' in (tmp_path / "fit" / "run.toml").read_text()


def test_a_forecast_says_when_it_takes_a_column_for_a_level():
    assert "--column new_confirmed=notifications" in told(psoseir.forecast, "unknown-header.csv", jobs=1)[1]
    result, text = told(psoseir.forecast, "unknown-header.csv", column="new_confirmed=notifications", jobs=1)
    assert "for a level" not in text
    assert result.tables["observed"]["value"].iloc[-1] == 664


@pytest.mark.parametrize("verb", ["forecast", "backtest"])
def test_months_are_not_forecast(verb):
    with pytest.raises(psoseir.InputError, match=f"each month, and {verb} works in weeks"):
        getattr(psoseir, verb)(CASES / "months.csv")


def test_a_line_list_in_a_data_frame_is_fitted_again_from_its_run_file(tmp_path):
    cases = pd.read_csv(CASES / "line-list.csv", parse_dates=["date_onset"])
    options = {"line_list": True, "column": "new_confirmed=date_onset", "where": "status!=discarded"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        psoseir.fit(cases, model="sir", population=100, out=tmp_path, **options, **QUICK)
        again = psoseir.read(tmp_path / "run.toml")
    assert (len(again), again["new_confirmed"].sum()) == (21, 32)
