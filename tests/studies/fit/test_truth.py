"""On data without noise, the truth comes back or the result says that it cannot.

Models, reports, windows, gaps and losses are drawn at random. PSOSEIR_CASES=500 tries that many.
"""

import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import psoseir

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CASES = int(os.environ.get("PSOSEIR_CASES", 6))
BOUNDS = {"beta": [0, 3], "gamma": [0.01, 1], "alpha": [0.05, 2], "fatal": [0, 0.5], "omega": [0, 0.1]}
BOUNDS |= {"relief": [0, 1], "lockdown": [0, 100], "reported": [0.001, 1], "I0": [0, 5000], "lag": [1, 15]}
FIRST_DAY = np.datetime64("2021-03-01")


def draw_form(rng):
    """All that a kernel depends on."""
    form = {part: rng.random() < 0.35 for part in ("latent", "waning", "switch", "delay")}
    form["loss"] = str(
        rng.choice(["nrmse", "series-nrmse", "log", "poisson", "negative-binomial", "likelihood"])
    )
    form["series"] = [["active"], ["new_confirmed"], ["new_confirmed", "deaths"], ["active", "deaths"]][
        rng.integers(4)
    ]
    form["delay"] &= "new_confirmed" in form["series"]
    return form


def model_of(form):
    flows = (
        {"S -> E": "rate * S * I / N", "E -> I": "alpha * E"}
        if form["latent"]
        else {"S -> I": "rate * S * I / N"}
    )
    flows |= {"I -> R": "(1 - fatal) * gamma * I", "I -> D": "fatal * gamma * I", "R -> S": "omega * R"}
    cases = {"value": f"reported * new({'E' if form['latent'] else 'S'} -> I)"}
    cases |= {"delay": {"mean": "lag", "sd": 2}} if form["delay"] else {}
    known = {"active": {"value": "reported * I"}, "new_confirmed": cases, "deaths": {"value": "D"}}
    noise = {"noise": "poisson"} if form["loss"] == "likelihood" else {}
    return {
        "compartments": ["S", "E", "I", "R", "D"],
        "flows": flows,
        "rates": {"rate": "beta if t < lockdown else beta * relief" if form["switch"] else "beta"},
        "parameters": {name: {"bounds": each} for name, each in BOUNDS.items() if name != "I0"},
        "observe": {name: known[name] | noise for name in form["series"]},
        "derived": {"R0": "beta / gamma"},
    }


def draw_truth(rng, form):
    gamma = rng.uniform(0.08, 0.35)
    return {
        "beta": gamma * rng.uniform(1.6, 3.5),
        "gamma": gamma,
        "alpha": rng.uniform(0.2, 0.8),
        "fatal": rng.uniform(0.01, 0.1),
        "omega": rng.uniform(0.005, 0.03) if form["waning"] else 0,
        "relief": rng.uniform(0.2, 0.6) if form["switch"] else 1,
        "lockdown": rng.uniform(15, 40),
        "reported": rng.uniform(0.1, 0.9),
        "I0": 10 ** rng.uniform(1, 3),
        "lag": rng.uniform(3, 8),
    }


def totals_by_scipy(form, p, population, last):
    """Active cases, all cases reported so far, and deaths."""

    def slopes(t, y, beta):
        s, e, i, r = y[:4]
        infected, left, lost = beta * s * i / population, p["gamma"] * i, p["omega"] * r
        ill = p["alpha"] * e if form["latent"] else infected
        return [
            lost - infected,
            infected - ill,
            ill - left,
            (1 - p["fatal"]) * left - lost,
            p["fatal"] * left,
            ill,
        ]

    options = {"method": "DOP853", "dense_output": True, "rtol": 1e-11, "atol": 1e-10}
    before = solve_ivp(
        slopes, (0, p["lockdown"]), [population - p["I0"], 0, p["I0"], 0, 0, 0], args=[p["beta"]], **options
    )
    after = solve_ivp(
        slopes, (p["lockdown"], 400), before.y[:, -1], args=[p["beta"] * p["relief"]], **options
    )
    path = np.array([(before if day < p["lockdown"] else after).sol(day) for day in range(last + 1)]).T
    if form["delay"]:
        chances = np.diff(stats.gamma.cdf(np.arange(last + 2) - 0.5, (p["lag"] / 2) ** 2, scale=4 / p["lag"]))
        path[5] = np.convolve(path[5], chances)[: last + 1]
    return {"active": p["reported"] * path[2], "new_confirmed": p["reported"] * path[5], "deaths": path[4]}


def draw_case(seed):
    rng = np.random.default_rng(seed)
    form = draw_form(np.random.default_rng([1, seed // 3]))  # a kernel takes longer to compile than to fit
    truth, population = draw_truth(rng, form), float(round(10 ** rng.uniform(5, 7)))
    period = int(rng.choice([1, 1, 3, 7]))
    first, length = int(rng.choice([0, 0, 5, 20])), int(rng.integers(25, 130))
    days = first + period * np.arange(1, max(length // period, 12) + 1)
    totals = totals_by_scipy(form, truth, population, days[-1])
    table = pd.DataFrame({name: totals[name][days] for name in form["series"]})
    if "new_confirmed" in table:
        table["new_confirmed"] -= totals["new_confirmed"][days - period]
    if form["loss"] in ("poisson", "negative-binomial", "likelihood"):
        table = table.round()
    dated = rng.random() < 0.5
    label = (lambda day: str(FIRST_DAY + day)) if dated else int
    table = table.mask(rng.random(table.shape) < rng.choice([0, 0, 0.15]))
    table.insert(0, "date" if dated else "day", list(map(label, days)))
    table = table[rng.random(len(table)) >= rng.choice([0, 0, 0.1])]
    used = {
        "alpha": form["latent"],
        "fatal": "deaths" in table,
        "omega": form["waning"],
        "lag": form["delay"],
    }
    used |= dict.fromkeys(("relief", "lockdown"), form["switch"])
    free = [name for name in truth if used.get(name, True) and (name == "beta" or rng.random() < 0.6)]
    settings = {
        "model": model_of(form),
        "population": population,
        "start": label(0),
        "end": label(days[-1] - rng.choice([0, 0, 4])),
        "loss": form["loss"],
        "fix": {name: float(value) for name, value in truth.items() if name not in (*free, "I0")},
        "initial": {"I": {"bounds": BOUNDS["I0"]} if "I0" in free else float(truth["I0"])},
    }
    return table, settings, {name: truth[name] for name in free}, truth["beta"] / truth["gamma"]


@pytest.mark.parametrize("seed", range(CASES))
def test_the_truth_comes_back_or_the_result_says_why_not(seed):
    table, settings, truth, reproduction = draw_case(seed)
    result = psoseir.fit(table, **settings, horizon=0, jobs=1, quiet=True)
    verdicts, warned = result.summary["identifiability"], " ".join(result.warnings)
    assert "poor" not in warned
    assert "long stretches" not in warned

    def within(value, limits):
        return limits["low"] - 0.01 * value <= value <= limits["high"] + 0.01 * value

    missed = [name for name, value in truth.items() if not within(value, verdicts[name])]
    assert not [
        (name, truth[name], verdicts[name], warned)
        for name in missed
        if verdicts[name]["verdict"] == "determined"
    ]
    assert not missed
    assert within(reproduction, result.summary["derived"]["R0"])
