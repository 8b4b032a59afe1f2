"""--scenario NAME:DAY:CHANGE, as the tables that a run file would have."""

import re
from collections.abc import Sequence
from typing import Any

from psoseir.errors import InputError

# Without its rate a change is to beta: *0.5, =0.2 or exponential:0.05.
_CHANGE = re.compile(r"(?:(?P<rate>\w*(?:\[[^\]]+\])?)(?P<sign>[*=]))?(?:(?P<law>[a-z]+):)?(?P<amount>[^:]+)")


def scenario_tables(texts: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """Changes under one name make one scenario."""
    tables: dict[str, list[dict[str, Any]]] = {}
    for text in texts:
        try:
            name, day, change = (part.strip() for part in text.split(":", 2))
            tables.setdefault(name, []).append({"day": day} | _change(change))
        except ValueError:
            raise InputError(
                f'--scenario is "{text}". Write NAME:DAY:CHANGE, where the change is like beta*0.5, beta=0.2 '
                "or beta=exponential:0.05, and the laws are constant, rational and exponential."
            ) from None
    return tables


def _change(text: str) -> dict[str, Any]:
    found = _CHANGE.fullmatch(re.sub(r"\s*([*=:])\s*", r"\1", text))
    if not found or not (found["sign"] or found["law"]) or (found["law"] and found["sign"] == "*"):
        raise ValueError
    kind = found["law"] or {"*": "scale", "=": "value"}[found["sign"]]
    return ({"rate": found["rate"]} if found["rate"] else {}) | {kind: float(found["amount"])}
