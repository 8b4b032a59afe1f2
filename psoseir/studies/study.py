"""The shape that every study of data has, so that one campaign can run, resume and spread any of them."""

import platform
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from psoseir.findings import FORMAT, Findings
from psoseir.settings.declaration import Settings
from psoseir.workflow.members import Campaign, Case, Member

Plan = TypeVar("Plan")
Part = Mapping[str, np.ndarray]


class Study(ABC, Generic[Plan]):
    """Each case is planned, worked in independent parts, and concluded. Any of these may run on a worker."""

    verb: ClassVar[str]
    unit: ClassVar[str]  # what its parts are called
    # Whether more trials only add parts, so that a finished folder can be extended.
    extensible: ClassVar[bool] = True

    @abstractmethod
    def resolve(self, settings: Settings) -> Settings:
        """With this study's defaults filled in. Raises for a setting that no case could use."""

    @abstractmethod
    def plan(self, case: Case) -> Plan: ...

    @abstractmethod
    def parts(self, plan: Plan) -> list[str]:
        """A key for each part. The same key always gives the same numbers."""

    @abstractmethod
    def work(self, plan: Plan, part: str) -> Part: ...

    @abstractmethod
    def conclude(self, plan: Plan, parts: Sequence[Part]) -> Findings: ...

    @abstractmethod
    def overview(self, findings: Findings) -> dict[str, Any]:
        """One case's row in the overview of several."""

    def compiled(self, plan: Plan) -> bool:
        """Whether the work releases the GIL."""
        return False

    def digest(self, findings: Findings) -> Findings:
        """As much of one case's findings as `combine` needs."""
        return Findings(findings.summary, {}, {})

    def combine(self, campaign: Campaign, outcomes: Sequence["Outcome"]) -> Findings:
        members, rows = [], []
        for member, folder, found in outcomes:
            failure = found if isinstance(found, str) else None
            members.append(
                {
                    "region": member.region,
                    "model": member.model,
                    "folder": None if failure else folder,
                    "failure": failure,
                }
            )
            rows.append(members[-1] | ({} if isinstance(found, str) else self.overview(found)))
        summary = heading("campaign", campaign.source, None, ()) | {
            "study": self.verb,
            "members": members,
        }
        return Findings(
            summary, {"overview": pd.DataFrame(rows)}, campaign.settings.as_run(self.verb), campaign.inputs
        )


# A member, the name of its subfolder, and the digest of its findings or the reason why it has none.
Outcome = tuple[Member, str, Findings | str]


def heading(kind: str, source: str, region: str | None, warnings: Sequence[str]) -> dict[str, Any]:
    """The entries that open every summary."""
    return {
        "format": FORMAT,
        "kind": kind,
        "source": source,
        "region": region,
        "warnings": list(dict.fromkeys(warnings)),
        "versions": dict(versions()),
    }


@cache
def versions() -> Mapping[str, str]:
    packages = ("psoseir", "numba", "numpy", "scipy")
    return {name: import_module(name).__version__ for name in packages} | {
        "python": platform.python_version()
    }
