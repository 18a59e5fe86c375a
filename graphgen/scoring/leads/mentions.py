"""What the shards know of the vertices that explain a lead: their ids, edges, flags and scores."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import count_among
from graphgen.scoring.job import Job
from graphgen.scoring.leads.solution import Solution
from graphgen.scoring.scores import Scores, pair_keys, signal_rows

_LABEL = "describing the leads"


class Mentions(NamedTuple):
    """Distinct pairs of a signal and a vertex, in that order. A mention is a place among them."""

    vertex_count: int  # of the graph
    keys: Array  # `pair_keys`
    ids: pa.Array
    degrees: Array
    is_black: Array
    scores: Array  # NaN if the run has kept none

    @property
    def signals(self) -> Array:
        return self.keys // self.vertex_count

    @property
    def vertices(self) -> Array:
        return self.keys % self.vertex_count

    def of(self, numbers: Array, vertices: Array) -> Array:
        """The mention of each pair, which must be among them."""
        return np.searchsorted(self.keys, pair_keys(numbers, vertices, self.vertex_count))


class _ShardFacts(NamedTuple):
    mentions: Array  # those in the shard, which the next four describe
    ids: pa.Array
    degrees: Array
    is_black: Array
    scores: Array
    subjects: Array  # those with black neighbours in the shard
    black_neighbors: Array


def describe(
    engine: Engine, job: Job, solution: Solution | None, subjects: Scores, numbers: Array, vertices: Array
) -> tuple[Mentions, Array]:
    """The mentions of these pairs of a signal and a vertex, and each subject's count of black neighbours."""
    keys = np.unique(pair_keys(numbers, vertices, job.index.vertex_count))
    asked = engine.stage(_LABEL, partial(_ask, job, subjects), job.shards).mail
    answers = engine.stage(
        _LABEL, partial(_answer, job, solution, subjects.signal, keys), job.shards, asked
    ).results
    order = np.argsort(np.concatenate([each.mentions for each in answers]))
    black_neighbors = np.zeros(subjects.size, np.int64)
    for each in answers:
        black_neighbors[each.subjects] += each.black_neighbors
    mentions = Mentions(
        job.index.vertex_count,
        keys,
        pa.concat_arrays([each.ids for each in answers]).take(order),
        np.concatenate([each.degrees for each in answers])[order],
        np.concatenate([each.is_black for each in answers])[order],
        np.concatenate([each.scores for each in answers])[order],
    )
    return mentions, black_neighbors


def _ask(job: Job, subjects: Scores, task: Task) -> None:
    """Send the neighbours of this shard's subjects to their own shards."""
    here = np.flatnonzero(job.partition.owners(subjects.vertex) == task.number)
    adjacency = job.layout.adjacency(task.number)
    for number in np.unique(subjects.signal[here]).tolist():
        of_signal = here[signal_rows(subjects.signal[here], number, number + 1)]
        owners, neighbors = adjacency.neighbors(subjects.vertex[of_signal])
        task.scatter(
            "neighbors", job.partition.owners(neighbors), {"subject": of_signal[owners], "vertex": neighbors}
        )


def _answer(job: Job, solution: Solution | None, signals: Array, keys: Array, task: Task) -> _ShardFacts:
    counts = np.zeros(len(signals), np.int64)
    values = job.values(task.number)
    for rows in map(as_arrays, task.blocks("neighbors")):
        black, _ = values[signals[rows["subject"][0]]]
        count_among(frozen(black), rows["vertex"], rows["subject"], counts)
    numbers, vertices = np.divmod(keys, job.index.vertex_count)
    here = np.flatnonzero(job.partition.owners(vertices) == task.number)
    numbers = numbers[here]
    vertices = vertices[here]
    return _ShardFacts(
        here,
        job.index.ids(vertices),
        job.layout.adjacency(task.number).degrees(vertices),
        job.are_black(task.number, numbers, vertices),
        solution.at(numbers, vertices).score if solution else np.full(len(here), np.nan),
        np.flatnonzero(counts),
        counts[counts > 0],
    )
