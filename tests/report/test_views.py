"""A fit's figures keep the data readable."""

import numpy as np
import pandas as pd
import pytest

import psoseir

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def result(sir_by_scipy):
    """Early growth, reported on weekdays alone, so that a Monday's count covers three days."""
    totals = 1e8 - sir_by_scipy(0.2, 0.1, 1e8, 1000, 42)[0]
    table = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=43), "confirmed": totals.round()})
    settings = {
        "model": "sir",
        "start": "2021-03-01",
        "loss": "negative-binomial",
        "initial": {"I": 1000, "R": 0},
        "fix": {"gamma": 0.1},
    }
    return psoseir.fit(
        table[table["date"].dt.day_of_week < 5], population=1e8, horizon=90, trials=2, jobs=1, **settings
    )


def drawn(axes, label):
    values = np.asarray(next(line for line in axes.lines if line.get_label() == label).get_ydata(), float)
    return values[np.isfinite(values)]


def test_a_runaway_curve_leaves_the_panel_and_long_periods_draw_no_saw(result):
    [axes] = result.plot().axes
    reported, best = drawn(axes, "Reported"), drawn(axes, "Best fit")
    assert best.max() > 100 * reported.max()
    assert axes.get_ylim()[1] < 7 * reported.max()
    assert (np.diff(result.curves.query("series == 'new_confirmed'")["observed"].dropna()) < 0).any()
    assert (np.diff(reported) > 0).all()
    assert (np.diff(best[:40]) > 0).all()


def test_the_log_view_and_the_residuals(result):
    [axes] = result.plot("fit_log").axes
    assert axes.get_yscale() == "log"
    assert 0 < axes.get_ylim()[0] < drawn(axes, "Reported").min()
    [axes] = result.plot("residuals").axes
    curve = result.curves.query("series == 'new_confirmed'")[:4]
    assert axes.lines[0].get_ydata()[:4] == pytest.approx((curve["observed"] - curve["best"]).to_numpy())
