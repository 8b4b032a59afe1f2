"""A verb's settings as the keywords of a Python function, for `help()` and for the editor's stub."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from psoseir.settings.declaration import options_of
from psoseir.settings.option import Option

Function = TypeVar("Function", bound=Callable[..., Any])


class _Written(str):
    """An annotation that `help()` shows without quotes."""

    __repr__ = str.__str__


def shown_default(option: Option, verb: str) -> Any:
    """None where there is none, or where it depends on the data or on other settings."""
    default = option.default_for(verb)
    return (default[0] if default else None) if isinstance(default, tuple | dict) else default


def takes_settings(verb: str) -> Callable[[Function], Function]:
    """Spell out a function's `**settings` in its signature and its docstring."""

    def decorate(function: Function) -> Function:
        signature, options = inspect.signature(function), options_of(verb)
        own = [
            each.replace(annotation=_Written(each.annotation)) if isinstance(each.annotation, str) else each
            for each in signature.parameters.values()
            if each.kind != each.VAR_KEYWORD
        ]
        keywords = [
            inspect.Parameter(
                key,
                inspect.Parameter.KEYWORD_ONLY,
                default=shown_default(each, verb),
                annotation=_Written(each.kind.annotation + " | None" * (each.kind.annotation != "Any")),
            )
            for key, each in options.items()
        ]
        returned = _Written(signature.return_annotation)
        spelled = signature.replace(parameters=[*own, *keywords], return_annotation=returned)
        function.__signature__ = spelled  # type: ignore[attr-defined]
        lines = [f"    {key}: {each.help}" for key, each in options.items()]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Keywords:", *lines])
        return function

    return decorate
