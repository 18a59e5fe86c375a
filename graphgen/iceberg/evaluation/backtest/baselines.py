"""The rankings that need no walk: by degree, and by the number of black neighbours."""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.scores import within

_LABEL = "ranking by the baselines"


def by_degree(engine: Engine, job: Job) -> Mail:
    def score(task: Task) -> None:
        collector, vertices = job.keeping.collector(task), np.arange(*job.span(task.number))
        degrees = job.layout.around(task.number).degrees(vertices).astype(np.float64)
        for column in job.columns:
            collector.add(column, vertices, degrees, within(0))
        collector.close()

    return engine.stage(_LABEL, score, job.shards).mail


def by_black_neighbors(engine: Engine, job: Job) -> Mail:
    told = engine.stage(_LABEL, partial(_tell_neighbors, job), job.shards).mail
    return engine.stage(_LABEL, partial(_count_told, job), job.shards, told).mail


def _tell_neighbors(job: Job, task: Task) -> None:
    around = job.layout.around(task.number)
    for at, (black, _) in enumerate(job.values(task.number)):
        vertices, counts = np.unique(around.neighbors(black)[1], return_counts=True)
        told = {"vertex": vertices, "count": counts, "at": np.full(len(vertices), at, np.int32)}
        task.send_slices("told", job.partition.cuts(vertices), told)


def _count_told(job: Job, task: Task) -> None:
    collector, vertices = job.keeping.collector(task), np.arange(*job.span(task.number))
    blocks = defaultdict(list)
    for told in map(as_arrays, task.blocks("told")):
        blocks[told["at"][0]].append(told)
    for at, column in enumerate(job.columns):
        counts = np.zeros(len(vertices))
        for told in blocks[at]:
            counts[told["vertex"] - vertices[0]] += told["count"]
        collector.add(column, vertices, counts, within(0))
    collector.close()


BASELINES = {"degree": by_degree, "black_neighbors": by_black_neighbors}
