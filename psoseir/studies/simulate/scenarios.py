"""Read and check the [scenarios] of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from psoseir.errors import InputError
from psoseir.model.entries import check_keys, text
from psoseir.model.syntax import finite
from psoseir.studies.simulate.setup import Calendar

BASELINE = "baseline"  # the scenario in which nothing changes
KINDS = ("scale", "value", "constant", "rational", "exponential")
MOST_SCENARIOS, MOST_CHANGES = 30, 30

_EXAMPLE = "{ day = 2020-04-20, scale = 0.5 }"


@dataclass(frozen=True)
class Change:
    """It holds from `day` until the scenario's next change to the same rate."""

    rate: str
    day: int
    kind: str
    amount: float

    def shape(self, t: Any) -> Any:
        """What a law multiplies its starting value by (Loli Piccolomini and Zama 2020, equations 8 and 9)."""
        since = np.maximum(t - self.day, 0.0)
        if self.kind == "exponential":
            return np.exp(np.minimum(-self.amount * since, 200.0))
        if self.kind == "rational":  # from day 0 the fraction is 1 throughout, as in a fitted law
            return 1 - self.amount * (since / np.maximum(t, 1.0) if self.day else 1 + 0 * since)
        return 1 + 0 * since


def read_scenarios(tables: Mapping[str, Any], calendar: Calendar, last: int) -> dict[str, list[Change]]:
    """Each scenario's changes in order of time, after the baseline, which has none."""
    if len(tables) > MOST_SCENARIOS:
        raise InputError(
            f"There are {len(tables)} scenarios, and the limit is {MOST_SCENARIOS}. Split the run."
        )
    scenarios: dict[str, list[Change]] = {BASELINE: []}
    for name, entry in tables.items():
        place, entries = f'Scenario "{name}"', entry if isinstance(entry, list) else [entry]
        if name == BASELINE or not name.strip():
            raise InputError(
                f'{place}: choose another name. "{BASELINE}" is the run in which nothing changes.'
            )
        if not 0 < len(entries) <= MOST_CHANGES:
            raise InputError(
                f"{place} has {len(entries)} changes. Give 1 to {MOST_CHANGES}, as in {_EXAMPLE}."
            )
        changes = sorted(
            (_change(each, place, calendar, last) for each in entries), key=lambda each: each.day
        )
        moments = [(each.rate, each.day) for each in changes]
        for rate, day in (each for each in moments if moments.count(each) > 1):
            raise InputError(
                f"{place} changes {rate} twice on day {calendar.label(day)}. Keep one of the two."
            )
        scenarios[name] = changes
    return scenarios


def _change(entry: Any, place: str, calendar: Calendar, last: int) -> Change:
    if not isinstance(entry, dict):
        raise InputError(f"{place}: found {entry!r}. Give a change such as {_EXAMPLE}, or a list of them.")
    check_keys(entry, ("day", "rate", *KINDS), place)
    kinds = [kind for kind in KINDS if kind in entry]
    if len(kinds) != 1 or "day" not in entry:
        raise InputError(f"{place}: a change has a day and one of {', '.join(KINDS)}, as in {_EXAMPLE}.")
    kind, day = kinds[0], calendar.day(entry["day"], f"{place}: the day")
    amount = finite(entry[kind], f"{place}, {kind}")
    if not 0 <= day < last:
        advice = "Lengthen --horizon." if day >= last else "Choose a later day."
        raise InputError(
            f"{place} has a change on {entry['day']}, but the simulation runs from {calendar.label(0)} "
            f"to {calendar.label(last)}. {advice}"
        )
    if kind == "rational" and amount > 1:
        raise InputError(
            f"{place}: rational is {amount:g}, which would make the rate negative. Give at most 1."
        )
    if kind not in ("rational", "exponential") and amount < 0:
        raise InputError(
            f"{place}: {kind} is {amount:g}, which would make the rate negative. Give 0 or more."
        )
    return Change(text(entry.get("rate", "beta"), f"{place}, rate"), day, kind, amount)
