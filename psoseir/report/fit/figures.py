"""The figures of one fit that run over time or over iterations."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from psoseir.findings import Findings
from psoseir.findings.fit import FitSummary
from psoseir.report.axes import day_axis, log_axis, number_axis, positions
from psoseir.report.document import Chart
from psoseir.report.figure import BAND, BEST, BLUE, GREY, GUIDE, INK, OBSERVED, PALE_GREY, RIVAL, Panels
from psoseir.report.fit.parameter_figures import parameter_charts
from psoseir.report.fit.text import band_meaning
from psoseir.report.wording import per_period, percent, series_order, series_title, subject

_MOST_RATES = 12


def charts(findings: Findings) -> list[Chart]:
    summary = FitSummary.of(findings)
    band = f"The band spans {band_meaning(summary)}. It is not a prediction interval."
    cut = " A band or a rival curve that runs far above the best fit is cut off; curves.csv has all of it."
    ahead = "Past the end of the data, the curves show what the model does if nothing else changes. "
    found = [
        Chart(
            "fit",
            "Data and fit",
            (ahead if summary.horizon else "") + band + cut,
            partial(_fit, findings),
        )
    ]
    rates = list(dict.fromkeys([*summary.roles.derived, *summary.roles.rates]))
    rates.sort(key=lambda name: name != "Rt")
    if rates:
        rest = f" The first {_MOST_RATES} are shown; curves.csv has all." if len(rates) > _MOST_RATES else ""
        title = "Rates" if "Rt" not in rates else "Rt and rates" if len(rates) > 1 else "Rt"
        found.append(
            Chart(
                "rates",
                f"{title} over time",
                band + cut + rest,
                partial(_rates, findings, rates[:_MOST_RATES]),
            )
        )
    found += parameter_charts(findings)
    if len(findings.tables.get("convergence", ())):
        caption = "The lowest loss that each trial had found by each iteration, before any refining."
        if (shown := findings.tables["convergence"]["trial"].nunique()) < summary.swarm.trials:
            caption += f" The first {shown} trials are shown."
        found.append(Chart("convergence", "Convergence", caption, partial(_convergence, findings)))
    return found


def _fit(findings: Findings) -> Figure:
    summary, curves = FitSummary.of(findings), findings.tables["curves"]
    names = series_order(summary.roles.observed)
    columns = _columns(findings, len(names))
    height = 2.8 if len(names) == 1 else 2.1 if len(names) == columns else 1.5
    panels = Panels(subject(summary), columns=columns, panel_height=height)
    probable = findings.tables["probable_curves"]
    for index, name in enumerate(names):
        curve = curves[curves["series"] == name]
        unit = per_period(name, summary)
        units_differ = len({per_period(each, summary) for each in names}) > 1
        axes = panels.panel(
            series_title(name), y=f"People{unit}" if units_differ or index % columns == 0 else ""
        )
        size = 3 if curve["observed"].count() * columns < 80 else 2.2 if len(curve) * columns < 400 else 1.5
        axes.plot(
            positions(curve["date"]), curve["observed"], **OBSERVED, ms=size, clip_on=False, label="Reported"
        )
        trials = probable[probable["series"] == name]
        axes.plot(
            *_joined(positions(trials["date"]), trials["value"].to_numpy(), trials["trial"].to_numpy()),
            color=GREY,
            linewidth=0.4,
            alpha=0.7,
            zorder=3,
            label="Probable trials",
        )
        _draw_curve(axes, curve, findings, columns)
        top = _top(
            _largest(curve["observed"], curve["best"]), curve["high"], curve["least_squares"], trials["value"]
        )
        axes.set_ylim(min(0, -1.05 * _largest(-curve["observed"], -curve["best"])), 1.05 * top or 1)
    return panels.finish()


def _rates(findings: Findings, names: list[str]) -> Figure:
    curves = findings.tables["curves"]
    columns = _columns(findings, len(names))
    height = 2.2 if len(names) == 1 else 1.4 if columns > 1 else 1.0
    unit = " (rates are per day)" if FitSummary.of(findings).roles.rates else ""
    panels = Panels(subject(FitSummary.of(findings)) + unit, columns=columns, panel_height=height)
    end = positions([FitSummary.of(findings).end])[0]
    for name in names:
        curve = curves[curves["series"] == name]
        axes = panels.panel(name)
        _draw_curve(axes, curve, findings, columns)
        fitted = curve[positions(curve["date"]) <= end]
        top = _top(_largest(curve["best"], fitted["high"]), curve["high"], curve["least_squares"])
        bottom = -1.05 * _top(_largest(-curve["best"], -fitted["low"]), -curve["low"])
        if name == "Rt":
            axes.axhline(1, color=GREY, linewidth=0.6, zorder=2)
            top = max(top, 1.1)
        if name == "Rt" and top > 20:  # on a linear scale, nobody could see where it crosses 1
            log_axis(axes.yaxis, float(np.clip(np.nan_to_num(curve["low"].min()), 0.01, 0.5)), 1.3 * top, 5)
        else:
            axes.set_ylim(bottom, 1.08 * top or 1)
    return panels.finish()


def _top(needed: float, *others: pd.Series) -> float:
    """Room for what is needed and for the other curves. One that runs away leaves the panel instead."""
    heights = map(_largest, others)
    return max(needed, *(height if height <= 2.5 * needed else 1.4 * needed for height in heights))


def _columns(findings: Findings, panels: int) -> int:
    """Long series need the whole width."""
    long = findings.tables["curves"]["date"].nunique() > 200
    if long:
        return 1 if panels <= 5 else 2
    return 2 if panels == 4 else min(panels, 3)


def _draw_curve(axes: Axes, curve: pd.DataFrame, findings: Findings, columns: int) -> None:
    summary, x = FitSummary.of(findings), positions(curve["date"])
    day_axis(axes, curve["date"], ticks={1: 9, 2: 6}.get(columns, 4))
    axes.set_autoscaley_on(False)
    axes.plot(x, _finite(curve["best"]), **BEST, label="Best fit")
    axes.plot(x, _finite(curve["least_squares"]), **RIVAL, label="Least squares")
    axes.fill_between(x, _finite(curve["low"]), _finite(curve["high"]), **BAND, label=_band_label(findings))
    if summary.horizon:
        axes.axvline(float(positions([summary.end])[0]), **GUIDE, label="End of data")


def _band_label(findings: Findings) -> str:
    region = FitSummary.of(findings).near_best
    if not region:
        return "Range of the probable trials"
    if region.confidence:
        return f"Fits within the {percent(region.confidence)} likelihood threshold"
    return f"Fits within {percent(region.tolerance)} of the lowest {FitSummary.of(findings).loss.label}"


def _convergence(findings: Findings) -> Figure:
    summary, table, trials = (
        FitSummary.of(findings),
        findings.tables["convergence"],
        findings.tables["trials"],
    )
    panels = Panels(subject(summary), panel_height=2.2)
    label = summary.loss.label
    axes = panels.panel(x="Iteration", y=label[:1].upper() + label[1:])
    number_axis(axes.xaxis, 8, whole=True)
    losses = _finite(table["loss"])
    probable = table["trial"].isin(trials["trial"][trials["probable"].astype(bool)]).to_numpy()
    for chosen, colour, name in ((~probable, PALE_GREY, "Other trials"), (probable, BLUE, "Probable trials")):
        if chosen.any():
            lines = _joined(
                table["iteration"].to_numpy()[chosen], losses[chosen], table["trial"].to_numpy()[chosen]
            )
            axes.plot(*lines, color=colour, linewidth=0.7, label=name)
    levels = [summary.loss.value]
    if summary.refined:
        axes.axhline(levels[0], color=INK, linewidth=0.8, zorder=5, label="Best fit, refined")
    if math.isfinite(rival := summary.least_squares.loss or math.nan):
        axes.axhline(rival, **RIVAL, label="Least squares")
        levels.append(rival)
    axes.set_xmargin(0)
    # The first iterations can be worse by many powers of ten, and would flatten the rest.
    shown = losses[np.isfinite(losses)]
    low, high = min(levels), max(*levels, np.quantile(shown, 0.98) if len(shown) else levels[0])
    low = min(low, np.min(shown, initial=low))
    high = max(high, low + 0.05 * abs(low))
    if low > 0 and high > 3 * low:
        log_axis(axes.yaxis, low / max((high / low) ** 0.04, 1.2), high * 1.1, 7)
    elif high > low:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    return panels.finish()


def _joined(x: np.ndarray, y: np.ndarray, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every trial's curve as one line with gaps, which draws far faster than many lines."""
    order = np.lexsort((x, trial))
    gaps = np.flatnonzero(trial[order][1:] != trial[order][:-1]) + 1
    return np.insert(x[order].astype(float), gaps, np.nan), np.insert(_finite(y)[order], gaps, np.nan)


def _finite(values: pd.Series | np.ndarray) -> np.ndarray:
    """With a gap wherever a value overflowed, or is too large for the renderer."""
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _largest(*columns: pd.Series) -> float:
    """The largest finite value, or 0 if that is larger."""
    return max(float(np.nanmax(_finite(column), initial=0)) for column in columns)
