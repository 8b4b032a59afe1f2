"""Write psoseir/data/example.csv: a synthetic outbreak from known parameters, integrated by scipy alone."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

POPULATION = 5_000_000
FIRST_DAY, DAYS = date(2020, 3, 1), 50
ACTIVE, RECOVERED, DEATHS = 400, 12, 8  # on the first day
TRUTH = {
    "alpha": 0.07,
    "beta": 1.0,
    "gamma": 0.3,
    "delta": 0.25,
    "lambda0": 0.04,
    "lambda1": 0.08,
    "kappa0": 0.015,
    "kappa1": 0.03,
}
WEEK = np.array([0.8, 1.0, 1.05, 1.1, 1.1, 1.05, 0.9])  # reporting, from Monday
DISPERSION = 60  # of the negative binomial counts


def slopes(t: float, state: np.ndarray) -> list[float]:
    s, e, i, q = state[:4]
    infected, found = TRUTH["beta"] * s * i / POPULATION, TRUTH["delta"] * i
    cured = TRUTH["lambda0"] * (1 - np.exp(-TRUTH["lambda1"] * t)) * q
    died = TRUTH["kappa0"] * np.exp(-TRUTH["kappa1"] * t) * q
    incubated = TRUTH["gamma"] * e
    return [
        -infected - TRUTH["alpha"] * s,
        infected - incubated,
        incubated - found,
        found - cured - died,
        cured,
        died,
    ]


def table() -> str:
    confirmed = ACTIVE + RECOVERED + DEATHS
    start = [POPULATION - 3 * confirmed, confirmed, confirmed, ACTIVE, RECOVERED, DEATHS]
    path = solve_ivp(slopes, (0, DAYS - 1), start, t_eval=np.arange(DAYS), rtol=1e-10, atol=1e-8).y
    totals = np.array([path[3:].sum(axis=0), path[4], path[5]])
    days = [FIRST_DAY + timedelta(days=day) for day in range(DAYS)]
    expected = np.diff(totals) * WEEK[[day.weekday() for day in days[1:]]]
    counts = np.random.default_rng(2020).negative_binomial(DISPERSION, DISPERSION / (DISPERSION + expected))
    reported = np.cumsum(np.column_stack([[confirmed, RECOVERED, DEATHS], counts]), axis=1)
    lines = [
        "# A synthetic outbreak: the seiqrdp model, "
        "with a weekly rhythm and negative binomial noise in the reports.",
        "# True parameters: " + "; ".join(f"{name} = {value}" for name, value in TRUTH.items()),
        "date,active,recovered,deaths,population",
        *(
            f"{day},{cases - cured - dead},{cured},{dead},{POPULATION}"
            for day, (cases, cured, dead) in zip(days, reported.T, strict=True)
        ),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "psoseir" / "data" / "example.csv").write_text(table(), newline="\n")
