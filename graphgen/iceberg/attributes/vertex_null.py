"""`--null vertex`: shuffling an attribute among all vertices.

Each stored shard permutes its own black vertices and sends them to the shards where they land. Those
store them as marks, so a shuffled copy is then read as any attribute is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.graph.marks import Marked, write_marks
from graphgen.iceberg.attributes.columns import Column, read_stored_shard
from graphgen.kernels.rng import permute_all
from graphgen.storage.locations import Location

_LABEL = "shuffling"


def shuffled_among_all(
    engine: Engine, index: Index, columns: Sequence[Column], keys: Sequence[Sequence[int]], scratch: Location
) -> list[Column]:
    """A copy of each column for each of its `keys`, which name permutations of the vertices."""
    originals = [column for column, its_keys in zip(columns, keys, strict=True) for _ in its_keys]

    def send(task: Task) -> None:
        images, values = [], []
        stored = read_stored_shard(index, columns, task.number)
        for (black, amounts), its_keys in zip(stored, keys, strict=True):
            images += [permute_all(np.uint64(key), black, index.vertex_count) for key in its_keys]
            values += [amounts] * len(its_keys)
        codes = np.repeat(np.arange(len(images)), [len(each) for each in images])
        moved = Marked(codes, np.concatenate(images), np.concatenate(values))
        task.scatter("landed", index.partition.owners(moved.vertices), moved._asdict())

    def land(task: Task) -> Marked:
        return Marked(**task.arrays("landed"))

    sent = engine.stage(_LABEL, send, len(index.shards)).mail
    store = write_marks(engine, _LABEL, index, len(originals), land, scratch, sent).store
    return [column.marked_in(store, code) for code, column in enumerate(originals)]
