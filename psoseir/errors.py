"""The faults that psoseir words for its users."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A fault in what the user gave. The message names the place, what was found, and what to do."""


class RunError(RuntimeError):
    """Sound input could not be run to its end: a full disk, a lost cluster, a failed region."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest of the known names, or listing them when none is near."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(name.casefold(), names, n=1)
    if nearest:
        return f'Did you mean "{names[nearest[0]]}"?'
    listed = list(names.values())
    more = f" and {len(listed) - 20} more" if len(listed) > 20 else ""
    return f"Choose from {', '.join(listed[:20])}{more}." if listed else "There are none to choose from."


def listing(names: Iterable[str], most: int = 8) -> str:
    """ "a, b and c", or "a, b and 7 more"."""
    shown = list(names)
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
