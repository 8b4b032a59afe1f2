"""A source of counts: the regions that it holds, and how it was understood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from psoseir.data.description import describe_record, describe_regions
from psoseir.data.places import matches, other_names
from psoseir.data.record import Record
from psoseir.data.spelling import quoted
from psoseir.errors import InputError, suggestion


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    regions: tuple[str, ...]  # what `--region all` means; empty for a table of one unnamed place
    description: tuple[str, ...]  # how the file was understood, a line each
    # Makes a region's record from what was parsed when the source was opened.
    load: Callable[[str | None], Record] = field(repr=False)
    # Further names that are accepted -> the place to load: codes, provinces, the whole of Italy.
    extras: Mapping[str, str] = field(default_factory=dict)

    def record(self, region: str | None = None) -> Record:
        return self.load(self._resolve(region))

    def describe(self, region: str | None = None, end: str | int | None = None) -> str:
        """What `psoseir inspect` prints."""
        lines = list(self.description)
        if region is None and len(self.regions) > 1:
            lines += describe_regions(self.regions, self.load, end)
        else:
            lines += describe_record(self.record(region), end)
        return "\n".join(lines)

    def _resolve(self, region: str | None) -> str | None:
        if region is None:
            if len(self.regions) > 1:
                raise InputError(
                    f"{self.name} holds {len(self.regions)} regions, such as {quoted(self.regions[0])}. "
                    "Choose with --region NAME, or --region all."
                )
            return self.regions[0] if self.regions else None
        if not self.regions:
            raise InputError(
                f'No region "{region}" in {self.name}, which has no column of regions. '
                "Leave out --region, or name that column with --column region=HEADER."
            )
        found = matches(region, self.regions) or [self.extras[name] for name in matches(region, self.extras)]
        if len(set(found)) > 1:
            raise InputError(
                f'"{region}" could be {" or ".join(map(quoted, found))} in {self.name}. Give it exactly.'
            )
        if found:
            return found[0]
        own = [*self.regions, *self.extras]
        hints = [suggestion(region, known) for known in (own, other_names(own))]
        hint = next((each for each in hints if each.startswith("Did")), hints[0])
        raise InputError(f'No region "{region}" in {self.name}. {hint}')


@dataclass(frozen=True)
class Reference(Source):
    """A file that can be inspected but holds no counts, such as a mobility report."""

    details: Callable[[str], list[str]] | None = field(default=None, repr=False)

    def record(self, region: str | None = None) -> Record:
        return self.load(region)

    def describe(self, region: str | None = None, end: str | int | None = None) -> str:
        details = self.details(region) if self.details and region else []
        return "\n".join((*self.description, *details))


def reference(name: str, description: list[str], details: Callable[[str], list[str]], refusal: str) -> Source:
    def refuse(region: str | None) -> Record:
        raise InputError(refusal)

    return Reference(name, (), tuple(description), refuse, details=details)
