"""`forward`: R walks from each vertex, and the mean value where they end.

One set of walks serves every attribute. Values are added as integers, so the sums do not depend on
the order in which walkers arrive, and both layouts give the same bits.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.mail import NO_MAIL, Mail, Routing
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen, group_offsets, grouped
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.kernels.scoring.walks import ValuesByRow, on_black, tally_forward
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods.walkers import walk_to_the_end
from graphgen.scoring.methods.waves import Wave, arrivals, wave_size
from graphgen.scoring.scores import within
from graphgen.sizing import ceil_div

Means = Iterator[tuple[Array, Array]]  # batches of origins, and their means (origins, signals)
Choice = Callable[[Task, int], list[Array]]  # for each signal, some ascending vertices of a shard

_ONE = 1 << 30  # a value of one unit, in fixed point
_CELLS = 1 << 21  # of one batch of means


@dataclass(frozen=True)
class WalkPlan:
    """Walks from some vertices, and what to make of their means. Both functions run in tasks."""

    purpose: str  # names the random stream
    label: str
    walks: int  # from each origin
    origins: Callable[[Task, int], Array]  # a shard's vertices to walk from, ascending (int64)
    consume: Callable[[Task, int, Means], Receipt]  # a shard's origins may be spread over several calls


def run(engine: Engine, job: Job) -> MethodOutput:
    return confirm(engine, job)


def confirm(engine: Engine, job: Job, chosen: Choice | None = None, inbox: Mail = NO_MAIL) -> MethodOutput:
    """Score by forward walks: every vertex, or those that `chosen` reads from a shard's part of `inbox`."""
    walks = job.params.forward_walks
    error = math.sqrt(math.log(2 / job.params.delta) / (2 * walks))

    def origins(task: Task, shard: int) -> Array:
        return np.unique(np.concatenate(chosen(task, shard))) if chosen else np.arange(*job.span(shard))

    def collect(task: Task, shard: int, batches: Means) -> Receipt:
        collector = job.collector(task)
        wanted = chosen(task, shard) if chosen else None
        for vertices, means in batches:
            for at, signal in enumerate(job.signals):
                rows: Any = slice(None) if wanted is None else np.isin(vertices, wanted[at])
                scores = np.ascontiguousarray(means[rows, at])
                collector.add(signal, vertices[rows], scores, within(error * signal.span))
        return collector.close()

    plan = WalkPlan("forward", "walking forward", walks, origins, collect)
    walked = sample(engine, job, plan, inbox + job.watch)
    # Stated here and not by the collectors, since no collector runs if every vertex was pruned.
    bounds = Receipt(errors={signal.number: error * signal.span for signal in job.signals})
    return MethodOutput([*walked.receipts, bounds], walked.mail, {"walks_per_vertex": walks, **walked.counts})


def sample(engine: Engine, job: Job, plan: WalkPlan, inbox: Mail) -> MethodOutput:
    """Take a plan's walks. A task that calls its functions for a shard has that shard's part of `inbox`."""
    if job.partitioned:
        return _sample_in_waves(engine, job, plan, inbox)
    key = stream(job.params.seed, plan.purpose)
    walks = plan.walks
    slices = ceil_div(3 * job.resources.slots, job.shards)

    def means(origins: Array) -> Means:
        if not len(origins):
            return
        tally = _Tally(job, None)
        batch = _batch_size(job)
        for start in range(0, len(origins), batch):
            vertices = origins[start : start + batch]
            sums = np.zeros((len(vertices), len(job.signals)), np.int64)
            for ends, owners in walk_to_the_end(job.index, job.params.restart, key, vertices, walks):
                tally.add(ends, owners, sums)
            yield vertices, _means(job, sums, walks)

    def walk_slice(task: Task) -> tuple[Receipt, int]:
        shard, part = divmod(task.number, slices)
        origins = np.array_split(plan.origins(task, shard), slices)[part]
        return plan.consume(task, shard, means(origins)), len(origins)

    inbox = inbox.routed(Routing.spread([slices] * job.shards, copies=True))
    done, mail = engine.stage(plan.label, walk_slice, job.shards * slices, inbox)
    return MethodOutput(
        [receipt for receipt, _ in done], mail, {"walks": walks * sum(count for _, count in done)}
    )


def _batch_size(job: Job) -> int:
    """How many origins' sums a task holds at once."""
    return max(1, _CELLS // len(job.signals))


def _means(job: Job, sums: Array, walks: int) -> Array:
    return sums / (walks * _ONE) * np.array([signal.unit for signal in job.signals])


class _Tally:
    """Every signal's values by vertex, for a shard or the whole graph."""

    def __init__(self, job: Job, shard: int | None) -> None:
        first, stop = job.span(shard)
        values = job.values(shard)
        rows = frozen(np.concatenate([black for black, _ in values]) - first)
        signals = np.repeat(np.arange(len(values)), [len(black) for black, _ in values])
        amounts = np.concatenate(
            [each / signal.unit * _ONE for signal, (_, each) in zip(job.signals, values, strict=True)]
        )
        offsets = group_offsets(rows, stop - first)
        self._values = ValuesByRow(
            black=np.packbits(np.diff(offsets) > 0, bitorder="little"),
            offsets=offsets,
            columns=grouped(rows, offsets, signals),
            amounts=grouped(rows, offsets, np.rint(amounts).astype(np.int64)),
        )

    def hits(self, rows: Array) -> Array:
        """The places of those `rows` that have a value."""
        return on_black(frozen(rows), self._values.black)

    def add(self, rows: Array, owners: Array, sums: Array) -> None:
        tally_forward(frozen(rows), frozen(owners), self._values, sums)


def _sample_in_waves(engine: Engine, job: Job, plan: WalkPlan, inbox: Mail) -> MethodOutput:
    """Sample in the partitioned layout, in rounds that each finish some origins of every shard.

    A round is one wave, unless one origin's walks overflow it.
    """
    key = stream(job.params.seed, plan.purpose)
    walks = plan.walks
    size = wave_size(job)
    batch = max(1, min(size // walks, max(_CELLS, size) // len(job.signals)))

    def origins_of(turn: int, task: Task) -> Array:
        return frozen(plan.origins(task, task.number)[turn * batch : (turn + 1) * batch])

    def finish(turn: int, task: Task) -> list[Receipt]:
        if not len(origins := origins_of(turn, task)):
            return []
        totals = np.zeros((len(origins), len(job.signals)), np.int64)
        for rows in map(as_arrays, task.blocks("sums")):
            totals[np.searchsorted(origins, rows["origin"]), rows["signal"]] += rows["sum"]
        step = _batch_size(job)
        parts = (slice(start, start + step) for start in range(0, len(origins), step))
        means = ((origins[part], _means(job, totals[part], walks)) for part in parts)
        return [plan.consume(task, task.number, means)]

    sizes, _ = engine.stage(plan.label, lambda task: len(plan.origins(task, task.number)), job.shards, inbox)
    rounds = ceil_div(max(sizes), batch)
    counts = Counter(walks=walks * sum(sizes))
    collected = MethodOutput(counts=counts)
    for turn in engine.turns(rounds, collected):
        label = f"{plan.label}: round {turn + 1} of {rounds}"
        sums = NO_MAIL
        for first in range(0, batch * walks, size):
            numbers = range(first, first + size)
            wave = Wave(job, key, walks, partial(origins_of, turn), numbers, only_black=True)
            ended = wave.run(engine, label, counts, inbox)
            sums += engine.stage(label, partial(_send_sums, job), job.shards, ended).mail
            del ended  # before the next wave
        consumed, sent = engine.stage(label, partial(finish, turn), job.shards, inbox + sums)
        collected.add([receipt for of_shard in consumed for receipt in of_shard], sent)
    return collected


def _send_sums(job: Job, task: Task) -> None:
    """Look up the values where walkers ended, and send each origin's sums home."""
    tally = _Tally(job, task.number)
    batch = _batch_size(job)
    first = job.partition.start(task.number)
    for ends in arrivals(job, task):
        hits = tally.hits(ends.position - first)
        reached = ends.position[hits] - first
        homes, owners = np.unique(ends.origin[hits], return_inverse=True)
        for start in range(0, len(homes), batch):
            inside = (owners >= start) & (owners < start + batch)
            totals = np.zeros((len(homes[start : start + batch]), len(job.signals)), np.int64)
            tally.add(reached[inside], owners[inside] - start, totals)
            places, signals = np.nonzero(totals)
            rows = {"origin": homes[start + places], "signal": signals.copy(), "sum": totals[places, signals]}
            task.send_slices("sums", job.partition.cuts(rows["origin"]), rows)
