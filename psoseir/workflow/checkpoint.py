"""Where a run keeps what it has finished: in its result folder, or in memory if it has none."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from psoseir import __version__
from psoseir.errors import InputError
from psoseir.execution import Journal
from psoseir.findings import Findings
from psoseir.findings.folder import read, write
from psoseir.findings.names import folder_names
from psoseir.inference.trials import Part
from psoseir.problem.case import Case
from psoseir.result import Result, load
from psoseir.studies.study import Study
from psoseir.workflow.inputs import DATA_FILE
from psoseir.workflow.members import Campaign


class Checkpoint:
    """Without a folder. A member is known by its subfolder's name, which is empty for the run as a whole."""

    folder: Path | None = None

    def __init__(self) -> None:
        self._parts: dict[str, dict[str, Part]] = {}
        self._findings: dict[str, Findings] = {}

    def holds(self, member: str, part: str) -> bool:
        return part in self._parts.get(member, ())

    def put(self, member: str, part: str, arrays: Part) -> None:
        self._parts.setdefault(member, {})[part] = arrays

    def take(self, member: str, parts: list[str]) -> list[Part]:
        held = self._parts.pop(member, {})
        return [held[part] for part in parts]

    def finished(self, member: str) -> Findings | None:
        """From an earlier run of the same command."""
        return None

    def finish(self, member: str, findings: Findings, files: Mapping[str, bytes]) -> None:
        self._findings[member] = findings

    def discard(self) -> None:
        """The input can give no result, so the folder is freed for the corrected command."""

    def result(self, findings: Findings) -> Result:
        names = (member["folder"] for member in findings.summary.get("members", ()))
        return Result(findings, {name: Result(self._findings[name]) for name in names if name})


class FolderCheckpoint(Checkpoint):
    folder: Path

    def __init__(self, journal: Journal, trials: int) -> None:
        self.folder, self._journal, self._trials = journal.folder, journal, trials

    def holds(self, member: str, part: str) -> bool:
        return f"{member}/part/{part}" in self._journal

    def put(self, member: str, part: str, arrays: Part) -> None:
        self._journal.put(f"{member}/part/{part}", arrays)

    def take(self, member: str, parts: list[str]) -> list[Part]:
        return [self._journal.get(f"{member}/part/{part}") or {} for part in parts]

    def finished(self, member: str) -> Findings | None:
        if f"{member}/finished/{self._trials}" not in self._journal:
            return None
        try:
            return read(self.folder / member)
        except InputError:  # a file was deleted or damaged, and the parts can make it again
            return None

    def finish(self, member: str, findings: Findings, files: Mapping[str, bytes]) -> None:
        self._journal.put("trials", {"count": np.array(self._trials)})
        if member:  # an overview of fewer trials no longer describes its members
            (self.folder / "summary.json").unlink(missing_ok=True)
        write(files, self.folder / member)
        self._journal.put(f"{member}/finished/{self._trials}", {})

    def discard(self) -> None:
        if "trials" not in self._journal:
            self._journal.discard()

    def result(self, findings: Findings) -> Result:
        return Result(findings, load(self.folder).members if "members" in findings.summary else None)


@contextmanager
def open_checkpoint(study: Study, campaign: Campaign, parent: Path | None) -> Iterator[Checkpoint]:
    """Without `out`, a folder in `parent` is named after the run, so that the same command finds it again."""
    settings = campaign.settings
    if settings.out is None and parent is None:
        yield Checkpoint()
        return
    identity = _identity(study, campaign)
    if settings.out is not None:
        folder = Path(settings.out).expanduser()
    else:
        assert parent
        subject = (not campaign.several and campaign.members[0].region) or Path(campaign.source).stem
        folder = named_folder(parent, f"{study.verb}-{subject}", identity)
    trials = settings.trials
    while True:
        with Journal(folder, identity) as journal:
            before = int(held["count"]) if (held := journal.get("trials")) else 0
            if trials >= before:
                yield FolderCheckpoint(journal, trials)
                return
        if settings.out is not None:
            raise InputError(
                f"{folder} holds this run with {before:,} trials, which {trials:,} would overwrite. "
                f"Ask for {before:,} or more, or choose another --out."
            )
        folder = folder.with_name(f"{folder.name}-{trials}")


def named_folder(parent: Path, label: str, identity: Mapping[str, Any]) -> Path:
    return parent / f"{folder_names([label])[0]}-{_hash(identity)[:8]}"


def _identity(study: Study, campaign: Campaign) -> dict[str, Any]:
    """All that decides the numbers. Files count by what they hold, so a run may move between machines."""
    run = campaign.settings.as_run(study.verb)
    del run["source"]
    if study.extensible:
        run.pop("trials", None)
    cases = [member.case for member in campaign.members if isinstance(member.case, Case)]
    models = {name: text for name, text in campaign.inputs.items() if name != DATA_FILE}
    return {
        "command": study.verb,
        **run,
        "region": [case.record.region for case in cases[0].together]
        or [member.region for member in campaign.members],
        "mobility": "mobility" in run,
        **{key: True for key in ("history", "hub") if key in run},
        "data": _hash(
            [
                (_data_hash(case) + case.others, case.population)
                for whole in cases
                for case in whole.together or [whole]
            ]
        ),
        "model file": _hash(models) if models else None,
        "version": __version__,
    }


def _data_hash(case: Case) -> str:
    """Covariates count beyond the last day of counts too."""
    return case.hash_through(None) if case.model and case.model.covariates else case.data_hash


def _hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
