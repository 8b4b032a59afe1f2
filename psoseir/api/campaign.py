"""Run a study over its regions and models, on any workers, keeping each piece of work as it is finished."""

from collections.abc import Mapping
from pathlib import Path

from psoseir.api.meter import Meter
from psoseir.api.pipeline import Pipeline
from psoseir.api.shelf import Shelf, open_shelf
from psoseir.errors import InputError, RunError
from psoseir.execution import Runner
from psoseir.findings import Findings
from psoseir.report.folder import render
from psoseir.report.names import folder_names
from psoseir.report.result import Result
from psoseir.report.wording import plural, printable
from psoseir.study.cases import Case, Member, Roster, open_roster
from psoseir.study.outline import Study
from psoseir.study.settings import Settings

_MOST_REASONS = 5


def run_study(study: Study, settings: Settings, parent: Path | None = None) -> tuple[Result, Path | None]:
    """The result and its folder. With neither `settings.out` nor `parent`, nothing is written."""
    settings = study.resolve(settings)
    with Meter(quiet=settings.quiet) as meter:
        roster = open_roster(settings, meter.download)
        faults = [member.case for member in roster.members if isinstance(member.case, InputError)]
        if len(faults) == len(roster.members):
            raise _no_result(list(faults))
        with open_shelf(study, roster, parent) as shelf:
            return shelf.result(_Campaign(study, roster, shelf, meter).run()), shelf.folder


class _Campaign:
    def __init__(self, study: Study, roster: Roster, shelf: Shelf, meter: Meter) -> None:
        self._study, self._roster, self._shelf, self._meter = study, roster, shelf, meter
        self._members = _by_folder(roster)
        self._results: dict[str, Findings] = {}
        self._errors: dict[str, BaseException] = {}

    def run(self) -> Findings:
        if cases := self._unfinished():
            self._compute(cases)
        if not self._results:
            errors = [self._errors[name] for name in self._members]
            if all(isinstance(error, InputError) for error in errors):
                self._shelf.discard()
            raise _no_result(errors)
        if not self._roster.several:
            return self._results[""]
        self._meter.show("Writing the overview")
        outcomes = [
            (member, name, self._results.get(name) or _reason(self._errors[name]))
            for name, member in self._members.items()
        ]
        findings = self._study.combine(self._roster, outcomes)
        self._shelf.finish("", findings, render(findings) if self._shelf.folder else {})
        return findings

    def _unfinished(self) -> dict[str, Case]:
        cases = {}
        for name, member in self._members.items():
            if isinstance(member.case, InputError):
                self._errors[name] = member.case
            elif findings := self._shelf.finished(name):
                self._keep(name, findings)
                self._meter.show(f"Reading {plural(len(self._results), 'finished result')}")
            else:
                cases[name] = member.case
        if self._results and self._roster.several:
            self._say_found(len(self._results), len(self._members), "results")
        elif self._results:
            self._meter.say(printable(f"This run is already finished in {self._shelf.folder}."))
        return cases

    def _compute(self, cases: Mapping[str, Case]) -> None:
        settings, meter = self._roster.settings, self._meter
        if settings.cluster == "slurm":
            meter.say("Submitting workers to Slurm. Work begins when the first leaves the queue.")
        meter.show("Preparing" if settings.cluster is None else "Waiting for workers")
        with Runner(settings.jobs, settings.cluster) as runner:
            pipeline = Pipeline(self._study, cases, self._shelf, runner)
            for step, (name, outcome) in enumerate(pipeline.run()):
                if isinstance(outcome, Findings):
                    self._keep(name, outcome)
                elif outcome is not None:
                    self._errors[name] = outcome
                if step == 0 and pipeline.found and not self._roster.several:
                    self._say_found(pipeline.found, pipeline.parts, self._study.unit)
                meter.show(f"{self._count(pipeline)}, {plural(runner.workers, 'worker')}", pipeline.share)

    def _count(self, pipeline: Pipeline) -> str:
        if not self._roster.several:
            return f"{pipeline.parts - pipeline.unfinished:,} of {pipeline.parts:,} {self._study.unit}"
        failed = f", {len(self._errors):,} failed" if self._errors else ""
        return f"{len(self._results):,} of {len(self._members):,} results{failed}"

    def _say_found(self, found: int, total: int, unit: str) -> None:
        self._meter.say(
            printable(f"Continuing with {found:,} of {total:,} {unit} from {self._shelf.folder}.")
        )

    def _keep(self, name: str, findings: Findings) -> None:
        self._results[name] = self._study.digest(findings) if self._roster.several else findings


def _by_folder(roster: Roster) -> dict[str, Member]:
    if not roster.several:
        return {"": roster.members[0]}
    models = len(roster.settings.model) > 1
    labels = (
        [member.region, str(member.model).removesuffix(".toml") if models else None]
        for member in roster.members
    )
    names = folder_names("-".join(filter(None, label)) for label in labels)
    return dict(zip(names, roster.members, strict=True))


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


def _no_result(errors: list[BaseException]) -> BaseException:
    """An error that is not the input's fault comes first."""
    reasons = list(dict.fromkeys(map(str, errors)))
    error = next((each for each in errors if not isinstance(each, InputError)), errors[0])
    if len(reasons) == 1 or not isinstance(error, InputError):
        return error
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"And {len(reasons) - _MOST_REASONS:,} more."]
    return InputError("\n  ".join([f"None of the {len(errors):,} regions or models has a result.", *reasons]))
