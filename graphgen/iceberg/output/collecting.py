"""Where tasks put scores. Only icebergs and each task's best few leave the task."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graphgen.engine.blocks import as_array
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.iceberg.attributes.columns import Column
from graphgen.kernels.csr import frozen
from graphgen.kernels.iceberg.select import select
from graphgen.kernels.jit import Array

BINS = 50
TOP_ROWS = 200  # of each attribute, in the table `top`
HELD_ROWS = 1 << 20  # that a task gathers before it sends them

# What a collector sends: the first two to the vertices' shards, and the last to the columns' rankers.
ICEBERGS, WATCHED, BEST = "icebergs", "watched", "best"
WATCH = "watch"  # what it may receive: the (column, vertex) pairs that are kept whatever they score

Interval = Callable[[Array, Array], tuple[Array, Array]]  # (vertices, scores) to (lower, upper)


def least_kept(threshold: float, epsilon: float) -> float:
    """A sampled score can equal threshold − epsilon, which subtraction may round up."""
    return threshold if threshold == math.inf else threshold - epsilon - 4 * math.ulp(threshold)


def within(error: float) -> Interval:
    return lambda vertices, scores: (scores - error, scores + error)


class Scores(NamedTuple):
    """Scored vertices, as arrays of one length."""

    column: Array  # int32
    vertex: Array  # int64
    score: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(block: Any) -> Scores:
        return Scores(*(as_array(block[name]) for name in Scores._fields))

    @staticmethod
    def joined(parts: Iterable[Scores]) -> Scores:
        none = Scores(np.empty(0, np.int32), np.empty(0, np.int64), *np.empty((3, 0)))
        return Scores(*map(np.concatenate, zip(none, *parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.vertex)

    def taken(self, places: Any) -> Scores:
        return Scores(*(values[places] for values in self))

    def best(self, count: int) -> Scores:
        return self.taken(best_places(self.score, self.vertex, count))


def best_places(scores: Array, vertices: Array, count: int) -> Array:
    """The places of the `count` highest scores in order, the least vertex first among equals."""
    places = np.arange(len(scores))
    if len(scores) > 2 * count:
        places = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return places[np.lexsort((vertices[places], -scores[places]))[:count]]


def column_rows(columns: Array, start: int, stop: int) -> slice:
    """Of rows in column order, those of the columns from `start` up to `stop`."""
    return slice(*np.searchsorted(columns, np.array([start, stop], columns.dtype)))


class Watch:
    """The watched vertices, in a task that has received them or, without any, has not."""

    def __init__(self, task: Task) -> None:
        self._pairs = task.arrays(WATCH) if task.has(WATCH) else None

    def vertices(self, column: Column) -> Array:
        """Ascending."""
        if self._pairs is None:
            return np.empty(0, np.int64)
        return self._pairs["vertex"][column_rows(self._pairs["column"], column.number, column.number + 1)]


@dataclass
class Receipt:
    """What the driver hears from a collector, by column number."""

    histograms: dict[int, Array] = field(default_factory=dict)
    errors: dict[int, float] = field(default_factory=dict)  # a bound that holds for all that it was given


@dataclass(frozen=True)
class Keeping:
    """Which scores a run keeps."""

    partition: Partition
    cuts: Sequence[float]  # by column number: the least score that is kept
    best: int  # how many of each column's best are kept as well
    rankers: int  # tasks that merge those; a column's go to number % rankers

    def collector(self, task: Task) -> Collector:
        return Collector(self, task)

    def send(self, task: Task, channel: str, rows: Scores, **more: Array) -> None:
        """To the shards that own the rows' vertices. Each block is in column order."""
        order = np.argsort(rows.column, kind="stable")
        columns = {name: values[order] for name, values in {**rows._asdict(), **more}.items()}
        task.scatter(channel, self.partition.owners(columns["vertex"]), columns)


class Collector:
    """Give it each vertex's score at most once for a column, then return `close()` from the task."""

    def __init__(self, keeping: Keeping, task: Task) -> None:
        self._keeping, self._task, self._watch = keeping, task, Watch(task)
        self._held: dict[str, list[Scores]] = defaultdict(list)  # by channel
        self._held_rows = 0
        self._best: dict[int, list[Scores]] = defaultdict(list)
        self._floors: dict[int, float] = defaultdict(lambda: -np.inf)  # under which none is among the best
        self._histograms: dict[int, Array] = defaultdict(lambda: np.zeros(BINS, np.int64))
        self._errors: dict[int, float] = defaultdict(float)

    def add(self, column: Column, vertices: Array, scores: Array, interval: Interval) -> None:
        """Scores (float64) of ascending vertices. `interval` is asked only about those that are kept."""
        number, cut = column.number, self._keeping.cuts[column.number]

        def rows_at(places: Array) -> Scores:
            kept, score = vertices[places], scores[places]
            lower, upper = interval(kept, score)
            lower = np.minimum(np.clip(lower, column.low, column.high), score)
            upper = np.maximum(np.clip(upper, column.low, column.high), score)
            return Scores(np.full(len(kept), number, np.int32), kept, score, lower, upper)

        floor = self._floors[number]
        places = select(
            frozen(scores), min(cut, floor), column.low, column.low + column.span, self._histograms[number]
        )
        if len(icebergs := places[scores[places] >= cut]):
            self._hold(ICEBERGS, rows_at(icebergs))
        if len(contenders := places[scores[places] >= floor]):
            chosen = best_places(scores[contenders], contenders, self._keeping.best)
            self._contend(number, rows_at(contenders[chosen]))
        if len(watched := self._watch.vertices(column)) and len(vertices):
            watched = watched[slice(*np.searchsorted(watched, [vertices[0], vertices[-1] + 1]))]
            places = np.searchsorted(vertices, watched)
            self._hold(WATCHED, rows_at(places[vertices[places] == watched]))

    def can_skip_zeros(self, column: Column, positive: int) -> bool:
        """Whether no vertex of score 0 can be wanted, given that this many score more."""
        return (
            self._keeping.cuts[column.number] > 0
            and positive >= self._keeping.best
            and not len(self._watch.vertices(column))
        )

    def skip_zeros(self, column: Column, count: int) -> None:
        self._histograms[column.number][min(int(-column.low / column.span * BINS), BINS - 1)] += count

    def record_error(self, column: Column, error: float) -> None:
        """Record an error bound that holds for the vertices that this task scored."""
        self._errors[column.number] = max(self._errors[column.number], float(error))

    def close(self) -> Receipt:
        self._flush()
        count = self._keeping.best
        rows = Scores.joined(Scores.joined(parts).best(count) for _, parts in sorted(self._best.items()))
        self._task.scatter(BEST, rows.column % np.int32(self._keeping.rankers), rows._asdict())
        return Receipt(dict(self._histograms), dict(self._errors))

    def _contend(self, number: int, rows: Scores) -> None:
        parts, count = self._best[number], self._keeping.best
        parts.append(rows)
        if sum(part.size for part in parts) >= count * (1 if len(parts) == 1 else 2):
            parts[:] = [Scores.joined(parts).best(count)]
            self._floors[number] = parts[0].score[-1]

    def _hold(self, channel: str, rows: Scores) -> None:
        self._held[channel].append(rows)
        self._held_rows += rows.size
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def _flush(self) -> None:
        for channel, parts in self._held.items():
            self._keeping.send(self._task, channel, Scores.joined(parts))
        self._held.clear()
        self._held_rows = 0
