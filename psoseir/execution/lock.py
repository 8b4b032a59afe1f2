"""A lock on a file that lasts exactly as long as the process that took it.

This is a POSIX record lock. An `flock` is inherited by forked children, which then hold it after their
parent is killed.
"""

import errno
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_UNSUPPORTED = {
    errno.ENOSYS,  # Lustre without `flock`
    errno.ENOLCK,  # NFS without lockd
    errno.EINVAL,  # POSIX's code for a file that cannot be locked
    errno.EOPNOTSUPP,
    errno.ENOTSUP,  # the same on Linux, but not on macOS, where network shares give it
    524,  # Linux's internal ENOTSUPP, which some network file systems let out
}

# A record lock doesn't exclude its own process, and closing any descriptor of the file drops it.
_held: set[tuple[int, int]] = set()
_held_guard = threading.Lock()


class LockedError(Exception):
    """Someone else holds the lock."""


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock, without waiting for it. The holder may delete the file."""
    folder = path.parent.stat()
    name = (folder.st_dev, folder.st_ino)
    with _held_guard:
        if name in _held:
            raise LockedError
        _held.add(name)
    try:
        with path.open("ab", buffering=0) as file:
            _take(file.fileno(), path)
            if not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                raise LockedError  # its last holder deleted the file after it was opened here
            yield
    finally:
        _held.discard(name)


def _take(descriptor: int, path: Path) -> None:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise LockedError from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        warnings.warn(
            f"{path}: this file system has no locks, so take care that only one run writes here at a time.",
            stacklevel=1,
        )
