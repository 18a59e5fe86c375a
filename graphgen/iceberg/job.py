"""What a scoring method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from graphgen.engine.spark.session import Resources
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column, Values, read_columns
from graphgen.iceberg.output.collecting import Receipt, Results
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Job:
    """Small enough to travel to every task. A method is a module with `run(cluster, job) -> Outcome`."""

    index: Index
    params: ScoreParams
    columns: Sequence[Column]
    thresholds: Sequence[float]  # the lowest of each column, by number; infinite under --top
    bounds: Array  # shard k is the vertices from bounds[k] up to bounds[k + 1]
    partitioned: bool  # whether a task may hold only one shard
    resources: Resources
    scratch: Location
    results: Results

    @property
    def shards(self) -> range:
        return range(len(self.bounds) - 1)

    def span(self, shard: int) -> tuple[int, int]:
        return int(self.bounds[shard]), int(self.bounds[shard + 1])

    def rows(self, shard: int) -> Csr:
        """A shard's rows, without a second copy on the host. Its offsets need not start at 0."""
        start, stop = self.span(shard)
        if self.partitioned:
            return self.index.rows(start, stop)
        whole = self.index.whole()
        return whole._replace(offsets=whole.offsets[start : stop + 1])

    def values(self, shard: int | None = None, columns: Sequence[Column] | None = None) -> list[Values]:
        """The values of the columns (by default all) on a shard (by default the whole graph)."""
        span = (0, self.index.vertex_count) if shard is None else self.span(shard)
        return read_columns(self.index, self.columns if columns is None else columns, *span)


@dataclass
class Outcome:
    receipts: list[Receipt]  # one from every `Collector`
    counts: dict[str, Any] = field(default_factory=dict)  # for the manifest
