"""The exact scores that `evaluate` measures against, and the collector that does the measuring.

A method's estimates are compared in the task that makes them, so none is ever written.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, read_block, write_blocks
from graphgen.engine.tasks import Cluster
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job
from graphgen.iceberg.linear import exact
from graphgen.iceberg.output.collecting import Collector, Interval, Receipt, Results, taken
from graphgen.iceberg.output.tables import merge_best
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

TALLIES = ("scored", "accurate", "retrieved", "correct")


@dataclass(frozen=True)
class Truth:
    """A file for each shard, with a block of scores for each column."""

    folder: Location
    bounds: Array
    thresholds: Sequence[float]

    def scores(self, column: int, vertices: Array) -> Array:
        """In a task: the scores of some ascending vertices."""
        parts = [np.empty(0)]
        for shard, (first, last) in enumerate(pairwise(np.searchsorted(vertices, self.bounds))):
            if first < last:
                block = as_array(read_block(self.folder / str(shard), column)["score"])
                parts.append(block[vertices[first:last] - self.bounds[shard]])
        return np.concatenate(parts)


def solve_truth(cluster: Cluster, job: Job) -> tuple[Truth, list[int]]:
    """Solve and store every score. Also gives each column's number of true icebergs.

    Under `--top K`, a column's threshold is its K-th best score.
    """
    results = replace(job.results, cuts=[-np.inf] * len(job.columns), keep=job.params.top or 1)
    receipts = exact.run(cluster, replace(job, results=results)).receipts
    senders, thresholds = [receipt["name"] for receipt in receipts], list(job.thresholds)

    def last_kept(ranker: int) -> list[tuple[int, float]]:
        return [(number, rows["score"][-1]) for number, rows in merge_best(results, senders, ranker).items()]

    for found in cluster.run("rank", last_kept, range(results.rankers if job.params.top else 0)):
        for number, score in found:
            thresholds[number] = score
    truth = Truth(job.scratch / "truth", job.bounds, thresholds)
    files = [{"files": receipt["files"]} for receipt in receipts]

    def store(shard: int) -> list[int]:
        (start, stop), received, icebergs = job.span(shard), results.receive(shard, files), []

        def blocks() -> Iterator[pa.RecordBatch]:
            for number, threshold in enumerate(thresholds):
                scores = np.empty(stop - start)
                for rows in received:
                    own = taken(
                        rows,
                        slice(*np.searchsorted(rows["column"], np.array([number, number + 1], np.int32))),
                    )
                    scores[own["vertex"] - start] = own["score"]
                icebergs.append(int((scores >= threshold).sum()))
                yield pa.record_batch({"score": scores})

        write_blocks(truth.folder / str(shard), blocks(), pa.schema({"score": pa.float64()}))
        return icebergs

    counts = np.sum(cluster.run("store exact scores", store, job.shards), axis=0).tolist()
    results.folder.delete()
    return truth, counts


@dataclass(frozen=True, kw_only=True)
class Comparison(Results):
    """Results that are counted against the truth, at several epsilons, instead of kept."""

    truth: Truth
    epsilons: Array  # (columns, epsilons)
    passes: Array  # likewise: the least estimate that is retrieved
    answer: Location  # a method that points `folder` elsewhere is collecting something of its own

    def collector(self, name: object) -> Collector:
        return _Comparer(self, str(name)) if self.folder == self.answer else super().collector(name)


class _Comparer(Collector):
    def __init__(self, comparison: Comparison, name: str) -> None:
        super().__init__(comparison, name)
        self._comparison = comparison
        shape = (comparison.epsilons.shape[1], len(TALLIES))
        self._tallies: dict[int, Array] = defaultdict(lambda: np.zeros(shape, np.int64))
        self._worst: dict[int, float] = defaultdict(float)

    def add(self, column: Column, vertices: Array, scores: Array, interval: Interval) -> None:
        comparison, number = self._comparison, column.number
        true = comparison.truth.scores(number, vertices)
        errors, found = np.abs(scores - true), scores[true >= comparison.truth.thresholds[number]]
        self._worst[number] = max(self._worst[number], errors.max(initial=0))
        for tally, epsilon, cut in zip(
            self._tallies[number], comparison.epsilons[number], comparison.passes[number], strict=True
        ):
            tally += (len(scores), *map(np.count_nonzero, (errors <= epsilon, scores >= cut, found >= cut)))

    def can_skip_zeros(self, column: Column, positive: int) -> bool:
        return False

    def close(self) -> Receipt:
        return {"compared": [(number, tally, self._worst[number]) for number, tally in self._tallies.items()]}
