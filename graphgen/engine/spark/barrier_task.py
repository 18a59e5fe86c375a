"""A task of the barrier stage, on an executor: it meets the other workers, and runs the program with them.

The worker of rank 0 is the leader. While the program runs it writes a `Status` to the attempt's folder
on shared storage, since a driver, and above all a Connect client, may be unable to reach the executors. At
the end it gives the driver the `Outcome`, as the stage's only row.
"""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from pyspark import BarrierTaskContext

from graphgen.engine.base import Program
from graphgen.engine.direct.peers import LostWorkerError, Peers
from graphgen.engine.direct.worker import WorkerEngine
from graphgen.engine.resources import Resources
from graphgen.engine.sources import Batches
from graphgen.engine.spark.tasks import StageSettings, drain, leave_worker, own_disk, report_rows
from graphgen.engine.task import Report, TaskBlocks, run_without_blocks
from graphgen.messages import log
from graphgen.storage.locations import Location

WANTED = "wanted"  # a file in the attempt's folder, which the driver deletes when it gives the attempt up
STATUS = "status.json"

_SWITCH_SECONDS = 0.0002  # for which Python code may keep the server's threads waiting
_GRACE_SECONDS = 2.0  # for Spark to hear why a worker was lost, before it hears that it is missed


class Status(NamedTuple):
    """What the leader is doing. There is none until all workers have met."""

    beat: int  # which differs each time
    label: str
    finished: int
    tasks: int
    savepoints: int  # that this attempt has saved


class LogEvent(NamedTuple):
    """A note or a warning, with its options still unspelled."""

    level: int
    message: object
    arguments: Any


class CallEvent(NamedTuple):
    """A call of one of the driver's listeners."""

    listener: int
    value: object


class Outcome(NamedTuple):
    """How a program has ended."""

    report: Report  # with its result or its error, and the files that it wrote
    events: list[LogEvent | CallEvent]
    timings: dict[str, float]
    seconds: float


_events: list[LogEvent | CallEvent] = []  # of the program that this process is running


@dataclass(frozen=True)
class Listener:
    """A function of the driver's. Only its number travels, and a call in a worker becomes an event."""

    number: int
    function: Callable[[Any], None] | None

    def __call__(self, value: Any) -> None:
        if self.function:
            self.function(value)
        else:
            _events.append(CallEvent(self.number, value))

    def __reduce__(self) -> tuple[type[Listener], tuple[int, None]]:
        return Listener, (self.number, None)


@dataclass(frozen=True)
class Attempt:
    """One try at running a program. It travels to the executors inside Spark's own tasks."""

    program: Program[Any]
    workers: int
    folder: Location  # on shared storage, and new
    savepoints: Location  # on shared storage, and the same for all attempts
    settings: StageSettings
    resources: Resources
    timeout: float
    on_loopback: bool  # whether all workers are children of the driver's JVM
    secret: bytes = field(repr=False)

    @property
    def beat_seconds(self) -> float:
        """The time between two writes of the status."""
        return min(0.25 if self.folder.is_local else 5.0, self.timeout / 4)

    def run(self, batches: Batches) -> Batches:
        """The function of the barrier stage."""
        drain(batches)
        self.settings.prepare_worker()
        if not (self.folder / WANTED).exists():  # or the driver has given up, and hears nothing of this
            raise LostWorkerError(f"an executor does not see {self.folder}")
        try:
            with self._peers() as peers, self._spill_folder() as spill:
                outcome = self._run_program(peers, spill)
        except LostWorkerError:
            time.sleep(_GRACE_SECONDS)
            raise
        if outcome:
            yield from report_rows(Report(0, outcome, TaskBlocks(), {}))
        leave_worker()

    @contextlib.contextmanager
    def _peers(self) -> Iterator[Peers | None]:
        """Open this worker's port, and meet the others."""
        if self.workers == 1:
            yield None
            return
        context = BarrierTaskContext.get()
        executors = [each.address for each in context.getTaskInfos()]
        host = "127.0.0.1" if self.on_loopback else _own_host(executors[context.partitionId()])
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        try:
            with Peers(host, self.secret, self.timeout) as peers:
                addresses = self._swap_addresses(context.partitionId(), peers.address)
                peers.meet([addresses[place] for place in dealt_out(executors)])
                yield peers
        finally:
            sys.setswitchinterval(interval)

    def _swap_addresses(self, partition: int, own: str) -> list[str]:
        """Return every worker's address, by partition. Each is the name of a file, so a listing has them all.

        Spark's `allGather` would take a second, however quick the workers are, and has no useful timeout.
        """
        folder = self.folder / "addresses"
        (folder / f"{partition:06d}-{own.encode().hex()}").write_bytes(b"")
        deadline = time.monotonic() + self.timeout
        while len(names := [each.name for each in folder.listing() if each.name[0] != "."]) < self.workers:
            if time.monotonic() > deadline:
                raise LostWorkerError(f"only {len(names)} of {self.workers} workers have started")
            time.sleep(self.beat_seconds / 20)
        return [bytes.fromhex(name.partition("-")[2]).decode() for name in names]

    @contextlib.contextmanager
    def _spill_folder(self) -> Iterator[Location]:
        """The executor's own disk. On one machine it is the output's, as for the native engine."""
        beside_output = self.resources.local and self.folder.is_local
        with own_disk(self.folder.path if beside_output else None) as folder:
            yield folder

    def _run_program(self, peers: Peers | None, spill: Location) -> Outcome | None:
        """Run the program. Only the leader returns its outcome."""
        engine = WorkerEngine(peers, self.resources, spill, self.savepoints, self.folder.name)
        is_leader = not peers or peers.rank == 0
        began = time.perf_counter()
        with (
            _recording_events() as events,
            self._telling_status(engine) if is_leader else contextlib.nullcontext(),
        ):
            report = run_without_blocks(partial(engine.run_to_end, self.program), 0)
        return Outcome(report, events, engine.timings, time.perf_counter() - began) if is_leader else None

    @contextlib.contextmanager
    def _telling_status(self, engine: WorkerEngine) -> Iterator[None]:
        """Write the status now, and then again and again from a thread."""
        status = Status(0, "starting the workers", 0, 0, 0)
        label = status.label
        ended = threading.Event()

        def on_phase(new: str) -> None:
            nonlocal label
            label = new

        def keep_telling() -> None:
            beat = 0
            while not ended.wait(self.beat_seconds):
                beat += 1
                with contextlib.suppress(OSError):  # the driver decides how long it can do without
                    if not (self.folder / WANTED).exists():
                        os._exit(1)  # nobody waits for the result, and the other workers follow
                    now = Status(beat, label, *engine.progress(), engine.savepoints.count)
                    (self.folder / STATUS).write_json(list(now))

        engine.on_phase = on_phase
        (self.folder / STATUS).write_json(list(status))
        teller = threading.Thread(target=keep_telling, daemon=True)
        teller.start()
        try:
            yield
        finally:
            ended.set()
            teller.join()


def _own_host(seen_by_driver: str) -> str:
    """Return the address that Spark was told to use here, or the one from which it reaches the driver."""
    told = os.environ.get("SPARK_LOCAL_IP") or os.environ.get("SPARK_EXECUTOR_POD_IP")
    return told if told and told not in ("0.0.0.0", "::") else seen_by_driver.rpartition(":")[0]


def dealt_out(executors: Sequence[str]) -> list[int]:
    """Order the barrier's tasks so that the first of every executor come before any second.

    A stage with few tasks, each with many threads, then has one on each executor.

    >>> dealt_out(["a", "a", "b", "b", "c"])
    [0, 2, 4, 1, 3]
    """
    seen: Counter[str] = Counter()
    turns = []
    for executor in executors:
        turns.append(seen[executor])
        seen[executor] += 1
    return sorted(range(len(executors)), key=turns.__getitem__)


@contextlib.contextmanager
def _recording_events() -> Iterator[list[LogEvent | CallEvent]]:
    """Collect what the program logs and tells the driver. The list is filled when the block ends."""

    def record(logged: logging.LogRecord) -> bool:
        _events.append(LogEvent(logged.levelno, logged.msg, logged.args))
        return False

    events: list[LogEvent | CallEvent] = []
    level = log.level
    log.setLevel(logging.DEBUG)
    log.filters.insert(0, record)  # before the filter that spells options, which only the driver can
    try:
        yield events
    finally:
        log.filters.remove(record)
        log.setLevel(level)
        events += _events
        _events.clear()
