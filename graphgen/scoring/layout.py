"""The graph as a run's tasks hold it: in which directions, and how much of it at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.partition import Partition
from graphgen.graph.index import Index
from graphgen.graph.variants import reversed_index, undirected_index, unweighted_index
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
    undirected: Index | None = None  # the edges of both, for a measure that has no direction of its own

    @property
    def swept(self) -> Index:
        """The graph that the solver sweeps: its row v has the vertices that v's score is made from."""
        return self.opposite if self.opposite and self.sweeps_opposite else self.index

    @property
    def either_way(self) -> Orientation:
        """The graph without directions."""
        assert self.undirected or not self.index.directed, "only `Directions.all_ways` has it"
        return Orientation(self.undirected or self.index)

    @property
    def both(self) -> list[Index]:
        return [self.index, self.opposite] if self.opposite else [self.index]


class Directions:
    """Makes the orientations of one graph, and turns its edges round no more often than it must."""

    def __init__(self, engine: Engine, index: Index, scratch: Location) -> None:
        self._engine = engine
        self.index = index
        self._scratch = scratch

    @staticmethod
    def of(engine: Engine, known: Orientation, scratch: Location) -> Directions:
        """The directions of a graph whose `all_ways` are known."""
        directions = Directions(engine, known.index, scratch)
        if known.opposite and known.undirected:
            directions._against = known.opposite
            directions._undirected = known.undirected
        return directions

    def simplified(self, undirected: bool, unweighted: bool) -> Directions:
        """The directions of this graph without its edges' directions, or their weights, if it has those."""
        simpler = self
        if undirected and self.index.directed:
            simpler = Directions(self._engine, self._undirected, self._scratch)
        if unweighted and self.index.weighted:
            index = unweighted_index(self._engine, simpler.index, self._scratch)
            simpler = Directions(self._engine, index, self._scratch)
        return simpler

    @cached_property
    def _undirected(self) -> Index:
        return undirected_index(self._engine, self.index, self._against, self._scratch)

    @cached_property
    def _against(self) -> Index:
        return reversed_index(self._engine, self.index, self._scratch)

    def all_ways(self) -> Orientation:
        """The graph as it is stored and, if it is directed, also turned round and without directions."""
        if not self.index.directed:
            return Orientation(self.index)
        return Orientation(self.index, self._against, undirected=self._undirected)

    def orientation(self, measure: Measure = DEFAULT_MEASURE, reverse: bool = False) -> Orientation:
        if not self.index.directed or not measure.walks:
            return self.all_ways()
        walked = self._against if reverse else self.index
        if measure.starts_at_black:
            return Orientation(
                walked, reversed_index(self._engine, walked, self._scratch, as_chances=True), True
            )
        return Orientation(walked, self.index if reverse else self._against)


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
