"""FluSight's files, in the folder hub/ under PSOSEIR_DATA."""

import os
import sys
from pathlib import Path

import pandas as pd


def hub_file(name: str) -> Path:
    path = Path(os.environ.get("PSOSEIR_DATA", "")) / "hub" / name
    if not path.exists():
        sys.exit(f"There is no {path}. Set PSOSEIR_DATA to the folder that holds hub/{name}.")
    return path


def ilinet() -> pd.DataFrame:
    """The states' share of visits for influenza-like illness, in the form that --history takes."""
    table = pd.read_csv(hub_file("ilinet.csv.gz"), parse_dates=["week_start"])
    codes = pd.read_csv(hub_file("locations.csv"), dtype=str).set_index("location_name")["location"]
    table = table[table["region"].isin(codes.index) & (table["total_patients"] > 0)]
    saturdays = table["week_start"] + pd.Timedelta(days=6)
    return pd.DataFrame(
        {"date": saturdays, "location": table["region"].map(codes), "value": table["unweighted_ili"]}
    )
