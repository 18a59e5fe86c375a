"""The table `boundary`: the vertices outside a region that its edges lead to.

A region's members send its id along their edges. A receiver that is an iceberg at that threshold is in the
same region, so the boundary is all the other receivers.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Columns, as_array, as_columns, whole
from graphgen.engine.task import Task
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.kernels.jit import Array
from graphgen.scoring.batches import bounded_ranges, rows_at_once
from graphgen.scoring.job import Job
from graphgen.scoring.regions.members import Levels
from graphgen.scoring.regions.topics import Topic
from graphgen.scoring.scores import signal_rows
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_REACHED = "reached"
_MEMBERS = "region members"
_ORDER = ["signal", "region", "vertex"]
_BYTES_PER_EDGE = 96  # while its pair is made and sent
_BYTES_PER_PAIR = 192  # while repeats are dropped


def send_boundary(job: Job, levels: Levels, task: Task, rows: Csr, place: int, labels: pa.Table) -> None:
    """Send the regions' ids along their members' edges, under a topic for each bundle and level.

    `labels` are those of one bundle's icebergs in this task's shard, which has `rows`. The bundle has this
    `place` among them all.
    """
    first = job.partition.start(task.number)
    room = rows_at_once(job.resources, _BYTES_PER_EDGE)
    for level in range(levels.count):
        topic = Topic(place * levels.count + level, job.shards)
        members = labels[signal_rows(as_array(labels["level"]), level, level + 1)]
        vertices = as_array(members["vertex"])
        inside = levels.keys(as_array(members["signal"]), vertices)
        task.send(_MEMBERS, topic.receiver(task.number), {"key": inside})
        work = rows.offsets[vertices - first + 1] - rows.offsets[vertices - first] + 1
        for start, stop in bounded_ranges(work, room):
            sent = _reached(levels, members[start:stop], inside, rows, first)
            topic.scatter(task, _REACHED, job.partition, sent)


def _reached(levels: Levels, members: pa.Table, inside: Array, rows: Csr, first: int) -> Columns:
    """The distinct pairs of a region and a vertex that its `members` lead to, but for those `inside`."""
    count = levels.vertex_count
    signals = as_array(members["signal"])
    ids = whole(members["region"])
    # Each region gets a number, and is known by one of its members. Two signals may use one id.
    _, examples, regions = np.unique(
        levels.keys(signals, as_array(ids.dictionary_encode().indices)),
        return_index=True,
        return_inverse=True,
    )
    owners, edges = edges_of(rows.offsets, as_array(members["vertex"]) - first)
    pairs = np.sort(regions[owners] * count + rows.neighbors[edges])
    places, reached = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
    places = examples[places]
    is_outside = ~among(inside, levels.keys(signals[places], reached))
    places = places[is_outside]
    return {"signal": signals[places], "vertex": reached[is_outside], "region": ids.take(places)}


def write_boundary(job: Job, levels: Levels, folder: Location, topics: int, task: Task) -> None:
    """Write a shard's part of the table, from what `send_boundary` has sent it."""
    id_type = job.index.ids(np.empty(0, np.int64)).type
    schema = pa.schema(
        {"attribute": pa.string(), "region": id_type, "id": id_type, "threshold": pa.float64()}
    )
    room = rows_at_once(job.resources, _BYTES_PER_PAIR)

    def tables() -> Iterator[pa.Table]:
        yield schema.empty_table()
        for number in range(topics if task.has(_REACHED) else 0):
            outside = _outside(levels, task, Topic(number, job.shards).receiver(task.number), room)
            for start in range(0, len(outside), room):
                found = as_columns(outside[start : start + room])
                columns = [
                    levels.names.take(found["signal"]),
                    found["region"].cast(id_type),
                    job.index.ids(as_array(found["vertex"])),
                    levels.thresholds[as_array(found["signal"]), number % levels.count],
                ]
                yield pa.table(columns, schema=schema)

    write_part(folder / "boundary", task.number, tables())


def _outside(levels: Levels, task: Task, receiver: int, room: int) -> pa.Table:
    """The distinct pairs that one receiver was sent, in order, but for those whose vertex is a member."""
    members = list(task.blocks_for(_MEMBERS, receiver))
    held = [task.schema(_REACHED).empty_table()]
    new_rows = 0
    for block in task.blocks_for(_REACHED, receiver):
        for inside in members:
            pairs = levels.keys(as_array(block["signal"]), as_array(block["vertex"]))
            block = block.filter(~among(as_array(inside["key"]), pairs))
        held.append(pa.table(block))
        new_rows += len(block)
        if new_rows > max(room, len(held[0])):
            held = [_distinct(held)]
            new_rows = 0
    return _distinct(held).sort_by([(key, "ascending") for key in _ORDER])


def _distinct(pairs: list[pa.Table]) -> pa.Table:
    joined = pa.concat_tables(pairs)
    return joined.group_by(_ORDER, use_threads=False).aggregate([]).select(joined.column_names)
