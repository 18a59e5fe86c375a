"""The exact scores of chosen vertices, from which their reasons are worked out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job
from graphgen.scoring.methods import exact
from graphgen.scoring.ranking_collector import WATCH, WATCHED
from graphgen.scoring.scores import Scores, pair_keys


def solve_for(engine: Engine, job: Job, numbers: Array, vertices: Array) -> Scores:
    """The score of each distinct pair of a signal's number and a vertex, in the order that they are given."""
    order = np.lexsort((vertices, numbers))

    def watch(task: Task) -> None:
        task.broadcast(WATCH, {"signal": numbers[order].astype(np.int64), "vertex": vertices[order]})

    def gather(task: Task) -> Scores:
        return Scores.joined(map(Scores.of, task.blocks(WATCHED)))

    retention = replace(job.retention, cuts=[math.inf] * len(job.signals), best=1)
    job = replace(job, retention=retention, watch=engine.stage("checking ids", watch, 1).mail)
    watched = exact.run(engine, job).mail.only(WATCHED)
    rows = Scores.joined(engine.stage("ranking", gather, job.shards, watched).results)
    ascending = np.argsort(pair_keys(rows.signal, rows.vertex, job.index.vertex_count))
    return rows.taken(ascending[np.argsort(order)])
