"""The rows that a model sees: a shard's features for one signal, and the bounded sample to train on.

What matters is the order at the top of the list, where a uniform sample of a large graph has few rows. So a
vertex that is not black is taken with a chance that grows with its PageRank, and is weighted to make up for
it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.graph.user_columns import UserFeature
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.kernels.scoring.tallies import draw_sample
from graphgen.readers.names import folded
from graphgen.scoring.learning.columns import Features, column_name
from graphgen.scoring.learning.training import Sample
from graphgen.scoring.signals import Signal

# About the most rows of each kind in a sample.
_BLACK_ROWS = 25_000
_UNIFORM_ROWS = 40_000
_NEARBY_ROWS = 20_000
_SAMPLE = "sample"


@dataclass(frozen=True)
class ShardRows:
    """One signal's features at the vertices of a shard."""

    first: int  # vertex
    columns: dict[str, Array]
    folds: Array
    is_ranked: Array  # whether a vertex has an edge and is of the type that was asked for

    @staticmethod
    def of(features: Features, signal: Signal, task: Task) -> ShardRows:
        job = features.job
        start, stop = job.span(task.number)
        columns = features.read(task, [signal])
        is_ranked = columns["degree"] > 0
        if job.ranked:
            vertices = np.arange(start, stop)
            is_ranked &= (job.ranked[0] <= vertices) & (vertices < job.ranked[1])
        for feature, values in job.user_columns.read(start, stop).items() if job.user_columns else ():
            if not is_the_flag(feature, signal):
                name = feature.name
                while name in columns:
                    name += "_joined"
                columns[name] = values
        return ShardRows(start, columns, features.folds.of(start, stop), is_ranked)

    def rows(self, places: Array) -> Array:
        """The features of the vertices at these places in the shard: (places, features)."""
        rows = np.empty((len(places), len(self.columns)))
        for at, values in enumerate(self.columns.values()):
            rows[:, at] = values[places]
        return rows


def is_the_flag(feature: UserFeature, signal: Signal) -> bool:
    """Whether a user's column has the name of the one that the signal was read from."""
    columns = (column for each in signal.attributes for column in (each, each.partition("=")[0]))
    return folded(feature.column) in map(folded, columns)


def send_sample(features: Features, signal: Signal, receiver: int, task: Task) -> None:
    """Send a shard's part of a signal's sample. Which vertices are in it does not depend on the shards."""
    job = features.job
    shard = ShardRows.of(features, signal, task)
    first, stop = job.ranked or job.span(None)
    [(black, _)] = job.values(task.number, [signal])
    is_black = np.zeros(len(shard.folds), bool)
    is_black[black - shard.first] = True
    chances = (
        _UNIFORM_ROWS / (stop - first) + _NEARBY_ROWS * shard.columns[column_name(signal, features.visits)]
    )
    chances[is_black] = _BLACK_ROWS / max(signal.black, 1)
    chances = np.minimum(chances, 1.0) * shard.is_ranked
    taken = draw_sample(stream(job.params.seed, "training sample"), shard.first, chances)
    rows = pa.FixedSizeListArray.from_arrays(pa.array(shard.rows(taken).ravel()), len(shard.columns))
    sent = {
        "rows": rows.cast(pa.large_list(pa.float64())),
        "is_black": is_black[taken],
        "weights": 1 / chances[taken],
        "folds": shard.folds[taken],
    }
    task.send(_SAMPLE, receiver, sent)
    if not task.number:
        task.send("names", receiver, {"name": pa.array(list(shard.columns))})


class NamedSample(NamedTuple):
    sample: Sample
    names: list[str]  # of its features


def received_sample(task: Task) -> NamedSample:
    """The sample that the shards have sent to this task, in the order of its vertices."""
    names = task.table("names")["name"].to_pylist()
    table = task.table(_SAMPLE)
    rows = as_array(table["rows"].combine_chunks().flatten()).reshape(-1, len(names))
    return NamedSample(Sample(rows, *(as_array(table[name]) for name in Sample._fields[1:])), names)
