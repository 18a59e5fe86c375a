"""What a scoring method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.partition import Partition
from graphgen.engine.resources import Resources
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.scoring.collector import Keeping, Receipt
from graphgen.scoring.columns import Column, Values, read_columns
from graphgen.scoring.layout import Layout
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.store import ScoreStore
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Job:
    """Small enough to travel to every task."""

    layout: Layout
    params: ScoreParams
    columns: Sequence[Column]
    thresholds: Sequence[float]  # the lowest of each column, by number; infinite under --top
    resources: Resources
    keeping: Keeping
    spare_folder: Location  # for what is stored with the graph, if the graph is read-only
    watch: Mail = NO_MAIL  # for the inbox of every stage that has collectors
    start: ScoreStore | None = None  # an earlier solution of the same system, on any graph

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "watch": None}  # mail stays on the driver

    @property
    def index(self) -> Index:
        """The graph as walks take its edges."""
        return self.layout.sides.index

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

    def values(self, shard: int | None = None, columns: Sequence[Column] | None = None) -> list[Values]:
        """The values of the columns (by default all) on a shard (by default the whole graph)."""
        return read_columns(self.index, self.columns if columns is None else columns, *self.span(shard))


@dataclass
class Collected:
    """All that a method's collectors gave."""

    receipts: list[Receipt] = field(default_factory=list)
    mail: Mail = NO_MAIL
    counts: dict[str, Any] = field(default_factory=dict)  # for the manifest

    def add(self, receipts: Sequence[Receipt], mail: Mail) -> None:
        """Add a stage's."""
        self.receipts += receipts
        self.mail += mail


Method = Callable[[Engine, Job], Collected]
