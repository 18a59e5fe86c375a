"""The exact scores that `evaluate` measures against, and the measuring.

Each shard keeps its true scores. A method's estimates are all sent to their shards, and compared there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job
from graphgen.iceberg.linear import exact
from graphgen.iceberg.output.collecting import HELD_ROWS, ICEBERGS, Collector, Keeping, Receipt
from graphgen.iceberg.output.ranking import last_of_the_best
from graphgen.iceberg.output.scores import Interval, column_rows
from graphgen.kernels.jit import Array

_TRUTH, _ESTIMATES = "truth", "estimates"


class Truth(NamedTuple):
    partition: Partition
    scores: Mail  # for each shard, a block for each column
    thresholds: Sequence[float]
    icebergs: list[int]  # of each column


class Tallies(NamedTuple):
    """Counts of vertices, each an array of (columns, epsilons)."""

    scored: Array
    accurate: Array
    retrieved: Array
    correct: Array


def solve_truth(engine: Engine, job: Job) -> Truth:
    """Solve, and keep every score. Under `--top K`, a column's threshold is its K-th best score."""
    job = replace(
        job, keeping=replace(job.keeping, cuts=[-np.inf] * len(job.columns), best=job.params.top or 1)
    )
    solved, thresholds = exact.run(engine, job).mail, job.thresholds
    if job.params.top:
        found = last_of_the_best(engine, job, solved)
        # Where every score is 0, no vertex is an iceberg.
        thresholds = [found.get(column.number, [column.unit])[-1] for column in job.columns]

    def keep(task: Task) -> list[int]:
        (start, stop), icebergs = job.span(task.number), []
        received = [as_arrays(block) for block in task.blocks(ICEBERGS)]
        for number, threshold in enumerate(thresholds):
            scores = np.empty(stop - start)
            for vertices, some in _of_column(received, number):
                scores[vertices - start] = some
            icebergs.append(int((scores >= threshold).sum()))
            task.keep(_TRUTH, {"score": scores})
        return icebergs

    counts, scores = engine.stage("solving: keeping the scores", keep, job.shards, solved.only(ICEBERGS))
    return Truth(job.partition, scores, thresholds, np.sum(counts, axis=0).tolist())


def compare(
    engine: Engine, truth: Truth, sent: Mail, epsilons: Array, passes: Array
) -> tuple[Tallies, Array]:
    """Count the estimates that a `KeepingAll` has sent. Also gives each column's largest error.

    `epsilons` is (columns, epsilons), and `passes` has for each the least estimate that is retrieved.
    """
    partition, thresholds = truth.partition, truth.thresholds

    def compare_shard(task: Task) -> tuple[Array, Array]:
        received = [as_arrays(block) for block in task.blocks(_ESTIMATES)]
        start = partition.start(task.number)
        counts, worst = np.zeros((len(Tallies._fields), *epsilons.shape), np.int64), np.zeros(len(epsilons))
        for number, block in enumerate(task.blocks(_TRUTH)):
            for vertices, scores in _of_column(received, number):
                true = as_array(block["score"])[vertices - start]
                errors, of_icebergs = np.abs(scores - true), scores[true >= thresholds[number]]
                worst[number] = max(worst[number], errors.max(initial=0))
                for cell, (epsilon, cut) in enumerate(zip(epsilons[number], passes[number], strict=True)):
                    hits = (errors <= epsilon, scores >= cut, of_icebergs >= cut)
                    counts[:, number, cell] += (len(scores), *map(np.count_nonzero, hits))
        return counts, worst

    inbox = truth.scores + sent.only(_ESTIMATES)
    found, _ = engine.stage("comparing with the exact scores", compare_shard, len(partition), inbox)
    counts, worst = zip(*found, strict=True)
    return Tallies(*np.sum(counts, axis=0)), np.max(worst, axis=0)


def _of_column(blocks: Sequence[dict[str, Array]], number: int) -> list[tuple[Array, Array]]:
    """One column's vertices and scores in each block."""
    spans = [column_rows(block["column"], number, number + 1) for block in blocks]
    return [(block["vertex"][rows], block["score"][rows]) for block, rows in zip(blocks, spans, strict=True)]


@dataclass(frozen=True)
class KeepingAll(Keeping):
    """Keeps every estimate, without its interval. Methods still read `cuts`, to know what to look for."""

    def collector(self, task: Task) -> Collector:
        return _Forwarder(self, task)


class _Forwarder(Collector):
    wants_all = True

    def __init__(self, keeping: KeepingAll, task: Task) -> None:
        super().__init__(keeping, task)
        self._estimates: list[tuple[int, Array, Array]] = []

    def add(
        self, column: Column, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        self._estimates.append((column.number, vertices, scores))
        self._held_rows += len(vertices)
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def close(self) -> Receipt:
        self._flush()
        return Receipt()

    def _flush(self) -> None:
        if self._estimates:
            numbers, vertices, scores = zip(*sorted(self._estimates, key=lambda each: each[0]), strict=True)
            rows = {
                "column": np.repeat(np.array(numbers, np.int32), [len(each) for each in vertices]),
                "vertex": np.concatenate(vertices),
                "score": np.concatenate(scores),
            }
            self._task.scatter(_ESTIMATES, self._keeping.partition.owners(rows["vertex"]), rows)
        self._estimates, self._held_rows = [], 0
