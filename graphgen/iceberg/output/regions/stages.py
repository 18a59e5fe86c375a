"""Finding the regions, in four stages.

Each shard sends its icebergs on; one task labels all of an attribute's; each shard writes its part of the
tables, and then of the boundary. An attribute whose icebergs are too many for a task goes to GraphFrames
on Spark. The native engine labels such attributes one at a time on the memory-mapped index, with the
memory of all its tasks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns
from graphgen.engine.mail import Mail, Routing
from graphgen.engine.task import Task
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.regions.boundary import send_boundary, write_boundary
from graphgen.iceberg.output.regions.graphframes import Frames
from graphgen.iceberg.output.regions.labelling import (
    SUM_COLUMNS,
    Labelled,
    Levels,
    as_members,
    label,
    region_rows,
    region_schema,
)
from graphgen.iceberg.output.scores import column_rows, least_kept
from graphgen.iceberg.output.tables import ICEBERG_TABLE
from graphgen.logs import log
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

BYTES_PER_ENTRY = 64  # a labelling task's peak, for each edge of an iceberg
BYTES_PER_ICEBERG = 256
_LABEL = "finding regions"


def add_regions(
    engine: Engine,
    job: Job,
    thresholds: Sequence[list[float]],
    counts: Sequence[int],
    icebergs: Mail,
    folder: Location,
    scratch: Location,
) -> dict[str, Any]:
    """Write `icebergs` with its `region`, `regions`, `boundary`, and `membership` for several thresholds.

    `thresholds` and the `counts` of icebergs are by column. Returns counts for the manifest.
    """
    levels = [
        _levels(job, column, sorted(each)) for column, each in zip(job.columns, thresholds, strict=True)
    ]
    tasks = _Tasks(job, levels, folder)
    needs = Counter({number: BYTES_PER_ICEBERG * count for number, count in enumerate(counts) if count})
    if job.partitioned:
        for entries in engine.stage(_LABEL, tasks.count_edges, job.shards, icebergs).results:
            needs.update({number: BYTES_PER_ENTRY * count for number, count in entries.items()})
    large = frozenset(number for number, need in needs.items() if need > job.resources.task_memory)
    frames = None
    if large and engine.name == "spark":
        log.debug("the icebergs of %d attributes are too many for one task: using GraphFrames.", len(large))
        frames = Frames(scratch, job.shards, job.index.vertex_count, max(map(len, thresholds)))
    tasks = replace(tasks, large=large, frames=frames)

    members = engine.stage(_LABEL, tasks.send_members, job.shards, icebergs).mail
    by_need = [number for number in sorted(needs, key=needs.__getitem__) if not (frames and number in large)]
    labellers = 1 if large and not frames else min(len(by_need), 2 * job.resources.slots)
    assigned = [0] * len(levels)
    for place, number in enumerate(by_need):
        assigned[number] = place % labellers
    labels = engine.stage(_LABEL, tasks.label, labellers, members.routed(Routing.to_tasks(assigned))).mail
    del members
    if frames:
        on_spark = engine.as_spark("a GraphFrame")
        with on_spark.running(f"{_LABEL}: GraphFrames"):
            frames.label(on_spark.spark)
    written, reached = engine.stage("writing the results", tasks.write, job.shards, icebergs + labels)
    engine.stage("writing the results", partial(write_boundary, job, levels, folder), job.shards, reached)

    by_attribute = {each.name: sum(part.get(each.name, 0) for part in written) for each in levels}
    return {
        "regions": sum(by_attribute.values()),
        "regions_by_attribute": by_attribute,
        "regions_by_graphframes": sorted(levels[number].name for number in large) if frames else [],
    }


def _levels(job: Job, column: Column, thresholds: list[float]) -> Levels:
    cuts = [least_kept(threshold, column.margin(job.params, threshold)) for threshold in thresholds]
    largest = 1.0 if column.is_pagerank else column.unit
    return Levels(column.name, thresholds, cuts, 2.0 ** (int(np.frexp(largest)[1]) - 1))


def _by_attribute(task: Task) -> Iterator[tuple[int, pa.RecordBatch]]:
    """A shard's icebergs, a column at a time."""
    for block in task.blocks(ICEBERG_TABLE):
        columns = as_array(block["column"])
        for number in np.unique(columns).tolist():
            yield number, block[column_rows(columns, number, number + 1)]


@dataclass(frozen=True)
class _Tasks:
    job: Job
    levels: Sequence[Levels]  # by column
    folder: Location
    large: frozenset[int] = frozenset()  # the columns that are too much for one task's share of memory
    frames: Frames | None = None  # if GraphFrames labels those

    def count_edges(self, task: Task) -> dict[int, int]:
        degrees, first = np.diff(self.job.rows(task.number).offsets), self.job.partition.start(task.number)
        return {
            number: int(degrees[as_array(rows["vertex"]) - first].sum())
            for number, rows in _by_attribute(task)
        }

    def _needs_neighbors(self, number: int) -> bool:
        """Whether a column's members take their edges along, since the labeller lacks the graph."""
        return self.frames is not None if number in self.large else self.job.partitioned

    def send_members(self, task: Task) -> None:
        """The receiver is the column's number."""
        shard, lists = task.number, None
        for number, icebergs in _by_attribute(task):
            members = as_members(self.levels[number], icebergs)
            if self._needs_neighbors(number):
                if lists is None:
                    rows = self.job.rows(shard)
                    lists = pa.LargeListArray.from_arrays(rows.offsets, rows.neighbors)
                members["neighbors"] = lists.take(members["vertex"] - self.job.partition.start(shard))
            if self.frames and number in self.large:
                self.frames.write(number, len(self.levels[number].thresholds), shard, pa.table(members))
            else:
                task.send("members", number, members)

    def label(self, task: Task) -> None:
        """Label some columns whole, and send each shard its vertices' regions and its regions' sums."""
        for number, members in task.tables_by_receiver("members"):
            graph = None if self._needs_neighbors(number) else self.job.index.whole()
            for channel, table in label(self.levels[number], members, graph)._asdict().items():
                columns = {**as_columns(table), "column": np.full(len(table), number, np.int32)}
                task.scatter(channel, self.job.partition.owners(as_array(table["vertex"])), columns)

    def write(self, task: Task) -> dict[str, int]:
        """Write one part of each table. Returns each attribute's regions at its lowest threshold."""
        shard, index = task.number, self.job.index
        labels, sums = (
            {block["column"][0].as_py(): pa.table(block) for block in task.blocks(channel)}
            for channel in Labelled._fields
        )
        empty = task.schema(ICEBERG_TABLE).empty_table().drop_columns(["column", "vertex"])
        id_type, numbers, counts = empty["id"].type, [], {}
        no_sums = pa.table({name: np.empty(0, np.int64) for name in SUM_COLUMNS})

        def labelled(number: int) -> Labelled:
            """A shard has no sums where each of its regions begins in an earlier shard."""
            if self.frames and number in self.large:
                found = [self.frames.read(table, number, shard) for table in Labelled._fields]
            else:
                found = [labels[number], sums.get(number)]
            return Labelled(found[0], no_sums if found[1] is None else found[1])

        def icebergs() -> Iterator[pa.Table]:
            yield empty.append_column("region", pa.array([], id_type))
            for number, rows in _by_attribute(task):
                numbers.append(number)
                regions = labelled(number).labels["region"][: len(rows)].cast(id_type)
                yield pa.table(rows).select(empty.column_names).append_column("region", regions)

        def regions() -> Iterator[pa.Table]:
            yield region_schema(id_type).empty_table()
            rows = self.job.rows(shard)
            for number in numbers:
                found = labelled(number)
                send_boundary(self.job, task, rows, number, found.labels)
                counts[self.levels[number].name] = int((as_array(found.sums["level"]) == 0).sum())
                yield region_rows(self.levels[number], found, index.vertex_count)

        def membership() -> Iterator[pa.Table]:
            schema = pa.schema(
                {"attribute": pa.string(), "threshold": pa.float64(), "id": id_type, "region": id_type}
            )
            yield schema.empty_table()
            for number in numbers:
                levels, rows = self.levels[number], labelled(number).labels
                thresholds = np.array(levels.thresholds, float)[as_array(rows["level"])]
                ids = index.ids(as_array(rows["vertex"]))
                yield pa.table(
                    [pa.repeat(levels.name, len(ids)), thresholds, ids, rows["region"]], schema=schema
                )

        write_part(self.folder / "icebergs", shard, icebergs())
        write_part(self.folder / "regions", shard, regions())
        if any(len(levels.thresholds) > 1 for levels in self.levels):
            write_part(self.folder / "membership", shard, membership())
        return counts
