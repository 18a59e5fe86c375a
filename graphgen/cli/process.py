"""Ctrl-C and SIGTERM end a command in order: its scratch data is removed, and it says one line.

Savings at start-up that only a process of graphgen's own may make. Starting is most of a small job.
"""

from __future__ import annotations

import contextlib
import gc
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from graphgen.cli.terminal import show_error


def collect_garbage_rarely() -> None:
    """Libraries make many objects as they load, and no garbage. By default Python looks every 700."""
    gc.set_threshold(100_000)


def keep_pandas_unloaded() -> None:
    """Arrow imports pandas when it first makes an array, only to see whether it was given a Series.

    So it makes that array while pandas is hidden. Whatever asks for pandas later still gets it.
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


INTERRUPTED = "interrupted."
_MESSAGES: dict[int, str] = {signal.SIGINT: INTERRUPTED, signal.SIGTERM: "terminated."}
_CLEANING_SECONDS = 2.0  # a signal that follows another this soon would only cut the cleaning short
_RETRY_SECONDS = 0.05


class _Stop:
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
        """An exception cannot leave a finalizer or a callback from C, and the compiler runs many of both."""
        if self.signal is None:
            return self._earlier_hook(lost)
        main = threading.main_thread()
        if threading.current_thread() is main and issubclass(lost.exc_type, KeyboardInterrupt | SystemExit):
            self._raised_at = -math.inf
            threading.Timer(_RETRY_SECONDS, signal.pthread_kill, (main.ident, self.signal)).start()


@contextlib.contextmanager
def stopping_in_order() -> Iterator[None]:
    """For the whole life of the process. A signal that its parent chose to ignore stays ignored."""
    stop = _Stop()
    handled = [number for number in _MESSAGES if signal.getsignal(number) != signal.SIG_IGN]
    sys.unraisablehook = stop.on_unraisable
    for number in handled:
        signal.signal(number, stop.on_signal)
    try:
        yield
    except BaseException:
        if stop.signal is None:
            raise
        # Any exception counts: on its way out of a kernel or an import, ours may have become another.
        show_error(_MESSAGES[stop.signal])
        sys.exit(1)
    finally:
        for number in handled:  # all that is left is to exit
            signal.signal(number, signal.SIG_IGN if stop.signal else signal.SIG_DFL)
