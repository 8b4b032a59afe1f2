import warnings

import numpy as np
import pandas as pd
import pytest

import psoseir


@pytest.fixture(scope="session")
def model():
    return {
        "compartments": ["S", "I", "R"],
        "flows": {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
        "parameters": {
            "beta": {"bounds": [0, 3]},
            "gamma": {"bounds": [0.01, 1]},
            "k": {"bounds": [0.1, 1000], "prior": "loguniform"},
        },
        "initial": {"I": 20},
        "observe": {"cases": {"value": "new(S -> I)", "noise": "negative_binomial(k)"}},
        "derived": {"R0": "beta / gamma"},
    }


@pytest.fixture(scope="session")
def outbreak(sir_by_scipy):
    """Makes synthetic daily cases among 100,000 people, with k = 20."""

    def table(beta=0.4, gamma=0.2, days=70):
        means = -np.diff(sir_by_scipy(beta, gamma, 1e5, 20, days)[0])
        counts = np.random.default_rng(0).negative_binomial(20, 20 / (20 + means))
        return pd.DataFrame(
            {"date": pd.date_range("2021-01-01", periods=days), "cases": counts, "population": 1e5}
        )

    return table


@pytest.fixture(scope="session")
def sample(model, outbreak):
    def run(source=None, **options):
        usual = {"model": model, "start": "2020-12-31", "jobs": 1, "quiet": True}
        with warnings.catch_warnings(action="ignore"):
            return psoseir.sample(outbreak() if source is None else source, **usual | options)

    return run


@pytest.fixture(scope="session")
def posterior(sample):
    return sample(horizon=10)
