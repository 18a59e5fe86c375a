"""Where tasks put scores. Only icebergs and each task's best few leave the task."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import select, select_by_octave
from graphgen.scoring.columns import Column
from graphgen.scoring.eligibility import Judge, Shortlisting
from graphgen.scoring.scores import (
    NO_SCORES,
    TOP_ROWS,
    Contest,
    Interval,
    Quota,
    Scores,
    best_places,
    column_rows,
)
from graphgen.scoring.store import Recipe, StoredFile, StoreWriter, Storing

BINS = 50
HELD_ROWS = 1 << 20  # that a task gathers before it sends them

# What a collector sends to the vertices' shards.
ICEBERGS = "icebergs"
WATCHED = "watched"
# And to the columns' rankers: the best of all vertices, of those with an edge, and of the leads.
BEST = "best"
LINKED = "linked"
LEADS = "leads"
TALLIES = "tallies"  # and in a run of many columns, the histograms and errors
WATCH = "watch"  # what it may receive: the (column, vertex) pairs that are kept whatever they score

_MOST_COLUMNS_IN_RECEIPTS = 256  # beyond it, the driver would hear too much from all the tasks
_ABOVE_ZERO = math.ulp(0.0)


def histogram_bounds(column: Column) -> Array:
    """Bins are of equal width, or for pagerank, each twice as wide as the one before."""
    if column.is_pagerank:
        return 2.0 ** np.arange(-BINS, 1)
    return np.linspace(column.low, column.low + column.span, BINS + 1)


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
    recipes: dict[int, Recipe] = field(default_factory=dict)  # of the columns in `files`
    files: list[StoredFile] = field(default_factory=list)


@dataclass(frozen=True)
class Keeping:
    """Which scores a run keeps."""

    partition: Partition
    cuts: Sequence[float]  # by column number: the least score that is kept
    best: int  # how many of each column's best are kept as well
    rankers: int  # tasks that merge those; a column's go to number % rankers
    best_has_zeros: bool = True  # whether a score of exactly 0 may be among them
    shortlisting: Shortlisting | None = None
    storing: Storing | None = None  # where every score goes as well

    def collector(self, task: Task) -> Collector:
        return Collector(self, task)

    def quotas(self, number: int) -> dict[str, Quota]:
        """For each of a column's contests, by its channel."""
        if self.shortlisting is None:
            return {BEST: Quota(self.best)}
        drawn = self.shortlisting.drawn
        cut = self.cuts[number]
        linked = Quota(min(self.best, drawn)) if cut == math.inf else Quota(TOP_ROWS, drawn, cut)
        return {BEST: Quota(self.best), LINKED: linked, LEADS: Quota(self.shortlisting.leads)}

    def send(self, task: Task, channel: str, rows: Scores, **more: Array) -> None:
        """To the shards that own the rows' vertices. Each block is in column order."""
        order = np.argsort(rows.column, kind="stable")
        columns = {name: values[order] for name, values in {**rows._asdict(), **more}.items()}
        task.scatter(channel, self.partition.owners(columns["vertex"]), columns)


class Collector:
    """Give it each vertex's score at most once for a column, then return `close()` from the task."""

    wants_all = False  # whether it must be given every score, even those near 0

    def __init__(self, keeping: Keeping, task: Task) -> None:
        self._keeping = keeping
        self._task = task
        self._watch = Watch(task)
        self._judge = keeping.shortlisting and Judge(keeping.shortlisting, task.number)
        self._held: dict[str, list[Scores]] = defaultdict(list)  # by channel
        self._held_rows = 0
        self._contests: dict[int, dict[str, Contest]] = {}  # by column and channel
        self._won: dict[str, list[Scores]] = defaultdict(list)  # by channel, of the contests that have ended
        self._histograms: dict[int, Array] = defaultdict(lambda: np.zeros(BINS, np.int64))
        self._errors: dict[int, float] = {}
        self.writer = keeping.storing and StoreWriter(keeping.storing)
        self._recipes: dict[int, Recipe] = {}

    def stores_itself(self, column: Column, recipe: Recipe) -> None:
        """The method gives this column's lane to `writer`, in place of its scores."""
        self._recipes[column.number] = recipe

    def add(
        self, column: Column, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        """Scores (float64) of ascending vertices. `interval` is asked only about those that are kept."""
        number = column.number
        cut = self._keeping.cuts[column.number]
        contests = self._contests_of(column)

        def rows_at(places: Array) -> Scores:
            kept = vertices[places]
            score = scores[places]
            lower, upper = interval(kept, score)
            lower = np.minimum(np.clip(lower, *column.score_range), score)
            upper = np.maximum(np.clip(upper, *column.score_range), score)
            scales = np.full(len(kept), np.nan) if scale is None else scale[places]
            return Scores(np.full(len(kept), number, np.int32), kept, score, lower, upper, scales)

        if self.writer:
            self._store(self.writer, column, vertices, scores)
        places = self._count(column, scores, min(cut, *(each.floor for each in contests.values())))
        reached = scores[places]
        if len(icebergs := places[reached >= cut]):
            self._hold(ICEBERGS, rows_at(icebergs))
        for channel, contest in contests.items():
            if len(entrants := places[reached >= contest.floor]):
                entrants = entrants[self._may_enter(channel, column, vertices[entrants], scores[entrants])]
            if len(entrants) > (most := max(contest.quota.least, contest.quota.most)):
                entrants = entrants[best_places(scores[entrants], entrants, most)]
            if len(entrants):
                contest.offer(rows_at(entrants))
        if len(watched := self._watch.vertices(column)) and len(vertices):
            watched = watched[slice(*np.searchsorted(watched, [vertices[0], vertices[-1] + 1]))]
            places = np.searchsorted(vertices, watched)
            self._hold(WATCHED, rows_at(places[vertices[places] == watched]))

    @property
    def best(self) -> int:
        """How many of each column's best are kept."""
        return self._keeping.best

    def watched(self, column: Column) -> Array:
        """The vertices whose scores are kept whatever they are, ascending."""
        return self._watch.vertices(column)

    def least_wanted(self, column: Column) -> float:
        """If this is positive, then a lower score of a vertex that is not watched may go to `skip_zeros`."""
        if self.wants_all or column.low < 0 or column.is_pagerank:
            return -math.inf
        floors = (each.floor for each in self._contests_of(column).values())
        return min(self._keeping.cuts[column.number], column.span / BINS, *floors)

    def zeros_wanted(self, column: Column, positive: int) -> float:
        """How many vertices of score 0 can be wanted, given that this many score more.

        They are those with the least numbers. The watched vertices are wanted besides.
        """
        if self.wants_all or self._keeping.cuts[column.number] <= 0:
            return math.inf
        return max(self._keeping.best - positive, 0) if self._keeping.best_has_zeros else 0

    def skip_zeros(self, column: Column, count: int) -> None:
        """Count scores that share the histogram's bin with 0, in place of adding them."""
        if count:
            self._histograms[column.number][min(int(-column.low / column.span * BINS), BINS - 1)] += count

    def finish(self, column: Column, error: float) -> None:
        """Let go of its best rows. `error` is a bound that holds for the scores that were added.

        Shuffled copies share a number, so more may still come for that.
        """
        self._errors[column.number] = max(self._errors.get(column.number, 0.0), float(error))
        self._end_contests(column.number)
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def close(self) -> Receipt:
        for number in list(self._contests):
            self._end_contests(number)
        for channel in (BEST, LINKED, LEADS) if self._judge else (BEST,):
            self._won[channel].append(NO_SCORES)  # so that the channel exists
        self._flush()
        stored = (self._recipes, self.writer.close()) if self.writer else ({}, [])
        if len(self._keeping.cuts) <= _MOST_COLUMNS_IN_RECEIPTS:
            return Receipt(dict(self._histograms), dict(self._errors), *stored)
        numbers = np.array(sorted({*self._histograms, *self._errors}), np.int32)
        counts = np.array([self._histograms[number] for number in numbers.tolist()], np.int64)
        tallies = {
            "column": numbers,
            "error": np.array([self._errors.get(number, math.nan) for number in numbers.tolist()]),
            "counts": pa.FixedSizeListArray.from_arrays(pa.array(counts.ravel()), BINS),
        }
        self._task.scatter(TALLIES, numbers % np.int32(self._keeping.rankers), tallies)
        return Receipt({}, {}, *stored)

    def _end_contests(self, number: int) -> None:
        for channel, contest in self._contests.pop(number, {}).items():
            self._won[channel].append(contest.winners())
            self._held_rows += self._won[channel][-1].size

    def _store(self, writer: StoreWriter, column: Column, vertices: Array, scores: Array) -> None:
        if self._recipes.setdefault(column.number, Recipe(column.unit, None, column.unit)).scale_lane is None:
            writer.add(column.number, vertices, scores / column.unit)

    def _count(self, column: Column, scores: Array, floor: float) -> Array:
        """Add to the histogram. Returns the places of the scores that reach `floor`."""
        histogram = self._histograms[column.number]
        if column.is_pagerank:
            return select_by_octave(frozen(scores), floor, histogram)
        return select(frozen(scores), floor, column.low, column.low + column.span, histogram)

    def _takes_zeros(self, channel: str) -> bool:
        return channel == BEST and self._keeping.best_has_zeros

    def _contests_of(self, column: Column) -> dict[str, Contest]:
        def floor(channel: str) -> float:
            only_positive = channel == LEADS or (column.low >= 0 and not self._takes_zeros(channel))
            return _ABOVE_ZERO if only_positive else -math.inf

        if column.number not in self._contests:
            quotas = self._keeping.quotas(column.number)
            self._contests[column.number] = {name: Contest(quotas[name], floor(name)) for name in quotas}
        return self._contests[column.number]

    def _may_enter(self, channel: str, column: Column, vertices: Array, scores: Array) -> Array:
        if self._judge and channel == LEADS:
            return self._judge.may_lead(column, vertices)
        allowed = (scores != 0) | self._takes_zeros(channel)
        return allowed & self._judge.has_edges(vertices) if self._judge and channel == LINKED else allowed

    def _hold(self, channel: str, rows: Scores) -> None:
        self._held[channel].append(rows)
        self._held_rows += rows.size
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def _flush(self) -> None:
        for channel, parts in self._held.items():
            self._keeping.send(self._task, channel, Scores.joined(parts))
        for channel, parts in self._won.items():
            rows = Scores.joined(sorted(parts, key=lambda part: part.column[:1].tolist()))
            self._task.scatter(channel, rows.column % np.int32(self._keeping.rankers), rows._asdict())
        self._held.clear()
        self._won.clear()
        self._held_rows = 0
