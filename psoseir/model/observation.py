"""Read an entry of [observe]: what a series is, and how it is reported."""

import re

from psoseir.errors import InputError, suggestion
from psoseir.model.definition import Formula, Observable
from psoseir.model.entries import check_keys, formula, text
from psoseir.model.noise import NOISES

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
REMAINDER = "wed"  # its factor is what the others leave of 7; it is the day least often without reports


def dispersion(series: str) -> str:
    """The parameter that --loss negative-binomial gives a series."""
    return "dispersion_" + re.sub(r"\W", "_", series)


def weekday_name(series: str, day: str) -> str:
    return re.sub(r"\W", "_", f"{series}_{day}")


def observable(series: str, entry: object, place: str) -> Observable:
    if not isinstance(entry, dict):
        return Observable(formula(entry, place))
    check_keys(entry, ("value", "without", "noise", "delay", "weekdays"), place)
    if not isinstance(entry.get("weekdays", False), bool):
        raise InputError(f"{place}: weekdays is true or false.")
    noise, argument, trials = _noise(entry["noise"], place) if "noise" in entry else (None, None, None)
    return Observable(
        formula(entry.get("value"), place),
        text(entry["without"], place) if "without" in entry else None,
        noise,
        argument,
        trials,
        _delay(entry["delay"], place) if "delay" in entry else (),
        _weekdays(series, place) if entry.get("weekdays") else (),
    )


def _noise(entry: object, place: str) -> tuple[str, Formula | None, str | None]:
    found = re.fullmatch(r"\s*([\w -]+?)\s*(?:\((.*)\))?\s*", text(entry, place))
    name = re.sub("[ -]", "_", found[1].lower()) if found else str(entry)
    if not found or name not in NOISES:
        raise InputError(f'{place}: unknown noise "{entry}". {suggestion(name, NOISES)}')
    takes, inside = NOISES[name].takes, (found[2] or "").strip()
    if bool(takes) != bool(inside):
        raise InputError(f'{place}: the noise is "{entry}". Write "{f"{name}({takes})" if takes else name}".')
    if takes == "COLUMN":
        return name, None, inside
    return name, formula(inside, f"{place}, noise") if inside else None, None


def _delay(entry: object, place: str) -> tuple[Formula, ...]:
    if not isinstance(entry, dict) or set(entry) != {"mean", "sd"}:
        raise InputError(f"{place}: the delay is {entry!r}. Give its days, as in {{ mean = 5, sd = 2 }}.")
    return tuple(formula(entry[key], f"{place}, delay {key}") for key in ("mean", "sd"))


def _weekdays(series: str, place: str) -> tuple[Formula, ...]:
    names = {day: weekday_name(series, day) for day in WEEKDAYS}
    names[REMAINDER] = " - ".join(["7", *(name for day, name in names.items() if day != REMAINDER)])
    return tuple(formula(each, place) for each in names.values())
