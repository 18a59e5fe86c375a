"""Walks in the partitioned layout, where walkers go from shard to shard in supersteps.

A wave is the walkers that set out together. Each superstep moves a walker until it ends or leaves its
shard, so fewer are left each time, and the last few would take most of the supersteps. If the index is
small, the workers share those stragglers, and each goes through the shards in turn until its own have ended.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import NO_MAIL, Mail, Routing
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen, number_type
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.crossings import (
    Ends,
    Walkers,
    advance_walkers,
    classify,
    line_up,
    sort_out,
)
from graphgen.scoring.job import Job
from graphgen.scoring.methods.walkers import shard_walk_rows
from graphgen.sizing import ceil_div, pack, round_up

Rows = TypeVar("Rows", Walkers, Ends)

BYTES_PER_WALKER = 40  # a task's peak: as it arrives, as it leaves, and in the batch that is under way
_SMALL_INDEX = 8 << 30  # bytes that a task can go through to finish its stragglers
_TINY_INDEX = 256 << 20  # bytes that a host fetches in the time of a hundred quick supersteps
_WALKERS_ON_A_HOST = 3 << 24  # of a wave. Many more would not fit in the memory that blocks may take
_LEAST_BATCH = 1 << 20  # walkers that a task moves at once
_BLOCK = 1 << 14  # walkers that make a block worth sending
_MOVING = "moving"
_ENDED = "ended"
_ALL_WANTED = frozen(np.empty(0, bool))


def wave_capacity(index: Index, shards: int, resources: Resources) -> int:
    """How many walkers set out from a shard in one wave."""
    fits = resources.task_memory // (2 * BYTES_PER_WALKER)
    hosts = ceil_div(resources.slots, resources.workers)
    return max(
        1 << 10, min(fits, max(1 << 20, max(hosts * _WALKERS_ON_A_HOST, index.entries // 4) // shards))
    )


def wave_size(job: Job) -> int:
    return wave_capacity(job.index, job.shards, job.resources)


def stragglers(index: Index, shards: int, resources: Resources, launched: int) -> int:
    """How many of a wave's walkers may be left for tasks to finish alone.

    That brings the whole index to every host. It saves much where Spark shuffles the blocks, since a
    superstep then takes a second. Elsewhere it saves only the supersteps whose blocks are nearly empty.
    """
    if index.adjacency_bytes > (_SMALL_INDEX if resources.shuffles or resources.local else _TINY_INDEX):
        return 0
    return launched // 4 if resources.shuffles else min(launched // 4, _BLOCK * shards**2)


class _Traffic(NamedTuple):
    """The walkers that one task has sent on."""

    moving: Array  # by shard
    handled: int  # the walkers that it began with
    size: int  # bytes


class _Sorted(NamedTuple):
    """Walkers after a move, in order of the shard that they are in."""

    moving: Walkers
    moving_cuts: Array  # where each shard's begin, and then their count
    ends: Ends
    end_cuts: Array


@dataclass(frozen=True)
class Wave:
    """Some of the walks from each shard's origins, where each origin has `walks` of them in turn."""

    job: Job
    key: np.uint64
    walks: int
    origins: Callable[[Task], Array]  # those of the task's shard
    numbers: range  # of the walkers in each shard: at most `wave_size`
    only_black: bool = False  # whether a walker may be dropped if it ends at a vertex without a value

    def run(self, engine: Engine, label: str, counts: Counter[str], inbox: Mail = NO_MAIL) -> Mail:
        """Walk until all have ended. The mail has each at the shard where it did, for `arrivals` to read.

        `inbox` is for `origins`. A shard that many walkers enter at once, as a hub's does, shares them out
        over several tasks.
        """
        job = self.job
        size = wave_size(job)
        launched = 0

        def following(done: int, sent: list[_Traffic]) -> Superstep[_Traffic] | None:
            nonlocal launched
            counts.update(supersteps=1, exchanged_bytes=sum(each.size for each in sent))
            waiting = np.sum([each.moving for each in sent], axis=0).tolist()
            flying = sum(waiting)
            launched = launched or sum(each.handled for each in sent)
            if not flying:
                return None
            if flying <= stragglers(job.index, job.shards, job.resources, launched):
                tasks = min(job.shards, max(job.resources.slots, ceil_div(flying, size)))
                routing = Routing.to_tasks([shard % tasks for shard in range(job.shards)])
                return Superstep(self._finish, tasks, routing)
            # A shard without walkers has a task too, so that the others keep their numbers and their workers.
            ways = [min(max(ceil_div(walkers, size), 1), len(sent)) for walkers in waiting]
            shards = np.repeat(np.arange(job.shards), ways).tolist()
            return Superstep(partial(self._move_on, shards, flying), len(shards), Routing.spread(ways))

        first = Superstep(self._set_out, job.shards)
        return run_supersteps(engine, label, first, following, inbox, set_aside=[_ENDED]).mail.only(_ENDED)

    def _set_out(self, task: Task) -> _Traffic:
        origins = frozen(self.origins(task))
        numbers = range(self.numbers.start, min(self.numbers.stop, len(origins) * self.walks))
        batch = _batch_size(self.job)

        def lined_up(start: int) -> Walkers:
            walkers = self._room_for(min(batch, numbers.stop - start))
            line_up(origins, self.walks, start, walkers)
            return walkers

        return self._move(task, task.number, len(numbers) * self.job.shards, map(lined_up, numbers[::batch]))

    def _move_on(self, shards: Sequence[int], flying: int, task: Task) -> _Traffic:
        return self._move(task, shards[task.number], flying, _in_batches(self.job, task, _MOVING, Walkers))

    def _move(self, task: Task, shard: int, flying: int, batches: Iterable[Walkers]) -> _Traffic:
        """Move walkers through a shard, and send them on. About `flying` are under way in all shards."""
        rows = shard_walk_rows(self.job, shard)
        first = self.job.partition.start(shard)
        wanted = self._wanted(shard, flying)
        moving = np.zeros(self.job.shards, np.int64)
        handled = 0
        for walkers in batches:
            advance_walkers(rows, first, self.job.params.restart, self.key, walkers)
            moved = self._sorted(walkers, first, wanted)
            task.send_slices(_MOVING, moved.moving_cuts, moved.moving._asdict())
            task.send_slices(_ENDED, moved.end_cuts, moved.ends._asdict())
            moving += np.diff(moved.moving_cuts)
            handled += len(walkers.position)
        return _Traffic(moving, handled, task.sent.size)

    def _wanted(self, shard: int, flying: int) -> Array:
        """Whether each vertex of a shard is an end to keep, or nothing if it is quicker to keep them all."""
        if not self.only_black or flying < sum(signal.black for signal in self.job.signals):
            return _ALL_WANTED
        start, stop = self.job.span(shard)
        wanted = np.zeros(stop - start, bool)
        for black, _ in self.job.values(shard):
            wanted[black - start] = True
        return frozen(wanted)

    def _finish(self, task: Task) -> _Traffic:
        """Walk stragglers to their ends, through one shard after another."""
        job = self.job
        stays_mapped = 2 * job.index.adjacency_bytes <= job.resources.task_memory
        rows_of = lru_cache(job.shards if stays_mapped else 0)(partial(shard_walk_rows, job))
        handled = 0
        for walkers in _in_batches(job, task, _MOVING, Walkers, wave_size(job) // 2):
            handled += len(walkers.position)
            ends = []
            while len(walkers.position):
                walkers, cuts, ended, _ = self._sorted(walkers)
                ends.append(ended)
                for shard in np.flatnonzero(np.diff(cuts)).tolist():
                    inside = Walkers(*(column[cuts[shard] : cuts[shard + 1]] for column in walkers))
                    first = job.partition.start(shard)
                    advance_walkers(rows_of(shard), first, job.params.restart, self.key, inside)
            joined = Ends(*map(np.concatenate, zip(*ends, strict=True)))
            task.scatter(_ENDED, job.partition.owners(joined.position), joined._asdict())
        return _Traffic(np.zeros(job.shards, np.int64), handled, task.sent.size)

    def _room_for(self, count: int) -> Walkers:
        vertex = number_type(self.job.index.vertex_count)
        walk = np.promote_types(np.uint16, np.min_scalar_type(self.walks - 1))
        return Walkers(*_columns_for(count, [vertex, vertex, walk, np.uint16]))

    def _sorted(self, walkers: Walkers, first: int = 0, wanted: Array = _ALL_WANTED) -> _Sorted:
        """Sort walkers by shard, without those that ended at a vertex from `first` on that is not wanted."""
        shards = self.job.shards
        groups, sizes = classify(walkers.position, self.job.partition.bounds, first, wanted)
        moving_cuts = np.append(0, np.cumsum(sizes[:shards]))
        end_cuts = np.append(0, np.cumsum(sizes[shards:-1]))
        moving = self._room_for(moving_cuts[-1])
        ends = Ends(*_columns_for(end_cuts[-1], [walkers.position.dtype] * 2))
        sort_out(walkers, groups, sizes, moving, ends)
        return _Sorted(moving, moving_cuts, ends, end_cuts)


def arrivals(job: Job, task: Task) -> Iterator[Ends]:
    """The walkers of a wave that ended in this task's shard, in batches."""
    return _in_batches(job, task, _ENDED, Ends)


def _batch_size(job: Job) -> int:
    return min(wave_size(job), max(_LEAST_BATCH, _BLOCK * job.shards))


def _in_batches(job: Job, task: Task, channel: str, kind: type[Rows], size: int = 0) -> Iterator[Rows]:
    """Copies of a channel's rows, about `size` at a time."""
    for blocks in pack(task.blocks(channel), len, size or _batch_size(job)):
        parts = [[as_array(block[name]) for block in blocks] for name in kind._fields]
        columns = _columns_for(sum(map(len, blocks)), [part[0].dtype for part in parts])
        yield kind(*(np.concatenate(part, out=out) for part, out in zip(parts, columns, strict=True)))


def _columns_for(count: int, kinds: Sequence[DTypeLike]) -> list[Array]:
    """Empty columns in one allocation. From 4 MB on numpy asks for huge pages, which are quicker to get."""
    sizes = [round_up(count * np.dtype(kind).itemsize, 8) for kind in kinds]
    parts = np.split(np.empty(sum(sizes), np.uint8), np.cumsum(sizes[:-1]))
    return [part.view(kind)[:count] for part, kind in zip(parts, kinds, strict=True)]
