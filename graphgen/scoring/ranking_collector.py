"""The usual collector. Only the icebergs, the watched vertices and each signal's best few leave its task.

Icebergs go to their vertices' shards, which write them. The best rows go to the signal's ranker, which merges
those of all tasks. The other scores are only counted, in a histogram.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import select, select_by_octave
from graphgen.scoring.collector import HELD_ROWS, Collector, Demand, Receipt
from graphgen.scoring.eligibility import ShortlistFilter, ShortlistRules
from graphgen.scoring.layout import Layout
from graphgen.scoring.scores import (
    NO_SCORES,
    TOP_ROWS,
    Contest,
    Interval,
    Quota,
    Scores,
    best_places,
    signal_rows,
)
from graphgen.scoring.signals import Signal

BINS = 50

# What a collector sends to the vertices' shards.
ICEBERGS = "icebergs"
WATCHED = "watched"
# What it sends to the signals' rankers: the best of all vertices, of those with an edge, and of the leads.
BEST = "best"
LINKED = "linked"
LEADS = "leads"
TALLIES = "tallies"  # and in a run of many signals, the histograms and errors
WATCH = "watch"  # what it may receive: the (signal, vertex) pairs that are kept whatever they score

_MOST_SIGNALS_IN_RECEIPTS = 256  # beyond it, the driver would hear too much from all the tasks
_ABOVE_ZERO = math.ulp(0.0)


def histogram_bounds(signal: Signal) -> Array:
    """The bounds of the bins: of equal width, or on a log scale, each twice as wide as the last."""
    if signal.measure.has_log_scale:
        return signal.score_unit * 2.0 ** np.arange(-BINS, 1)
    return np.linspace(signal.low, signal.low + signal.span, BINS + 1)


class Watch:
    """The vertices whose scores are kept whatever they are, as a task has received them on `WATCH`."""

    def __init__(self, task: Task) -> None:
        self._pairs = task.arrays(WATCH) if task.has(WATCH) else None

    def vertices(self, signal: Signal) -> Array:
        """The watched vertices of one signal, ascending."""
        if self._pairs is None:
            return np.empty(0, np.int64)
        return self._pairs["vertex"][signal_rows(self._pairs["signal"], signal.number, signal.number + 1)]


@dataclass(frozen=True)
class Retention:
    """Which scores a run keeps."""

    partition: Partition
    cuts: Sequence[float]  # by signal number: the least score that is kept
    best: int  # how many of each signal's best are kept as well
    rankers: int  # tasks that merge those; a signal's go to number % rankers
    best_has_zeros: bool = True  # whether a score of exactly 0 may be among them
    shortlist: ShortlistRules | None = None
    linked_in: Layout | None = None  # if set, only a vertex that has an edge there may be among the best

    def quotas(self, number: int) -> dict[str, Quota]:
        """How many rows each of a signal's contests keeps, by the contest's channel."""
        if self.shortlist is None:
            return {BEST: Quota(self.best)}
        drawn = self.shortlist.drawn
        cut = self.cuts[number]
        linked = Quota(min(self.best, drawn)) if cut == math.inf else Quota(TOP_ROWS, drawn, cut)
        return {BEST: Quota(self.best), LINKED: linked, LEADS: Quota(self.shortlist.leads)}

    def send(self, task: Task, channel: str, rows: Scores, **more: Array) -> None:
        """Send rows to the shards that own their vertices. Each block is in signal order."""
        order = np.argsort(rows.signal, kind="stable")
        columns = {name: values[order] for name, values in {**rows._asdict(), **more}.items()}
        task.scatter(channel, self.partition.owners(columns["vertex"]), columns)


class RankingCollector(Collector):
    def __init__(self, retention: Retention, task: Task) -> None:
        self._retention = retention
        self._task = task
        self._watch = Watch(task)
        self._filter = retention.shortlist and ShortlistFilter(retention.shortlist, task.number)
        self._held: dict[str, list[Scores]] = defaultdict(list)  # by channel
        self._held_rows = 0
        self._contests: dict[int, dict[str, Contest]] = {}  # by signal and channel
        self._won: dict[str, list[Scores]] = defaultdict(list)  # by channel, of the contests that have ended
        self._histograms: dict[int, Array] = defaultdict(lambda: np.zeros(BINS, np.int64))
        self._errors: dict[int, float] = {}

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        """Keep the icebergs, the best and the watched. Only for those is `interval` called."""
        number = signal.number
        cut = self._retention.cuts[signal.number]
        contests = self._contests_of(signal)

        def rows_at(places: Array) -> Scores:
            kept = vertices[places]
            score = scores[places]
            lower, upper = interval(kept, score)
            lower = np.minimum(np.clip(lower, *signal.score_range), score)
            upper = np.maximum(np.clip(upper, *signal.score_range), score)
            scales = np.full(len(kept), np.nan) if scale is None else scale[places]
            return Scores(np.full(len(kept), number, np.int32), kept, score, lower, upper, scales)

        places = self._count(signal, scores, min(cut, *(each.floor for each in contests.values())))
        reached = scores[places]
        if len(icebergs := places[reached >= cut]):
            self._hold(ICEBERGS, rows_at(icebergs))
        for channel, contest in contests.items():
            if len(entrants := places[reached >= contest.floor]):
                entrants = entrants[self._may_enter(channel, signal, vertices[entrants], scores[entrants])]
            if len(entrants) > (most := max(contest.quota.least, contest.quota.most)):
                entrants = entrants[best_places(scores[entrants], entrants, most)]
            if len(entrants):
                contest.offer(rows_at(entrants))
        if len(watched := self._watch.vertices(signal)) and len(vertices):
            watched = watched[slice(*np.searchsorted(watched, [vertices[0], vertices[-1] + 1]))]
            places = np.searchsorted(vertices, watched)
            self._hold(WATCHED, rows_at(places[vertices[places] == watched]))

    def demand(self, signal: Signal) -> Demand:
        retention = self._retention
        cut = retention.cuts[signal.number]
        least = -math.inf
        if signal.low >= 0 and not signal.measure.has_log_scale:  # the first bin has all that is left out
            least = min(cut, signal.span / BINS, *(each.floor for each in self._contests_of(signal).values()))
        filled = math.inf if cut <= 0 else retention.best * retention.best_has_zeros
        return Demand(least, self._watch.vertices(signal), retention.best * 3 // 2, filled)

    def finish(self, signal: Signal, error: float, left_out: int) -> None:
        """Count the scores that were left out in the bin of 0, and let go of the signal's best rows."""
        if left_out:
            self._histograms[signal.number][min(int(-signal.low / signal.span * BINS), BINS - 1)] += left_out
        self._errors[signal.number] = max(self._errors.get(signal.number, 0.0), float(error))
        self._end_contests(signal.number)
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def close(self) -> Receipt:
        for number in list(self._contests):
            self._end_contests(number)
        for channel in (BEST, LINKED, LEADS) if self._filter else (BEST,):
            self._won[channel].append(NO_SCORES)  # so that the channel exists
        self._flush()
        if len(self._retention.cuts) <= _MOST_SIGNALS_IN_RECEIPTS:
            return Receipt(dict(self._histograms), dict(self._errors))
        numbers = np.array(sorted({*self._histograms, *self._errors}), np.int32)
        counts = np.array([self._histograms[number] for number in numbers.tolist()], np.int64)
        tallies = {
            "signal": numbers,
            "error": np.array([self._errors.get(number, math.nan) for number in numbers.tolist()]),
            "counts": pa.FixedSizeListArray.from_arrays(pa.array(counts.ravel()), BINS),
        }
        self._task.scatter(TALLIES, numbers % np.int32(self._retention.rankers), tallies)
        return Receipt()

    def _end_contests(self, number: int) -> None:
        for channel, contest in self._contests.pop(number, {}).items():
            self._won[channel].append(contest.winners())
            self._held_rows += self._won[channel][-1].size

    def _count(self, signal: Signal, scores: Array, floor: float) -> Array:
        """Add scores to the histogram, and return the places of those that reach `floor`."""
        histogram = self._histograms[signal.number]
        if signal.measure.has_log_scale:
            return select_by_octave(frozen(scores), floor, round(math.log2(signal.score_unit)), histogram)
        return select(frozen(scores), floor, signal.low, signal.low + signal.span, histogram)

    def _takes_zeros(self, channel: str) -> bool:
        return channel == BEST and self._retention.best_has_zeros

    def _contests_of(self, signal: Signal) -> dict[str, Contest]:
        def floor(channel: str) -> float:
            only_positive = channel == LEADS or (signal.low >= 0 and not self._takes_zeros(channel))
            return _ABOVE_ZERO if only_positive else -math.inf

        if signal.number not in self._contests:
            quotas = self._retention.quotas(signal.number)
            self._contests[signal.number] = {name: Contest(quotas[name], floor(name)) for name in quotas}
        return self._contests[signal.number]

    def _may_enter(self, channel: str, signal: Signal, vertices: Array, scores: Array) -> Array:
        if self._filter and channel == LEADS:
            return self._filter.may_lead(signal, vertices)
        allowed = (scores != 0) | self._takes_zeros(channel)
        if layout := self._retention.linked_in:
            allowed &= layout.adjacency(layout.shard_of_task(self._task.number)).degrees(vertices) > 0
        return allowed & self._filter.has_edges(vertices) if self._filter and channel == LINKED else allowed

    def _hold(self, channel: str, rows: Scores) -> None:
        self._held[channel].append(rows)
        self._held_rows += rows.size
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def _flush(self) -> None:
        for channel, parts in self._held.items():
            self._retention.send(self._task, channel, Scores.joined(parts))
        for channel, parts in self._won.items():
            rows = Scores.joined(sorted(parts, key=lambda part: part.signal[:1].tolist()))
            self._task.scatter(channel, rows.signal % np.int32(self._retention.rankers), rows._asdict())
        self._held.clear()
        self._won.clear()
        self._held_rows = 0
