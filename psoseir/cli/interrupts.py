"""Make Ctrl-C and SIGTERM end the command, wherever they strike. Imports nothing heavy."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_REMIND_EVERY = 0.2  # seconds


class _Interrupt(KeyboardInterrupt):
    """Once a plain KeyboardInterrupt has left an `exec`, as in making a dataclass, Python ends by SIGINT."""


@contextmanager
def interruptible() -> Iterator[None]:
    """After either signal, the block is left with KeyboardInterrupt.

    Raising it once is not enough: an extension module that is being imported turns it into an ImportError,
    and finalisers and callbacks from C drop it. So it is raised again until the block is being left.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = left = False
    usual_hook = sys.unraisablehook

    def stop(number: int, frame: object) -> None:
        nonlocal received
        if not received:
            received = True
            _thread.start_new_thread(remind, ())  # `threading` takes locks that this thread may hold
        elif left or (number == signal.SIGTERM and _is_unwinding()):
            return  # only a second Ctrl-C cuts the cleaning up short
        raise _Interrupt

    def remind() -> None:
        time.sleep(_REMIND_EVERY)
        while not left:
            _thread.interrupt_main(signal.SIGTERM)
            time.sleep(_REMIND_EVERY)

    def dropped(event: Any) -> None:
        if not received:
            usual_hook(event)

    with ExitStack() as restore:
        restore.callback(setattr, sys, "unraisablehook", usual_hook)
        sys.unraisablehook = dropped
        for number in (signal.SIGINT, signal.SIGTERM):
            if number == signal.SIGTERM or signal.getsignal(number) is not signal.SIG_IGN:
                restore.callback(signal.signal, number, signal.signal(number, stop))
        try:
            yield
        except Exception:
            if not received:
                raise
        finally:
            left = True
        if received:
            raise KeyboardInterrupt


def _is_unwinding() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt | GeneratorExit):
        error = error.__context__
    return error is not None
