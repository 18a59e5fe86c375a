"""`pivot`: a few walks rule most vertices out, and `forward` scores the rest.

Pivots are probed first, and prune themselves, their clients and their neighbours. Then a vertex that
no pivot ruled out is probed as its own pivot. So a vertex faces at most three tests, each of which
drops a true iceberg with chance delta / 6; `forward` misses one with chance delta / 2.

Which vertices are still in the running is a bit for each vertex and column, kept by shard in scratch.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Exchange, as_array, as_arrays, read_block, write_block
from graphgen.engine.tasks import Cluster
from graphgen.iceberg.attributes.columns import Values
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.walks import forward
from graphgen.iceberg.walks.pivot.bounds import link_bounds, upper_limits
from graphgen.iceberg.walks.pivot.selection import Pivots, select_pivots
from graphgen.kernels.csr import find_ranges, frozen
from graphgen.kernels.jit import Array
from graphgen.logs import log

PROBE_WALKS = 150
# Counted in (vertex, attribute) pairs, each under the first of these that rules it out.
TESTS = ("pruned_pivots", "pruned_by_client_bound", "pruned_by_neighbor_bound", "pruned_by_own_probe")
_PIVOT, _CLIENT, _NEIGHBOR, _OWN = range(len(TESTS))
_CELLS = 1 << 20  # of the bounds that are worked out at once

# Vertices, the test of each, and a bit for each column: pruned if the vertex is not black; pruned anyway.
Verdicts = tuple[Array, Array, Array, Array]


def run(cluster: Cluster, job: Job) -> Outcome:
    pivots = select_pivots(cluster, job.index, job.params.similarity, job.bounds, job.scratch)
    limits = np.stack([upper_limits(PROBE_WALKS, job.params.delta / 6, numeric) for numeric in (False, True)])
    pruner = _Pruner(job, pivots, limits)
    counts = Counter(dict.fromkeys(TESTS, 0))
    # A probe of its own cannot save a vertex much of a short run.
    stages = [pruner.pivot_vertices, pruner.unprobed][: 1 + (job.params.forward_walks > 2 * PROBE_WALKS)]
    for stage, origins in enumerate(stages):
        purpose = ("pivot", "probe")[stage]
        senders, walked = forward.sample(
            cluster, job, PROBE_WALKS, purpose, origins, partial(pruner.judge, stage)
        )
        for found in (walked, *cluster.run("prune", partial(pruner.prune, stage, senders), job.shards)):
            counts.update(found)
    probe_walks = counts["walks"]

    outcome = forward.confirm(cluster, job, partial(pruner.survivors, len(stages) - 1))
    vertices, walks = job.index.vertex_count, job.params.forward_walks
    pruned = vertices - outcome.counts["walks"] // walks
    counts.update(outcome.counts)
    saved = vertices * walks - counts["walks"]
    if saved <= 0:
        log.info("pruning saved no walks. It pays for a rare attribute, a high threshold and many walks.")
    return Outcome(
        outcome.receipts,
        {
            "pivots": pivots.counts["pivots"],
            "clients": pivots.counts["clients"],
            "pivots_reused": pivots.reused,
            **counts,
            "pruned_vertices": pruned,
            "probe_walks": probe_walks,
            "walks_saved": saved,
        },
    )


@dataclass(frozen=True)
class _Pruner:
    """The tasks of the two stages: 0 probes the pivots, and 1 the other vertices that are left."""

    job: Job
    pivots: Pivots
    limits: Array  # by whether a column is numeric, and by the sum of a probe's walks

    def pivot_vertices(self, shard: int) -> Array:
        return np.unique(self.pivots.links(*self.job.span(shard))["pivot"])

    def unprobed(self, shard: int) -> Array:
        left = np.flatnonzero(self._running(0, shard).any(axis=1)) + self.job.span(shard)[0]
        return np.setdiff1d(left, self.pivot_vertices(shard), assume_unique=True)

    def survivors(self, stage: int, shard: int) -> list[Array]:
        running = self._running(stage, shard)
        left = np.flatnonzero(running.any(axis=1))
        running, vertices = running[left], left + self.job.span(shard)[0]
        return [vertices[running[:, at >> 3] & _bit(at) != 0] for at in range(len(self.job.columns))]

    def judge(self, stage: int, name: str, shard: int, batches: forward.Means) -> str:
        """From the probes of some vertices, tell each shard what they rule out. Returns the sender."""
        columns = self.job.columns
        numeric = np.array([column.numeric for column in columns])
        thresholds = self._scaled(np.array([self.job.thresholds[column.number] for column in columns]))
        if stage == 0:
            links, values = self.pivots.links(*self.job.span(shard)), self.job.values(shard)
        none = _packed(np.empty((0, len(columns)), bool))
        verdicts: list[Verdicts] = [(np.empty(0, np.int64), np.empty(0, np.int8), none, none)]
        for vertices, means in batches:
            sums = self._scaled(means) * PROBE_WALKS
            sums = np.where(numeric, np.ceil(sums), np.rint(sums)).clip(0, PROBE_WALKS).astype(np.int64)
            uppers = self.limits[numeric.astype(np.int64), sums]
            out = _packed(uppers < thresholds)
            verdicts.append((vertices, np.full(len(vertices), (_PIVOT, _OWN)[stage], np.int8), out, out))
            if stage == 0:
                own = links[slice(*np.searchsorted(links["pivot"], [vertices[0], vertices[-1] + 1]))]
                verdicts += self._bound(own, vertices, uppers, _dense(values, vertices), thresholds)
        vertices, tests, unless_black, always = map(np.concatenate, zip(*verdicts, strict=True))
        kept = unless_black.any(axis=1)
        rows = {
            "vertex": vertices[kept],
            "test": tests[kept],
            "unless_black": pa.FixedSizeListArray.from_arrays(unless_black[kept].ravel(), none.shape[1]),
            "always": pa.FixedSizeListArray.from_arrays(always[kept].ravel(), none.shape[1]),
        }
        owners = find_ranges(frozen(self.job.bounds[1:-1]), frozen(vertices[kept]))
        self._verdicts(stage).send(name, owners, rows)
        return name

    def _bound(
        self, links: Array, pivots: Array, uppers: Array, values: Array, thresholds: Array
    ) -> list[Verdicts]:
        """A client's value is in another shard, so it is bounded both as 0 and as the largest value."""
        verdicts, step = [], max(1, _CELLS // len(thresholds))
        values, zeros = self._scaled(values), self._scaled(np.zeros(len(thresholds)))
        for start in range(0, len(links), step):
            some = links[start : start + step]
            places = np.searchsorted(pivots, some["pivot"])
            unless_black, always = (
                _packed(
                    link_bounds(some, uppers[places], values[places], own, self.job.params.restart)
                    < thresholds
                )
                for own in (zeros, np.ones(len(thresholds)))
            )
            tests = np.where(some["client"], _CLIENT, _NEIGHBOR).astype(np.int8)
            verdicts.append((some["target"], tests, unless_black, always))
        return verdicts

    def prune(self, stage: int, senders: list[str], shard: int) -> dict[str, int]:
        """Take a shard's vertices out of the running as the verdicts say, and count them."""
        job, (start, stop) = self.job, self.job.span(shard)
        everything = _packed(np.ones((1, len(job.columns)), bool))
        running = self._running(stage - 1, shard).copy() if stage else everything.repeat(stop - start, axis=0)
        black, watched = np.zeros_like(running), np.zeros_like(running)
        watch = as_arrays(read_block(job.results.watch)) if job.results.watch else None
        for at, (column, (vertices, _)) in enumerate(zip(job.columns, job.values(shard), strict=True)):
            black[vertices - start, at >> 3] |= _bit(at)
            if watch:
                own = watch["vertex"][
                    slice(*np.searchsorted(watch["column"], [column.number, column.number + 1]))
                ]
                watched[own[(own >= start) & (own < stop)] - start, at >> 3] |= _bit(at)
        blocks, counts = list(self._verdicts(stage).blocks(shard, senders)), Counter[str]()
        for test, name in enumerate(TESTS):
            for block in blocks:
                chosen = as_array(block["test"]) == test
                rows = as_array(block["vertex"])[chosen] - start
                unless_black, always = (
                    as_array(block[key].flatten()).reshape(-1, running.shape[1])[chosen]
                    for key in ("unless_black", "always")
                )
                out = (always | unless_black & ~black[rows]) & running[rows] & ~watched[rows]
                running[rows] ^= out
                counts[name] += int(np.count_nonzero(np.unpackbits(out)))
        write_block(job.scratch / f"running-{stage}" / str(shard), {"bits": running.ravel()})
        return counts

    def _running(self, stage: int, shard: int) -> Array:
        bits = as_array(read_block(self.job.scratch / f"running-{stage}" / str(shard))["bits"])
        return bits.reshape(-1, -(-len(self.job.columns) // 8))

    def _verdicts(self, stage: int) -> Exchange:
        return Exchange(self.job.scratch / f"verdicts-{stage}", len(self.job.shards))

    def _scaled(self, values: Array) -> Array:
        """Scores are linear in the values, so the bounds hold for any range of them."""
        lows, spans = np.array([(column.low, column.span) for column in self.job.columns]).T
        return (values - lows) / spans


def _packed(flags: Array) -> Array:
    return np.packbits(flags, axis=1, bitorder="little")


def _bit(column: int) -> np.uint8:
    return np.uint8(1 << (column & 7))


def _dense(values: list[Values], vertices: Array) -> Array:
    """The columns' values (vertices, columns) at some ascending vertices."""
    dense = np.zeros((len(vertices), len(values)))
    for at, (black, own) in enumerate(values):
        if len(black):
            places = np.searchsorted(black, vertices).clip(max=len(black) - 1)
            dense[:, at] = np.where(black[places] == vertices, own[places], 0)
    return dense
