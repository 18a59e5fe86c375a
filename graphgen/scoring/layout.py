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
from graphgen.scoring.measure_table import DEFAULT_MEASURE, Measure
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Orientation:
    """A graph with its edges as walks take them and, if it is directed, with them turned round too."""

    index: Index
    opposite: Index | None = None
    sweeps_opposite: bool = False  # if so, the weights of `opposite` are the walk's transition probabilities

    @property
    def swept(self) -> Index:
        """The graph that the solver sweeps: its row v has the vertices that v's score is made from."""
        return self.opposite if self.opposite and self.sweeps_opposite else self.index

    @property
    def both(self) -> list[Index]:
        return [self.index, self.opposite] if self.opposite else [self.index]


class Directions:
    """Makes the orientations of one graph, and turns its edges round no more often than it must."""

    def __init__(self, engine: Engine, index: Index, scratch: Location) -> None:
        self._engine = engine
        self._index = index
        self._scratch = scratch

    @cached_property
    def _against(self) -> Index:
        return reversed_index(self._engine, self._index, self._scratch)

    def orientation(self, measure: Measure = DEFAULT_MEASURE, reverse: bool = False) -> Orientation:
        if not self._index.directed:
            return Orientation(self._index)
        walked = self._against if reverse else self._index
        if measure.starts_at_black:
            return Orientation(
                walked, reversed_index(self._engine, walked, self._scratch, as_chances=True), True
            )
        return Orientation(walked, self._index if reverse else self._against)


@dataclass(frozen=True)
class Layout:
    """How a run's graph is divided among tasks.

    Methods that give arrays belong in tasks. Where they take a shard, None stands for the whole graph.
    """

    orientation: Orientation
    partition: Partition
    partitioned: bool  # whether a task may hold only one shard

    def shard_of_task(self, task_number: int) -> int | None:
        """The shard that a task of a scoring method holds, or None if it holds the whole graph."""
        return task_number if self.partitioned else None

    def span(self, shard: int | None) -> tuple[int, int]:
        return (0, self.orientation.index.vertex_count) if shard is None else self.partition.span(shard)

    def rows(self, shard: int | None, index: Index | None = None) -> Csr:
        """A shard's rows, without a second copy on the host. Its offsets need not start at 0."""
        index = index or self.orientation.index
        start, stop = self.span(shard)
        if self.partitioned:
            return index.rows(start, stop)
        whole = index.whole()
        return whole._replace(offsets=whole.offsets[start : stop + 1])

    def adjacency(self, shard: int | None) -> Adjacency:
        return Adjacency(self.span(shard)[0], [self.rows(shard, index) for index in self.orientation.both])


@dataclass(frozen=True)
class Adjacency:
    """The edges at a shard's vertices, in either direction."""

    first: int  # the shard's first vertex
    directions: list[Csr]  # the rows as walks take them, and on a directed graph the reverse too

    def degrees(self, vertices: Array) -> Array:
        """The number of edges at each vertex, in and out together."""
        rows = vertices - self.first
        return np.sum([csr.offsets[rows + 1] - csr.offsets[rows] for csr in self.directions], axis=0)

    def neighbors(self, vertices: Array) -> tuple[Array, Array]:
        """Each distinct pair of a place in `vertices` and a neighbour of that vertex."""
        owners = []
        ends = []
        for csr in self.directions:
            places, edges = edges_of(csr.offsets, vertices - self.first)
            owners.append(places)
            ends.append(csr.neighbors[edges].astype(np.int64))
        if len(self.directions) == 1:
            return owners[0], ends[0]
        width = 1 + max(int(each.max(initial=0)) for each in ends)
        return np.divmod(np.unique(np.concatenate(owners) * width + np.concatenate(ends)), width)
