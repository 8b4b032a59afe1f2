import os
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

HERE = Path(__file__).parent

# Worker processes import the sample tasks by name.
sys.path.insert(0, str(HERE))


@pytest.fixture(scope="module")
def launch():
    """Starts Python with these arguments, in a process group of its own, and ends it afterwards."""
    processes = []

    def start(*arguments, env=None, output=subprocess.PIPE):
        process = subprocess.Popen(
            [sys.executable, *(textwrap.dedent(str(argument)) for argument in arguments)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE), str(HERE.parents[1])])} | (env or {}),
            stdout=output,
            stderr=output,
            text=True,
            start_new_session=True,
        )
        processes.append(process)
        return process

    yield start
    for process in processes:
        if process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            process.kill()
        process.communicate()
