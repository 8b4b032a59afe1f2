"""Synthetic tables whose rows are split by age, sex, place or indicator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import psoseir
from psoseir.data import Reading, open_source
from psoseir.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def by_day(header, **parts):
    """A row for each day from 1 and each part; None leaves the row out."""
    rows = [(day, label, value) for label, values in parts.items() for day, value in enumerate(values, 1)]
    return [f"day,{header}", *(",".join(map(str, row)) for row in rows if row[2] is not None)]


@pytest.mark.parametrize("seed", range(10))
def test_sums_and_line_lists_agree_with_pandas(seed):
    rng = np.random.default_rng(seed)
    cases = pd.DataFrame(
        {
            "date": pd.Timestamp("2021-03-01") + pd.to_timedelta(rng.integers(0, 25, 400), "D"),
            "region": rng.choice(["North", "South"], 400),
            "age": rng.choice(["0-17", "18+", None], 400),
            "sex": rng.choice(["F", "M"], 400),
        }
    )
    counts = (
        cases.groupby(list(cases), dropna=False)
        .size()
        .reset_index(name="new_cases")
        .sample(frac=1, random_state=rng)
    )
    days = pd.date_range(cases["date"].min(), cases["date"].max())
    for region, own in cases[cases["sex"] == "F"].groupby("region"):
        expected = own.groupby("date").size().reindex(days, fill_value=0)
        for source, options in ((counts, {"sum": "age", "absent": "zero"}), (cases, {"line_list": True})):
            found = psoseir.read(source, region=region, where="sex=f", **options).set_index("date")[
                "new_confirmed"
            ]
            assert_array_equal(found.reindex(days, fill_value=0), expected)
    whole = psoseir.read(counts, sum=["region", "age", "sex"])
    assert_array_equal(whole["new_confirmed"], cases.groupby("date").size())


@pytest.mark.parametrize("label", ["total", "All", "00+", "All ages", "Gesamt", "0-99", "Everybody"])
def test_a_total_is_never_added_to_its_parts(table, label):
    rows = by_day("age,new_cases", a=[10, 20, 31], b=[5, 7, 9], **{label: [15, 27, 40]})
    with pytest.raises(InputError, match=r"is the total of the other rows.* --where"):
        table(*rows, sum="age")
    for rule in ("=", "!="):
        assert table(*rows, sum="age", where=f"age{rule}{label}")[0]["new_confirmed"].tolist() == [15, 27, 40]


def test_a_part_that_equals_the_rest_can_be_named_as_one(table):
    rows = by_day("town,new_cases", a=[10, 20, 31], b=[5, 7, 9], c=[15, 27, 40])
    assert table(*rows, sum="town", where={"town": list("abc")})[0]["new_confirmed"].tolist() == [30, 54, 80]


def test_a_small_town_is_no_total_whatever_its_name(table):
    rows = by_day("town,case", Alle=[1, 2], Bure=[5, 7])
    assert table(*rows, sum="town")[0]["confirmed"].tolist() == [6, 9]


def test_a_label_close_to_the_total_is_warned_of(table):
    rows = by_day("state,new_cases", a=[100] * 5, b=[50] * 5, Nation=[153] * 5)
    assert '"Nation" under state is added to the others, but is close' in table(*rows, sum="state")[1]


def test_bands_of_age_that_overlap_are_not_added(table):
    rows = by_day("age,new_cases", **{"00_29": [1, 2], "30_59": [2, 2], "00_59": [3, 4], "60+": [9, 9]})
    with pytest.raises(InputError, match=r"overlap.* --where 'age!=00_59'"):
        table(*rows, sum="age")
    assert table(*rows, sum="age", where="age!=00_59")[0]["new_confirmed"].tolist() == [12, 13]


def test_a_running_total_is_not_0_where_its_part_has_no_row(table):
    rows = by_day("town,total_cases", a=[10, 11, 12, 13], b=[None, 50, None, 60])
    frame, text = table(*rows, sum="town")
    assert_array_equal(frame["confirmed"], [10, 61, nan, 73])
    assert "--absent zero" in text
    assert_array_equal(table(*rows, sum="town", absent="zero")[0]["confirmed"], [10, 61, 62, 73])
    merged = by_day("town,total_cases", a=[10, 11, 63], b=[50, 51, None])
    assert_array_equal(table(*merged, sum="town")[0]["confirmed"], [60, 62, 63])
    late = by_day("town,total_cases", a=[10, 11, 12], b=[50, 51, None])
    assert_array_equal(table(*late, sum="town")[0]["confirmed"], [60, 62, nan])


def test_a_part_with_no_row_adds_0_unless_it_is_declared_missing(table):
    rows = by_day("age,new_cases", a=[1, 2, 3], b=[5, None, 7])
    frame, text = table(*rows, sum="age")
    assert (frame["new_confirmed"].tolist(), "adds 0" in text) == ([6, 2, 10], True)
    assert_array_equal(table(*rows, sum="age", absent="missing")[0]["new_confirmed"], [6, nan, 10])


def test_equal_counts_of_different_groups_are_not_taken_for_copies(table):
    rows = ["day,age,sex,new_cases", "1,young,F,1", "1,young,M,1", "2,old,F,1"]
    assert "give --sum sex" in table(*rows)[1]
    with pytest.raises(InputError, match="--sum sex"):
        table(*rows, sum="age")
    assert table(*rows, sum=["age", "sex"])[0]["new_confirmed"].tolist() == [2, 1]


def test_rates_are_not_added_and_a_covariate_counts_once(table):
    rows = by_day(
        "age,new_cases,rate,heat,lockdown", a=["1,.5,9.5,0", "2,.7,8.5,1"], b=["3,.1,9.5,0", "4,.2,8.5,1"]
    )
    frame, _ = table(*rows, sum="age")
    assert ("rate" in frame, frame["heat"].tolist(), frame["lockdown"].tolist()) == (
        False,
        [9.5, 8.5],
        [0, 1],
    )
    assert "wrong for a rate" in table(*rows, sum="age", column="rate=rate")[1]


@pytest.mark.parametrize(
    ("sizes", "whole"), [((10, 20, 30, 40), 100), ((30, 30, 70, 70), 100), ((50,) * 4, 100)]
)
def test_a_population_is_added_over_the_labels_by_which_it_differs(saved, sizes, whole):
    rows = [f"1,{part},1,{size}\n" for part, size in zip(("A,F", "A,M", "B,F", "B,M"), sizes, strict=True)]
    path = saved("day,region,sex,new_cases,population\n" + "".join(rows))
    assert open_source(path, Reading(sum=("region", "sex"))).record().population == whole


def test_a_sum_over_places_covers_their_codes_too(table):
    rows = ["day,location,location_name,new_cases", "1,01,A,2", "1,02,B,3"]
    assert table(*rows, sum="location")[0]["new_confirmed"].tolist() == [5]


def test_rows_of_indicators_become_series(table):
    rows = [
        "day,Indicator,sex,value",
        "1,New cases,F,4",
        "1,New cases,M,5",
        "1,New deaths,F,1",
        "2,New cases,F,6",
    ]
    frame, _ = table(*rows, series_from="indicator", sum="sex")
    assert_array_equal(frame[["new_confirmed", "new_deaths"]], [[9, 1], [6, nan]])
    assert table(*rows, series_from="indicator", sum="sex", absent="zero")[0]["new_deaths"].tolist() == [1, 0]
    two = ["day,virus,found,swabs", "1,flu,4,40", "1,RSV,2,30"]
    frame, _ = table(*two, series_from="virus", column="new_confirmed=RSV found")
    assert frame[["new_confirmed", "flu swabs"]].to_numpy().tolist() == [[2, 40]]


GROUPS = by_day(
    "Age,new_cases,population", young=["1,100", "2,100"], old=["5,50", None], unknown=["1,", "1,"]
)


def test_a_stratum_divides_the_record(saved):
    path = saved("\n".join(GROUPS))
    record = pickle.loads(pickle.dumps(open_source(path, Reading(stratum="age")).record()))
    assert (record.series["new_confirmed"].tolist(), record.population) == ([7, 3], 150)
    found = {
        label: (each.population, each.observations().series["confirmed"].tolist())
        for label, each in record.groups.items()
    }
    assert found == {"young": (100, [1, 3]), "old": (50, [5, 5])}
    assert (record.row(1), record.groups["old"].row(1), record.groups["old"].row(2)) == (None, 4, None)
    assert not open_source(path, Reading(stratum="age", sum=("age",))).record().groups
    assert list(open_source(path, Reading({"band": "Age"}, stratum="band")).record().groups) == [
        "young",
        "old",
    ]


def test_a_total_label_is_the_sum_of_the_groups_and_none_of_them(saved):
    path = saved("\n".join([*GROUPS, "1,all,9,160", "3,all,4,160"]))
    record = open_source(path, Reading(stratum="age")).record()
    assert (record.series["new_confirmed"].tolist(), record.population) == ([9, 3, 4], 160)
    assert (list(record.groups), record.groups["young"].days.tolist()) == (["young", "old"], [1, 2])
    assert any('"all" under Age' in notice.text for notice in record.notices)


def test_read_names_a_group_s_series(table):
    assert table(*GROUPS, column="age=Age")[0]["new_confirmed[young]"].tolist() == [1, 2]


def test_germany_by_age(real_data):
    path = real_data / "age" / "COVID-19-Faelle_7-Tage-Inzidenz_Deutschland.csv"
    columns = {"age": "Altersgruppe", "new_confirmed": "Faelle_neu", "population": "Bevoelkerung"}
    record = open_source(path, Reading(columns, stratum="age")).record()
    expected = dict(list(pd.read_csv(path).groupby("Altersgruppe")))
    for label, own in {"00+": record, **record.groups}.items():
        assert_array_equal(own.series["new_confirmed"], expected[label]["Faelle_neu"])
        assert own.population == expected.pop(label)["Bevoelkerung"].iloc[0]
    assert not expected


def test_a_wanted_name_wins_over_a_recognised_header(saved):
    path = saved("day,Healed,cases,In bed\n1,0,3,2\n2,1,5,3\n")

    def series(**options):
        return set(open_source(path, Reading(**options)).record().series)

    assert series() == {"recovered", "confirmed", "In bed"}
    assert series(wanted=("healed", "in_bed", "confirmed")) == {"healed", "confirmed", "in_bed"}
    assert series(wanted=("healed",), columns={"deaths": "healed"}) == {"deaths", "confirmed", "In bed"}
