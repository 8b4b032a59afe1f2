"""Check that runs survive what clusters do to them. Takes some minutes, and exits with 1 on any fault.

python scripts/check_survival.py [--kills 20] [--seed 0]
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

REGIONS = ("Lombardia", "Molise")
TRIALS = 100
CAMPAIGN = [
    *("fit", "dpc", "--end=2020-04-15", f"--trials={TRIALS}", "--jobs=2"),
    *(f"--region={each}" for each in REGIONS),
]
SINGLE = ["fit", "example", "--trials=4", "--jobs=1"]
PATIENCE = 20  # seconds from a signal to the command's end

Check = tuple[str, bool]


def start(arguments: list[str], out: Path, env: Mapping[str, str] | None = None) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-m", "psoseir", *arguments, "--out", str(out)],
        env=env,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def succeeds(process: subprocess.Popen[str]) -> bool:
    errors = process.communicate()[1]
    if process.returncode:
        print(errors, file=sys.stderr)
    return not process.returncode


def contents(folder: Path) -> dict[Path, bytes]:
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {name: (folder / name).read_bytes() for name in files if name.parts[0] != ".psoseir"}


def trials_recorded(folder: Path) -> int:
    """A trial that was done twice counts twice."""
    return sum(path.read_bytes().count(b"/part/") for path in folder.glob(".psoseir/records-*"))


def running_at_random(
    launch: Callable[[], subprocess.Popen[str]], length: float, rng: random.Random
) -> tuple[subprocess.Popen[str], float]:
    """A run and its age, at a random moment within `length`. One that ends sooner is started afresh."""
    while True:
        seconds, process = rng.uniform(0.3, length), launch()
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired:
            return process, seconds
        if not succeeds(process):
            sys.exit("A run failed by itself.")
        length = seconds


def stopped(process: subprocess.Popen[str], number: signal.Signals) -> bool:
    """Whether the signal ends the process as it should."""
    (os.kill if number == signal.SIGKILL else os.killpg)(process.pid, number)
    try:
        errors = process.communicate(timeout=PATIENCE)[1]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        errors = process.communicate()[1]
    finished = "Written to" in errors
    if number == signal.SIGKILL or ((process.returncode == 130 or finished) and "Traceback" not in errors):
        return True
    print(f"Exit status {process.returncode}\n{errors}", file=sys.stderr)
    return False


def interruptions(scratch: Path, kills: int, rng: random.Random) -> Iterator[Check]:
    succeeds(start([*CAMPAIGN, "--trials=1"], scratch / "compiled"))
    began = time.monotonic()
    yield "an unbroken run", succeeds(start(CAMPAIGN, scratch / "unbroken"))
    length, expected = time.monotonic() - began, contents(scratch / "unbroken")
    out = scratch / "stopped"

    def afresh() -> subprocess.Popen[str]:
        shutil.rmtree(out, ignore_errors=True)
        return start(CAMPAIGN, out)

    for number in [*[signal.SIGKILL] * kills, *[signal.SIGTERM, signal.SIGINT] * 2]:
        process, seconds = running_at_random(afresh, length, rng)
        ended = stopped(process, number)
        kept = trials_recorded(out)
        same = succeeds(start(CAMPAIGN, out)) and contents(out) == expected
        once = trials_recorded(out) == TRIALS * len(REGIONS)
        yield f"{number.name} at {seconds:.1f} s, with {kept} trials kept", ended and same and once


def cold_starts(scratch: Path, rng: random.Random) -> Iterator[Check]:
    def cache(name: str) -> dict[str, str]:
        return os.environ | {"PSOSEIR_CACHE": str(scratch / name)}

    began = time.monotonic()
    yield "a run on an empty kernel cache", succeeds(start(SINGLE, scratch / "cold", cache("first")))
    length, expected = time.monotonic() - began, contents(scratch / "cold")

    def afresh() -> subprocess.Popen[str]:
        folder = Path(tempfile.mkdtemp(dir=scratch))
        return start(SINGLE, folder / "out", cache(folder.name))

    for number in [signal.SIGINT, signal.SIGTERM] * 4:
        process, seconds = running_at_random(afresh, 0.7 * length, rng)
        yield f"{number.name} at {seconds:.1f} s, on an empty kernel cache", stopped(process, number)
    folders = [scratch / f"together-{count}" for count in range(8)]
    processes = [start(SINGLE, out, cache("shared")) for out in folders]
    statuses = [succeeds(each) for each in processes]
    yield "eight runs on one empty cache", all(statuses) and all(contents(out) == expected for out in folders)
    (scratch / "file").touch()  # not even root can write below a file
    env = {name: value for name, value in os.environ.items() if not name.endswith("_HOME")}
    env |= {"HOME": str(scratch / "file" / "home"), "PSOSEIR_CACHE": ""}
    ran = succeeds(start(SINGLE, scratch / "homeless", env))
    yield "a home that cannot be written", ran and contents(scratch / "homeless") == expected


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # the runs would inherit a shell's ignoring it
    rng, faults = random.Random(options.seed), 0
    with tempfile.TemporaryDirectory() as scratch:
        for checks in (cold_starts(Path(scratch), rng), interruptions(Path(scratch), options.kills, rng)):
            for text, passed in checks:
                print(f"{'ok' if passed else 'FAULT':6}{text}", flush=True)
                faults += not passed
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
