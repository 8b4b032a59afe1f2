import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

from psoseir.cli import main


@pytest.fixture(scope="session")
def outbreaks():
    """Makes a table of synthetic SIR outbreaks, with gamma 0.1 and the given beta in each region."""

    def table(betas, days=40):
        def active(beta):
            def slopes(y, t):
                return [-beta * y[0] * y[1] / 1e6, beta * y[0] * y[1] / 1e6 - 0.1 * y[1]]

            susceptible, infectious = odeint(slopes, [1e6 - 5000, 5000], np.arange(days)).T
            return {"active": infectious.round(), "confirmed": (1e6 - susceptible).round()}

        dates = pd.date_range("2021-03-01", periods=days)
        return pd.concat(
            pd.DataFrame({"date": dates, "region": region, **active(beta), "population": 10**6})
            for region, beta in betas.items()
        ).reset_index(drop=True)

    return table


@pytest.fixture(scope="session")
def fit_of_two(outbreaks, tmp_path_factory):
    """The arguments of a short campaign, and the folder that one job makes of it without a break."""
    folder = tmp_path_factory.mktemp("two")
    outbreaks({"North": 0.3, "South": 0.2}).to_csv(folder / "cases.csv", index=False)
    arguments = [
        "fit",
        str(folder / "cases.csv"),
        "--region=all",
        "--model=sir",
        "--no-refine",
        "--trials=24",
    ]
    assert main([*arguments, "--jobs=1", "--quiet", f"--out={folder / 'unbroken'}"]) == 0
    return arguments, folder / "unbroken"


@pytest.fixture(scope="session")
def contents():
    """Gives every result file of a folder, byte for byte."""

    def read(folder):
        files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
        found = {str(name): (folder / name).read_bytes() for name in files if name.parts[0] != ".psoseir"}
        assert "summary.json" in found
        return found

    return read


@pytest.fixture(scope="session")
def parts_recorded():
    """Counts the parts in a folder's journal. One that was worked twice counts twice."""
    return lambda folder: sum(
        path.read_bytes().count(b"/part/") for path in folder.glob(".psoseir/records-*")
    )


@pytest.fixture(scope="session")
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return value

    return wait


@pytest.fixture(scope="module")
def python():
    """Starts Python with these arguments, in a process group of its own, and ends that group afterwards."""
    processes = []

    def start(*arguments, **options):
        usual = {
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
            "start_new_session": True,
        }
        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # if ignored, that is inherited
        try:
            processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], **usual | options))
        finally:
            signal.signal(signal.SIGINT, before)
        return processes[-1]

    yield start
    for process in processes:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()
