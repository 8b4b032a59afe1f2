from datetime import datetime

import numpy as np
import pytest
from matplotlib import dates

from psoseir.report.axes import day_axis, log_axis
from psoseir.report.figure import Panels


def test_date_ticks_are_few_and_say_where_they_are():
    random, axes = np.random.default_rng(0), Panels().panel()
    for length in np.geomspace(2, 8000, 60).astype(int):
        day_axis(axes, np.datetime64("2019-01-01") + random.integers(1000) + np.arange(length), ticks=4)
        assert 2 <= len(axes.get_xticks()) <= 4
        year = None
        for at, label in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True):
            text, _, written_year = label.get_text().partition("\n")
            year = written_year or year
            read = datetime.strptime(f"{text} {year}", "%d %b %Y" if text[0].isdigit() else "%b %Y")
            assert dates.date2num(read) == at
            assert axes.get_xlim()[0] <= at <= axes.get_xlim()[1]


@pytest.mark.parametrize("logarithmic", [False, True])
def test_number_ticks_say_where_they_are(logarithmic):
    random, axes = np.random.default_rng(0), Panels().panel()
    for _ in range(60):
        low = 10 ** random.uniform(-9, 9)
        high = low * (1 + 10 ** random.uniform(-3, 6))
        log_axis(axes.yaxis, low, high) if logarithmic else axes.set_ylim(low, high)
        read = [
            float(label.get_text().replace(",", "").replace("−", "-")) for label in axes.get_yticklabels()
        ]
        assert 2 <= len(read) <= 6
        np.testing.assert_allclose(read, axes.get_yticks(), rtol=1e-9)
