"""Progress on standard error: one bar with the time left on a terminal, and plain lines elsewhere."""

import sys
import time
from typing import Any, Self

_FIRST_LINE, _LONGEST_GAP = 2.0, 60.0  # seconds; the gaps between lines double


class Meter:
    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._started = time.monotonic()
        self._due = _FIRST_LINE
        self._downloading = ""

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr is not None and sys.stderr.isatty():
            from rich import console, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("Reading", total=None)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def say(self, text: str) -> None:
        if not self._quiet:
            print(text, file=sys.stderr, flush=True)

    def start(self) -> None:
        """The time left is judged from the pace since now."""
        self._started, self._due = time.monotonic(), _FIRST_LINE
        if self._bar:
            self._bar.reset(self._task)

    def show(self, text: str, share: float) -> None:
        """`share` is of the work that was left at the start."""
        elapsed = time.monotonic() - self._started
        if self._bar:
            self._bar.update(self._task, description=text, completed=share, total=1.0)
        elif elapsed >= self._due and 0 < share < 1:
            self._due = elapsed + min(elapsed, _LONGEST_GAP)
            self.say(f"{text}, about {_duration(elapsed * (1 - share) / share)} left")

    def download(self, name: str, received: int, size: int | None) -> None:
        if name != self._downloading:
            self._downloading = name
            self.say(f"Downloading {name}")
            self.start()
        self.show(f"{name}: {received / 1e6:,.1f} MB", received / size if size else 0.0)


def _duration(seconds: float) -> str:
    return (
        f"{max(seconds, 1):.0f} s"
        if seconds < 100
        else f"{seconds / 60:.0f} min"
        if seconds < 6000
        else f"{seconds / 3600:.1f} h"
    )
