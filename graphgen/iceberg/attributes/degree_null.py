"""`--null degree`: shuffling an attribute only among vertices of like degree.

Think of all vertices in order of class, and then of number. A shuffle permutes each class's positions in
that order. A shard needs only everyone's counts to turn a vertex into its position, and back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.marks import Marked, write_marks
from graphgen.iceberg.attributes.columns import Column, Values, read_stored_shard
from graphgen.iceberg.layout import Sides
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_within
from graphgen.storage.locations import Location

_LABEL = "comparing degrees"
_CLASSES_AN_OCTAVE = 3  # so the degrees of a class differ by up to a quarter
_CLASSES = 48 * _CLASSES_AN_OCTAVE
_UNUSUAL_RATIO, _STANDARD_ERRORS = 1.5, 3


@dataclass(frozen=True)
class DegreeClasses:
    """Of the stored shards."""

    sides: Sides
    columns: Sequence[Column]

    def classes(self, shard: int) -> Array:
        """0 for the vertices without edges."""
        degrees = np.sum(
            [np.diff(index.arrays(shard, "adjacency")["offsets"]) for index in self.sides.both], axis=0
        )
        return np.ceil(_CLASSES_AN_OCTAVE * np.log2(1 + degrees)).astype(np.int64)

    def values(self, shard: int) -> list[Values]:
        """By place in the shard."""
        index = self.sides.index
        return [
            (black - index.starts[shard], each)
            for black, each in read_stored_shard(index, self.columns, shard)
        ]

    def count(self, engine: Engine) -> tuple[Array, Array]:
        """The vertices by class and shard, and the black ones by column and class."""

        def count_shard(shard: int) -> tuple[Array, list[Array]]:
            classes = self.classes(shard)
            black = [np.bincount(classes[places], minlength=_CLASSES) for places, _ in self.values(shard)]
            return np.bincount(classes, minlength=_CLASSES), black

        counted = engine.map(_LABEL, count_shard, range(len(self.sides.index.shards)))
        return np.array([each for each, _ in counted]).T, np.sum([black for _, black in counted], axis=0)

    def shuffled(
        self, engine: Engine, counts: Array, keys: Sequence[Sequence[int]], scratch: Location
    ) -> list[Column]:
        """A copy of each column for each of its `keys`. `counts` are the vertices by class and shard."""
        shards, copies = counts.shape[1], len(keys[0])
        cells = np.append(0, np.cumsum(counts))  # the first position of each class in each shard
        bounds = cells[::shards].copy()

        def positions(shard: int) -> Array:
            classes = self.classes(shard)
            order, before = np.argsort(classes, kind="stable"), np.cumsum(counts[:, shard]) - counts[:, shard]
            found = np.empty(len(classes), np.int64)
            found[order] = np.arange(len(classes))
            return found - before[classes] + cells[classes * shards + shard]

        def send(task: Task) -> None:
            at = positions(task.number)
            for number, (places, values) in enumerate(self.values(task.number)):
                images = np.concatenate(
                    [permute_within(np.uint64(key), at[places], bounds) for key in keys[number]]
                )
                codes = np.repeat(np.arange(copies) + number * copies, len(places))
                receivers = (np.searchsorted(cells, images, side="right") - 1) % shards
                task.scatter(
                    "landed", receivers, {"code": codes, "position": images, "value": np.tile(values, copies)}
                )

        def land(task: Task) -> Marked:
            at, landed = positions(task.number), task.arrays("landed")
            order = np.argsort(at)
            places = order[np.searchsorted(at, landed["position"], sorter=order)]
            return Marked(landed["code"], places + self.sides.index.starts[task.number], landed["value"])

        sent = engine.stage(_LABEL, send, shards).mail
        codes = len(self.columns) * copies
        store = write_marks(engine, _LABEL, self.sides.index, codes, land, scratch, sent).store
        return [self.columns[code // copies].marked_in(store, code) for code in range(codes)]


def degree_ratio(everyone: Array, black: Array) -> float | None:
    """The black vertices' typical degree over everyone's, if that is unusual. Both count by class."""
    if not black.sum():
        return None
    octaves = np.arange(_CLASSES) / _CLASSES_AN_OCTAVE
    mean = np.average(octaves, weights=everyone)
    spread = math.sqrt(np.average((octaves - mean) ** 2, weights=everyone))
    shift = float(np.average(octaves, weights=black) - mean)
    least = max(math.log2(_UNUSUAL_RATIO), _STANDARD_ERRORS * spread / math.sqrt(black.sum()))
    return 2**shift if abs(shift) > least else None
