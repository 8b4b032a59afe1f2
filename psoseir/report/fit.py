"""What a report says about one fit."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from psoseir.findings import Findings
from psoseir.report.account import Account, Table
from psoseir.report.wording import (
    MISSING,
    cell,
    count,
    day,
    listing,
    number,
    per_period,
    percent,
    plural,
    series_label,
    series_title,
    subject,
)

Summary = Mapping[str, Any]

_LIKELIHOODS = ("poisson", "negative-binomial")


def account(findings: Findings) -> Account:
    summary = findings.summary
    statements = [
        _best_fit(summary),
        _against_least_squares(summary),
        _peak(summary),
        _verdicts(summary),
        _trade_offs(summary),
        f"Ranges and bands span {band_meaning(summary)}. They are not prediction intervals: "
        "psoseir forecast gives those.",
    ]
    return Account(
        title=f"{subject(summary)}: fit of {summary['model']['name']}",
        subtitle=f"Fitted to {listing(map(series_label, summary['series']))} from {day(summary['start'])} to "
        f"{day(summary['end'])}, in a population of {count(summary['population'])}"
        f"{', with mobility' if summary['mobility'] else ''}.",
        statements=[statement for statement in statements if statement],
        tables=[
            _parameters(summary),
            _methods(summary),
            _peaks(summary),
            _errors(summary),
            *_intervals(findings),
            _setting(summary),
        ],
    )


def band_meaning(summary: Summary) -> str:
    region = summary["near_best"]
    if not region:
        return "the probable trials, which show only where the searches stopped"
    if region["confidence"]:
        return f"the near-best region, the parameters within the likelihood's {_level(summary)} threshold"
    return (
        f"the near-best region, the parameters whose {summary['loss']['label']} is within "
        f"{percent(region['tolerance'])} of the lowest"
    )


def families(names: Iterable[str]) -> dict[str, list[str]]:
    """Parameters grouped by what they are a piece of: alpha_0 and alpha_1 under alpha."""
    grouped: dict[str, list[str]] = {}
    for name in names:
        grouped.setdefault(re.sub(r"_\d+$", "", name), []).append(name)
    return grouped


def _level(summary: Summary) -> str:
    return percent(summary["near_best"]["confidence"])


def _searcher(summary: Summary) -> str:
    return "swarm" if "pso" in summary["swarm"]["optimizer"] else "search"


def _loss(summary: Summary, value: float | None) -> str:
    """Likelihoods are compared by their differences, so their decimals matter at any size."""
    if summary["loss"]["name"] in _LIKELIHOODS and value is not None and abs(value) < 1e12:
        return f"{value:,.2f}"
    return number(value)


def _best_fit(summary: Summary) -> str:
    loss, swarm = summary["loss"], summary["swarm"]
    score = f"NRMSE {number(summary['nrmse'])}"
    if loss["name"] != "nrmse":
        score = f"{loss['label']} {_loss(summary, loss['value'])} ({score})"
    return (
        f"The best fit has {score}. Of {plural(swarm['trials'], 'trial')}, {swarm['probable']:,} "
        f"{'is' if swarm['probable'] == 1 else 'are'} probable: about as good as the best "
        f"{'before refining' if summary['refined'] else 'trial'}."
    )


def _against_least_squares(summary: Summary) -> str:
    rival, searcher = summary["least_squares"]["loss"], _searcher(summary)
    if rival is None or not math.isfinite(rival):
        return "Least squares from one guess found no fit."

    def standing(loss: float) -> str:
        tie = 0.05 if summary["loss"]["name"] in _LIKELIHOODS else 1e-3 * abs(loss) + 1e-7
        return "matches" if abs(rival - loss) <= tie else "beats" if rival < loss else "falls short of"

    opening = f"Least squares from one guess ({summary['loss']['label']} {_loss(summary, rival)})"
    unrefined, best = standing(summary["swarm"]["loss"]), standing(summary["loss"]["value"])
    alone = f"{unrefined} the {searcher} alone ({_loss(summary, summary['swarm']['loss'])})"
    if not summary["refined"]:
        return f"{opening} {alone}."
    if best == "falls short of":
        return f"{opening} {alone}{', but falls short' if unrefined != best else ' and'} of the refined fit."
    return f"{opening} {alone} and {best} the refined fit: here it was enough to find the best fit."


def _peak(summary: Summary) -> str:
    if not summary["peaks"]:
        return ""
    name, peak = next(iter(summary["peaks"].items()))
    series, value = series_label(name), f"{count(peak['value'])}{per_period(name, summary)}"
    heights = _span(count(peak["low"]), count(peak["high"]))
    if not peak["reached"]:
        return (
            f"No peak of {series} by {day(peak['date'])}: the best fit is still rising, at {value} "
            f"(range {heights})."
        )
    if peak["date"] == summary["start"]:
        return f"No peak of {series} after the first day, when the best fit is at its highest, {value}."
    days = _span(day(peak["date_low"]), day(peak["date_high"]))
    return (
        f"The peak of {series} in the best fit is {value} on {day(peak['date'])} (range {heights}; {days})."
    )


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _verdicts(summary: Summary) -> str:
    verdicts = {name: each["verdict"] for name, each in summary["identifiability"].items()}
    if not verdicts:
        return ""
    determined, one_sided, undetermined = (
        [name for name in verdicts if verdicts[name] == verdict]
        for verdict in ("determined", "one-sided", "undetermined")
    )

    def named(names: list[str]) -> str:
        return listing(names) if len(verdicts) <= 16 else f"{len(names)} of {len(verdicts)} parameters"

    sentences = [f"The data determine {named(determined) if determined else 'no parameter'}."]
    if one_sided:
        sentences.append(f"They limit {named(one_sided)} on one side only.")
    if undetermined:
        sentences.append(f"They leave {named(undetermined)} undetermined.")
    return " ".join(sentences)


def _trade_offs(summary: Summary) -> str:
    pairs = [
        f"{' with '.join(pair['parameters'])} ({pair['correlation']:+.2f})"
        for pair in sorted(summary.get("trade_offs", ()), key=lambda pair: -abs(pair["correlation"]))
    ]
    return f"Parameters that trade off, with their correlation: {listing(pairs, 4)}." if pairs else ""


def _parameters(summary: Summary) -> Table:
    swarm, ranges = summary["swarm"], summary["identifiability"]
    rows = []
    for name in (name for family in families(summary["parameters"]).values() for name in family):
        row = [
            name,
            number(summary["parameters"][name]),
            number(swarm["mean"].get(name)),
            number(swarm["variance"].get(name), 2),
            number(summary["least_squares"]["parameters"].get(name)),
        ]
        if found := ranges.get(name):
            bound = f", on {found['on_bound']} bound" if found["on_bound"] else ""
            row += [number(found["low"], 3), number(found["high"], 3), found["verdict"] + bound]
        elif ranges:
            row += [MISSING] * 3
        rows.append(row)
    header = ["Parameter", "Best fit", "Mean", "Variance", "Least squares"]
    note = f"Mean and variance are over the {plural(swarm['probable'], 'probable trial')}."
    if ranges:
        header += ["Low", "High", "Verdict"]
        note += (
            f" Low to high is a {_level(summary)} confidence interval."
            if summary["near_best"]["confidence"]
            else " Low to high is the range in the near-best region."
        )
    return Table("Parameters", header, rows, "<>>>>>><"[: len(header)], note)


def _methods(summary: Summary) -> Table:
    swarm, rival, loss = summary["swarm"], summary["least_squares"], summary["loss"]
    scores = {
        f"Best trial of the {_searcher(summary)} alone": (swarm["nrmse"], swarm["loss"]),
        "Least squares from one guess": (rival["nrmse"], rival["loss"]),
    }
    if summary["refined"]:
        scores = {"Best fit, refined": (summary["nrmse"], loss["value"])} | scores
    width = 2 if loss["name"] == "nrmse" else 3
    rows = [[name, number(nrmse), _loss(summary, value)][:width] for name, (nrmse, value) in scores.items()]
    header = ["Method", "NRMSE", loss["label"][:1].upper() + loss["label"][1:]]
    return Table("Fits", header[:width], rows, "<>>"[:width], printed=False)


def _peaks(summary: Summary) -> Table:
    rows = [
        [
            series_title(name) + per_period(name, summary),
            count(peak["value"]),
            day(peak["date"]) + ("" if peak["reached"] else ", still rising"),
            _span(count(peak["low"]), count(peak["high"])),
            _span(day(peak["date_low"]), day(peak["date_high"])),
        ]
        for name, peak in summary["peaks"].items()
    ]
    header = ["Series", "Highest", "On", "Range of heights", "Range of days"]
    return Table("Peaks", header, rows, "<><><", printed=False)


def _errors(summary: Summary) -> Table:
    rows = [
        [
            series_title(name),
            cell(error["count"]),
            number(error["rmse"]),
            number(error["nrmse"]),
            percent(error["relative_error"]),
        ]
        for name, error in summary["series"].items()
    ]
    header = ["Series", "Observations", "RMSE", "NRMSE", "Relative error"]
    return Table("Errors of the best fit", header, rows, "<>>>>", printed=False)


def _intervals(findings: Findings) -> list[Table]:
    if "intervals" not in findings.tables:
        return []
    rows = [
        [
            *map(cell, (row.interval, row.parameters, row.nrmse, row.bic)),
            "chosen" if row.chosen else row.note if isinstance(row.note, str) else "",
        ]
        for row in findings.tables["intervals"].itertuples()
    ]
    return [Table("Lengths of interval tried", ["Days", "Parameters", "NRMSE", "BIC", ""], rows, "<>>><")]


def _setting(summary: Summary) -> Table:
    def values(named: Mapping[str, float]) -> str:
        return ", ".join(f"{name} = {number(value)}" for name, value in named.items())

    swarm, integration, first = summary["swarm"], summary["integration"], summary.get("phase_one")
    facts = {
        "Source": str(summary["source"]),
        "Model": ": ".join(filter(None, [summary["model"]["name"], summary["model"]["description"]])),
        "Knots": ", ".join(map(day, summary["knots"])),
        "Fixed parameters": values(summary["fixed"]),
        "First day": values(summary["initial"]),
        "Phase one": first
        and f"{plural(first['days'], 'day')}, NRMSE {number(first['nrmse'])}: {values(first['parameters'])}"
        + (f"; then held: {listing(first['held'])}" if first["held"] else ""),
        "Search": f"{swarm['optimizer']}, {plural(swarm['trials'], 'trial')} of "
        f"{plural(swarm['particles'], 'particle')} and {plural(swarm['iterations'], 'iteration')}",
        "Near-best region": summary["near_best"]
        and f"{plural(summary['near_best']['points'], 'point')} with {summary['loss']['label']} up to "
        f"{_loss(summary, summary['near_best']['threshold'])}",
        "BIC": number(summary["bic"]),
        "Integration": f"RK4, {plural(integration['steps'], 'step')} a day; departs from an adaptive solver "
        f"by {number(integration['error'], 2)} of a series' peak",
    }
    return Table(
        "Model and search", [], [[name, text] for name, text in facts.items() if text], "<<", printed=False
    )
