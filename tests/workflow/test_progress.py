import os
import pty
import re
from contextlib import suppress

import pytest

from psoseir.workflow import progress as module
from psoseir.workflow.progress import ProgressBar


def test_on_a_terminal_one_bar_gives_the_time_left_and_is_cleared_after_ctrl_c(python, tmp_path):
    ours, theirs = pty.openpty()
    arguments = ["fit", "example", "--model=sir", "--trials=100000", "--jobs=1", f"--out={tmp_path}"]
    process = python("-m", "psoseir", *arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    while not re.search(rb"\d+ of 100,000 trials, 1 worker .*about [\d.]+ (s|min|h) left", shown):
        shown += os.read(ours, 4096)
    assert b"\n" not in shown
    process.send_signal(2)
    with suppress(OSError):  # as Linux reports that the other side has closed
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert (process.communicate()[0], process.returncode) == ("", 130)
    assert re.search(rb"\x1b\[\?25h.*\x1b\[2KInterrupted\.", shown, re.DOTALL)  # the cursor is back


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_gets_few_plain_lines_with_the_time_left(monkeypatch, capsys, quiet):
    class Clock:
        now = 0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(module, "time", clock := Clock())
    with ProgressBar(quiet=quiet) as progress:
        clock.now = 5000  # in a queue, which says nothing about the pace
        for done in range(301):
            progress.show(f"{done} of 300", done / 300)
            clock.now += 1
    lines = capsys.readouterr().err.splitlines()
    expected = [f"{done} of 300, about 5 min left" for done in (2, 4, 8, 16)]
    expected += [
        f"{done} of 300, about {left} min left" for done, left in [(32, 4), (64, 4), (124, 3), (184, 2)]
    ]
    assert lines == ([] if quiet else [*expected, "244 of 300, about 56 s left"])
