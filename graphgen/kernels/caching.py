"""Where compiled kernels are kept between runs, and how they are loaded."""

from __future__ import annotations

import contextlib
import fcntl
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from xxhash import xxh3_64


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"graphgen-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # Cached code is executed, so a folder that another user could have filled is never read.
    private = found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else Path(tempfile.mkdtemp(prefix="graphgen-kernels-"))


@cache
def compile_cache() -> Path:
    """Beside the source, or in a private folder if that is read-only.

    numba notices a change only in a kernel's own file, not in the helpers compiled into it. So the
    folder is named by all the kernels' source, and an upgrade never runs stale code.
    """
    here = Path(__file__).parent
    source = xxh3_64(b"".join(file.read_bytes() for file in sorted(here.rglob("*.py"))))
    beside = here / "__pycache__"
    writable = os.access(beside if beside.exists() else here, os.W_OK)
    return Path(numba.config.CACHE_DIR or (beside if writable else _private_folder()), source.hexdigest())


class KernelCache(FunctionCache):
    """numba's cache for one function, in `compile_cache`, quicker to load and safe for several processes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba reads this setting here. The user's own numba code keeps theirs.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(compile_cache())
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = theirs

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import its whole compiler, and SciPy, which takes longer than a small job does.

        Machine code needs only the runtime that allocates arrays. Compiling still loads the rest, and so
        does code that calls numpy's `sum` or `searchsorted`, which the kernels of `score` therefore avoid.
        """
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Without a lock, two processes can give one file name to the code for two signatures."""
        Path(self.cache_path).mkdir(parents=True, exist_ok=True)
        with open(Path(self.cache_path, "lock"), "w") as lock:
            with contextlib.suppress(OSError):  # some network filesystems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(sig, data)
