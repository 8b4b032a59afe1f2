"""Tasks for the tests, in a module that worker processes can import."""

import os
import signal
import threading
import time
from pathlib import Path

from psoseir.errors import InputError
from psoseir.execution import Task


def tasks(function, values):
    return (Task(str(value), function, (value,)) for value in values)


def outcomes(runner, work, threads=False):
    pairs = [(task.key, outcome) for task, outcome in runner.run(work, threads=threads)]
    assert len(pairs) == len(dict(pairs))
    return dict(pairs)


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def square(number):
    return number * number


def squares_in_turn(runner, threads=False):
    """Each task squares the result of the one before."""
    values = [2]

    def work():
        for count in range(1, 4):
            while len(values) < count:
                yield None
            yield Task(str(count), square, (values[-1],))

    for _, value in runner.run(work(), threads=threads):
        values.append(value)
    return values


def long_dot_product(seed):
    """Long enough for BLAS to share it among threads, which changes its rounding."""
    import numpy as np

    return float(np.dot(*np.random.default_rng(seed).normal(size=(2, 200_000))))


def blas_threads(_=None):
    from threadpoolctl import threadpool_info

    return {library["num_threads"] for library in threadpool_info()}


def blas_threads_after_importing_scipy(_):
    import scipy.linalg  # noqa: F401

    return blas_threads()


def process_id(_):
    return os.getpid()


class TwoPartError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def misbehave(how):
    if how == "input":
        raise InputError("cases.csv, row 14: no number")
    if how == "division":
        return 1 / 0
    if how == "unpicklable error":
        raise TwoPartError("this", "that")
    if how == "unpicklable value":
        return threading.Lock()
    if how == "exit":
        raise SystemExit(3)
    if how == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return how


def wait_for_file(path):
    """Leaves a file named by its process id beside `path`, and returns once `path` exists."""
    Path(path).with_name(f"{os.getpid()}.pid").touch()
    until(Path(path).exists)
    return os.getpid()


def waiting_processes(folder):
    return [int(path.stem) for path in Path(folder).glob("*.pid")]


def listening_hosts(_=None):
    import psutil

    return {each.laddr.ip for each in psutil.Process().net_connections() if each.status == "LISTEN"}


def worker_network(_):
    """This worker's address, and the hosts on which it and its nanny listen."""
    import psutil
    from distributed import get_worker

    nanny = {each.laddr.ip for each in psutil.Process().parent().net_connections() if each.status == "LISTEN"}
    return get_worker().address, listening_hosts() | nanny


def pause(seconds):
    time.sleep(seconds)
