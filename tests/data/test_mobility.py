"""Synthetic mobility files."""

import pytest
from numpy import nan
from numpy.testing import assert_allclose

from psoseir.data import Reading, mobility, open_source
from psoseir.errors import InputError

MARCH = {"first": 18322, "last": 18324}  # 1 to 3 March 2020
CATEGORIES = "retail_and_recreation grocery_and_pharmacy parks transit_stations workplaces residential"
REPORT = (
    "country_region,sub_region_1,sub_region_2,metro_area,date,"
    + ",".join(f"{name}_percent_change_from_baseline" for name in CATEGORIES.split())
    + """
Italy,,,,2020-03-01,-10,-10,-10,-10,-10,5
Italy,,,Rome,2020-03-01,90,90,90,90,90,5
Italy,Lombardy,,,2020-03-01,-10,-20,-30,-40,-50,99
Italy,Lombardy,,,2020-03-02,-40,,,,-60,99
Italy,Lombardy,,,2020-03-03,,,,,,99
Italy,Lombardy,Province of Lodi,,2020-03-01,90,90,90,90,90,0
Italy,Trentino-South Tyrol,,,2020-03-01,-20,,,,,
Georgia,,,,2020-03-01,-1,,,,,
United States,Georgia,,,2020-03-01,-2,,,,,
"""
)


@pytest.mark.parametrize(
    ("region", "country", "factors"),
    [
        ("Lombardia", None, [0.7, 0.5, nan]),
        ("Italy", "Italy", [0.9, nan, nan]),
        ("P.A. Trento", "Italy", [0.8, nan, nan]),
        ("Georgia", "Georgia", [0.99, nan, nan]),
        ("Georgia", "US", [0.98, nan, nan]),
    ],
)
def test_a_place_gets_the_mean_of_its_own_five_categories(saved, region, country, factors):
    assert_allclose(mobility(saved(REPORT), region, country=country, **MARCH), factors)


def test_percent_signs_and_a_row_of_sums(saved):
    content = REPORT.replace("-40", "-40%") + "Total,,,,,1,1,1,1,1,1\n"
    assert_allclose(mobility(saved(content), "Lombardy", **MARCH), [0.7, 0.5, nan])


@pytest.mark.parametrize(
    ("content", "region", "message"),
    [
        (REPORT, "Georgia", "could be Georgia or Georgia, United States"),
        (REPORT, "Lombardi", 'Did you mean "Lombardy"'),
        (REPORT, None, "holds 5 places"),
        (REPORT + "Italy,,,,2020-03-01,0,0,0,0,0,0\n", "Italy", "rows 2 and 11"),
        (REPORT.replace("parks", "lakes"), "Italy", 'no column for "parks"'),
        ("date,mobility\n2020-03-01,-30\n", None, "Give a factor"),
        ("date,active\n2020-03-01,30\n", None, "neither"),
    ],
    ids=range(7),
)
def test_faults_are_named(saved, content, region, message):
    with pytest.raises(InputError, match=message):
        mobility(saved(content), region, **MARCH)


def test_a_plain_table_is_read_again_when_it_changes(saved):
    path = saved("date,mobility\n2020-03-01,1\n2020-03-03,0.8\n")
    assert_allclose(mobility(path, "Veneto", **MARCH), [1, nan, 0.8])
    saved("fecha;movilidad\n01/03/2020;0,5\n")
    assert_allclose(mobility(path, None, reading=Reading(date_order="dmy"), **MARCH), [0.5, nan, nan])


def test_a_report_is_not_a_source_of_counts(saved):
    source = open_source(saved(REPORT))
    assert "between 0.50 and 0.70" in source.describe("Lombardy")
    with pytest.raises(InputError, match="Give it with --mobility"):
        source.record("Lombardy")
