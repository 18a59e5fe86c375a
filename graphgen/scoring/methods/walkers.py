"""Moving walkers over the graph: inside one task, or in supersteps from shard to shard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.blocks import as_arrays
from graphgen.engine.mail import NO_MAIL, Mail, Routing
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen, number_type
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.walks import advance, cumulative, launch
from graphgen.scoring.job import Job
from graphgen.sizing import ceil_div, pack

BYTES_PER_WALKER = 160  # a task's peak, with the copies that regrouping makes
_CHUNK = 1 << 15  # walkers that stay in the CPU's cache
SMALL_INDEX = 8 << 30  # bytes that one task can go through to finish a wave's stragglers
_MOVING = "moving"
_ENDED = "ended"

# `state`, `position`, and what else a method needs at the end. `origin`, if present, is where a
# walker that cannot move goes back to.
Walkers = dict[str, Array]


def _narrowed(offsets: Array) -> Array:
    """The offsets in the narrowest type. Every step reads them, and so more stay in the CPU's cache."""
    return offsets.astype(number_type(int(offsets[-1])), copy=False)


def whole_walk_rows(index: Index) -> Csr:
    """The whole graph as `advance` takes it: narrow offsets, and running sums in place of weights."""
    graph = index.whole()

    def compute() -> dict[str, Array]:
        return {"offsets": _narrowed(graph.offsets), "weights": cumulative(graph.offsets, graph.weights)}

    return graph._replace(**index.derived("walk-rows", compute))


def _shard_walk_rows(job: Job, shard: int) -> Csr:
    """One shard of the partitioned layout, in the form that `whole_walk_rows` gives."""

    def compute() -> dict[str, Array]:
        offsets, neighbors, weights = job.rows(shard)
        return Csr(_narrowed(offsets), neighbors, cumulative(offsets, weights))._asdict()

    return Csr(**job.index.derived("walk-rows-{}-{}".format(*job.span(shard)), compute))


def walk_to_the_end(
    index: Index, restart: float, key: np.uint64, origins: Array, walks: int
) -> Iterator[tuple[Array, Array]]:
    """`walks` from each origin on the whole graph, in chunks of (end, its origin's place in `origins`)."""
    graph = whole_walk_rows(index)
    total = len(origins) * walks
    for start in range(0, total, _CHUNK):
        states, owners = launch(key, frozen(origins), walks, start, min(start + _CHUNK, total))
        homes = origins[owners]
        positions = homes.copy()
        advance(graph, 0, restart, states, positions, frozen(homes))
        yield np.invert(positions, out=positions), owners


def wave_capacity(index: Index, shards: int, resources: Resources) -> int:
    """How many walkers a task holds at once."""
    fits = resources.task_memory // (2 * BYTES_PER_WALKER)
    return max(1 << 10, min(fits, max(1 << 20, index.entries // shards // 4)))


def wave_size(job: Job) -> int:
    return wave_capacity(job.index, job.shards, job.resources)


class _Traffic(NamedTuple):
    """The walkers that one task has sent on."""

    moving: Array  # by shard
    ended: int
    size: int  # bytes


def run_wave(
    engine: Engine,
    job: Job,
    label: str,
    start: Callable[[Task], Walkers],
    counts: Counter[str],
    inbox: Mail = NO_MAIL,
) -> Mail:
    """Walk until all of `start(task)`, at most `wave_size` from each shard, have ended.

    `inbox` is for `start`. The mail has each walker at the shard where it ended, for `arrivals` to read.
    A shard that many walkers enter at once, as a hub's does, shares them out over several tasks.
    """
    size = wave_size(job)
    launched = 0

    def following(done: int, sent: list[_Traffic]) -> Superstep[_Traffic] | None:
        nonlocal launched
        counts.update(supersteps=1, exchanged_bytes=sum(each.size for each in sent))
        waiting = np.sum([each.moving for each in sent], axis=0).tolist()
        flying = sum(waiting)
        launched = launched or flying + sum(each.ended for each in sent)
        if not flying:
            return None
        if flying <= min(launched // 4, size) and job.index.adjacency_bytes <= SMALL_INDEX:
            return Superstep(partial(_finish, job), 1, Routing.to_tasks([0] * job.shards))
        ways = [min(ceil_div(walkers, size), len(sent)) for walkers in waiting]
        shards = np.repeat(np.arange(job.shards), ways).tolist()
        return Superstep(partial(_move_on, job, shards), len(shards), Routing.spread(ways))

    def set_out(task: Task) -> _Traffic:
        return _send(job, task, _advance(job, task.number, start(task)))

    first = Superstep(set_out, job.shards)
    return run_supersteps(engine, label, first, following, inbox, set_aside=[_ENDED]).mail.only(_ENDED)


def arrivals(job: Job, task: Task) -> Iterator[Walkers]:
    """The walkers of a wave that ended in this task's shard, as many at a time as a task can hold."""
    return _in_groups(job, task, _ENDED)


def _in_groups(job: Job, task: Task, channel: str) -> Iterator[Walkers]:
    for blocks in pack(task.blocks(channel), len, wave_size(job)):
        yield as_arrays(pa.Table.from_batches(blocks))


def _taken(walkers: Walkers, places: Any) -> Walkers:
    return {name: values[places] for name, values in walkers.items()}


def _move_on(job: Job, shards: Sequence[int], task: Task) -> _Traffic:
    shard = shards[task.number]
    sent = [_send(job, task, _advance(job, shard, walkers)) for walkers in _in_groups(job, task, _MOVING)]
    moving = sum((each.moving for each in sent), np.zeros(job.shards, np.int64))
    return _Traffic(moving, sum(each.ended for each in sent), sum(each.size for each in sent))


def _finish(job: Job, task: Task) -> _Traffic:
    """Walk the last few walkers to their ends in one task, since they would take most of the supersteps."""
    walkers = {name: values.copy() for name, values in task.arrays(_MOVING).items()}
    moving = np.arange(len(walkers["position"]))
    while len(moving := moving[walkers["position"][moving] >= 0]):
        positions = walkers["position"][moving]
        for shard, (start, stop) in enumerate(job.partition.spans()):
            if len(inside := np.flatnonzero((positions >= start) & (positions < stop))):
                moved = _advance(job, shard, _taken(walkers, moving[inside]))
                walkers["state"][moving[inside]] = moved["state"]
                walkers["position"][moving[inside]] = positions[inside] = moved["position"]
    return _send(job, task, walkers)


def _advance(job: Job, shard: int, walkers: Walkers) -> Walkers:
    states = walkers["state"].copy()
    positions = walkers["position"].copy()
    # Without origins the graph is undirected, where only a walker that has not left home is stuck.
    origins = frozen(walkers.get("origin", walkers["position"]))
    rows = _shard_walk_rows(job, shard)
    advance(rows, job.partition.start(shard), job.params.restart, states, positions, origins)
    return {**walkers, "state": states, "position": positions}


def _send(job: Job, task: Task, walkers: Walkers) -> _Traffic:
    over = walkers["position"] < 0
    moving = _taken(walkers, ~over)
    ended = _taken({name: values for name, values in walkers.items() if name != "state"}, over)
    ended["position"] = ~ended["position"]
    by_shard = task.scatter(_MOVING, job.partition.owners(moving["position"]), moving)
    task.scatter(_ENDED, job.partition.owners(ended["position"]), ended)
    size = sum(values.nbytes for rows in (moving, ended) for values in rows.values())
    return _Traffic(np.pad(by_shard, (0, job.shards - len(by_shard))), len(ended["position"]), size)
