"""Errors that know which options would settle them, and options as they are typed."""

import re
import shlex
from collections.abc import Mapping, Sequence

from psoseir.errors import InputError

# A setting -> its value, or for one that may be repeated, the values to add.
Remedy = Mapping[str, str | int | bool | Sequence[str]]


class Unsettled(InputError):
    """A table that needs options. The remedy is one choice of them, which need not be what the user means."""

    def __init__(self, message: str, **remedy: str | int | bool | Sequence[str]) -> None:
        super().__init__(message)
        self.remedy: Remedy = remedy


def option(key: str, value: str | int | bool) -> str:
    """As a shell takes it."""
    flag = "--" + key.replace("_", "-")
    if value is True:
        return flag
    like_a_flag = re.match(r"-(?!\d+$)", str(value))
    return flag + ("=" if like_a_flag else " ") + shlex.quote(str(value))


def options(remedy: Remedy) -> str:
    return " ".join(
        option(key, each)
        for key, value in remedy.items()
        for each in ([value] if isinstance(value, str | int) else value)
    )


def column_option(series: str, header: str) -> str:
    return option("column", f"{series}={header}")
