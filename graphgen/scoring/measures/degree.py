"""The measure `degree`: a vertex's edges, in and out, whatever the attribute. It is the simplest baseline."""

from __future__ import annotations

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.scores import within


def solve(engine: Engine, job: Job) -> MethodOutput:
    def count(task: Task) -> Receipt:
        collector = job.collector(task)
        vertices = np.arange(*job.span(task.number))
        degrees = job.layout.adjacency(task.number).degrees(vertices).astype(np.float64)
        for signal in job.signals:
            collector.add(signal, vertices, degrees, within(0))
            collector.finish(signal, 0.0, 0)
        return collector.close()

    return MethodOutput(*engine.stage("counting edges", count, job.shards, job.watch))
