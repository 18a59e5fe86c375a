"""Scores that do not give away a vertex's own flag.

Each vertex has a fold. A signal is solved once for each fold, without the black vertices of that fold, and a
vertex takes its score from its own fold's solve. The copies are lanes of the solver, so twelve of them cost
about as much as one group of attributes.

The solver's short cuts let one lane decide how precisely another is solved at a vertex. A model could read
the vertex's flag from such last digits, so these lanes are solved apart.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.graph.build.shards import keys_of
from graphgen.graph.index import Index
from graphgen.graph.marks import ShardMarks, write_marks
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.kernels.scoring.tallies import draw_folds, pick_lanes
from graphgen.scoring.collector import GroupCollector, GroupScores
from graphgen.scoring.signals import Signal, read_stored_shard
from graphgen.scoring.spans import Span, received_spans, send_span
from graphgen.storage.locations import Location

COLUMNS = "columns"  # the channel of spans with the labels `signal` and `name`, and the array `values`


@dataclass(frozen=True)
class Folds:
    """A vertex's fold follows from its id and the seed alone, so it is the same in every graph."""

    index: Index
    count: int
    seed: int

    def of(self, start: int, stop: int) -> Array:
        """In a task: the fold of each vertex in a range."""
        keys = [keys_of(ids, 0) for ids in self.index.ids_between(start, stop)]
        keys.append(np.empty(0, np.int64))
        return draw_folds(stream(self.seed, "fold"), np.concatenate(keys), self.count)

    def held_out(
        self, engine: Engine, signals: Sequence[Signal], scratch: Location, with_whole: bool = False
    ) -> list[Signal]:
        """For each signal, a copy without each fold in turn. `with_whole` adds a last one that lacks none."""
        index = self.index
        copies = self.count + with_whole

        def mark(task: Task) -> ShardMarks:
            start, stop = index.partition.span(task.number)
            folds = self.of(start, stop)
            kept = []
            for black, values in read_stored_shard(index, signals, task.number):
                stays = folds[black - start] != np.arange(copies)[:, None]
                kept += [(black[each], values[each]) for each in stays]
            return ShardMarks.of(kept)

        marks, counts = write_marks(engine, "making folds", index, len(signals) * copies, mark, scratch)
        return [
            replace(signals[code // copies].marked_in(marks, code), black=black, is_solved_apart=True)
            for code, black in enumerate(counts)
        ]


@dataclass
class FoldCollector(GroupCollector):
    """Of the copies that `Folds.held_out` made, sends each vertex's own to its shard, as a column."""

    task: Task
    partition: Partition
    name: str
    copies: int  # of each signal
    own_copies: Callable[[int, int], Array]  # which is each vertex's own, for a range of vertices

    def add_group(self, group: GroupScores) -> None:
        own = self.own_copies(*group.span)
        numbers = np.array([signal.number for signal in group.signals])
        copies = np.array([signal.codes[0] % self.copies for signal in group.signals])
        for number in np.unique(numbers).tolist():
            lanes = np.flatnonzero(numbers == number)
            lane_of_copy = np.full(self.copies, -1)
            lane_of_copy[copies[lanes]] = lanes
            scores = pick_lanes(group.lanes, own, lane_of_copy)
            np.clip(scores, *group.signals[lanes[0]].score_range, out=scores)
            send_column(self.task, self.partition, number, self.name, group.span[0], scores)


def send_column(task: Task, partition: Partition, signal: int, name: str, first: int, values: Array) -> None:
    """Send a named value of the vertices from `first` on, for the signal of this number."""
    labels = {"signal": signal, "name": name}
    send_span(task, COLUMNS, partition, Span(labels, first, {"values": values.astype(float, copy=False)}))


def received_columns(
    task: Task, span: tuple[int, int], signals: Collection[int]
) -> dict[tuple[int, str], Array]:
    """The columns of some signals at a shard's vertices, by signal and name.

    A signal's copies may lie in several groups, each of which sends 0 for the vertices of the others.
    """
    start, stop = span
    columns: dict[tuple[int, str], Array] = {}
    for part in received_spans(task, COLUMNS):
        key = part.labels["signal"], part.labels["name"]
        if key[0] not in signals:
            continue
        if key not in columns and part.size == stop - start:
            columns[key] = part.arrays["values"]
            continue
        if key not in columns or not columns[key].flags.writeable:
            columns[key] = columns.get(key, 0.0) + np.zeros(stop - start)
        columns[key][part.within(start)] += part.arrays["values"]
    return columns
