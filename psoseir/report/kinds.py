"""Which code reports on which kind of study.

A kind needs two functions of its Findings: one gives an `Account`, from which the printed text and the page
are both made, and one gives its `Chart`s, the main one first. They are named here and imported on use, so
that printing a fit does not load matplotlib.
"""

import pkgutil

from psoseir.errors import InputError
from psoseir.findings import Findings
from psoseir.report.account import Account, Chart

KINDS = {
    "fit": ("fit:account", "fit_figures:charts"),
    "compare": ("comparison:account", "comparison_figures:charts"),
    "simulate": ("simulation:account", "simulation_figures:charts"),
    "forecast": ("forecast:account", "forecast_figures:charts"),
    "backtest": ("backtest:account", "backtest_figures:charts"),
    "campaign": ("campaign:account", "campaign_figures:charts"),
}


def account_of(findings: Findings) -> Account:
    return pkgutil.resolve_name(f"psoseir.report.{_functions(findings)[0]}")(findings)


def charts_of(findings: Findings) -> list[Chart]:
    return pkgutil.resolve_name(f"psoseir.report.{_functions(findings)[1]}")(findings)


def _functions(findings: Findings) -> tuple[str, str]:
    kind = findings.summary["kind"]
    if kind not in KINDS:
        raise InputError(f'This psoseir cannot report on a study of kind "{kind}". Upgrade psoseir.')
    return KINDS[kind]
