"""What a run is doing now, and what the user is told of that: slow phases, and compiling.

numba is never imported for this alone, since a command that has not loaded it compiles nothing.
"""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from graphgen.cli.terminal import escaped
from graphgen.messages import log

if TYPE_CHECKING:
    from graphgen.engine.base import Engine

NOTICE = "Compiling the code for this kind of job. This happens only once, so later runs are faster."
_KERNELS = "graphgen.kernels."
_NOTABLE_SECONDS = 2.0  # a log does not hear of a phase that ends sooner
_SILENT_SECONDS = 30.0  # the longest that a log goes without a line


class _Phase(NamedTuple):
    label: str  # such as "solving: sweep 3"
    name: str  # the label up to its colon
    began: float  # when the name changed to this one, in seconds of the run


class Progress:
    """A run's present phase and its age. The engine's thread sets the phase, and any thread may read it."""

    def __init__(self, engine: Engine, clock: Callable[[], float] = time.monotonic) -> None:
        self._engine = engine
        self._clock = clock
        self._began = clock()
        self.phase = _Phase("starting", "starting", 0.0)

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    def on_phase(self, label: str) -> None:
        name = label.partition(":")[0]
        began = self.phase.began if name == self.phase.name else self.seconds
        self.phase = _Phase(label, name, began)

    def text(self) -> str:
        done, tasks = self._engine.progress() or (0, 0)
        return escaped(self.phase.label) + (f" ({done:,} of {tasks:,} tasks done)" if tasks > 1 else "")


class ProgressLog:
    """Progress as lines that stay. A short run gets none, and a long one shows that it is alive."""

    def __init__(self, progress: Progress, write: Callable[[str], None]) -> None:
        self._progress = progress
        self._write = write
        self._told: set[str] = set()
        self._last_line = 0.0

    def tell_if_new(self) -> None:
        if self._progress.phase.name not in self._told:
            self._tell(escaped(self._progress.phase.label))

    def tell_if_slow(self) -> None:
        phase = self._progress.phase
        now = self._progress.seconds
        newly_slow = phase.name not in self._told and now - phase.began >= _NOTABLE_SECONDS
        if newly_slow or now - self._last_line >= _SILENT_SECONDS:
            self._tell(self._progress.text())

    def _tell(self, text: str) -> None:
        self._told.add(self._progress.phase.name)
        self._last_line = self._progress.seconds
        self._write(f"[{self._last_line:6.1f} s] {text}")


class CompileNotice:
    """Says, once, that a run is slow because its kernels are being compiled."""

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
                """numba calls this where the cache has no code. A user's functions may never be cached."""
                if (compiling.data["dispatcher"].py_func.__module__ or "").startswith(_KERNELS):
                    say()

            def on_end(self, compiling: Any) -> None:
                pass

        self._listener = Listener()
        event.register("numba:compile", self._listener)

    def check_cache(self) -> None:
        """Look for new files in the cache, which show that Spark's tasks on this machine are compiling."""
        if self._said.locked() or "numba" not in sys.modules:
            return
        from graphgen.kernels.caching import index_files

        with contextlib.suppress(OSError):
            if any(file.stat().st_mtime > self._began for file in index_files()):
                self._say()

    def _say(self) -> None:
        if self._said.acquire(blocking=False):
            log.info(NOTICE)
