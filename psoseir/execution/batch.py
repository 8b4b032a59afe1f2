"""What a Dask worker does with the tasks that it is sent."""

import functools
import importlib.metadata
import pickle
import time
from collections.abc import Callable

import cloudpickle

from psoseir.execution.blas import single_threaded
from psoseir.execution.task import perform_for_another_process

_TIME_LIMIT = 0.5  # seconds


@functools.cache
def installed_version() -> str:
    return importlib.metadata.version("psoseir")


def perform_batch(pickled_tasks: bytes) -> bytes:
    """Each task's outcome and seconds. If they prove slow, the later tasks are left to be shared out."""
    tasks = pickle.loads(pickled_tasks)
    results = []
    with single_threaded():
        deadline = time.monotonic() + _TIME_LIMIT
        for task in tasks:
            start = time.monotonic()
            results.append((perform_for_another_process(task), time.monotonic() - start))
            if time.monotonic() > deadline:
                break
    return bytes(cloudpickle.dumps(results))


def entry_point() -> Callable[[bytes], bytes | str]:
    """`perform_batch` for a worker with this version of psoseir. Any other says what it has instead."""
    version = installed_version()

    # A nested function is pickled by value, so it loads where psoseir is missing, as on a scheduler.
    def psoseir_batch(pickled_tasks: bytes) -> bytes | str:
        import socket
        import sys

        try:
            from psoseir.execution import batch

            found = batch.installed_version()
        except ImportError as error:
            fault = f"cannot import psoseir ({error})"
        else:
            if found == version:
                return batch.perform_batch(pickled_tasks)
            fault = f"has psoseir {found}"
        return (
            f"A Dask worker on {socket.gethostname()} {fault}. Install psoseir {version} "
            f"for the workers' Python, {sys.executable}, and start them again."
        )

    return psoseir_batch
