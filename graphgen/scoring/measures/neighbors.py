"""The measure `neighbors`: how many of a vertex's neighbours, in either direction, are black."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import edges_of
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import Receipt
from graphgen.scoring.folds import Folds
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.scores import within
from graphgen.scoring.signals import Signal

_LABEL = "counting black neighbours"
_TOLD = "told"


def solve(engine: Engine, job: Job) -> MethodOutput:
    def count(task: Task) -> Receipt:
        collector = job.collector(task)
        vertices = np.arange(*job.span(task.number))
        for signal, counts in count_black_neighbors(job, job.signals, None, task):
            collector.add(signal, vertices, counts, within(0))
            collector.finish(signal, 0.0, 0)
        return collector.close()

    either_way = job.layout.orientation.either_way.index
    told = engine.stage(_LABEL, partial(tell_neighbors, job, either_way, job.signals, None), job.shards).mail
    return MethodOutput(*engine.stage(_LABEL, count, job.shards, told + job.watch))


def tell_neighbors(
    job: Job, index: Index, signals: Sequence[Signal], folds: Folds | None, task: Task
) -> None:
    """Have each black vertex of a shard tell its neighbours in `index`, with its fold if there are folds."""
    start, stop = job.span(task.number)
    rows = job.layout.rows(task.number, index)
    own_folds = folds.of(start, stop) if folds else None
    for signal, (black, _) in zip(signals, job.values(task.number, signals), strict=True):
        tellers, edges = edges_of(rows.offsets, black - start)
        told = {"vertex": rows.neighbors[edges], "signal": np.full(len(edges), signal.number, np.int32)}
        if own_folds is not None:
            told["fold"] = own_folds[black - start][tellers]
        task.scatter(_TOLD, job.partition.owners(told["vertex"]), told)


def count_black_neighbors(
    job: Job, signals: Sequence[Signal], folds: Folds | None, task: Task
) -> Iterator[tuple[Signal, Array]]:
    """For each signal, how often each vertex of a shard was told, other than from within its own fold."""
    start, stop = job.span(task.number)
    own_folds = folds.of(start, stop) if folds else None
    blocks = defaultdict(list)
    for told in map(as_arrays, task.blocks(_TOLD)):
        blocks[told["signal"][0]].append(told)
    for signal in signals:
        counts = np.zeros(stop - start)
        for told in blocks.pop(signal.number, ()):
            places = told["vertex"] - start
            np.add.at(counts, places if own_folds is None else places[told["fold"] != own_folds[places]], 1.0)
        yield signal, counts
