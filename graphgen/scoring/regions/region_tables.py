"""Finding the regions, in four stages.

Each shard sends its icebergs on; one task labels all of an attribute's; each shard writes its part of the
tables, and then of the boundary. Attributes with few icebergs go through all that together, as a bundle of
consecutive signals. A bundle has the number of its first signal.

An attribute whose icebergs are too many for a task goes to GraphFrames on Spark. The native engine labels
such attributes one at a time, going through their icebergs and the graph in parts.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns
from graphgen.engine.mail import Mail, Routing
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.messages import log
from graphgen.scoring.batches import rows_at_once
from graphgen.scoring.draft import Draft
from graphgen.scoring.job import Job
from graphgen.scoring.regions.boundary import send_boundary, write_boundary
from graphgen.scoring.regions.graphframes import Frames, load_icebergs, save_icebergs
from graphgen.scoring.regions.members import (
    SUM_COLUMNS,
    Levels,
    RegionLabels,
    as_members,
    label,
    label_in_parts,
    region_rows,
    region_schema,
)
from graphgen.scoring.regions.topics import Topic, to_shards
from graphgen.scoring.scores import least_kept, run_bounds
from graphgen.scoring.tables import ICEBERG_TABLE
from graphgen.sizing import pack
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_BYTES_PER_ENTRY = 64  # a labelling task's peak, for each edge of an iceberg
_BYTES_PER_ICEBERG = 256
_BUNDLE_BYTES = 16 << 20
_LABEL = "finding regions"


def add_regions(engine: Engine, draft: Draft) -> None:
    """The step that finds the regions, if they were asked for."""
    job = draft.job
    if not job.params.regions:
        return
    thresholds = [each.thresholds for each in draft.attributes]
    sizes = [each.icebergs for each in draft.findings]
    scratch = engine.new_folder(job.spare_folder, "regions")
    if (
        engine.is_worker
        and _memory_needs(engine, job, sizes, draft.icebergs).max() > job.resources.task_memory
    ):
        engine.stage(_LABEL, partial(save_icebergs, scratch), job.shards, draft.icebergs)
        draft.later_steps.append(partial(_add_regions_of_saved, scratch))
        return
    draft.counts |= write_regions(engine, job, thresholds, sizes, draft.icebergs, draft.folder, scratch)


def _add_regions_of_saved(saved: Location, engine: Engine, draft: Draft) -> None:
    """The same step on the driver, since GraphFrames can start only once the workers have left Spark."""
    draft.icebergs = engine.stage(_LABEL, partial(load_icebergs, saved), draft.job.shards).mail
    add_regions(engine, draft)


def write_regions(
    engine: Engine,
    job: Job,
    thresholds: Sequence[list[float]],
    counts: Sequence[int],
    icebergs: Mail,
    folder: Location,
    scratch: Location,
) -> dict[str, Any]:
    """Write `icebergs` with its `region`, `regions`, `boundary`, and `membership` for several thresholds.

    `thresholds` and the `counts` of icebergs are by signal. Returns counts for the manifest.
    """
    levels = _levels(job, thresholds)
    needs = _memory_needs(engine, job, counts, icebergs)
    large = frozenset(np.flatnonzero(needs > job.resources.task_memory).tolist())
    room = min(_BUNDLE_BYTES, job.resources.task_memory)
    bundles = np.array([some[0] for some in pack(range(len(needs)), needs.item, room)])
    bundle_needs = dict(zip(bundles.tolist(), np.add.reduceat(needs, bundles).tolist(), strict=True))
    frames = None
    if large and engine.name == "spark":
        log.debug("the icebergs of %d attributes are too many for one task: using GraphFrames.", len(large))
        frames = Frames(scratch, job.shards, job.index.vertex_count, levels.count)
    tasks = _Tasks(job, levels, folder, bundles, large, frames)

    members = engine.stage(_LABEL, tasks.send_members, job.shards, icebergs).mail
    by_need = [
        bundle
        for bundle in sorted(bundle_needs, key=bundle_needs.__getitem__)
        if bundle_needs[bundle] and not (frames and bundle in large)
    ]
    labellers = 1 if large and not frames else min(len(by_need), 2 * job.resources.slots)
    assigned = [0] * len(needs)
    for place, bundle in enumerate(by_need):
        assigned[bundle] = place % labellers
    members = members.routed(Routing.to_tasks(assigned)).last_use()
    labels = engine.stage(
        _LABEL, lambda task: tasks.label(by_need[task.number :: labellers], task), labellers, members
    ).mail
    del members
    if frames:
        on_spark = engine.as_spark("a GraphFrame")
        with on_spark.running(f"{_LABEL}: GraphFrames"):
            frames.label(on_spark.spark)
    inbox = icebergs + labels.routed(to_shards(len(bundles), job.shards))
    written, reached = engine.stage("writing the results", tasks.write, job.shards, inbox)
    topics = len(bundles) * levels.count
    inbox = reached.routed(to_shards(topics, job.shards))
    engine.stage(
        "writing the results", partial(write_boundary, job, levels, folder, topics), job.shards, inbox
    )

    totals = np.zeros(len(needs), np.int64)
    names = levels.names.to_pylist()
    for signals, regions in written:
        totals[signals] += regions
    return {
        "regions": int(totals.sum()),
        "regions_by_attribute": dict(zip(names, totals.tolist(), strict=True)),
        "regions_by_graphframes": sorted(names[number] for number in large) if frames else [],
    }


def _memory_needs(engine: Engine, job: Job, counts: Sequence[int], icebergs: Mail) -> Array:
    """For each signal, the bytes that a task takes to label its icebergs."""
    needs = _BYTES_PER_ICEBERG * np.array(counts, np.int64)
    if job.partitioned:
        by_shard = engine.stage(_LABEL, partial(_count_edges, job), job.shards, icebergs).results
        for signals, entries in by_shard:
            needs[signals] += _BYTES_PER_ENTRY * entries
    return needs


def _levels(job: Job, thresholds: Sequence[list[float]]) -> Levels:
    most = max(map(len, thresholds))
    ascending = [sorted(each) + [math.inf] * (most - len(each)) for each in thresholds]
    cuts = [
        [least_kept(threshold, signal.margin(job.params, threshold)) for threshold in each]
        for signal, each in zip(job.signals, ascending, strict=True)
    ]
    largest = [signal.score_unit for signal in job.signals]
    return Levels(
        names=pa.array([signal.name for signal in job.signals], pa.string()),
        thresholds=np.array(ascending, float),
        cuts=np.array(cuts, float),
        scales=2.0 ** (np.frexp(largest)[1] - 1),
        vertex_count=job.index.vertex_count,
    )


class _Counts(NamedTuple):
    """A shard's count for each signal that has one."""

    signals: Array
    counts: Array

    @staticmethod
    def of(by_signal: Array) -> _Counts:
        return _Counts(np.flatnonzero(by_signal), by_signal[by_signal > 0])


def _count_edges(job: Job, task: Task) -> _Counts:
    degrees = np.diff(job.rows(task.number).offsets)
    first = job.partition.start(task.number)
    entries = np.zeros(len(job.signals), np.int64)
    for block in task.blocks(ICEBERG_TABLE):
        np.add.at(entries, as_array(block["signal"]), degrees[as_array(block["vertex"]) - first])
    return _Counts.of(entries)


@dataclass(frozen=True)
class _Tasks:
    """The work of each stage, as methods that run in tasks."""

    job: Job
    levels: Levels
    folder: Location
    bundles: Array  # ascending
    large: frozenset[int]  # the signals that are too much for one task's share of memory, each a bundle
    frames: Frames | None  # if GraphFrames labels those

    def _bundles_of(self, signals: Array) -> Array:
        return self.bundles[np.searchsorted(self.bundles, signals, side="right") - 1]

    def _topic(self, bundle: int) -> Topic:
        return Topic(int(np.searchsorted(self.bundles, bundle)), self.job.shards)

    def _by_bundle(self, task: Task) -> Iterator[tuple[int, Iterator[pa.Table]]]:
        """A shard's icebergs, in order of signal and vertex. Each bundle's come in pieces."""

        def pieces() -> Iterator[tuple[int, pa.Table]]:
            for block in task.blocks(ICEBERG_TABLE):
                bundles = self._bundles_of(as_array(block["signal"]))
                for start, stop in pairwise(run_bounds(bundles).tolist()):
                    yield int(bundles[start]), pa.table(block[start:stop])

        for bundle, same in groupby(pieces(), key=itemgetter(0)):
            yield bundle, map(itemgetter(1), same)

    def _needs_neighbors(self, bundle: int) -> bool:
        """Whether a bundle's members take their edges along, since the labeller lacks the graph."""
        return self.frames is not None if bundle in self.large else self.job.partitioned

    def send_members(self, task: Task) -> None:
        """Send a shard's icebergs to be labelled, addressed to their bundle's number."""
        shard = task.number
        lists = None

        def members_of(bundle: int, icebergs: pa.Table) -> dict[str, Any]:
            nonlocal lists
            members = as_members(self.levels, icebergs)
            if self._needs_neighbors(bundle):
                if lists is None:
                    rows = self.job.rows(shard)
                    lists = pa.LargeListArray.from_arrays(rows.offsets, rows.neighbors)
                members["neighbors"] = lists.take(members["vertex"] - self.job.partition.start(shard))
            return members

        for bundle, pieces in self._by_bundle(task):
            if self.frames and bundle in self.large:
                members = pa.table(members_of(bundle, pa.concat_tables(pieces)))
                self.frames.write(bundle, self.levels.count, shard, members)
            else:
                for piece in pieces:
                    task.send("members", bundle, members_of(bundle, piece))

    def label(self, bundles: Sequence[int], task: Task) -> None:
        """Label some bundles, and send each shard its vertices' regions and its regions' sums."""
        for bundle in bundles:
            for channel, table in self._labelled(task, bundle):
                self._topic(bundle).scatter(task, channel, self.job.partition, as_columns(table))

    def _labelled(self, task: Task, bundle: int) -> Iterator[tuple[str, pa.Table]]:
        def read() -> Iterator[pa.Table]:
            return map(pa.table, task.blocks_for("members", bundle))

        if bundle in self.large:
            return label_in_parts(self.levels, read, self.job.layout)
        graph = None if self._needs_neighbors(bundle) else self.job.index.whole()
        return label(self.levels, pa.concat_tables(read()), graph)

    def write(self, task: Task) -> _Counts:
        """Write one part of each table. Returns each attribute's regions at its lowest threshold."""
        shard = task.number
        index = self.job.index
        room = rows_at_once(self.job.resources, _BYTES_PER_ICEBERG)
        empty = task.schema(ICEBERG_TABLE).empty_table().drop_columns(["signal", "vertex"])
        id_type = empty["id"].type
        bundles = []
        counts = np.zeros(len(self.job.signals), np.int64)
        no_sums = pa.table({name: np.empty(0, np.int64) for name in SUM_COLUMNS})

        def labelled(bundle: int) -> RegionLabels:
            """A bundle's labels and sums. A shard has no sums if all its regions begin in earlier shards."""
            if self.frames and bundle in self.large:
                found = [self.frames.read(table, bundle, shard) for table in RegionLabels._fields]
            else:
                receiver = self._topic(bundle).receiver(shard)
                received = (list(task.blocks_for(channel, receiver)) for channel in RegionLabels._fields)
                found = [pa.Table.from_batches(blocks) if blocks else None for blocks in received]
            return RegionLabels(found[0], no_sums if found[1] is None else found[1])

        def icebergs() -> Iterator[pa.Table]:
            yield empty.append_column("region", pa.array([], id_type))
            for bundle, pieces in self._by_bundle(task):
                bundles.append(bundle)
                regions = labelled(bundle).labels["region"].cast(id_type)
                for rows in pieces:
                    yield rows.select(empty.column_names).append_column("region", regions[: len(rows)])
                    regions = regions[len(rows) :]

        def regions() -> Iterator[pa.Table]:
            yield region_schema(id_type).empty_table()
            rows = self.job.rows(shard)
            for bundle in bundles:
                found = labelled(bundle)
                send_boundary(self.job, self.levels, task, rows, self._topic(bundle).number, found.labels)
                np.add.at(counts, as_array(found.sums["signal"]), as_array(found.sums["level"]) == 0)
                yield region_rows(self.levels, found)

        def membership() -> Iterator[pa.Table]:
            schema = pa.schema(
                {"attribute": pa.string(), "threshold": pa.float64(), "id": id_type, "region": id_type}
            )
            yield schema.empty_table()
            for rows in (each for bundle in bundles for each in labelled(bundle).labels.to_batches(room)):
                signals = as_array(rows["signal"])
                ids = index.ids(as_array(rows["vertex"]))
                thresholds = self.levels.thresholds[signals, as_array(rows["level"])]
                yield pa.table(
                    [self.levels.names.take(signals), thresholds, ids, rows["region"]], schema=schema
                )

        write_part(self.folder / "icebergs", shard, icebergs())
        write_part(self.folder / "regions", shard, regions())
        if self.levels.count > 1:
            write_part(self.folder / "membership", shard, membership())
        return _Counts.of(counts)
