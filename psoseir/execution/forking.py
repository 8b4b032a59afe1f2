"""Share a last piece of work with copies of this process, which need neither imports nor arguments.

A program that embeds psoseir may hold locks and connections that a copy must not touch, so only the
command allows it.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import BinaryIO, TypeVar

Value = TypeVar("Value")

_allowed = False


def allow_forking() -> None:
    global _allowed
    _allowed = sys.platform == "linux"


def each_result(calls: Sequence[Callable[[], Value]], workers: int) -> list[Value]:
    """Whatever a copy does not deliver is done here, where its error shows."""
    workers = min(workers, len(calls)) if _allowed else 1
    results: dict[int, Value] = {}
    with ExitStack() as stack:
        pipes = []
        with suppress(OSError):  # no memory or no process to spare
            for first in range(1, workers):
                own = {at: calls[at] for at in range(first, len(calls), workers)}
                pipes.append(_copy(own, stack))
        results |= {at: calls[at]() for at in range(0, len(calls), max(workers, 1))}
        for pipe in pipes:
            with suppress(EOFError, pickle.UnpicklingError):
                results |= pickle.load(pipe)
    return [results[at] if at in results else call() for at, call in enumerate(calls)]


def _copy(calls: dict[int, Callable[[], Value]], stack: ExitStack) -> BinaryIO:
    reader, writer = os.pipe()
    with os.fdopen(writer, "wb") as output:
        pipe = stack.enter_context(os.fdopen(reader, "rb"))
        # The other threads are idle, and the copy takes none of their locks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()
        if not process:
            try:
                pipe.close()  # or it would wait for ever to write to a parent that was killed
                pickle.dump({at: call() for at, call in calls.items()}, output)
                output.flush()
            finally:
                os._exit(0)
    stack.callback(_end, process)
    return pipe


def _end(process: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
