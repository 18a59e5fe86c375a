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
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys
from xxhash import xxh3_64


def _private_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"graphgen-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # Cached code is executed, so a folder that another user could have filled is never read.
    private = found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private else Path(tempfile.mkdtemp(prefix="graphgen-kernels-"))


def _can_write(folder: Path) -> bool:
    """In it, or where it would be made."""
    nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


@cache
def compile_cache() -> Path:
    """In `NUMBA_CACHE_DIR`, beside the source, or in a private folder: the first that can be written.

    numba notices a change only in a kernel's own file, not in the helpers compiled into it. So the
    folder is named by all the kernels' source, and an upgrade never runs stale code.
    """
    here = Path(__file__).parent
    source = xxh3_64(b"".join(file.read_bytes() for file in sorted(here.rglob("*.py")))).hexdigest()
    name = f"{source}-{numba.__version__}"  # two versions would keep replacing each other's code
    for parent in filter(None, (numba.config.CACHE_DIR, here / "__pycache__")):
        if _can_write(folder := Path(parent, name).absolute()):
            return folder
    return _private_folder() / name


class _Locator:
    """Tells numba where a kernel's code is kept, by its module's name.

    numba's own go by the source's path, which on a cluster is a new one for each application.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function = function
        self._py_file = file  # which numba reads for its warnings

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator | None:
        """None for source inside a zip file, which is left to numba."""
        return cls(function, file) if os.path.exists(file) else None

    def get_cache_path(self) -> str:
        return str(compile_cache() / self._function.__module__)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return xxh3_64(Path(self._py_file).read_bytes()).hexdigest()

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _LocatedByModule(CompileResultCacheImpl):
    _locator_classes = (_Locator, *CompileResultCacheImpl._locator_classes)


class KernelCache(FunctionCache):
    """numba's cache for one function, in `compile_cache`, quicker to load and safe for several processes."""

    _impl_class = _LocatedByModule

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
