"""Which task comes next. Each member is planned, worked and concluded without waiting for any other."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from psoseir.api.shelf import Shelf
from psoseir.execution import Failure, Runner, Task
from psoseir.findings import Findings
from psoseir.report.folder import render
from psoseir.study.cases import Case
from psoseir.study.outline import Part, Study

_OPEN_PER_WORKER = 3  # members begun and not finished; it bounds the memory
_TASKS_PER_WORKER = 4  # the unfinished parts are cut so finely, and so the workers end together
_MOST_PARTS = 1024  # in one task
# A task reports after so many seconds. More workers report more rarely, since one process hears them all.
_REPORT_AFTER, _REPORT_AFTER_PER_WORKER = 0.25, 0.004
# Beyond both, processes repay their start: threads share the GIL between compiled calls.
_THREADED_WORKERS, _THREADED_SECONDS = 4, 5.0
_CONCLUSION_SECONDS = 2.0  # a guess, until one has been timed

_drawing = threading.Lock()  # a Dask worker may have several threads, and matplotlib serves one


@dataclass
class _Begun:
    plan: Any
    waiting: deque[str]  # parts that no task has
    unfinished: int


@dataclass
class _Pace:
    seconds: float = 0.0
    count: int = 0

    def add(self, seconds: float, count: int = 1) -> None:
        self.seconds += seconds
        self.count += count

    def mean(self, guess: float) -> float:
        return self.seconds / self.count if self.count else guess


class Pipeline:
    def __init__(self, study: Study, cases: Mapping[str, Case], shelf: Shelf, runner: Runner) -> None:
        self._study, self._cases, self._shelf, self._runner = study, cases, shelf, runner
        self._unplanned = deque(cases)
        self._begun: dict[str, _Begun] = {}
        self._workable: deque[str] = deque()
        self._complete: deque[str] = deque()
        self._planned = self._ended = 0
        self._parts = _Pace()
        self._conclusions = _Pace()
        self._processes = len(cases) > 1
        self.parts = 0  # of the members planned so far
        self.unfinished = 0  # of those parts
        self.found = 0  # of those parts, on the shelf from an earlier run
        self.warm = False  # whether a task has returned parts, so that queueing and compiling are over

    def run(self) -> Iterator[tuple[str, Findings | BaseException | None]]:
        """After each task, its member with that member's outcome, or with None if it has none yet."""
        while True:
            threads = self._in_threads()
            for task, value in self._runner.run(self._tasks(threads), threads=threads):
                if task.function is not _plan and task.key not in self._begun:
                    continue  # another of this member's tasks has failed
                yield task.key, self._receive(task, value)
                if self._ended == len(self._cases):
                    return

    @property
    def share(self) -> float:
        """How much is done of the work that was left on becoming warm."""
        spent = self._parts.seconds + self._conclusions.seconds
        conclusions = (len(self._cases) - self._ended) * self._conclusions.mean(_CONCLUSION_SECONDS)
        return spent and spent / (spent + self._parts_left * self._parts.mean(0) + conclusions)

    @property
    def _parts_left(self) -> int:
        """Supposing that the members to come are like those so far."""
        usual = self.parts // max(self._planned, 1)
        return self.unfinished + (len(self._cases) - self._ended - len(self._begun)) * usual

    def _in_threads(self) -> bool:
        """A lone member starts no process unless its parts need one, nor concludes in one."""
        workers = self._runner.workers
        if len(self._cases) == 1 and self.unfinished > 1 and not self._processes:
            (member,) = self._begun.values()
            long = self.unfinished * self._parts.mean(0) / workers > _THREADED_SECONDS
            self._processes = not self._study.compiled(member.plan) or (long and workers > _THREADED_WORKERS)
        return not self._processes or (len(self._cases) == 1 and not self.unfinished)

    def _tasks(self, threads: bool) -> Iterator[Task | None]:
        while self._in_threads() == threads:
            yield self._next()

    def _next(self) -> Task | None:
        study, workers = self._study, self._runner.workers
        if self._complete:
            name = self._complete.popleft()
            plan = self._begun[name].plan
            parts = self._shelf.take(name, study.parts(plan))
            return Task(name, _conclude, (study, plan, parts, self._shelf.folder is not None))
        in_hand = len(self._cases) - len(self._unplanned) - self._ended
        if self._unplanned and in_hand < _OPEN_PER_WORKER * workers:
            name = self._unplanned.popleft()
            return Task(name, _plan, (study, self._cases[name]))
        if not self._workable:
            return None
        name = self._workable[0]
        member = self._begun[name]
        size = min(self._parts_left // (_TASKS_PER_WORKER * workers) or 1, _MOST_PARTS, len(member.waiting))
        keys = [member.waiting.popleft() for _ in range(size)]
        if not member.waiting:
            self._workable.popleft()
        seconds = _REPORT_AFTER + _REPORT_AFTER_PER_WORKER * workers
        return Task(name, _work, (study, member.plan, keys, seconds))

    def _receive(self, task: Task, value: Any) -> Findings | BaseException | None:
        name = task.key
        if isinstance(value, Failure):
            self._end(name)
            return value.error
        if task.function is _plan:
            self._begin(name, value)
        elif task.function is _work:
            self._keep(name, task.arguments[2], *value)
        else:
            findings, files, seconds = value
            self._shelf.finish(name, findings, files)
            self._conclusions.add(seconds)
            self._end(name)
            return findings
        return None

    def _begin(self, name: str, plan: Any) -> None:
        parts = self._study.parts(plan)
        waiting = deque(part for part in parts if not self._shelf.holds(name, part))
        self._begun[name] = _Begun(plan, waiting, len(waiting))
        self._planned += 1
        self.parts += len(parts)
        self.unfinished += len(waiting)
        self.found += len(parts) - len(waiting)
        (self._workable if waiting else self._complete).append(name)

    def _keep(self, name: str, given: Sequence[str], finished: Sequence[Part], seconds: float) -> None:
        member = self._begun[name]
        for part, arrays in zip(given, finished, strict=False):
            self._shelf.put(name, part, arrays)
        member.unfinished -= len(finished)
        self.unfinished -= len(finished)
        if self.warm:
            self._parts.add(seconds, len(finished))
        self.warm = True
        if rest := given[len(finished) :]:
            if not member.waiting:
                self._workable.appendleft(name)
            member.waiting.extendleft(reversed(rest))
        elif not member.unfinished:
            self._complete.append(name)

    def _end(self, name: str) -> None:
        self._ended += 1
        if member := self._begun.pop(name, None):
            self.unfinished -= member.unfinished
            if member.waiting:
                self._workable.remove(name)


def _plan(study: Study, case: Case) -> Any:
    return study.plan(case)


def _work(study: Study, plan: Any, parts: Sequence[str], seconds: float) -> tuple[list[Part], float]:
    """As many of the parts as there is time for, at least one, and the seconds that they took."""
    start, finished = time.perf_counter(), []
    for part in parts:
        finished.append(study.work(plan, part))
        if time.perf_counter() - start > seconds:
            break
    return finished, time.perf_counter() - start


def _conclude(
    study: Study, plan: Any, parts: Sequence[Part], drawn: bool
) -> tuple[Findings, dict[str, bytes], float]:
    start = time.perf_counter()
    findings = study.conclude(plan, parts)
    with _drawing:
        files = render(findings) if drawn else {}
    return findings, files, time.perf_counter() - start
