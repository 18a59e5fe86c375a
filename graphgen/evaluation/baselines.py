"""The rankings that a backtest's measures must beat, which need no walk.

Each gives its scores to the job's collectors, and returns their mail.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.scoring.job import Job
from graphgen.scoring.scores import within

_LABEL = "ranking by the baselines"


def _by_degree(engine: Engine, job: Job) -> Mail:
    def score(task: Task) -> None:
        collector = job.collector(task)
        vertices = np.arange(*job.span(task.number))
        degrees = job.layout.adjacency(task.number).degrees(vertices).astype(np.float64)
        for signal in job.signals:
            collector.add(signal, vertices, degrees, within(0))
        collector.close()

    return engine.stage(_LABEL, score, job.shards).mail


def _by_black_neighbors(engine: Engine, job: Job) -> Mail:
    told = engine.stage(_LABEL, partial(_tell_neighbors, job), job.shards).mail
    return engine.stage(_LABEL, partial(_count_told, job), job.shards, told).mail


def _tell_neighbors(job: Job, task: Task) -> None:
    """Tell the neighbours of this shard's black vertices how many of those each one has."""
    adjacency = job.layout.adjacency(task.number)
    for at, (black, _) in enumerate(job.values(task.number)):
        vertices, counts = np.unique(adjacency.neighbors(black)[1], return_counts=True)
        told = {"vertex": vertices, "count": counts, "at": np.full(len(vertices), at, np.int32)}
        task.send_slices("told", job.partition.cuts(vertices), told)


def _count_told(job: Job, task: Task) -> None:
    collector = job.collector(task)
    vertices = np.arange(*job.span(task.number))
    blocks = defaultdict(list)
    for told in map(as_arrays, task.blocks("told")):
        blocks[told["at"][0]].append(told)
    for at, signal in enumerate(job.signals):
        counts = np.zeros(len(vertices))
        for told in blocks[at]:
            counts[told["vertex"] - vertices[0]] += told["count"]
        collector.add(signal, vertices, counts, within(0))
    collector.close()


BASELINES = {"degree": _by_degree, "black_neighbors": _by_black_neighbors}
