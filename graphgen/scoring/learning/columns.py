"""The features of every vertex, as columns that wait with the vertex's shard.

Some describe the graph alone: degrees, the degrees of the neighbours, and cycles in time. The others belong
to a signal: its black neighbours, and each measure that walks, at two restarts. Those leave out the black
vertices of the vertex's own fold. A directed graph has most of them three times: along its edges, against
them, and either way.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen, strengths
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.cycles import CycleLimits, count_cycles
from graphgen.kernels.scoring.tallies import add_along
from graphgen.scoring.folds import FoldCollector, Folds, received_columns, send_column
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions, Orientation
from graphgen.scoring.measure_table import RESTARTS, WALKS, Measure
from graphgen.scoring.measures.neighbors import count_black_neighbors, tell_neighbors
from graphgen.scoring.methods import exact
from graphgen.scoring.row_pieces import edges_in, send_along
from graphgen.scoring.signals import Signal

_LABEL = "finding features"
_GRAPH = -1  # in the place of a signal's number, for a column that describes the graph alone
_LARGE = 1 << 18  # vertices, from which on fewer signals are solved at a time
_CYCLES = ("cycles_2", "cycles_3", "cycles_4")
_COUNTS = ("degree", "neighbors", "black_neighbors", *_CYCLES)
_CYCLE_WORK = 1 << 28  # rows that counting the cycles may look at, a few times over
_LEAST_HUB = 64  # rows of a vertex through which the count still goes on


class _Walk(NamedTuple):
    name: str
    measure: Measure
    restart: float
    orientation: Orientation


@dataclass(frozen=True)
class _Side:
    """One kind of neighbour: those at the end of a vertex's edges, at their start, or either."""

    prefix: str
    index: Index  # whose row v lists those of v
    opposite: Index  # whose row v lists the vertices that have v among theirs


@dataclass(frozen=True)
class Features:
    """The features of one job. It travels to tasks, and each of its stages has a task for each shard."""

    job: Job  # whose orientation is `Directions.all_ways`
    folds: Folds
    walks: Sequence[_Walk]

    @staticmethod
    def of(engine: Engine, job: Job, folds: int) -> Features:
        orientation = job.layout.orientation
        directions = Directions.of(engine, orientation, job.spare_folder)
        ways = {"": (directions, False)}
        if job.index.directed:
            ways |= {
                "_reverse": (directions, True),
                "_undirected": (directions.simplified(True, False), False),
            }
        walks = []
        for suffix, (of_graph, reverse) in ways.items():
            for measure in WALKS:
                walked = of_graph.orientation(measure, reverse)
                walks += [
                    _Walk(f"{measure.name}_{round(100 * restart)}{suffix}", measure, restart, walked)
                    for restart in RESTARTS
                ]
        return Features(job, Folds(job.index, folds, job.params.seed), walks)

    @property
    def _sides(self) -> list[_Side]:
        orientation = self.job.layout.orientation
        either = orientation.either_way.index
        sides = [_Side("", either, either)]
        if against := orientation.opposite:
            sides += [_Side("out_", orientation.index, against), _Side("in_", against, orientation.index)]
        return sides

    @property
    def visits(self) -> str:
        """The feature whose values add up to about 1, and are high near the black vertices and at hubs."""
        undirected = (each for each in self.walks if not each.orientation.index.directed)
        return next(each.name for each in undirected if each.measure.is_relative)

    def batches(self) -> Iterator[Sequence[Signal]]:
        """The job's signals, some at a time. Four of them fill whole groups of lanes, at twelve folds."""
        size = 4 if self.job.index.vertex_count >= _LARGE else 16
        signals = self.job.signals
        return (signals[at : at + size] for at in range(0, len(signals), size))

    def of_graph(self, engine: Engine) -> Mail:
        """The columns that need no attribute."""
        shards = self.job.shards
        mail = engine.stage(_LABEL, self._send_degrees, shards).mail
        for side in self._sides:
            told = engine.stage(_LABEL, partial(self._tell_degrees, side), shards).mail
            mail += engine.stage(_LABEL, partial(self._add_degrees, side), shards, told.last_use()).mail
        if self.job.timeline:
            mail += engine.stage(f"{_LABEL}: counting cycles", self._count_cycles, shards).mail
        return mail

    def of_signals(self, engine: Engine, signals: Sequence[Signal]) -> Mail:
        """The columns of some signals. One with negative values lacks those of a measure that takes none."""
        job = self.job
        mail = NO_MAIL
        copies = self.folds.held_out(engine, signals, job.spare_folder)
        for walk in self.walks:
            if taken := [each for each in copies if each.low >= 0 or not walk.measure.refuses_negative]:
                solving = job.solving(
                    job.params.walk(walk.measure, restart=walk.restart), taken, walk.orientation
                )
                mail += exact.run(engine, replace(solving, collect=partial(self._collector, walk.name))).mail
        for side in self._sides:
            tell = partial(tell_neighbors, job, side.opposite, signals, self.folds)
            told = engine.stage(_LABEL, tell, job.shards).mail
            count = partial(self._count_black, side, signals)
            mail += engine.stage(_LABEL, count, job.shards, told.last_use()).mail
        return mail

    def read(self, task: Task, signals: Sequence[Signal]) -> dict[str, Array]:
        """In a shard's task: its columns of the graph and of some signals, by their names in the table."""
        prefixes = {_GRAPH: ""} | {signal.number: column_name(signal, "") for signal in signals}
        columns = received_columns(task, self.job.span(task.number), prefixes)
        in_order = sorted(columns.items(), key=lambda column: column[0][0])
        return {prefixes[number] + name: values for (number, name), values in in_order}

    def _collector(self, name: str, _: object, task: Task) -> FoldCollector:
        return FoldCollector(task, self.job.partition, name, self.folds.count, self.folds.of)

    def _keep(self, task: Task, signal: int, name: str, values: Array) -> None:
        partition = self.job.partition
        send_column(task, partition, signal, name, partition.start(task.number), values)

    def _degrees(self, task: Task, index: Index) -> Array:
        return np.diff(self.job.layout.rows(task.number, index).offsets)

    def _send_degrees(self, task: Task) -> None:
        both = self.job.layout.orientation.both
        self._keep(task, _GRAPH, "degree", np.sum([self._degrees(task, index) for index in both], axis=0))
        for side in self._sides:
            rows = self.job.layout.rows(task.number, side.index)
            if self.job.index.directed:
                name = f"{side.prefix}degree" if side.prefix else "neighbors"
                self._keep(task, _GRAPH, name, np.diff(rows.offsets))
            if side.index.weighted:
                totals = strengths(rows.offsets, rows.weights, np.arange(len(rows.offsets) - 1))
                self._keep(task, _GRAPH, f"{side.prefix}weight", totals)

    def _tell_degrees(self, side: _Side, task: Task) -> None:
        counts = self._degrees(task, self.job.layout.orientation.either_way.index)
        send_along(self.job, task, "degrees", side.opposite, np.arange(len(counts)), {"neighbors_of": counts})

    def _add_degrees(self, side: _Side, task: Task) -> None:
        """Whether a vertex's neighbours are hubs, and how much of their attention it has."""
        start, stop = self.job.span(task.number)
        sums = np.zeros((stop - start, 2))
        for pieces in task.blocks("degrees"):
            theirs = as_array(pieces["neighbors_of"])
            add_along(edges_in(pieces), frozen(np.column_stack([np.log(theirs), 1 / theirs])), start, sums)
        degrees = self._degrees(task, side.index)
        typical = np.exp(sums[:, 0] / np.maximum(degrees, 1)) * (degrees > 0)
        self._keep(task, _GRAPH, f"{side.prefix}neighbor_degree", typical)
        self._keep(task, _GRAPH, f"{side.prefix}attention", sums[:, 1].copy())

    def _count_cycles(self, task: Task) -> None:
        """Count within a budget for each row. On a small graph that reaches every cycle."""
        rows = self.job.timed_rows()
        hub = max(_CYCLE_WORK // max(len(rows.outgoing.neighbors), 1), _LEAST_HUB)
        limits = CycleLimits(1 + len(_CYCLES), self.job.span_of_time, budget=2 * hub, hub=hub, keep=0)
        counts = count_cycles(rows, *self.job.span(task.number), limits)
        for at, name in enumerate(_CYCLES):
            self._keep(task, _GRAPH, name, counts[:, at].copy())

    def _count_black(self, side: _Side, signals: Sequence[Signal], task: Task) -> None:
        degrees = np.maximum(self._degrees(task, side.index), 1)
        for signal, counts in count_black_neighbors(self.job, signals, self.folds, task):
            self._keep(task, signal.number, f"{side.prefix}black_neighbors", counts)
            self._keep(task, signal.number, f"{side.prefix}black_share", counts / degrees)


def column_name(signal: Signal, feature: str) -> str:
    return f"{signal.name}__{feature}"


def is_count(column: str) -> bool:
    """Whether a column of the table holds whole numbers."""
    return column.rpartition("__")[2].removeprefix("out_").removeprefix("in_") in _COUNTS
