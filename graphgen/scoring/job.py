"""What a scoring method is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.partition import Partition
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.build.evidence_table import StoredEvidence
from graphgen.graph.folder import Timeline
from graphgen.graph.index import Index
from graphgen.graph.user_columns import UserColumns
from graphgen.kernels.csr import Csr, among
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.cycles import TimedRows
from graphgen.scoring.collector import Collector, Receipt
from graphgen.scoring.layout import Layout, Orientation
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.ranking_collector import RankingCollector, Retention
from graphgen.scoring.scores import pair_keys
from graphgen.scoring.signals import Signal, Values, read_signals
from graphgen.scoring.store import ScoreStore
from graphgen.scoring.time_spans import span_in
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Job:
    """All that the tasks of a scoring run need to know. It is small enough to travel to each of them."""

    layout: Layout
    params: ScoreParams
    signals: Sequence[Signal]
    thresholds: Sequence[float]  # the lowest of each signal, by number; infinite under `top`
    resources: Resources
    retention: Retention
    spare_folder: Location  # for what is stored with the graph, if the graph is read-only
    watch: Mail = NO_MAIL  # for the inbox of every stage that has collectors
    start: ScoreStore | None = None  # an earlier solution of the same system, on any graph
    collect: Callable[[Retention, Task], Collector] = RankingCollector  # makes each task's collector
    # For a measure that learns: the range of the vertices that it ranks, if not all, and the user's features.
    ranked: tuple[int, int] | None = None
    user_columns: UserColumns | None = None
    # For explaining the leads: the graph's input rows, and a place for scores, whose name outlasts a fault.
    evidence: StoredEvidence | None = None
    timeline: Timeline | None = None
    scores_folder: Location | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "watch": None}  # mail stays on the driver

    def collector(self, task: Task) -> Collector:
        """A new collector, to which a task of a method gives its scores."""
        return self.collect(self.retention, task)

    def only_keeping(self, retention: Retention) -> Job:
        """This job as a preliminary run, which keeps what `retention` says and stores nothing."""
        return replace(self, retention=retention, collect=RankingCollector)

    def solving(self, params: ScoreParams, signals: Sequence[Signal], orientation: Orientation) -> Job:
        """A job within this one, in the same kind of layout. It solves signals by a walk, and keeps none."""
        layout = Layout(orientation, orientation.swept.split(self.shards), self.partitioned)
        retention = Retention(layout.partition, [math.inf] * len(self.signals), 1, self.retention.rankers)
        signals = [signal.for_comparing(orientation.index, params) for signal in signals]
        job = Job(layout, params, signals, (), self.resources, retention, self.spare_folder)
        return replace(job, scores_folder=self.scores_folder)

    @property
    def index(self) -> Index:
        """The graph as walks take its edges."""
        return self.layout.orientation.index

    @property
    def partition(self) -> Partition:
        return self.layout.partition

    @property
    def partitioned(self) -> bool:
        return self.layout.partitioned

    @property
    def shards(self) -> int:
        return len(self.partition)

    def rows(self, shard: int) -> Csr:
        return self.layout.rows(shard)

    def span(self, shard: int | None) -> tuple[int, int]:
        """The vertices of a shard, or for None, of the whole graph."""
        return self.layout.span(shard)

    def values(self, shard: int | None = None, signals: Sequence[Signal] | None = None) -> list[Values]:
        """The values of the signals (by default all) on a shard (by default the whole graph)."""
        return read_signals(self.index, self.signals if signals is None else signals, *self.span(shard))

    def are_black(self, shard: int, numbers: Array, vertices: Array) -> Array:
        """Whether each of some vertices of a shard is black, for the signal whose number is beside it."""
        present = np.flatnonzero(np.bincount(numbers))
        count = self.index.vertex_count
        black = [each for each, _ in self.values(shard, [self.signals[at] for at in present.tolist()])]
        held = np.repeat(present * count, list(map(len, black))) + np.concatenate(
            [np.empty(0, np.int64), *black]
        )
        return among(held, pair_keys(numbers, vertices, count))

    def timed_rows(self) -> TimedRows:
        """In a task: the whole timeline, memory-mapped."""
        assert self.timeline, "only `with_timeline` gives a graph one"
        return TimedRows(
            *(
                side.whole() if side.shards[1:] else Csr(**side.arrays(0, "adjacency"))
                for side in self.timeline
            )
        )

    @property
    def span_of_time(self) -> float:
        """The parameter `within`, in the units of the timeline."""
        return span_in(self.params.within, self.evidence.described if self.evidence else None)


@dataclass
class MethodOutput:
    """The receipts and the mail of all of a method's collectors. It can be carried through `Engine.turns`."""

    receipts: list[Receipt] = field(default_factory=list)
    mail: Mail = NO_MAIL
    counts: dict[str, Any] = field(default_factory=dict)  # for the manifest

    def add(self, receipts: Sequence[Receipt], mail: Mail) -> None:
        """Add the receipts and the mail of one more stage."""
        self.receipts += receipts
        self.mail += mail

    def facts(self) -> list[Any]:
        return [[receipt.to_json() for receipt in self.receipts], self.counts]

    def restore(self, facts: list[Any], mail: Mail) -> None:
        """The counts are changed in place, since a loop within another adds to that one's."""
        receipts, counts = facts
        self.receipts = list(map(Receipt.from_json, receipts))
        self.mail = mail
        self.counts.clear()
        self.counts.update(counts)
