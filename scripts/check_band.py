"""How much the band's width 30 days ahead changes with the seed and with the number of trials.

Usage: python scripts/check_band.py

Fits Italy, its 21 regions, Spain and South Korea to 15 April 2020, four times each. Where the NRMSE
changes too, a search has missed the best optimum.
"""

import warnings
from typing import Any

import pandas as pd

import psoseir

SEARCHES = [(0, 50), (1, 50), (2, 10), (3, 10)]  # seed and trials
PLACES = {"dpc": ["Italy", "all"], "jhu": ["Spain", "Korea, South"]}


def widths(seed: int, trials: int) -> pd.Series:
    found = {}
    for source, regions in PLACES.items():
        settings: dict[str, Any] = {"end": "2020-04-15", "mobility": "google", "seed": seed, "trials": trials}
        for name, fit in psoseir.fit(source, region=regions, jobs=1, quiet=True, **settings).members.items():
            ends = fit.curves.groupby("series").last().loc[["active", "recovered", "deaths"]]
            found[name] = pd.Series({**(ends["high"] - ends["low"]), "nrmse": fit.nrmse})
    return pd.concat(found)


def main() -> None:
    warnings.simplefilter("ignore")
    table = pd.concat([widths(*search) for search in SEARCHES], axis=1)
    changes = (table.max(axis=1) / table.min(axis=1) - 1).unstack()
    print("The largest over the smallest, less 1:")
    print(changes.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
