"""Private folders and locks on this machine's disks, the same on Linux, macOS and Windows.

The kernels import this module, so an edit to it, or to anything that it imports, recompiles them all.
"""

from __future__ import annotations

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

_POLL_SECONDS = 0.005


def private_folder(parent: Path, name: str) -> tuple[Path, bool]:
    """Make this user's folder `NAME-USER`. Returns it, and whether it is closed to other users.

    Windows has no user numbers or modes. There the parent's access rules apply, and the temporary folder is
    the user's own.
    """
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = parent / f"{name}-{os.environ.get('USERNAME', 'user') if user is None else user}"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    found = folder.lstat()
    is_own = user is None or (found.st_uid == user and not found.st_mode & 0o077)
    return folder, stat.S_ISDIR(found.st_mode) and is_own


@contextlib.contextmanager
def locked(file: str | Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock on a file, which is made if need be. It is freed when its process ends.

    Without `wait`, a lock that another process or thread holds raises TimeoutError. A filesystem that has no
    locks raises another OSError. On Linux and macOS this is `flock`, which earlier releases take too.
    """
    from filelock import FileLock  # a command that only loads kernels need not wait for the import

    # Its fallback, a file that stands for the lock, would outlive a killed process.
    lock = FileLock(file, thread_local=False, fallback_to_soft=False, preserve_lock_file=True)
    with lock.acquire(None if wait else 0, _POLL_SECONDS):
        yield
