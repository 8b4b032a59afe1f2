"""Posteriors that are known exactly. Limits are five standard errors or more of 2,000 independent draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import psoseir

PRIORS = {
    "flat": ("uniform", [0, 3], stats.uniform(0, 3)),
    "signed": ("uniform", [-2, 1], stats.uniform(-2, 3)),
    "scale": ("loguniform", [0.01, 100], stats.loguniform(0.01, 100)),
    "cut": ("normal(0.4, 0.5)", [0, 5], stats.norm(0.4, 0.5)),
    "skewed": ("lognormal(-1, 0.8)", [0, 2], stats.lognorm(0.8, scale=np.exp(-1))),
    "waiting": ("gamma(3, 2)", [0, 20], stats.gamma(3, scale=1 / 2)),
    "share": ("beta(0.7, 2)", [0, 5], stats.beta(0.7, 2)),
    "small": ("exponential(5)", [0.0001, 5], stats.expon(scale=1 / 5)),
}
GAP = 0.06  # between two distribution functions


@pytest.fixture(scope="module")
def draws_of(sample):
    """Of parameters that are observed directly: each series is one value with normal noise, 16 times."""

    def draws(parameters, series):
        model = {
            "compartments": ["S", "I"],
            "flows": {"S -> I": "0.1 * S"},
            "parameters": parameters,
            "initial": {"I": 1},
            "observe": {
                name: {"value": value, "noise": f"normal({4 * sd})"}
                for name, (value, _, sd) in series.items()
            },
        }
        table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=16)})
        table = table.assign(
            **{name: seen + np.tile([-0.1, 0.1], 8) for name, (_, seen, _) in series.items()}
        )
        result = sample(table, model=model, population=100)
        assert result.summary["sampling"]["converged"]
        return result.tables["draws"]

    return draws


def test_without_information_each_prior_comes_back(draws_of):
    parameters = {name: {"bounds": bounds, "prior": prior} for name, (prior, bounds, _) in PRIORS.items()}
    draws = draws_of(parameters, {"seen": (" + ".join(PRIORS), 1, 1e6)})
    logs = 16 * stats.norm.logpdf(0, scale=4e6)
    for name, (_, bounds, prior) in PRIORS.items():
        below, within = prior.cdf(bounds[0]), np.diff(prior.cdf(bounds))[0]
        assert stats.kstest((prior.cdf(draws[name]) - below) / within, "uniform").statistic < GAP, name
        logs += prior.logpdf(draws[name]) - np.log(within)
    assert draws["log_posterior"].to_numpy() == pytest.approx(logs, abs=1e-5)


def test_a_banana(draws_of):
    parameters = {"a": {"bounds": [-10, 10]}, "b": {"bounds": [0, 100]}}
    draws = draws_of(parameters, {"along": ("a", 1, 1), "across": ("b - a * a", 5, 0.1)})
    assert stats.kstest(draws["a"] - 1, "norm").statistic < GAP
    assert stats.kstest((draws["b"] - draws["a"] ** 2 - 5) / 0.1, "norm").statistic < GAP
    assert draws["a"].std() == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(("prior", "mean"), [("uniform", None), ("normal(2, 2)", 2)])
def test_two_modes_get_their_weights(draws_of, prior, mean):
    """They fit equally well, at -3 and 1, and are over 100 sd apart. The first is three times as wide."""
    parameters = {"a": {"bounds": [-10, 10], "prior": prior}, "b": {"bounds": [0, 10]}}
    draws = draws_of(parameters, {"size": ("max(3 * a, -a)", 3, 0.03), "other": ("b", 5, 0.5)})
    weights = np.array([3, 1]) * (stats.norm.pdf([-3, 1], mean, 2) if mean else 1)
    left = draws["a"] < 0
    assert left.mean() == pytest.approx(weights[0] / weights.sum(), abs=0.05)
    assert [draws["a"][left].std(), draws["a"][~left].std()] == pytest.approx([0.03, 0.01], rel=0.2)


def test_the_boarding_school(real_data):
    """Means of Grinsztajn and others (2021), and sds by quadrature."""
    run = real_data.parent / "cases" / "school" / "run.toml"
    found = psoseir.sample(run, draws=32_000, jobs=1, quiet=True).summary["posterior"]
    reference = {
        "beta": (1.735, 0.0528),
        "gamma": (0.542, 0.0453),
        "R0": (3.22, 0.275),
        "phi_inv": (0.138, 0.0747),
    }
    for name, (mean, sd) in reference.items():
        assert found[name]["mean"] == pytest.approx(mean, abs=0.1 * sd)
        assert found[name]["sd"] == pytest.approx(sd, rel=0.05)
