"""Saying, once, that a run is slow because its kernels are being compiled.

numba is never imported for this alone: a command that has not loaded it compiles nothing.
"""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from typing import Any, Self

from graphgen.logs import log

NOTICE = "Compiling the code for this kind of job. This happens only once, so later runs are faster."
_KERNELS = "graphgen.kernels."


class CompileNotice:
    def __init__(self) -> None:
        self._began = time.time()
        self._said = threading.Lock()  # taken for good by the first thread that has something to say
        self._listener: Any = None

    def __enter__(self) -> Self:
        self.listen()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._listener is not None:
            from numba.core import event

            event.unregister("numba:compile", self._listener)

    def listen(self) -> None:
        """Hear of this process's compiling from now on, if numba has been loaded by now."""
        if self._listener is not None or "numba" not in sys.modules:
            return
        from numba.core import event

        say = self._say

        class Listener(event.Listener):
            def on_start(self, compiling: Any) -> None:
                """Called only where the cache has no code. A user's own functions may never be cached."""
                if (compiling.data["dispatcher"].py_func.__module__ or "").startswith(_KERNELS):
                    say()

            def on_end(self, compiling: Any) -> None:
                pass

        self._listener = Listener()
        event.register("numba:compile", self._listener)

    def check_cache(self) -> None:
        """Spark's tasks compile in other processes. On this machine, that shows as new files in the cache."""
        if self._said.locked() or "numba" not in sys.modules:
            return
        from graphgen.kernels.caching import index_files

        with contextlib.suppress(OSError):
            if any(file.stat().st_mtime > self._began for file in index_files()):
                self._say()

    def _say(self) -> None:
        if self._said.acquire(blocking=False):
            log.info(NOTICE)
