"""What the declaration of one setting holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from psoseir.settings.values import Kind


@dataclass(frozen=True)
class Option:
    kind: Kind
    value: str | None  # its name in the help; None for a switch, and for what the command line lacks
    help: str
    verbs: tuple[str, ...]
    group: str
    default: Any = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # where a verb's differs
    flag: bool = True  # whether the command line has it
    # For a path, the words that are names instead. A run file's paths are relative to itself.
    names: tuple[str, ...] | None = None
    recorded: bool = True  # if not, it changes no number, and run.toml leaves it out
    # For another spelling of a setting: that setting, and how to turn this one's value into its.
    into: str | None = None
    translate: Callable[[Any], Any] = field(default=lambda value: value, repr=False)

    def default_for(self, verb: str) -> Any:
        return self.defaults.get(verb, self.default)


def section(group: str, usual: tuple[str, ...]) -> Callable[..., Any]:
    """Declares the fields of one group of the help, which the verbs `usual` take unless a field says so."""

    def declare(kind: Kind, value: str | None, help: str, default: Any = None, **details: Any) -> Any:
        option = Option(kind, value, help, details.pop("verbs", usual), group, default, **details)
        return field(default_factory=lambda: default, metadata={"option": option})

    return declare
