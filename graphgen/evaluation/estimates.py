"""The exact scores that `evaluate` measures against, and the comparison of a method's estimates with them.

Each shard keeps its true scores. A method's estimates are all sent to their shards, and compared there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import HELD_ROWS, Collector, Receipt
from graphgen.scoring.job import Job
from graphgen.scoring.methods import exact
from graphgen.scoring.ranking import last_of_the_best
from graphgen.scoring.ranking_collector import ICEBERGS, Retention
from graphgen.scoring.scores import Interval, signal_rows
from graphgen.scoring.signals import Signal

_TRUTH = "truth"
_ESTIMATES = "estimates"


class Truth(NamedTuple):
    """The exact scores, as the shards keep them."""

    partition: Partition
    scores: Mail  # for each shard, a block for each signal
    thresholds: Sequence[float]
    icebergs: list[int]  # of each signal


class Tallies(NamedTuple):
    """Counts of vertices, each an array of (signals, epsilons)."""

    scored: Array
    accurate: Array
    retrieved: Array
    correct: Array


def solve_truth(engine: Engine, job: Job) -> Truth:
    """Solve, and keep every score. With `top` as K, a signal's threshold is its K-th best score."""
    job = replace(
        job, retention=replace(job.retention, cuts=[-np.inf] * len(job.signals), best=job.params.top or 1)
    )
    solved = exact.run(engine, job).mail
    thresholds = job.thresholds
    if job.params.top:
        found = last_of_the_best(engine, job, solved)
        # Where every score is 0, no vertex is an iceberg.
        thresholds = [found.get(signal.number, [signal.unit])[-1] for signal in job.signals]

    def keep(task: Task) -> list[int]:
        start, stop = job.span(task.number)
        icebergs = []
        received = [as_arrays(block) for block in task.blocks(ICEBERGS)]
        for number, threshold in enumerate(thresholds):
            scores = np.empty(stop - start)
            for vertices, some in _of_signal(received, number):
                scores[vertices - start] = some
            icebergs.append(int((scores >= threshold).sum()))
            task.keep(_TRUTH, {"score": scores})
        return icebergs

    counts, scores = engine.stage("solving: keeping the scores", keep, job.shards, solved.only(ICEBERGS))
    return Truth(job.partition, scores, thresholds, np.sum(counts, axis=0).tolist())


def compare(
    engine: Engine, truth: Truth, sent: Mail, epsilons: Array, passes: Array
) -> tuple[Tallies, Array]:
    """Count the estimates that an `EstimateCollector` has sent. Also return each signal's largest error.

    `epsilons` is (signals, epsilons), and `passes` has for each the least estimate that is retrieved.
    """
    partition = truth.partition
    thresholds = truth.thresholds

    def compare_shard(task: Task) -> tuple[Array, Array]:
        received = [as_arrays(block) for block in task.blocks(_ESTIMATES)]
        start = partition.start(task.number)
        counts = np.zeros((len(Tallies._fields), *epsilons.shape), np.int64)
        worst = np.zeros(len(epsilons))
        for number, block in enumerate(task.blocks(_TRUTH)):
            for vertices, scores in _of_signal(received, number):
                true = as_array(block["score"])[vertices - start]
                errors = np.abs(scores - true)
                of_icebergs = scores[true >= thresholds[number]]
                worst[number] = max(worst[number], errors.max(initial=0))
                for cell, (epsilon, cut) in enumerate(zip(epsilons[number], passes[number], strict=True)):
                    hits = (errors <= epsilon, scores >= cut, of_icebergs >= cut)
                    counts[:, number, cell] += (len(scores), *map(np.count_nonzero, hits))
        return counts, worst

    inbox = truth.scores + sent.only(_ESTIMATES)
    found, _ = engine.stage("comparing with the exact scores", compare_shard, len(partition), inbox)
    counts, worst = zip(*found, strict=True)
    return Tallies(*np.sum(counts, axis=0)), np.max(worst, axis=0)


def _of_signal(blocks: Sequence[dict[str, Array]], number: int) -> list[tuple[Array, Array]]:
    """One signal's vertices and scores in each block."""
    spans = [signal_rows(block["signal"], number, number + 1) for block in blocks]
    return [(block["vertex"][rows], block["score"][rows]) for block, rows in zip(blocks, spans, strict=True)]


class EstimateCollector(Collector):
    """Sends every estimate, without its interval, to the shard that has the vertex's true score."""

    def __init__(self, retention: Retention, task: Task) -> None:
        self._partition = retention.partition
        self._task = task
        self._held_rows = 0
        self._estimates: list[tuple[int, Array, Array]] = []

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        self._estimates.append((signal.number, vertices, scores))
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
                "signal": np.repeat(np.array(numbers, np.int32), [len(each) for each in vertices]),
                "vertex": np.concatenate(vertices),
                "score": np.concatenate(scores),
            }
            self._task.scatter(_ESTIMATES, self._partition.owners(rows["vertex"]), rows)
        self._estimates = []
        self._held_rows = 0
