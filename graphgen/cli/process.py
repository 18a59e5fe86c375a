"""What graphgen does to a process of its own, and must not do to a Python caller's.

Ctrl-C and SIGTERM end a command in order: its scratch data is removed, and it says one line. And since
starting is most of a small job, the garbage collector runs rarely and pandas stays unloaded.
"""

from __future__ import annotations

import contextlib
import gc
import io
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from graphgen.cli.terminal import show_error
from graphgen.engine.resources import machine_resources
from graphgen.errors import InputError
from graphgen.libc import c_function

INTERRUPTED = "interrupted."
_MESSAGES: dict[int, str] = {signal.SIGINT: INTERRUPTED, signal.SIGTERM: "terminated."}
_CLEANING_SECONDS = 2.0  # a signal that follows another this soon would only cut the cleaning short
_RETRY_SECONDS = 0.05
_TIGHT_BYTES = 256 << 20
_ARENA_MAX = -8  # the number of this option in malloc.h


@contextlib.contextmanager
def stopping_in_order() -> Iterator[None]:
    """Answer signals for the whole life of the process. One that its parent ignores stays ignored."""
    handler = _SignalHandler()
    handled = [number for number in _MESSAGES if signal.getsignal(number) != signal.SIG_IGN]
    sys.unraisablehook = handler.on_unraisable
    for number in handled:
        signal.signal(number, handler.on_signal)
    try:
        yield
    except BaseException:
        if handler.signal is None:
            raise
        # Any exception counts: on its way out of a kernel or an import, ours may have become another.
        show_error(_MESSAGES[handler.signal])
        sys.exit(1)
    finally:
        for number in handled:  # all that is left is to exit
            signal.signal(number, signal.SIG_IGN if handler.signal else signal.SIG_DFL)


class _SignalHandler:
    """Turns a signal into an exception in the main thread, and remembers which signal it was."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._raised_at = -math.inf
        self._earlier_hook = sys.unraisablehook

    def on_signal(self, number: int, frame: object) -> None:
        if time.monotonic() - self._raised_at > _CLEANING_SECONDS:
            self.signal = number
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(1)

    def on_unraisable(self, lost: Any) -> None:
        """Send the signal again if its exception was lost.

        An exception cannot leave a finalizer or a callback from C, and the compiler runs many of both.
        """
        if self.signal is None:
            return self._earlier_hook(lost)
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and issubclass(lost.exc_type, KeyboardInterrupt | SystemExit):
            self._raised_at = -math.inf
            threading.Timer(_RETRY_SECONDS, _signal_main_thread, (self.signal,)).start()


def _signal_main_thread(number: int) -> None:
    """Have the main thread answer a signal. Where one can be sent to a thread, that also ends its wait."""
    if hasattr(signal, "pthread_kill"):
        signal.pthread_kill(threading.main_thread().ident or 0, number)
    else:
        signal.raise_signal(number)


def escape_unprintable_letters() -> None:
    """Print as an escape what the output's encoding lacks, as that of a pipe on Windows does most letters."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def collect_garbage_rarely() -> None:
    """Collect after 100,000 new objects, not 700. Libraries make many as they load, and no garbage."""
    gc.set_threshold(100_000)


def share_one_heap_if_memory_is_tight() -> None:
    """Have all threads allocate from one heap, where a task has little memory.

    glibc otherwise gives each thread a heap, which may keep 64 MB of freed memory and never gives that back.
    """
    with contextlib.suppress(InputError):  # the command reports a wrong amount of memory
        is_tight = machine_resources().task_memory < _TIGHT_BYTES
        if is_tight and (set_option := c_function("mallopt")):
            set_option(_ARENA_MAX, 1)


def keep_pandas_unloaded() -> None:
    """Have Arrow make its first array while pandas is hidden.

    Otherwise it imports pandas then, only to see whether it was given a Series. Whatever asks for pandas
    later still gets it.
    """
    if "pandas" in sys.modules:
        return
    import pyarrow as pa

    hider = _PandasHider()
    sys.meta_path.insert(0, hider)
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hider)


class _PandasHider:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)
