"""Several models on the same data, ranked over the reports that they share."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psoseir

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OWN = {
    "compartments": ["S", "I", "R"],
    "flows": {"S -> I": "beta * S * I / N", "I -> R": "0.1 * I"},
    "parameters": {"beta": {"bounds": [0, 2]}, "reported": {"bounds": [0.001, 1]}},
    "initial": {"I": {"bounds": [0, 1000]}},
    "observe": {"cases": {"value": "reported * new(S -> I)", "noise": "poisson"}},
}
SETTINGS = {"population": 1e6, "trials": 4, "horizon": 0, "jobs": 1, "quiet": True}


@pytest.fixture(scope="module")
def table(synthetic_cases):
    return pd.read_csv(synthetic_cases / "under-reported.csv").rename(columns={"new_cases": "cases"})


def test_models_that_start_on_different_days_and_name_a_column_differently(table):
    """sir starts at its threshold, and takes "cases" for new_confirmed."""
    result = psoseir.fit(
        table, model=[OWN, "sir"], loss="poisson", bounds={"reported": (0.001, 1)}, **SETTINGS
    )
    rows, (own, sir) = result.tables["models"].set_index("model"), result.members.values()
    shared = table[table["date"] > sir.summary["start"]]
    assert own.summary["start"] < sir.summary["start"]
    assert rows["observations"].tolist() == [len(shared)] * 2
    assert rows["parameters"].to_dict() == {"model.toml": 3, "sir": 4}
    assert rows["refitted"].to_dict() == {"model.toml": True, "sir": False}

    def log_likelihood(fit, series):
        means = fit.curves.query("series == @series")["best"][-len(shared) :]
        return stats.poisson.logpmf(shared["cases"], means).sum()

    assert rows.loc["sir", "log_likelihood"] == pytest.approx(log_likelihood(sir, "new_confirmed"), abs=0.01)
    assert 0 < rows.loc["model.toml", "log_likelihood"] - log_likelihood(own, "cases") < 2
    assert rows["aic"].to_numpy() == pytest.approx(2 * rows["parameters"] - 2 * rows["log_likelihood"])
    assert (rows["bic"] - rows["aic"]).to_numpy() == pytest.approx(
        rows["parameters"] * (np.log(len(shared)) - 2)
    )
    assert rows["delta_aic"].iloc[0] == 0 < rows["delta_aic"].iloc[1]
    assert "Log-likelihood" in str(result)


def test_a_likelihood_and_an_nrmse_are_not_ranked(table):
    result = psoseir.fit(table, model=[OWN, "sir"], bounds={"reported": (0.001, 1)}, **SETTINGS)
    assert "models" not in result.tables
    assert "not ranked" in result.warnings[0]
