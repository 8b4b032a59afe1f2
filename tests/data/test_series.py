"""Derived series and warnings, on synthetic counts."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from psoseir.data import open_source


def warnings(observations):
    return " ".join(notice.text for notice in observations.notices)


@pytest.mark.parametrize("absent", ["confirmed", "active", "recovered", "deaths"])
def test_any_three_counts_give_the_fourth(daily, absent):
    counts = {"confirmed": [10, 30, 61], "active": [9, 25, 50], "recovered": [1, 3, 7], "deaths": [0, 2, 4]}
    observations = daily(**{name: values for name, values in counts.items() if name != absent})
    assert_array_equal(observations.series[absent], counts[absent])
    assert observations.notices == ()


def test_confirmed_alone_gives_no_other_count(daily):
    observations = daily(confirmed=[10, 30, 61])
    assert list(observations.series) == ["confirmed", "new_confirmed"]
    assert_array_equal(observations.series["new_confirmed"], [nan, 20, 31])


def test_a_small_outbreak_keeps_every_value(daily):
    confirmed, recovered = np.arange(20) * 24, np.minimum(np.arange(20), 8)
    observations = daily(confirmed=confirmed, recovered=recovered, deaths=[0] * 20)
    assert_array_equal(observations.series["active"], confirmed - recovered)
    assert observations.notices == ()


def test_a_missing_total_is_not_filled_in(daily):
    observations = daily(confirmed=[10, "", 40, 45], recovered=[0, 1, 2, "NA"], deaths=[0, 0, 1, 1])
    assert_array_equal(observations.series["active"], [10, nan, 37, nan])
    assert_array_equal(observations.series["new_confirmed"], [nan, nan, 30, 5])
    assert_array_equal(observations.spans["new_confirmed"][2:], [2, 1])


@pytest.mark.parametrize("third", ["3,\n", ""])
def test_a_missing_new_count_is_not_zero(read, third):
    observations = read(f"day,new_cases\n1,5\n2,6\n{third}4,8\n5,9\n")
    assert_array_equal(observations.series["new_confirmed"], [5, 6, nan, 8, 9])
    assert_array_equal(observations.series["confirmed"], [5, 11, nan, nan, nan])
    assert "total is unknown from then on" in warnings(observations)


def test_irregular_new_counts_cover_the_days_since_the_last_report(read):
    observations = read("day,new_cases\n0,5\n3,6\n7,8\n12,9\n")
    assert_array_equal(observations.spans["new_confirmed"][[3, 7, 12]], [3, 4, 5])
    assert observations.series["confirmed"][-1] == 28


def test_reported_new_counts_are_not_replaced_by_differences(daily):
    observations = daily(total_cases=[10, 30, 61], new_cases=[4, 18, 31])
    assert_array_equal(observations.series["new_confirmed"], [4, 18, 31])
    sparse = daily(total_cases=[10, 30, 61], new_cases=["", "", 31])
    assert_array_equal(sparse.series["new_confirmed"], [nan, 20, 31])


def test_plain_cases_are_told_by_their_course(daily):
    wave = [1, 5, 20, 60, 90, 50, 30, 12, 4]
    new, total = daily(cases=wave), daily(cases=np.cumsum(wave))
    for observations in (new, total):
        assert_array_equal(observations.series["confirmed"], np.cumsum(wave))
    assert "read as new counts" in warnings(new)
    assert "--column new_confirmed=cases" in warnings(total)


def frozen_counts():
    days = np.arange(80)
    return {"confirmed": 2000 + 100 * days, "recovered": np.minimum(17 + 70 * days, 1347), "deaths": 3 * days}


@pytest.mark.parametrize("absent", ["active", "confirmed", None])
def test_a_frozen_recovered_count_is_missing_from_then_on(daily, absent):
    counts = frozen_counts()
    counts["active"] = counts["confirmed"] - counts["recovered"] - counts["deaths"]
    observations = daily(**{name: values for name, values in counts.items() if name != absent})
    for name in ("recovered", "active"):
        assert_array_equal(observations.series[name], [*counts[name][:20], *[nan] * 60])
    for name in ("confirmed", "deaths"):
        assert_array_equal(observations.series[name], counts[name])
    assert "stays at 1,347 from 2020-03-20" in warnings(observations)


def test_frozen_recoveries_given_as_new_counts_are_missing_too(daily):
    observations = daily(
        **{f"new_{name}": np.diff(each, prepend=0) for name, each in frozen_counts().items()}
    )
    assert_array_equal(observations.series["new_recovered"], [17, *[70] * 19, *[nan] * 60])


def test_recoveries_that_resume_are_missing_only_meanwhile(daily):
    counts = frozen_counts()
    counts["recovered"][70:] = 5000 + np.arange(10)
    assert_array_equal(np.flatnonzero(np.isnan(daily(**counts).series["recovered"])), np.arange(20, 70))


def test_an_outbreak_that_is_over_is_not_frozen(daily):
    assert daily(confirmed=[1400] * 60, recovered=[1347] * 60, deaths=[53] * 60).notices == ()


def test_a_recovered_count_that_drops_to_zero_is_missing(daily):
    observations = daily(confirmed=[2000, 2100, 2200, 2300], recovered=[900, 950, 0, 0], deaths=[9, 9, 9, 9])
    assert_array_equal(observations.series["recovered"], [900, 950, nan, nan])
    assert_array_equal(observations.series["active"], [1091, 1141, nan, nan])
    assert "drops from 950 to 0" in warnings(observations)


def test_an_active_count_that_was_observed_outlives_the_recovered_count(daily):
    active = [50_000, 50_100, 50_200, 50_300]
    observations = daily(active=active, recovered=[900, 950, 0, 0], deaths=[0] * 4)
    assert_array_equal(observations.series["active"], active)
    assert_array_equal(observations.series["confirmed"], [50_900, 51_050, nan, nan])


def test_recoveries_that_are_hardly_reported_are_dropped(daily):
    observations = daily(confirmed=[2_500_000, 2_529_923], deaths=[97_000, 97_179], recovered=[3100, 3121])
    assert "Recoveries are not really reported: 3,121" in warnings(observations)
    assert not {"active", "recovered"} & set(observations.series)


def test_a_falling_total_is_kept_and_its_day_named(daily):
    observations = daily(confirmed=[100, 120, 90, 130])
    assert_array_equal(observations.series["confirmed"], [100, 120, 90, 130])
    assert warnings(observations) == "The confirmed total falls by 30 on 2020-03-03. It is kept as reported."


def test_counts_that_contradict_each_other(daily):
    assert "don't add up" in warnings(daily(confirmed=[100], active=[10], recovered=[5], deaths=[1]))
    negative = daily(confirmed=[10, 10], recovered=[2, 12], deaths=[0, 0])
    assert_array_equal(negative.series["active"], [8, nan])
    assert "negative active count" in warnings(negative)


def test_thousands_that_became_decimals_elsewhere(daily):
    assert "thousands separator" in warnings(daily(active=[870, 950, 1.1, 1.257]))


def test_a_mistyped_year(read):
    content = "date,active\n2020-03-01,1\n2020-03-02,1\n2002-03-03,1\n2020-03-04,1\n2020-03-05,1\n"
    assert "between 2002-03-03 and 2020-03-01" in warnings(read(content))


@pytest.mark.parametrize("end", [10, 25, 60])
def test_later_rows_have_no_part_in_earlier_observations(saved, end):
    rows = np.column_stack([np.arange(80), *frozen_counts().values()])
    lines = ["day,confirmed,recovered,deaths\n", *(",".join(map(str, row)) + "\n" for row in rows)]
    cut = open_source(saved("".join(lines[: end + 2]))).record().observations()
    ended = open_source(saved("".join(lines))).record().observations(end)
    np.testing.assert_equal(ended.series, cut.series)
    assert ended.notices == cut.notices


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize("held", [False, True])
def test_a_monday_covers_the_weekend_only_if_it_holds_its_cases(held, blank):
    table = pd.DataFrame({"date": pd.date_range("2022-01-03", periods=33), "new cases": 100.0})
    weekday = table["date"].dt.day_of_week
    table.loc[weekday > 4, "new cases"] = np.nan
    table.loc[(weekday == 0) & (table.index > 0), "new cases"] = 300 if held else 100
    observations = open_source(table if blank else table.dropna()).record().observations()
    assert observations.spans["new_confirmed"][7] == (3 if held else 1)
    np.testing.assert_equal(observations.series["confirmed"][-1], 3300 if held else np.nan)
    assert ("covering those days" in warnings(observations)) == held


def test_dates_of_weeks_beginnings_are_moved_to_their_ends():
    table = pd.DataFrame({"week starting": pd.date_range("2022-01-02", periods=5, freq="7D"), "new cases": 9})
    observations = open_source(table).record().observations()
    assert observations.label(observations.first) == "2022-01-08"
    assert "moved by 6 days" in warnings(observations)
