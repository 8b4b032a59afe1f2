"""Run a study over its regions and models, on any workers, keeping each piece of work as it is finished."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from psoseir.api.meter import Meter
from psoseir.api.shelf import Shelf, open_shelf
from psoseir.errors import InputError, RunError
from psoseir.execution import Failure, Runner, Task
from psoseir.findings import Findings
from psoseir.report.folder import folder_names, render
from psoseir.report.result import Result
from psoseir.study.cases import Case, Roster, open_roster
from psoseir.study.outline import Part, Study
from psoseir.study.settings import Settings

_BATCH = 32  # members in hand at once, or four for each worker; it bounds the memory
_CHUNK = 16  # parts in one task, at most
_THREADED_WORKERS, _THREADED_PARTS = 4, 2000  # beyond both, processes repay their start: they share no GIL


def run_study(study: Study, settings: Settings, parent: Path | None = None) -> tuple[Result, Path | None]:
    """The result and its folder. With neither `settings.out` nor `parent`, nothing is written."""
    settings = study.resolve(settings)
    with Meter(quiet=settings.quiet) as meter:
        roster = open_roster(settings, meter.download)
        if not any(isinstance(member.case, Case) for member in roster.members):
            raise _no_result(roster, [member.case for member in roster.members])
        with open_shelf(study, roster, parent) as shelf, Runner(settings.jobs, settings.cluster) as runner:
            return shelf.result(_Campaign(study, roster, shelf, runner, meter).run()), shelf.folder


class _Campaign:
    def __init__(self, study: Study, roster: Roster, shelf: Shelf, runner: Runner, meter: Meter) -> None:
        self.study, self.roster, self.shelf, self.runner, self.meter = study, roster, shelf, runner, meter
        self.members = dict(zip(_names(roster), roster.members, strict=True))
        self.outcomes: dict[str, Findings | BaseException] = {}
        self.todo: list[str] = []
        self.done = 0.0  # members' worth of work, of those to do

    def run(self) -> Findings:
        for name, member in self.members.items():
            if isinstance(member.case, InputError):
                self.outcomes[name] = member.case
            elif findings := self.shelf.finished(name):
                self._keep(name, findings)
            else:
                self.todo.append(name)
        if kept := sum(isinstance(each, Findings) for each in self.outcomes.values()):
            self.meter.say(f"{kept:,} of {len(self.members):,} results are already in {self.shelf.folder}.")
        self.meter.start()
        first = 0
        while batch := self.todo[first : first + max(_BATCH, 4 * self.runner.workers)]:
            plans = self._plan(batch)
            self._work(plans)
            self._conclude(plans)
            first += len(batch)
        outcomes = [self.outcomes[name] for name in self.members]
        if not any(isinstance(each, Findings) for each in outcomes):
            raise _no_result(self.roster, outcomes)
        if not self.roster.several and isinstance(outcomes[0], Findings):
            return outcomes[0]
        found = [each if isinstance(each, Findings) else _reason(each) for each in outcomes]
        findings = self.study.combine(
            self.roster, list(zip(self.roster.members, self.members, found, strict=True))
        )
        self.shelf.finish("", findings, render(findings) if self.shelf.folder else {})
        return findings

    def _plan(self, batch: list[str]) -> dict[str, Any]:
        self._advance(0, "Preparing")
        tasks = (Task(name, self.study.plan, (self.members[name].case,)) for name in batch)
        plans = {task.key: plan for task, plan in self._results(tasks, threads=False)}
        return {name: plans[name] for name in batch if name in plans}

    def _work(self, plans: Mapping[str, Any]) -> None:
        parts = {name: self.study.parts(plan) for name, plan in plans.items()}
        waiting = {name: [part for part in parts[name] if not self.shelf.holds(name, part)] for name in plans}
        total, left = sum(map(len, parts.values())), sum(map(len, waiting.values()))
        if left < total:
            self.meter.say(
                f"Continuing: {total - left:,} of {total:,} {self.study.unit} are already in {self.shelf.folder}."
            )
        workers = self.runner.workers
        threads = len(self.todo) == 1 and all(map(self.study.compiled, plans.values()))
        threads = threads and (workers <= _THREADED_WORKERS or left <= _THREADED_PARTS)
        size = min(max(left // (16 * workers), 1), _CHUNK)
        tasks = (
            Task(name, _work, (self.study, plans[name], keys[first : first + size]))
            for name, keys in waiting.items()
            for first in range(0, len(keys), size)
            if name not in self.outcomes
        )
        for task, finished in self._results(tasks, threads=threads):
            for part, arrays in finished.items():
                self.shelf.put(task.key, part, arrays)
            left -= len(finished)
            self._advance(
                self._working_share * len(finished) / len(waiting[task.key]),
                f"{total - left:,} of {total:,} {self.study.unit}",
            )

    def _conclude(self, plans: Mapping[str, Any]) -> None:
        drawn = self.shelf.folder is not None
        tasks = (
            Task(name, _conclude, (self.study, plan, self.shelf.take(name, self.study.parts(plan)), drawn))
            for name, plan in plans.items()
            if name not in self.outcomes
        )
        self._advance(0, "Concluding")
        for task, (findings, files) in self._results(tasks, threads=False):
            self.shelf.finish(task.key, findings, files)
            self._keep(task.key, findings)
            self._advance(1 - self._working_share, "Done")

    @property
    def _working_share(self) -> float:
        """Of a member's time, roughly. Among many, concluding and drawing take about half."""
        return 0.5 if self.roster.several else 0.99

    def _results(self, tasks: Iterator[Task], *, threads: bool) -> Iterator[tuple[Task, Any]]:
        """Those that succeeded. A failure ends its own member, and no other."""
        for task, value in self.runner.run(tasks, threads=threads):
            if not isinstance(value, Failure):
                yield task, value
            elif not self.roster.several:
                raise value.error
            elif task.key not in self.outcomes:
                self.outcomes[task.key] = value.error

    def _keep(self, name: str, findings: Findings) -> None:
        self.outcomes[name] = self.study.digest(findings) if self.roster.several else findings

    def _advance(self, members: float, text: str) -> None:
        self.done += members
        if self.roster.several:
            text = f"{len(self.outcomes):,} of {len(self.members):,} results"
        self.meter.show(text, self.done / len(self.todo))


def _work(study: Study, plan: Any, parts: Sequence[str]) -> dict[str, Part]:
    return {part: study.work(plan, part) for part in parts}


def _conclude(
    study: Study, plan: Any, parts: Sequence[Part], drawn: bool
) -> tuple[Findings, dict[str, bytes]]:
    findings = study.conclude(plan, parts)
    return findings, render(findings) if drawn else {}


def _names(roster: Roster) -> list[str]:
    if not roster.several:
        return [""]
    models = len(roster.settings.model) > 1
    labels = (
        [member.region, str(member.model).removesuffix(".toml") if models else None]
        for member in roster.members
    )
    return folder_names("-".join(filter(None, label)) for label in labels)


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


def _no_result(roster: Roster, errors: Sequence[Any]) -> BaseException:
    if not roster.several or not isinstance(errors[0], InputError):
        return errors[0]
    return InputError(f"None of the {len(errors):,} cases has a result. The first: {errors[0]}")
