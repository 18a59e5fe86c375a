"""Threads that Ctrl-C stops.

Python delivers a signal to the main thread only. So that thread passes it on, as an exception in each of
the others, which takes effect as soon as a thread's kernel returns.
"""

from __future__ import annotations

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable

# An exception at the wrong moment would leave their locks held for good, so a thread first gets out of them.
_UNINTERRUPTIBLE = ("numba", "llvmlite", "importlib")
_WAKE_SECONDS = 0.2  # a signal that comes just before a wait, or to another thread, does not end that wait
_POLL_SECONDS = 0.02
_REPEAT_SECONDS = 1.0  # a finalizer swallows an exception, so one may not be enough


def run_in_threads(body: Callable[[], None], count: int) -> None:
    """Run `body` in `count` threads. An interrupt reaches the caller only when all have stopped.

    Nothing then writes into a folder that the caller is about to remove. A second interrupt does not wait.
    """
    if count == 1:
        return body()
    ends = [threading.Event() for _ in range(count)]  # an interrupted `Thread.join` loses track of its thread

    def run(end: threading.Event) -> None:
        try:
            body()
        finally:
            end.set()

    threads = [threading.Thread(target=run, args=(end,), daemon=True) for end in ends]
    try:
        for thread in threads:
            thread.start()
        for end in ends:
            while not end.wait(_WAKE_SECONDS):
                pass
    except BaseException:
        _stop(threads)
        raise


def _stop(threads: list[threading.Thread]) -> None:
    due = dict.fromkeys(threads, 0.0)
    while running := [thread for thread in threads if thread.is_alive()]:
        for thread in running:
            if thread.ident and time.monotonic() >= due[thread] and _is_interruptible(thread.ident):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit)
                )
                due[thread] = time.monotonic() + _REPEAT_SECONDS
        time.sleep(_POLL_SECONDS)


def _is_interruptible(thread: int) -> bool:
    innermost = sys._current_frames().get(thread)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(innermost))
    return innermost is not None and not any(module.startswith(_UNINTERRUPTIBLE) for module in modules)
