"""Check the value of one setting, as an option, a run file or a Python caller gives it."""

import os
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

from psoseir.errors import InputError
from psoseir.model import TABLES as MODEL_TABLES

Day = str | int  # a date as written, or a day number
Table = Mapping[str, Any]


def checked(key: str, value: Any, place: str) -> Any:
    convert, advice = _KINDS.get(key, (_text, "Give text."))
    try:
        return convert(_plain(value))
    except (TypeError, ValueError, OverflowError):
        shown = (
            " ".join(f"{name}={each}" for name, each in value.items()) if isinstance(value, dict) else value
        )
        found = "a table" if hasattr(value, "columns") else repr(str(shown)[:60])
        raise InputError(f"{place} is {found}. {advice}") from None


def _plain(value: Any) -> Any:
    """Python's own types in place of numpy's, paths and dates."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if hasattr(value, "tolist") and not isinstance(value, date):
        value = value.astype("datetime64[D]").tolist() if value.dtype.kind == "M" else value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _require(valid: bool, value: Any) -> Any:
    if not valid:
        raise ValueError
    return value


def _text(value: Any) -> str:
    return _require(isinstance(value, str) and value != "" and "\0" not in value, value)


def _whole(least: int, most: int) -> tuple[Callable[[Any], int], str]:
    def convert(value: Any) -> int:
        whole = int(value)
        return _require(
            not isinstance(value, bool) and float(whole) == float(value) and least <= whole <= most, whole
        )

    return convert, f"Give a whole number from {least:,} to {most:,}."


def _names(value: Any) -> tuple[str, ...]:
    listed = value if isinstance(value, list) else [value]
    return tuple(dict.fromkeys(_text(str(each) if type(each) is int else each) for each in listed))


def _population(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: float(_population(each)) for name, each in value.items()}
    if isinstance(value, str) and all(len(group) == 3 for group in value.split(",")[1:]):
        value = value.replace(",", "")
    return _require(not isinstance(value, bool) and 0 < float(value) < 1e13, float(value))


def _day(value: Any) -> Day:
    return value if type(value) is int else _text(value)


def _knots(value: Any) -> tuple[Day, ...]:
    listed = value.split(",") if isinstance(value, str) else _require(isinstance(value, list), value)
    return tuple(int(each) if str(each).strip().isdecimal() else _text(each).strip() for each in listed)


def _bounds(value: Any) -> Table:
    lower, upper = value.strip("[]").split(",") if isinstance(value, str) else value
    return {"bounds": [float(lower), float(upper)]}


def _table(value: Any) -> Table:
    return _require(isinstance(value, dict), value)


_FLAG = (lambda value: _require(isinstance(value, bool), value), "Give true or false.")
_KINDS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "region": (_names, "Give a name, a list of names, or all."),
    "model": (_names, "Give a model's name, a file, or a list of them."),
    "population": (_population, "Give a number of people above 0, as in 60359546."),
    "column": (
        lambda value: {key: _text(each) for key, each in _table(value).items()},
        "Give SERIES=HEADER pairs.",
    ),
    "interval": (
        lambda value: value if value in ("auto", "adaptive") else _whole(1, 10**5)[0](value),
        "Give a whole number of days, auto or adaptive.",
    ),
    "knots": (_knots, "Give a list of dates, or of days from the first fitted day."),
    "trials": _whole(1, 10**6),
    "particles": _whole(2, 10**5),
    "iterations": _whole(1, 10**7),
    "seed": _whole(0, 2**63 - 1),
    "horizon": _whole(0, 3650),
    "every": _whole(1, 3650),
    "jobs": _whole(1, 10**5),
    "tolerance": (
        lambda value: _require(0 < float(value) <= 1, float(value)),
        "Give a share, as in 0.05 for 5%.",
    ),
    "mobility": (_text, "Give the path of a file, or google."),
    "cluster": (lambda value: value, ""),
    "phase_one": _whole(0, 10**5),
    "fix": (
        lambda value: {name: float(each) for name, each in _table(value).items()},
        "Give a number for each name, as in beta=0.25.",
    ),
    "bounds": (
        lambda value: {name: _bounds(each) for name, each in _table(value).items()},
        "Give two numbers for each name, as in beta=0,2.",
    ),
    **dict.fromkeys(("refine", "no_refine", "quiet"), _FLAG),
    **dict.fromkeys(("start", "end", "first", "last"), (_day, "Give a date, as in 2020-04-15.")),
    **dict.fromkeys((*MODEL_TABLES, "law", "scenarios"), (_table, "Give a table of names and values.")),
}
