"""The `native` engine: this machine's cores, with no JVM.

Tasks are threads, since kernels and Arrow release the GIL. So blocks travel as they are, in memory,
until a budget is spent, and after that through files.

Python delivers Ctrl-C to the main thread only. So that thread passes it on, as an exception in each of
the others, which takes effect as soon as a thread's kernel returns.
"""

from __future__ import annotations

import ctypes
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from graphgen.engine import worker_memory
from graphgen.engine.base import Engine, Item, Result, Stage
from graphgen.engine.block_store import BlockStore, Budget
from graphgen.engine.mail import NO_MAIL, Mail, hand_over
from graphgen.engine.resources import MEMORY_VARIABLE, Resources, machine_resources
from graphgen.engine.task import Report, Task, check_reports, run_task, run_without_blocks
from graphgen.errors import GraphgenError
from graphgen.messages import Message, Option
from graphgen.storage import hadoop

_MOST_BLOCK_BYTES = 1 << 30  # beyond it, the page cache holds spilled blocks about as well
_LESS_MEMORY = Message(
    f"Set {MEMORY_VARIABLE} to the gigabytes that are free, so that graphgen plans smaller tasks. ",
    "To score in less memory, pass ",
    Option("layout", "partitioned"),
    ".",
)

# A thread is not interrupted inside these packages, since that could leave their locks held for good.
_UNINTERRUPTIBLE = ("numba", "llvmlite", "importlib")
_WAKE_SECONDS = 0.2  # a signal that comes just before a wait, or to another thread, does not end that wait
_POLL_SECONDS = 0.02
_REPEAT_SECONDS = 1.0  # a finalizer swallows an exception, so one may not be enough


class NativeEngine(Engine):
    """Runs stages on this machine, by default with all its cores.

    An engine that is `inside_task` leaves it to that task's own engine to give freed memory back.
    """

    name = "native"

    def __init__(self, resources: Resources | None = None, inside_task: bool = False) -> None:
        super().__init__()
        self._releases_memory = not inside_task
        self._resources = resources or _own_resources()
        self._budget = Budget(_block_bytes(self._resources.memory))
        self._reports: list[Report] = []  # those of the running stage's finished tasks
        self._tasks = 0

    @property
    def resources(self) -> Resources:
        return self._resources

    def progress(self) -> tuple[int, int] | None:
        return (len(self._reports), self._tasks) if self._tasks > 1 else None

    def stage(
        self, label: str, work: Callable[[Task], Result], tasks: int, inbox: Mail = NO_MAIL
    ) -> Stage[Result]:
        received = hand_over(inbox, tasks)
        folder = self._stage_folder()
        reuse = worker_memory.Reuse.among_threads(self._resources.memory)

        def run(number: int) -> Report:
            report = run_task(work, number, received.pop(number), BlockStore(folder, self._budget, number))
            if self._releases_memory:
                reuse.after_task()
            return report

        run_all = partial(self._run, label, tasks, partial(self._in_threads, run))
        stage = self._addressed_stage(run_all, folder, inbox)
        if tasks > 1 and self._releases_memory:
            worker_memory.release()
        return stage

    def map(
        self, label: str, work: Callable[[Item], Result], items: Sequence[Item], plain_python: bool = False
    ) -> list[Result]:
        if plain_python and min(len(items), self.resources.slots) > 1 and _may_have_children():
            reports = self._run(label, len(items), partial(self._in_processes, work, items))
            return [report.result for report in reports]
        return self.stage(label, lambda task: work(items[task.number]), len(items)).results

    def _run(self, label: str, tasks: int, run_all: Callable[[], None]) -> list[Report]:
        """Call `run_all` as a phase. It must add each task's report to `_reports`, which are returned."""
        if not tasks:
            return []
        self._tasks = tasks
        try:
            with self.phase(label):
                run_all()
            return check_reports(self._reports)
        except MemoryError as error:
            raise GraphgenError(f"there is not enough memory ({error}).", fix=_LESS_MEMORY) from error
        finally:
            self._reports = []
            self._tasks = 0

    def _in_threads(self, run: Callable[[int], Report]) -> None:
        """Run the stage's tasks in threads. They start in order, and none starts after one has failed."""
        numbers = iter(range(self._tasks))
        crashes = []
        failed = threading.Event()

        def take_tasks() -> None:
            try:
                while not failed.is_set() and (number := next(numbers, None)) is not None:
                    report = run(number)
                    self._reports.append(report)
                    if report.error:
                        failed.set()
            except BaseException as crash:
                crashes.append(crash)
                failed.set()

        _run_in_threads(take_tasks, min(self._tasks, self.resources.slots))
        if crashes:
            raise crashes[0]

    def _in_processes(self, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        """Run a task for each item in a new pool of processes, up to the first that fails."""
        from loky import ProcessPoolExecutor
        from loky.process_executor import TerminatedWorkerError

        workers = min(len(items), self.resources.slots)
        pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(hadoop.for_tasks(),))
        try:
            futures = [
                pool.submit(run_without_blocks, partial(work, item), number)
                for number, item in enumerate(items)
            ]
            for future in futures:
                self._reports.append(future.result())
                if self._reports[-1].error:
                    break
        except TerminatedWorkerError:
            raise GraphgenError(
                "a task's process died, most often for lack of memory.", fix=_LESS_MEMORY
            ) from None
        finally:
            pool.shutdown(kill_workers=True)


def _block_bytes(memory: int) -> int:
    """Return the bytes that blocks may take in memory, beside the tasks' `memory`."""
    return min(memory // 8, _MOST_BLOCK_BYTES)


def _own_resources() -> Resources:
    """Return the machine's resources less the blocks' memory. Threads share one interpreter's idle bytes."""
    machine = machine_resources()
    memory = machine.memory - _block_bytes(machine.memory)
    return replace(machine, memory=memory, idle=machine.idle // machine.workers)


def _may_have_children() -> bool:
    """Tell whether this process may start others. A worker of a `multiprocessing.Pool` may not."""
    from multiprocessing import current_process

    return not current_process().daemon


def _start_worker(settings: hadoop.Settings | None) -> None:
    # Ctrl-C reaches the whole process group. The driver alone answers it, and ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    hadoop.adopt(settings)


def _run_in_threads(body: Callable[[], None], count: int) -> None:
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
    """Raise SystemExit in each thread, again and again, until all have ended."""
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
