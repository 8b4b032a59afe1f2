"""The public functions. Each takes the options of its command as keywords."""

import pkgutil
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from psoseir.report.campaign import text as campaign
from psoseir.result import Result
from psoseir.settings.declaration import gather
from psoseir.workflow.campaign import run_study

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | Path | DataFrame"

_STUDIES = {
    "fit": "fit.study:Fit",
    "compare": "compare:Compare",
    "forecast": "forecast.study:Forecast",
    "backtest": "backtest:Backtest",
}


def fit(source: Source, **settings: Any) -> Result:
    """Calibrate a model: the best fit, the probable trials, least squares, and what else fits as well.

    `source` is a table, a DataFrame, a run file, or one of "example", "dpc" and "jhu". The settings are
    those of a run file, such as `region`, `population`, `end`, `model`, `trials` and `seed`. With `out`,
    the result is written to that folder as it comes, and an interrupted run continues from there.
    """
    return _announced(perform("fit", source, settings)[0])


def compare(source: Source, **settings: Any) -> Result:
    """Run every optimiser on one problem and one budget of evaluations, `trials` times each."""
    return _announced(perform("compare", source, settings)[0])


def forecast(source: Source, **settings: Any) -> Result:
    """Quantiles for the coming weeks, sized by the method's own errors at earlier dates."""
    return _announced(perform("forecast", source, settings)[0])


def backtest(source: Source, **settings: Any) -> Result:
    """Forecast from each date between `first` and `last`, `every` so many days, and score the forecasts."""
    return _announced(perform("backtest", source, settings)[0])


def simulate(source: "str | Path | Result | None" = None, **settings: Any) -> Result:
    """Run a model with given parameters, or continue a fit, under the named `scenarios`.

    `source` is a model, a fit or its folder, or a run file.
    """
    return _announced(perform("simulate", source, settings)[0])


def perform(
    verb: str, source: Any, options: dict[str, Any], parent: Path | None = None
) -> tuple[Result, Path | None]:
    """The result, and the folder that it was written to: `out`, or else a new one in `parent`."""
    if verb == "simulate":
        from psoseir.workflow.simulation import run_simulation

        return run_simulation(source, options, parent)
    study = pkgutil.resolve_name(f"psoseir.studies.{_STUDIES[verb]}")()
    return run_study(study, gather(verb, source, options), parent)


def failures(result: Result) -> list[str]:
    """A line for each region or model that has no result."""
    members = result.summary.get("members")
    return (
        [f"No result for {label}: {reason}" for label, reason in campaign.failures(members).rows]
        if members
        else []
    )


def _announced(result: Result) -> Result:
    for warning in (*result.warnings, *failures(result)):
        warnings.warn(warning, stacklevel=3)
    return result
