"""`forward`: R walks from each vertex, and the mean value where they end.

One set of walks serves every attribute. Values are added as integers, so the sums do not depend on
the order in which walkers arrive, and both layouts give the same bits.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from graphgen.engine.blocks import Exchange, as_arrays
from graphgen.engine.tasks import Cluster
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.output.collecting import Receipt, within
from graphgen.iceberg.walks.walkers import Arrivals, Walkers, run_wave, walk_to_the_end, wave_size
from graphgen.kernels.csr import find_ranges, frozen, group_offsets, grouped
from graphgen.kernels.iceberg.walks import launch, tally_forward
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream

Result = TypeVar("Result")
Origins = Callable[[int], Array]  # a shard's vertices to walk from, ascending (int64); runs in a task
Means = Iterator[tuple[Array, Array]]  # batches of origins, and their means (origins, columns)

_ONE = 1 << 30  # a value of one unit, in fixed point
_CELLS = 1 << 21  # of one batch of means


def run(cluster: Cluster, job: Job) -> Outcome:
    return confirm(cluster, job, None)


def confirm(cluster: Cluster, job: Job, chosen: Callable[[int], list[Array]] | None) -> Outcome:
    """Score by forward walks: every vertex, or for each column `chosen(shard)[column]`, ascending."""
    walks = job.params.forward_walks
    error = math.sqrt(math.log(2 / job.params.delta) / (2 * walks))

    def origins(shard: int) -> Array:
        return np.arange(*job.span(shard)) if chosen is None else np.unique(np.concatenate(chosen(shard)))

    def collect(name: str, shard: int, batches: Means) -> Receipt:
        collector, wanted = job.results.collector(f"forward-{name}"), chosen(shard) if chosen else None
        for vertices, means in batches:
            for at, column in enumerate(job.columns):
                own: Any = slice(None) if wanted is None else np.isin(vertices, wanted[at])
                collector.add(
                    column, vertices[own], np.ascontiguousarray(means[own, at]), within(error * column.span)
                )
        for column in job.columns:
            collector.promise(column, error * column.span)
        return collector.close()

    receipts, counts = sample(cluster, job, walks, "forward", origins, collect)
    return Outcome(receipts, {"walks_per_vertex": walks, **counts})


def sample(
    cluster: Cluster,
    job: Job,
    walks: int,
    purpose: str,
    origins: Origins,
    consume: Callable[[str, int, Means], Result],
) -> tuple[list[Result], dict[str, int]]:
    """Take `walks` from each origin, and call `consume(name, shard, means)` in tasks.

    A shard's origins may be spread over several calls, each with a name of its own. `purpose` names
    the random stream. Returns what the calls return, and counts for the manifest.
    """
    key = stream(job.params.seed, purpose)
    batch = max(1, _CELLS // len(job.columns))
    if job.partitioned:
        return _sample_in_waves(cluster, job, walks, purpose, origins, consume)
    slices = -(-3 * job.resources.slots // len(job.shards))

    def task(item: tuple[int, int]) -> tuple[Result, int]:
        shard, part = item
        own = np.array_split(origins(shard), slices)[part]

        def batches() -> Means:
            tally = _Tally(job, None) if len(own) else None
            for start in range(0, len(own), batch):
                assert tally
                vertices = own[start : start + batch]
                sums = np.zeros((len(vertices), len(job.columns)), np.int64)
                for ends, owners in walk_to_the_end(job, key, vertices, walks):
                    tally.add(ends, owners, sums)
                yield vertices, _means(job, sums, walks)

        return consume(f"{shard}-{part}", shard, batches()), len(own)

    done = cluster.run(
        f"{purpose} walks", task, [(shard, part) for shard in job.shards for part in range(slices)]
    )
    return [result for result, _ in done], {"walks": walks * sum(count for _, count in done)}


def _means(job: Job, sums: Array, walks: int) -> Array:
    return sums / (walks * _ONE) * np.array([column.unit for column in job.columns])


class _Tally:
    """Every column's values by vertex, for a shard or the whole graph."""

    def __init__(self, job: Job, shard: int | None) -> None:
        first, stop = (0, job.index.vertex_count) if shard is None else job.span(shard)
        values = job.values(shard)
        rows = frozen(np.concatenate([black for black, _ in values]) - first)
        columns = np.repeat(np.arange(len(values)), [len(black) for black, _ in values])
        amounts = np.concatenate(
            [own / column.unit * _ONE for column, (_, own) in zip(job.columns, values, strict=True)]
        )
        offsets = group_offsets(rows, stop - first)
        self._table = (
            np.packbits(np.diff(offsets) > 0, bitorder="little"),
            offsets,
            grouped(rows, offsets, columns),
            grouped(rows, offsets, np.rint(amounts).astype(np.int64)),
        )

    def add(self, rows: Array, owners: Array, sums: Array) -> None:
        tally_forward(frozen(rows), frozen(owners), *self._table, sums)


def _sample_in_waves(
    cluster: Cluster,
    job: Job,
    walks: int,
    purpose: str,
    origins: Origins,
    consume: Callable[[str, int, Means], Result],
) -> tuple[list[Result], dict[str, int]]:
    key = stream(job.params.seed, purpose)
    sizes = cluster.run(f"{purpose} walks", lambda shard: len(origins(shard)), job.shards)
    # A round finishes some origins of every shard, in one wave unless one origin's walks overflow it.
    size = wave_size(job)
    batch = max(1, min(size // walks, _CELLS // len(job.columns)))
    rounds, counts, results = -(-max(sizes) // batch), Counter(walks=walks * sum(sizes)), []

    def start(turn: int, first: int, shard: int) -> Walkers:
        own = frozen(origins(shard)[turn * batch : (turn + 1) * batch])
        total = len(own) * walks
        states, owners = launch(key, own, walks, min(first, total), min(first + size, total))
        return {"state": states, "position": own[owners], "origin": own[owners]}

    def finish(turn: int, sums: Exchange, senders: list[str], shard: int) -> Result:
        own = origins(shard)[turn * batch : (turn + 1) * batch]
        totals = np.zeros((len(own), len(job.columns)), np.int64)
        for rows in map(as_arrays, sums.blocks(shard, senders)):
            totals[np.searchsorted(own, rows["origin"]), rows["column"]] += rows["sum"]
        return consume(f"{shard}-{turn}", shard, iter([(own, _means(job, totals, walks))]))

    for turn in range(rounds):
        folder, label = job.scratch / f"{purpose}-{turn}", f"{purpose} walks: round {turn + 1} of {rounds}"
        sums, senders = Exchange(folder / "sums", len(job.shards)), []
        for first in range(0, batch * walks, size):
            arrivals = run_wave(cluster, job, label, folder / "wave", partial(start, turn, first), counts)
            sent = cluster.run(label, partial(_send_sums, job, arrivals, sums, first), job.shards)
            senders += [name for names in sent for name in names]
            (folder / "wave").delete()
        busy = [shard for shard in job.shards if sizes[shard] > turn * batch]
        results += cluster.run(label, partial(finish, turn, sums, senders), busy)
        folder.delete()
    return results, dict(counts)


def _send_sums(job: Job, arrivals: Arrivals, sums: Exchange, wave: int, shard: int) -> list[str]:
    """Look up the values where walkers ended, and send each origin's sums home."""
    tally = _Tally(job, shard)
    names: list[str] = []
    batch = max(1, _CELLS // len(job.columns))
    for walkers in arrivals.groups(shard):
        homes, owners = np.unique(walkers["origin"], return_inverse=True)
        for start in range(0, len(homes), batch):
            inside = (owners >= start) & (owners < start + batch)
            totals = np.zeros((len(homes[start : start + batch]), len(job.columns)), np.int64)
            tally.add(walkers["position"][inside] - job.bounds[shard], owners[inside] - start, totals)
            places, columns = np.nonzero(totals)
            rows = {"origin": homes[start + places], "column": columns.copy(), "sum": totals[places, columns]}
            names.append(f"{wave}-{shard}-{len(names)}")
            sums.send(names[-1], find_ranges(frozen(job.bounds[1:-1]), frozen(rows["origin"])), rows)
    return names
