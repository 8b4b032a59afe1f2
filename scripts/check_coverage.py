"""How often 95% profile intervals hold the true values, on synthetic outbreaks with negative binomial noise.

Usage: python scripts/check_coverage.py [--outbreaks 200]

The outbreaks come from scipy's solver, each with its own parameters. Exits with 1 if the share of any
parameter's intervals that hold is outside 91% to 98%.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import psoseir

POPULATION, INFECTIOUS, DAYS = 100_000, 20, 90
ACCEPTED = 0.91, 0.98


def outbreak(seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Daily new cases and deaths of an SIRD epidemic, and the parameters behind them."""
    rng = np.random.default_rng(seed)
    recovery, death = rng.uniform(0.1, 0.3), rng.uniform(0.002, 0.02)
    beta = recovery + death + rng.uniform(0.12, 0.25)

    def slopes(_: float, state: np.ndarray) -> list[float]:
        infections = beta * state[0] * state[1] / POPULATION
        return [-infections, infections - (recovery + death) * state[1], death * state[1]]

    days, first = np.arange(DAYS + 1), [POPULATION - INFECTIOUS, INFECTIOUS, 0]
    path = solve_ivp(slopes, (0, DAYS), first, t_eval=days, rtol=1e-10, atol=1e-9).y
    table, truth = pd.DataFrame({"day": days}), {"beta": beta, "gamma_r": recovery, "gamma_d": death}
    for series, totals in (("new_confirmed", POPULATION - path[0]), ("new_deaths", path[2])):
        size = truth[f"dispersion_{series}"] = rng.uniform(3, 30)
        table[series] = rng.negative_binomial(size, size / (size + np.diff(totals, prepend=0)))
    return table, truth


def fit(table: pd.DataFrame, loss: str = "negative-binomial") -> psoseir.Result:
    with warnings.catch_warnings(action="ignore"):
        return psoseir.fit(
            table,
            model="sird",
            population=POPULATION,
            start=0,
            initial={"I": INFECTIOUS, "R": 0, "D": 0},
            loss=loss,
            trials=4,
            horizon=0,
            jobs=1,
            quiet=True,
        )


def held(seed: int) -> dict[str, bool]:
    table, truth = outbreak(seed)
    intervals = fit(table).summary["identifiability"]
    return {name: intervals[name]["low"] <= value <= intervals[name]["high"] for name, value in truth.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--outbreaks", type=int, default=200)
    shares = pd.DataFrame(map(held, range(parser.parse_args().outbreaks))).mean()
    for name, share in [*shares.items(), ("all", shares.mean())]:
        print(f"{name:26}{share:.1%}")
    return int(not shares.between(*ACCEPTED).all())


if __name__ == "__main__":
    sys.exit(main())
