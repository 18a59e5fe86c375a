"""The graph as a run's tasks hold it: in which directions, and how much of it at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.partition import Partition
from graphgen.graph.index import Index
from graphgen.graph.reversal import reversed_index
from graphgen.kernels.csr import Csr, edges_of
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Sides:
    """A graph as walks take its edges, and a directed one the other way too."""

    index: Index
    opposite: Index | None = None
    sweeps_opposite: bool = False  # if so, the weights of `opposite` are the walk's transition probabilities

    @property
    def swept(self) -> Index:
        """Row v has the vertices that v's score is made from."""
        return self.opposite if self.opposite and self.sweeps_opposite else self.index

    @property
    def both(self) -> list[Index]:
        return [self.index, self.opposite] if self.opposite else [self.index]


class Directions:
    """Makes the `Sides` of one graph, and turns its edges round no more often than it must."""

    def __init__(self, engine: Engine, index: Index, scratch: Location) -> None:
        self._engine = engine
        self._index = index
        self._scratch = scratch

    @cached_property
    def _against(self) -> Index:
        return reversed_index(self._engine, self._index, self._scratch)

    def sides(self, measure: str = "iceberg", reverse: bool = False) -> Sides:
        if not self._index.directed:
            return Sides(self._index)
        walked = self._against if reverse else self._index
        if measure == "pagerank":
            return Sides(walked, reversed_index(self._engine, walked, self._scratch, as_chances=True), True)
        return Sides(walked, self._index if reverse else self._against)


@dataclass(frozen=True)
class Layout:
    """Methods that give arrays belong in tasks. For a shard, None stands for the whole graph."""

    sides: Sides
    partition: Partition
    partitioned: bool  # whether a task may hold only one shard

    def held(self, task_number: int) -> int | None:
        """The shard that a task of a scoring method has."""
        return task_number if self.partitioned else None

    def span(self, shard: int | None) -> tuple[int, int]:
        return (0, self.sides.index.vertex_count) if shard is None else self.partition.span(shard)

    def rows(self, shard: int | None, index: Index | None = None) -> Csr:
        """A shard's rows, without a second copy on the host. Its offsets need not start at 0."""
        index = index or self.sides.index
        (start, stop) = self.span(shard)
        if self.partitioned:
            return index.rows(start, stop)
        whole = index.whole()
        return whole._replace(offsets=whole.offsets[start : stop + 1])

    def around(self, shard: int | None) -> Around:
        return Around(self.span(shard)[0], [self.rows(shard, index) for index in self.sides.both])


@dataclass(frozen=True)
class Around:
    """The edges at a shard's vertices, in either direction."""

    first: int
    sides: list[Csr]

    def degrees(self, vertices: Array) -> Array:
        rows = vertices - self.first
        return np.sum([side.offsets[rows + 1] - side.offsets[rows] for side in self.sides], axis=0)

    def neighbors(self, vertices: Array) -> tuple[Array, Array]:
        """Each distinct pair of a place in `vertices` and a neighbour of that vertex."""
        owners = []
        ends = []
        for side in self.sides:
            places, edges = edges_of(side.offsets, vertices - self.first)
            owners.append(places)
            ends.append(side.neighbors[edges].astype(np.int64))
        if len(self.sides) == 1:
            return owners[0], ends[0]
        width = 1 + max(int(each.max(initial=0)) for each in ends)
        return np.divmod(np.unique(np.concatenate(owners) * width + np.concatenate(ends)), width)
