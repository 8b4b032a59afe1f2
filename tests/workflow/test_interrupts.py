import signal

import pytest

SCRIPT = """
import signal, sys, time
from psoseir.cli.interrupts import interruptible

def work():
    for _ in range(1000):
        time.sleep(0.05)

def strike():
    signal.raise_signal({number})
    work()

class Finalised:
    def __del__(self):
        strike()

def in_a_finaliser():
    Finalised()
    work()

def in_an_import():
    try:
        strike()
    except BaseException:
        raise ImportError("initialization failed") from None

def in_generated_code():
    exec("strike()")

def in_an_optional_import():
    try:
        in_an_import()
    except ImportError:
        pass
    work()

try:
    with interruptible():
        try:
            {place}()
        finally:
            time.sleep({cleaning})
            print("cleaned up")
except KeyboardInterrupt:
    print("interrupted", signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)
"""


@pytest.mark.parametrize(
    ("place", "number", "cleaning"),
    [
        ("strike", signal.SIGTERM, 0.5),
        ("in_a_finaliser", signal.SIGINT, 0),
        ("in_generated_code", signal.SIGTERM, 0),
        ("in_an_import", signal.SIGINT, 0),
        ("in_an_optional_import", signal.SIGTERM, 0),
    ],
)
def test_a_signal_is_neither_lost_nor_disguised_and_cleaning_up_is_left_in_peace(
    python, place, number, cleaning
):
    process = python("-c", SCRIPT.format(place=place, number=int(number), cleaning=cleaning))
    assert process.communicate(timeout=30) == ("cleaned up\ninterrupted True\n", "")
    assert process.returncode == 0


@pytest.mark.parametrize(("moment", "number"), [("importing", signal.SIGINT), ("compiling", signal.SIGTERM)])
def test_the_command_ends_quietly_before_its_first_trial(
    python, until, tmp_path, monkeypatch, moment, number
):
    monkeypatch.setenv("PSOSEIR_CACHE", str(tmp_path / "cache"))
    log = tmp_path / "log"
    with log.open("w") as file:
        process = python(
            "-X", "importtime", "-m", "psoseir", "fit", "example", "--out=out", stderr=file, cwd=tmp_path
        )
    until(
        lambda: "numpy" in log.read_text() if moment == "importing" else any(tmp_path.glob("cache/kernels/*"))
    )
    process.send_signal(number)
    process.communicate()
    said = [line[:12] for line in log.read_text().splitlines() if not line.startswith("import time:")]
    assert (process.returncode, said) == (130, ["Interrupted."])
    assert not (tmp_path / "out").exists()
