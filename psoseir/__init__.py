"""Calibrate compartmental epidemic models to reported counts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from psoseir.errors import InputError, RunError

if TYPE_CHECKING:
    from psoseir.api import backtest, compare, fit, forecast, simulate
    from psoseir.result import Result, load

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "RunError", "backtest", "compare", "fit", "forecast", "load", "simulate"]


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command's help needs neither numba nor pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'psoseir' has no attribute {name!r}")
    return getattr(import_module("psoseir.result" if name in ("Result", "load") else "psoseir.api"), name)


def __dir__() -> list[str]:
    return __all__
