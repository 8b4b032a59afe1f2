"""The commands and their options. Values stay text here: settings check them, as they do a run file's."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from psoseir import __version__
from psoseir.errors import InputError, suggestion
from psoseir.settings.declaration import ACCEPTED

_DATA = "a table, a run file (.toml), or one of example, dpc and jhu"
# What each does, what it takes, and what that is.
_COMMANDS = {
    "fit": ("calibrate a model: best fit, probable trials, band and least squares", "SOURCE", _DATA),
    "compare": ("run several optimisers on one problem and one budget", "SOURCE", _DATA),
    "forecast": ("forecast the next weeks, with intervals sized by past errors", "SOURCE", _DATA),
    "backtest": ("forecast from past dates, and score the forecasts", "SOURCE", _DATA),
    "simulate": (
        "run a model, or continue a fit under scenarios",
        "SOURCE",
        "a model, a fit's folder, or a run file",
    ),
    "inspect": ("show how a source is understood", "SOURCE", _DATA),
    "models": ("list the built-in models, or print one's file", "NAME", "a built-in model"),
    "download": ("fetch published data into the cache", "NAME", "dpc, jhu or google"),
}
# Each option's flag, the setting that it serves, its value's name, and its help.
_OPTIONS: dict[str, list[tuple[str, str, str | None, str]]] = {
    "data": [
        ("region", "region", "NAME", "a region, or all; may be repeated"),
        ("population", "population", "N", "default: the source's own"),
        ("start", "start", "DATE", "first day; default: the model's own rule"),
        ("end", "end", "DATE", "last day of data to use"),
        ("mobility", "mobility", "FILE", "a file of mobility, or google"),
        ("column", "column", "SERIES=HEADER", "say which column is which; may be repeated"),
        ("date-order", "date_order", "ORDER", "dmy, mdy or ymd, if the dates leave it open"),
        ("decimal", "decimal", "MARK", "point or comma, if the numbers leave it open"),
        ("encoding", "encoding", "NAME", "of a text file, such as cp1250"),
        ("sheet", "sheet", "NAME", "of a workbook"),
    ],
    "model": [
        ("model", "model", "NAME", "a built-in model or a file; may be repeated; default for fits: seiqrdp"),
        ("fix", "parameters", "NAME=VALUE", "fix a parameter; may be repeated"),
        ("bounds", "parameters", "NAME=LOW,HIGH", "fit a parameter within these; may be repeated"),
        ("initial", "initial", "COMPARTMENT=VALUE", "a first value, or LOW,HIGH to fit it; may be repeated"),
        (
            "law",
            "laws",
            "RATE=LAW",
            "constant, linear, rational, exponential, sines, covariate:COLUMN or none",
        ),
        ("interval", "interval", "DAYS", "between the knots of piecewise laws; or auto, or adaptive"),
        ("knots", "knots", "DAY,DAY", "dates, or days from the first"),
        ("phase-one", "fitting", "DAYS", "fit these first, with constant rates; 0 for no such phase"),
        ("loss", "loss", "NAME", "nrmse (default for fits), series-nrmse, log, poisson or negative-binomial"),
        ("scenario", "scenarios", "NAME:DAY:CHANGE", "as in lockdown:2020-04-20:beta*0.5; may be repeated"),
    ],
    "search": [
        ("trials", "trials", "N", "independent searches; default: 50 for fit, 10 of each method for compare"),
        ("particles", "particles", "N", "default for fits: 200"),
        ("iterations", "iterations", "N", "default for fits: 150"),
        ("seed", "seed", "N", "default: 0"),
        (
            "optimizer",
            "optimizer",
            "NAME",
            "hpso (default), hpso-published, pso, de, least-squares or multi-start",
        ),
        ("no-refine", "refine", None, "the swarm alone, with the band of its probable trials"),
        ("tolerance", "tolerance", "SHARE", "of the near-best region; default: 0.05"),
    ],
    "dates to forecast from": [
        ("first", "first", "DATE", "the first"),
        ("last", "last", "DATE", "the last"),
        ("every", "every", "DAYS", "default: 7"),
    ],
    "run": [
        ("horizon", "horizon", "DAYS", "to look ahead; default: 30 for fits, 28 for forecasts"),
        ("jobs", "jobs", "N", "default: every core that is available"),
        ("cluster", "cluster", "ADDRESS", "a Dask scheduler, or slurm"),
        ("out", "out", "DIR", "the result folder; default: one in results/"),
        ("quiet", "quiet", None, "no progress"),
    ],
}
_PAIRS = ("column", "fix", "bounds", "initial", "law")
_REPEATED = ("region", "model", "scenario", *_PAIRS)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f'{message[:1].upper()}{message[1:]}. See "{self.prog} --help".')


def parse(arguments: Sequence[str]) -> tuple[str, Any, dict[str, Any]]:
    """The command, what it works on, and its settings."""
    parser = _Parser(
        prog="psoseir",
        description="Calibrate compartmental epidemic models to reported counts.",
        epilog="Try: psoseir fit example",
    )
    parser.add_argument("--version", action="version", version=f"psoseir {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    flags = {name: _add_command(commands, name) for name in _COMMANDS}
    if arguments and not arguments[0].startswith("-") and arguments[0] not in _COMMANDS:
        raise InputError(f'No command "{arguments[0]}". {suggestion(arguments[0], _COMMANDS)}')
    parsed, unknown = parser.parse_known_args(arguments or ["--help"])
    given = {key: value for key, value in vars(parsed).items() if value is not None}
    if "command" not in given:
        parser.error("give a command")
    command = given.pop("command")
    if flag := next((each.partition("=")[0] for each in unknown if each.startswith("-")), None):
        raise InputError(f"{command} has no option {flag}. {suggestion(flag, flags[command])}")
    if unknown:
        raise InputError(f'"{unknown[0]}" is one argument too many. Put a name that has spaces in quotes.')
    return command, given.pop("source", None), _settings(given)


def _add_command(commands: Any, name: str) -> list[str]:
    purpose, argument, meaning = _COMMANDS[name]
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        allow_abbrev=False,
        usage=f"%(prog)s {argument} [options]",
        prog=f"psoseir {name}",
    )
    parser.add_argument(
        "source", metavar=argument, help=meaning, nargs="?" if name in ("models", "simulate") else None
    )
    accepted, flags = ACCEPTED.get(name, ("quiet",) if name == "download" else ()), []
    for title, options in _OPTIONS.items():
        group = parser.add_argument_group(title)
        for flag, _, value, text in (each for each in options if each[1] in accepted):
            how = (
                {"metavar": value, "action": "append" if flag in _REPEATED else "store"}
                if value
                else {"action": "store_true", "default": None}
            )
            group.add_argument(f"--{flag}", help=text, **how)
            flags.append(f"--{flag}")
    return flags


def _settings(given: dict[str, Any]) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {
        flag: dict(_pair(flag, each) for each in given[flag]) for flag in _PAIRS if flag in given
    }
    for name, value in tables.get("initial", {}).items():
        if "," in value and "(" not in value:
            tables["initial"][name] = {"bounds": value.split(",")}
    for name, value in tables.get("law", {}).items():
        if value.startswith("covariate:"):
            tables["law"][name] = {"law": "covariate", "column": value.partition(":")[2]}
    if "scenario" in given:
        from psoseir.settings.scenarios import scenario_tables

        tables["scenarios"] = scenario_tables(given.pop("scenario"))
    return given | tables


def _pair(flag: str, text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        form = next(each[2] for options in _OPTIONS.values() for each in options if each[0] == flag)
        raise InputError(f'--{flag} is "{text}". Write it as {form}.')
    return name.strip(), value.strip()
