"""Synthetic files in JHU's layout."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from psoseir.data import open_source
from psoseir.errors import InputError

HEADER = "Province/State,Country/Region,Lat,Long,3/12/20,3/13/20\n"
CONFIRMED = HEADER + "North,Atlantis,1.5,2,1,2\nSouth,ATLANTIS,1,2,10,20\n,Mu,0,0,5,6\nIsle,Mu,0,0,100,200\n"


def test_a_country_is_its_own_row_or_the_sum_of_its_provinces(saved):
    saved(HEADER + ",MU,0,0,0,1\n,Atlantis,0,0,2,3\n", "deaths.csv")
    source = open_source(saved(CONFIRMED, "confirmed.csv"))
    assert source.regions == ("Atlantis", "Mu")
    assert {name: list(values) for name, values in source.record("Mu").series.items()} == {
        "confirmed": [5, 6],
        "deaths": [0, 1],
    }
    assert_array_equal(source.record("Atlantis").series["confirmed"], [11, 22])
    assert list(source.record("North").series) == ["confirmed"]


def test_columns_may_be_added_and_moved(saved):
    table = pd.read_csv(io.StringIO(CONFIRMED)).iloc[:, ::-1].assign(Remarks="checked")
    source = open_source(saved(table.to_csv(index=False, sep=";"), "confirmed.csv"))
    assert_array_equal(source.record("Atlantis").series["confirmed"], [11, 22])


def test_thousands_separators_are_settled_by_the_coordinates(saved):
    content = HEADER + ',Mu,0.5,0,5,6\n,Lemuria,0,0,107,128\n,Atlantis,0,0,"7,375","9,172"\n'
    record = open_source(saved(content, "confirmed.csv")).record("Atlantis")
    assert_array_equal(record.series["confirmed"], [7375, 9172])


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CONFIRMED, "series.csv", "only its name can say of what"),
        (CONFIRMED.replace("3/13/20", "3/33/20"), "confirmed.csv", '"3/33/20", which is not a date'),
        (CONFIRMED + ",Mu,0,0,5,7\n", "confirmed.csv", "rows 4 and 6"),
        (CONFIRMED + "East,,0,0,5,7\n", "confirmed.csv", "row 6: .* no country"),
    ],
)
def test_faults_are_named(saved, content, name, message):
    with pytest.raises(InputError, match=message):
        open_source(saved(content, name))
