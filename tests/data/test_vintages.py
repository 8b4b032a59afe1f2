"""Tables that hold the counts as they stood on each day of publication."""

import pickle

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from psoseir.data import Reading, open_source
from psoseir.errors import InputError


@pytest.fixture
def published(saved):
    """The record of synthetic vintages from 2021-04-01 on, each with counts for some days of March."""

    def record(*vintages, **options):
        rows = [
            f"2021-04-{number:02},2021-03-{day:02},{count}\n"
            for number, counts in enumerate(vintages, 1)
            for day, count in counts.items()
        ]
        return open_source(saved("as_of,date,new_cases\n" + "".join(rows)), Reading(**options)).record()

    return record


def counts(record):
    return record.series["new_confirmed"].tolist()


def texts(record):
    return " ".join(notice.text for notice in record.notices)


WHOLE = ({1: 5, 2: 6}, {1: 5, 2: 8, 3: 4}, {1: 5, 2: 8, 3: 7, 4: 2})


def test_a_record_gives_each_of_its_vintages(published):
    record = pickle.loads(pickle.dumps(published(*WHOLE)))
    first = record.day("2021-04-01", "")
    assert record.vintages == (first, first + 1, first + 2)
    assert [counts(record.as_of(first + day)) for day in (0, 1, 2, 9)] == [
        [5, 6],
        [5, 8, 4],
        *[counts(record)] * 2,
    ]
    assert (
        record.as_of(first + 1).vintages
        == published(*WHOLE, as_of="2021-04-02").vintages
        == (first, first + 1)
    )
    assert ("--as-of" in texts(record), texts(record.as_of(first))) == (True, "")
    with pytest.raises(InputError, match="The first is 2021-04-01"):
        record.as_of(first - 1)


def test_a_row_that_a_whole_vintage_withdraws_is_not_filled_in(published):
    record = published(*WHOLE, {1: 5, 3: 7, 4: 3, 5: 1})
    assert counts(record) == [5, 7, 3, 1]
    assert "lacks 1 of the rows" in texts(record)


@pytest.mark.parametrize(
    "later", [({4: 9, 5: 1}, {6: 2}), ({2: 8, 3: 8, 4: 9, 5: 1}, {2: 7, 3: 7, 4: 7, 6: 2})]
)
def test_vintages_of_revised_rows_are_joined_with_a_warning(published, later):
    first = {1: 5, 2: 6, 3: 6, 4: 6}
    record = published(first, *later)
    assert counts(record) == list((first | later[0] | later[1]).values())
    assert counts(record.as_of(record.vintages[1])) == list((first | later[0]).values())
    assert "only new and revised rows" in texts(record)


def test_a_bad_cell_stops_only_its_vintage(published):
    record = published({1: 5, 2: "late"}, *WHOLE[1:])
    assert counts(record) == [5, 8, 7, 2]
    with pytest.raises(InputError, match='row 3: new_cases is "late"'):
        record.as_of(record.vintages[0])


def test_a_vintage_keeps_its_groups(saved):
    rows = [
        f"{week},2021-03-01,{age},{count}\n"
        for week, *both in ((202110, 1, 2), (202111, 3, 4))
        for age, count in zip("ab", both, strict=True)
    ]
    reading = Reading({"as_of": "issue"}, weeks="mmwr", stratum="age")
    record = open_source(saved("issue,date,age,new_cases\n" + "".join(rows)), reading).record()
    earlier = record.as_of(record.day("2021-03-13", ""))
    assert (counts(record), counts(earlier), counts(earlier.groups["b"])) == ([7], [3], [2])


def test_a_line_list_ends_with_its_vintage(saved):
    path = saved("as_of,onset\n2021-03-04,2021-03-01\n2021-03-09,2021-03-01\n2021-03-09,2021-03-03\n")
    record = open_source(path, Reading(line_list=True)).record()
    assert (counts(record), counts(record.as_of(record.vintages[0]))) == ([1, 0, 1], [1])


def test_flusight_and_ilinet(real_data):
    path = real_data / "hub" / "flu-vintages.csv.gz"
    record = open_source(path, Reading({"new_confirmed": "value"})).record("06")
    rows = pd.read_csv(path, dtype={"location": str}).query("location == '06'").sort_values("date")
    for day, vintage in rows.groupby("as_of"):
        assert_array_equal(counts(record.as_of(record.day(day, ""))), vintage["value"])
    path, columns = real_data / "hub" / "ilinet.csv.gz", {"new_confirmed": "ilitotal"}
    by_start = open_source(path, Reading(columns)).record("National")
    by_number = open_source(pd.read_csv(path).drop(columns="week_start"), Reading(columns, weeks="mmwr"))
    assert_array_equal(by_start.days, by_number.record("National").days)
