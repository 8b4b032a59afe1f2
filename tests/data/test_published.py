"""The publishers' files, against pandas' reading of them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psoseir.data import mobility, open_source
from psoseir.errors import InputError

DPC = {"active": "totale_positivi", "recovered": "dimessi_guariti", "deaths": "deceduti"}
named = cache(open_source)


def observed(source, region, end=None):
    record = source.record(region)
    return record.observations(end and record.day(end, "--end"))


@cache
def jhu_totals(folder, series):
    table = pd.read_csv(folder / f"time_series_covid19_{series}_global.csv")
    return table.drop(columns=["Province/State", "Lat", "Long"]).groupby("Country/Region").sum()


def test_every_data_set_can_be_inspected(real_data):
    paths = [*real_data.glob("*.csv"), *real_data.glob("as-published/**/*.csv"), *real_data.glob("other/*")]
    # One JHU file brings the two beside it.
    paths = [path for path in paths if not any(word in path.name for word in ("_deaths_", "_recovered_"))]
    assert len(paths) >= 11
    for path in paths:
        if "ensemble" in path.name:
            with pytest.raises(InputError, match="is a forecast"):
                open_source(path)
        else:
            description = open_source(path).describe()
            assert description.startswith(path.name)
            assert "Can't be read" not in description


@pytest.mark.parametrize(
    ("name", "region", "google"),
    [
        ("dpc", "Italy", "Italy"),
        ("dpc", "Lombardy", "Lombardy"),
        ("dpc", "Veneto", "Veneto"),
        ("dpc", "Piemonte", "Piedmont"),
        ("jhu", "Spain", "Spain"),
        ("jhu", "South Korea", "South Korea"),
    ],
)
def test_the_reference_regions_lose_no_value(real_data, name, region, google):
    record = named(name).record(region)
    observations = observed(named(name), region, "2020-04-15")
    if name == "jhu":
        expected = {
            series: jhu_totals(real_data, series).loc[record.region, :"4/15/20"]
            for series in ("confirmed", "recovered", "deaths")
        }
        expected["active"] = expected["confirmed"] - expected["recovered"] - expected["deaths"]
    else:
        file = "andamento-nazionale" if region == "Italy" else "regioni"
        table = pd.read_csv(real_data / f"dpc-covid19-ita-{file}.csv").query("data < '2020-04-16'")
        table = table if region == "Italy" else table[table.denominazione_regione == record.region]
        expected = {series: table[header] for series, header in DPC.items()}
    for series, values in expected.items():
        assert_array_equal(observations.series[series], values)

    report = pd.read_csv(real_data / "Global_Mobility_Report.csv")
    report = report[report.sub_region_1.fillna(report.country_region) == google].set_index("date")
    changes = report.loc["2020-02-21":"2020-04-15"].filter(like="percent").iloc[:, :5]
    first, last = record.day("2020-02-21", "--start"), observations.last
    factors = mobility("google", record.region, country=record.country, first=first, last=last)
    assert_allclose(factors, 1 + changes.mean(axis=1) / 100)


def test_every_italian_region_has_its_counts_population_and_mobility(real_data):
    table = pd.read_csv(real_data / "dpc-covid19-ita-regioni.csv")
    assert set(named("dpc").regions) == set(table.denominazione_regione)
    for region, rows in table.groupby("denominazione_regione"):
        observations = observed(named("dpc"), region)
        for series, header in DPC.items():
            assert_array_equal(observations.series[series], rows[header])
        first = observations.first
        assert np.isfinite(mobility("google", region, country="Italy", first=first, last=first + 50)).all()
    population = sum(named("dpc").record(region).population for region in named("dpc").regions)
    assert population == pytest.approx(60_359_546, rel=1e-4)  # all of Italy


@pytest.mark.parametrize("day", ["2020-03-19", "2020-04-15"])
def test_an_old_protezione_civile_file_works_as_todays_does(real_data, day):
    path = real_data / "as-published" / f"dpc-regioni-{day}.csv"
    source = open_source(path)
    assert source.regions == named("dpc").regions
    table = pd.read_csv(path).rename(columns={"totale_attualmente_positivi": "totale_positivi"})
    assert observed(source, "Lombardy").population == 10_060_574
    for series, header in DPC.items():
        lombardy = table[table.denominazione_regione == "Lombardia"][header]
        assert_array_equal(observed(source, "Lombardy").series[series], lombardy)
        assert_array_equal(
            observed(source, "Italy").series[series], table.groupby(table.data.str[:10])[header].sum()
        )


@pytest.mark.parametrize("country", ["Australia", "China", "Canada"])
def test_provinces_are_summed(real_data, country):
    old = real_data / "as-published" / "jhu-2020-04-16"
    for source, folder in ((named("jhu"), real_data), (open_source(old), old)):
        for series in ("confirmed", "recovered", "deaths"):
            assert_array_equal(source.record(country).series[series], jhu_totals(folder, series).loc[country])


def test_a_province_can_be_asked_for(real_data):
    hubei = named("jhu").record("hubei")
    assert (hubei.country, hubei.series["confirmed"][0]) == ("China", 444)


@pytest.mark.parametrize(
    ("region", "end", "warning", "last_recovered"),
    [
        ("Sweden", "2020-06-01", "stays at 0", None),
        ("US", "2021-03-01", "to 0, where it stays from 2020-12-14", "2020-12-13"),
        ("Spain", "2020-07-31", "stays at 150,376 from 2020-05-18", "2020-05-18"),
        ("Spain", "2020-07-31", "falls by 10,034 on 2020-04-24", "2020-05-18"),
        ("Germany", None, "to 0, where it stays from 2021-08-05", "2021-08-04"),
    ],
)
def test_known_quirks_get_their_warning(real_data, region, end, warning, last_recovered):
    observations = observed(named("jhu"), region, end)
    assert any(warning in notice.text for notice in observations.notices)
    assert np.isfinite([observations.series["confirmed"], observations.series["deaths"]]).all()
    for series in ("recovered", "active"):
        known = observations.first + np.flatnonzero(np.isfinite(observations.series.get(series, [])))
        assert (observations.label(known[-1]) if len(known) else None) == last_recovered


def test_ecdc_daily_counts(real_data):
    path = real_data / "other" / "ecdc-2020-04-24.csv"
    source = open_source(path)
    for region, rows in pd.read_csv(path).groupby("countriesAndTerritories"):
        new = observed(source, region).series["new_confirmed"]
        assert_array_equal(new[np.isfinite(new)], rows.cases[::-1])
    assert source.record("NA").region == "Namibia"
    assert observed(source, "Italy").series["confirmed"][-1] == 189_973
    assert source.record("USA").population == 327_167_434


def test_weekly_admissions(real_data):
    path = real_data / "other" / "target-hospital-admissions.csv"
    source = open_source(path)
    for region, rows in pd.read_csv(path).sort_values("date").dropna().groupby("location_name"):
        observations = observed(source, region)
        values = observations.series["value"]
        assert observations.period == 7
        assert_array_equal(values[np.isfinite(values)], rows.value)


def test_the_boarding_school(real_data):
    path = real_data / "other" / "bsflu_data.txt"
    observations = observed(open_source(path), None)
    assert observations.label(observations.first) == "1978-01-22"
    assert_array_equal(observations.series["B"], pd.read_csv(path, sep=" ", comment="#").B)
