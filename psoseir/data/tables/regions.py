"""Divide a long table's rows among its regions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from psoseir.data.spelling import label_key
from psoseir.data.tables.date_columns import ranked
from psoseir.data.tables.headers import role
from psoseir.data.tables.options import Reading
from psoseir.data.tables.table import Column, Table


@dataclass(frozen=True)
class Division:
    # Each region's rows in order of date. A table of one unnamed place has the single key None.
    rows: Mapping[str | None, NDArray[np.intp]]
    header: str | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # codes and second names -> the region
    countries: Mapping[str | None, str] = field(default_factory=dict)


def divide(
    table: Table, days: NDArray[np.int64], reading: Reading, rename: Callable[[str], str] = str
) -> Division:
    labels = ranked(table, "region", "country", "code")
    taken = [table.column(header) for series, header in reading.columns.items() if series != "region"]
    labels = [column for column in labels if column not in taken]
    if "region" in reading.columns:
        column = table.column(reading.columns["region"])
    elif labels:
        # The finest division, by name where names divide as finely as codes do.
        named = [each for each in labels if role(each.header) != "code"] or labels
        column = max(named, key=lambda each: len(set(map(label_key, each.texts()))))
    else:
        return Division({None: np.argsort(days, kind="stable")})
    others = [each for each in labels if each is not column]
    country = next((each for each in (*others, column) if role(each.header) == "country"), None)
    names, codes = _names(table, column, country, rename)
    order = np.lexsort((days, codes))
    rows = dict(zip(names, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=True))
    for other in others:
        if role(other.header) != "code":
            rows = _namesakes_apart(rows, other, days)
    aliases: dict[str, str] = {}
    for other in others:
        owners: dict[str, list[str]] = {}
        for name, label in _constant_labels(other, rows).items():
            owners.setdefault(label, []).append(name)
        if all(len(each) == 1 for each in owners.values()) and other is not country:
            aliases |= {label: each[0] for label, each in owners.items()}
    countries = _constant_labels(country, rows) if country else {}
    return Division(dict(rows.items()), column.header, aliases, dict(countries.items()))


def _names(
    table: Table, column: Column, country: Column | None, rename: Callable[[str], str]
) -> tuple[list[str], NDArray[np.intp]]:
    """The regions in alphabetical order, and each row's place among them."""
    texts, codes = column.texts(), column.codes
    if country:  # a row with no region is the whole country's
        codes = np.where(column.where(lambda cell: cell == ""), country.codes + len(texts), codes)
        texts = texts + country.texts()
    used = np.flatnonzero(np.bincount(codes)).tolist()
    if any(not texts[code] for code in used):
        raise table.fault(column, column.texts().index(""), "so the row belongs to no region. Fill it in.")
    spelling: dict[str, str] = {}
    keys = {code: label_key(rename(texts[code])) for code in used}
    for code in used:
        spelling.setdefault(keys[code], rename(texts[code]))
    places = {key: place for place, key in enumerate(sorted(spelling))}
    lookup = np.zeros(len(texts), dtype=np.intp)
    lookup[used] = [places[keys[code]] for code in used]
    return [spelling[key] for key in places], lookup[codes]


def _namesakes_apart(
    rows: Mapping[str, NDArray[np.intp]], other: Column, days: NDArray[np.int64]
) -> dict[str, NDArray[np.intp]]:
    """A name that is several places on one day gains a second label, as in "Washington, Oregon"."""
    texts = other.texts()
    keys = np.unique([label_key(text) for text in texts], return_inverse=True)[1][other.codes]
    apart: dict[str, NDArray[np.intp]] = {}
    for name, places in rows.items():
        labels = keys[places]
        if not ((np.diff(days[places]) == 0) & (np.diff(labels) != 0)).any():
            apart[name] = places
            continue
        for label in np.unique(labels):
            own = places[labels == label]
            apart[", ".join(filter(None, (name, texts[other.codes[own[0]]])))] = own
    return apart


def _constant_labels(column: Column, rows: Mapping[str, NDArray[np.intp]]) -> dict[str, str]:
    texts = column.texts()
    codes = {name: column.codes[places] for name, places in rows.items()}
    return {
        name: texts[each[0]] for name, each in codes.items() if (each == each[0]).all() and texts[each[0]]
    }
