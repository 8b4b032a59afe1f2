"""How much the band's width 30 days ahead changes with the seed and with the number of trials.

Usage: python scripts/check_band.py

Fits Italy, its 21 regions, Spain and South Korea to 15 April 2020, four times each. Exits with 1 if a width
changes by 15% or more.
"""

import sys
import warnings

import pandas as pd

import psoseir

SEARCHES = [(0, 50), (1, 50), (2, 10), (3, 10)]  # seed and trials
PLACES = {"dpc": ["Italy", "all"], "jhu": ["Spain", "Korea, South"]}
ACCEPTED = 0.15


def widths(seed: int, trials: int) -> pd.Series:
    found = {}
    for source, regions in PLACES.items():
        settings = {"end": "2020-04-15", "mobility": "google", "seed": seed, "trials": trials}
        for name, fit in psoseir.fit(source, region=regions, jobs=1, quiet=True, **settings).members.items():
            ends = fit.curves.groupby("series").last().loc[["active", "recovered", "deaths"]]
            found[name] = ends["high"] - ends["low"]
    return pd.concat(found)


def main() -> int:
    warnings.simplefilter("ignore")
    table = pd.concat([widths(*search) for search in SEARCHES], axis=1)
    changes = (table.max(axis=1) / table.min(axis=1) - 1).unstack()
    print("The widest band over the narrowest, less 1:")
    print(changes.to_string(float_format="{:.1%}".format))
    return int((changes >= ACCEPTED).to_numpy().any())


if __name__ == "__main__":
    sys.exit(main())
