"""The columns `z`, `p_value` and `q_value`, on their way from `p_values` to the tables."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job
from graphgen.scoring.scores import Scores, nullable, run_bounds


class Surprise(NamedTuple):
    """Arrays by vertex or by row, with NaN for null."""

    z: Array
    p_value: Array
    q_value: Array

    def added_to(self, table: pa.Table) -> pa.Table:
        for name, values in self._asdict().items():
            table = table.append_column(name, nullable(values))
        return table


def _channel(signal: int) -> str:
    return f"surprise {signal}"


def keep_surprise(task: Task, signal: int, surprise: Surprise) -> None:
    """Keep one signal's figures for all the vertices of a shard."""
    task.keep(_channel(signal), surprise._asdict())


def surprise_in_shard(job: Job, task: Task, rows: Scores) -> Surprise:
    """The figures for rows of the task's shard, which are in signal order."""
    found = np.empty((len(Surprise._fields), rows.size))
    for start, stop in pairwise(run_bounds(rows.signal).tolist()):
        places = rows.vertex[start:stop] - job.partition.start(task.number)
        kept = task.arrays(_channel(int(rows.signal[start])))
        found[:, start:stop] = [kept[name][places] for name in Surprise._fields]
    return Surprise(*found)


def surprise_of(engine: Engine, job: Job, kept: Mail, rows: Scores) -> Surprise:
    """The figures for rows that the driver holds, which are in signal order."""
    owners = job.partition.owners(rows.vertex)

    def look_up(task: Task) -> Surprise:
        return surprise_in_shard(job, task, rows.taken(owners == task.number))

    by_shard = engine.stage("describing the leads", look_up, job.shards, kept).results
    found = np.empty((len(Surprise._fields), rows.size))
    found[:, np.argsort(owners, kind="stable")] = np.concatenate(by_shard, axis=1)
    return Surprise(*found)
