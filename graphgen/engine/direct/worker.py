"""The engine of one worker. All workers run the same program, and each runs some of every stage's tasks.

Of W workers, the one of rank r runs the tasks r, r + W, r + 2W and so on. So a shard stays with one worker,
and the blocks that it keeps never move. After its tasks a worker gathers all the others' reports, with the
receivers of their blocks. Every worker then has the same results and the same mail, and decides alike.

A block stays with its sender until a task loads it, and for as long as the sender's own mail refers to it.
That needs no further protocol: no worker is past a stage before all have run their tasks of it.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import cloudpickle
import pyarrow as pa

from graphgen.engine import worker_memory
from graphgen.engine.base import Carried, Engine, Item, Program, Result, Stage
from graphgen.engine.block_store import BlockStore, Budget
from graphgen.engine.direct.peers import FETCHES_AT_ONCE, BlockKey, Peers
from graphgen.engine.direct.savepoints import Savepoints
from graphgen.engine.mail import NO_MAIL, Mail, hand_over
from graphgen.engine.resources import Resources
from graphgen.engine.task import (
    EVERYONE,
    AddressedBlock,
    Report,
    Task,
    TaskBlocks,
    Work,
    check_reports,
    run_task,
    run_without_blocks,
)
from graphgen.errors import GraphgenError
from graphgen.storage.locations import Location

_END = "#end"  # in the place of a stage's label

_Broadcasts = dict[BlockKey, "Future[pa.RecordBatch]"]


class _Summary(NamedTuple):
    """What the other workers learn of a task."""

    report: Report  # without its blocks
    receivers: dict[str, list[int]]  # of the blocks, by channel


class _RemoteBlock(NamedTuple):
    """A block that another worker has."""

    peers: Peers
    rank: int
    key: BlockKey

    def ask(self) -> Future[pa.RecordBatch]:
        return self.peers.start_fetching(self.rank, self.key)

    def load(self, asked: Future[pa.RecordBatch] | None = None) -> pa.RecordBatch:
        return self.peers.finish_fetching(self.rank, asked or self.ask())


@dataclass(frozen=True, slots=True, weakref_slot=True, eq=False)
class _Loader:
    """A block as a function that loads it."""

    load: Callable[[], pa.RecordBatch]


class WorkerEngine(Engine):
    """Runs one worker's share of a program, one task at a time. Alone, it needs no `peers`."""

    name = "spark"
    is_worker = True

    def __init__(
        self, peers: Peers | None, resources: Resources, spill: Location, savepoints: Location, run_name: str
    ) -> None:
        """`spill` is for the blocks that do not fit in memory.

        `run_name` is the same for all the workers, and the folder `savepoints` also for all their attempts.
        """
        super().__init__()
        self._peers = peers
        self._rank = peers.rank if peers else 0
        self._workers = len(peers) if peers else 1
        self._resources = resources
        self._spill = spill
        self._budget = Budget(resources.task_memory // 4)
        self._names = (f"{run_name}-{number}" for number in itertools.count())
        self._offered: weakref.WeakValueDictionary[BlockKey, _Loader] = weakref.WeakValueDictionary()
        self._stage = 0
        self._tasks = 0
        self._finished = 0
        self._has_ended = False
        self.savepoints = Savepoints(savepoints, self._workers)
        if peers:
            peers.serve_blocks(lambda key: self._offered[key].load())

    @property
    def resources(self) -> Resources:
        return self._resources

    def progress(self) -> tuple[int, int]:
        stage, tasks = self._stage, self._tasks
        return (self._peers.finished_tasks(stage) if self._peers else self._finished), tasks

    def run_to_end(self, program: Program[Result]) -> Result:
        """Run the program. An error for the user that any one worker meets is raised by all."""
        try:
            result = program(self)
        except GraphgenError as error:
            if not self._has_ended:
                self._gather(_END, error)
            raise
        self._gather(_END, None)
        return result

    def stage(
        self, label: str, work: Callable[[Task], Result], tasks: int, inbox: Mail = NO_MAIL
    ) -> Stage[Result]:
        self._stage += 1
        self._tasks = tasks
        self._finished = 0
        folder = self._spill / str(self._stage)

        # What other workers' tasks receive stays in here, and so is offered, until they have all ended.
        received = hand_over(inbox, tasks)

        def run() -> list[Report]:
            return self._share(label, self._run_own(work, received, folder))

        with self.phase(label):
            return self._addressed_stage(run, folder, inbox)

    def map(
        self, label: str, work: Callable[[Item], Result], items: Sequence[Item], plain_python: bool = False
    ) -> list[Result]:
        return self.stage(label, lambda task: work(items[task.number]), len(items)).results

    def once(self, work: Callable[[], Result]) -> Result:
        own = None if self._rank else run_without_blocks(work, 0)
        [report] = check_reports(self._gather("once", own)[:1])
        result: Result = report.result
        return result

    def turns(self, count: int, carried: Carried) -> Iterator[int]:
        return self.savepoints.turns(self, count, carried)

    def new_folder(self, parent: Location, kind: str) -> Location:
        return parent / f"{kind}-{next(self._names)}"

    def _run_own(self, work: Work, received: dict[int, TaskBlocks], folder: Location) -> list[Report]:
        """Run this worker's tasks, up to the first that fails. Their blocks are taken out of `received`."""
        reuse = worker_memory.Reuse.in_worker(self._resources.task_memory)
        own = range(self._rank, self._tasks, self._workers)
        broadcasts: _Broadcasts | None = {} if len(own) > 1 else None
        reports: list[Report] = []
        for number in own:
            store = BlockStore(folder, self._budget, number)
            reports.append(run_task(work, number, _reading_ahead(received.pop(number), broadcasts), store))
            if reports[-1].error:
                break
            self._finished += 1
            if self._peers:
                self._peers.tell_progress(self._stage, self._finished)
            reuse.after_task()
        return reports

    def _share(self, label: str, own: list[Report]) -> list[Report]:
        """Offer the blocks of this worker's tasks to the others, and return the reports of all tasks."""
        reports = list(own)
        if self._peers:
            summaries = self._gather(f"{label}, {self._tasks} tasks", [self._offer(each) for each in own])
            for rank, of_worker in enumerate(summaries):
                if rank != self._rank:
                    reports += [self._with_remote_blocks(self._peers, rank, each) for each in of_worker]
        return check_reports(reports)

    def _offer(self, report: Report) -> _Summary:
        """Let the others fetch a task's blocks, for as long as this worker's mail refers to them."""
        receivers = {}
        for channel, blocks in report.sent.by_channel.items():
            receivers[channel] = [block.receiver for block in blocks]
            for place, block in enumerate(blocks):
                loader = _Loader(block.stored.load)
                self._offered[BlockKey(self._stage, channel, report.number, place)] = loader
                blocks[place] = block._replace(stored=loader)
        return _Summary(report._replace(sent=report.sent.without_blocks()), receivers)

    def _with_remote_blocks(self, peers: Peers, rank: int, summary: _Summary) -> Report:
        sender = summary.report.number
        for channel, receivers in summary.receivers.items():
            blocks = summary.report.sent.by_channel.setdefault(channel, [])
            for place, receiver in enumerate(receivers):
                stored = _RemoteBlock(peers, rank, BlockKey(self._stage, channel, sender, place))
                blocks.append(AddressedBlock(sender, receiver, stored))
        return summary.report

    def _gather(self, step: str, own: Any) -> list[Any]:
        """Return what each worker gives at this step of the program, which all must have come to."""
        if not self._peers:
            return [own]
        gathered = self._peers.gather(cloudpickle.dumps((step, own)))
        steps, given = zip(*map(cloudpickle.loads, gathered), strict=True)
        for other, value in zip(steps, given, strict=True):
            if other == _END and value is not None:
                self._has_ended = True
                raise value
        if len(set(steps)) > 1:
            raise RuntimeError(f"the workers have decided differently, and are at {sorted(set(steps))}")
        return list(given)


def _reading_ahead(received: TaskBlocks, broadcasts: _Broadcasts | None) -> TaskBlocks:
    """Have the remote ones among a task's blocks load through a `_ReadAhead` for each channel."""
    for blocks in received.by_channel.values():
        reader = _ReadAhead(broadcasts)
        for at, block in enumerate(blocks):
            if isinstance(block.stored, _RemoteBlock):
                blocks[at] = block._replace(stored=reader.add(block.stored, block.receiver == EVERYONE))
    return received


class _ReadAhead:
    """Fetches one channel's blocks for one task, a few ahead of the one that it loads.

    A worker with several tasks fetches a block for everyone only once, and keeps it among the `broadcasts`.
    """

    def __init__(self, broadcasts: _Broadcasts | None) -> None:
        self._broadcasts = broadcasts
        self._blocks: list[tuple[_RemoteBlock, bool]] = []  # and whether it is for everyone
        self._asked: dict[int, Future[pa.RecordBatch]] = {}  # by place

    def add(self, block: _RemoteBlock, is_broadcast: bool) -> _Loader:
        self._blocks.append((block, is_broadcast))
        return _Loader(partial(self._load, len(self._blocks) - 1))

    def _load(self, place: int) -> pa.RecordBatch:
        for coming in range(place, min(place + FETCHES_AT_ONCE, len(self._blocks))):
            if coming not in self._asked:
                self._asked[coming] = self._ask(*self._blocks[coming])
        return self._blocks[place][0].load(self._asked.pop(place))

    def _ask(self, block: _RemoteBlock, is_broadcast: bool) -> Future[pa.RecordBatch]:
        if self._broadcasts is None or not is_broadcast:
            return block.ask()
        if block.key not in self._broadcasts:
            self._broadcasts[block.key] = block.ask()
        return self._broadcasts[block.key]
