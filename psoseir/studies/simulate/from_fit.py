"""Set out from a fit, by way of the few plain values that continuing it takes. Its data file is not read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psoseir.files import read_text
from psoseir.findings import FORMAT, Findings
from psoseir.kernel.losses import Target
from psoseir.kernel.timeline import Covariate, Interpolated, Timeline, Trend
from psoseir.model import TABLES
from psoseir.model.definition import Formula, Model
from psoseir.model.library import built_in_models
from psoseir.model.reading import read_model
from psoseir.problem.initial_state import first_day
from psoseir.studies.simulate.setup import Calendar, Setup

MOST_CARRIED = 200  # probable trials
_COPIED = ("source", "region", "start", "end", "period", "knots", "timeline", "fixed")


def essentials(fit: Findings) -> dict[str, Any]:
    """A simulation keeps these as fit.json, so that its run.toml needs nothing outside its folder."""
    summary, curves, name = fit.summary, fit.tables["curves"], fit.run["model"]
    probable = fit.tables["trials"].query("probable")
    calendar = Calendar.starting(summary["start"], "start")
    days = curves["date"].to_numpy().astype("datetime64[D]" if calendar.dated else int).astype(int)
    curves = curves.assign(day=days - calendar.first)
    last = calendar.day(summary["end"], "end")
    fitted = dict(list(curves[curves["day"] <= last].groupby("series")))
    return {
        "format": FORMAT,
        **{key: summary[key] for key in _COPIED},
        "model": name,
        "text": fit.inputs[name] if name in fit.inputs else read_text(built_in_models()[name.lower()]),
        "changes": {table: fit.run[table] for table in TABLES if table in fit.run},
        "steps": summary["integration"]["steps"],
        "probable": len(probable),
        "parameters": {
            name: [best, *probable[name].tolist()[:MOST_CARRIED]]
            for name, best in summary["parameters"].items()
        },
        "reported": {
            series: [[int(row.day), None if np.isnan(row.observed) else row.observed] for row in rows]
            for series in summary["roles"]["observed"]
            for rows in [fitted[series].itertuples()]
        },
        "ending": {name: float(fitted[name]["best"].iloc[-1]) for name in summary["roles"]["compartments"]},
        "warnings": summary["warnings"],
    }


def from_fit(fit: Mapping[str, Any]) -> Setup:
    calendar = Calendar.starting(fit["start"], "start")
    end = calendar.day(fit["end"], "end")
    timeline = Timeline(
        end,
        fit["timeline"]["data"],
        tuple(calendar.day(knot, "A knot") for knot in fit["knots"]),
        {name: _covariate(each) for name, each in fit["timeline"]["covariates"].items()},
    )
    model, initial = first_day(
        read_model(fit["text"], fit["model"], fit["changes"]), timeline.data, "the fit"
    )
    observed = {name: _formula(model, name) for name in [*fit["reported"], *model.observe]}
    warnings = [f"Of the fit: {warning}" for warning in fit["warnings"]]
    if fit["probable"] > MOST_CARRIED:
        warnings.append(
            f"The first {MOST_CARRIED} of the {fit['probable']:,} probable trials are carried along."
        )
    return Setup(
        source=fit["source"],
        region=fit["region"],
        model=model,
        observed=observed,
        initial=initial,
        targets={name: _target(fit["reported"].get(name), end, int(fit["period"])) for name in observed},
        timeline=timeline,
        calendar=calendar,
        values={
            name: np.array(each, float, ndmin=1) for name, each in (fit["fixed"] | fit["parameters"]).items()
        },
        end=end,
        steps=int(fit["steps"]),
        warnings=warnings,
        ending=fit["ending"],
    )


def _covariate(stored: Mapping[str, Any]) -> Covariate:
    if "coefficients" in stored:
        return Trend(tuple(stored["coefficients"]), stored["last"])
    return Interpolated(np.array(stored["days"], float), np.array(stored["values"], float))


def _formula(model: Model, series: str) -> Formula:
    """A total may have been fitted through its increases."""
    if series in model.observe:
        return model.observe[series].value
    return model.observe[series.removeprefix("new_")].value.increase


def _target(reported: list[list[Any]] | None, end: int, period: int) -> Target:
    """New counts keep the periods of the fit's curves, each of which ends on a day in `reported`."""
    days, counts = zip(*(reported or [[end, None]]), strict=True)
    values, weights, spans = np.full(end + 1, np.nan), np.zeros(end + 1), np.full(end + 1, period)
    ends = np.array(days)
    values[ends], weights[ends] = np.array(counts, float), 1
    spans[ends] = np.diff(ends, prepend=max(ends[0] - period, 0))
    return Target(values, weights, spans, period)
