"""The table `boundary`: the vertices outside a region that its edges lead to.

A region's members send its id along their edges. A receiver that is an iceberg at that threshold is in the
same region, so the boundary is all the other receivers.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.task import Task
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.scoring.job import Job
from graphgen.scoring.regions.members import Levels
from graphgen.scoring.scores import signal_rows
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_REACHED = "reached"
_MEMBERS = "region members"


def send_boundary(job: Job, levels: Levels, task: Task, rows: Csr, bundle: int, labels: pa.Table) -> None:
    """Send the regions' ids along their members' edges.

    `labels` are those of one bundle's icebergs in this task's shard, which has `rows`.
    """
    first = job.partition.start(task.number)
    count = job.index.vertex_count
    for level in range(levels.count):
        members = labels[signal_rows(as_array(labels["level"]), level, level + 1)]
        signals = as_array(members["signal"])
        vertices = as_array(members["vertex"])
        ids = whole(members["region"]).dictionary_encode()
        # Each region gets a number, and is known by one of its members. Two signals may use one id.
        _, examples, regions = np.unique(
            levels.keys(signals, as_array(ids.indices)), return_index=True, return_inverse=True
        )
        inside = levels.keys(signals, vertices)
        owners, edges = edges_of(rows.offsets, vertices - first)
        outside = ~among(inside, levels.keys(signals[owners], rows.neighbors[edges]))
        pairs = np.sort(regions[owners[outside]] * count + rows.neighbors[edges[outside]])
        places, reached = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
        sent = {
            "signal": signals[examples[places]],
            "vertex": reached,
            "region": whole(members["region"]).take(examples[places]),
            **_key(bundle, level, len(reached)),
        }
        task.scatter(_REACHED, job.partition.owners(reached), sent)
        task.keep(_MEMBERS, {"key": inside, **_key(bundle, level, len(inside))})


def _key(bundle: int, level: int, rows: int) -> dict[str, np.ndarray]:
    return {"bundle": np.full(rows, bundle, np.int32), "level": np.full(rows, level, np.int32)}


def _by_key(task: Task, channel: str) -> dict[tuple[int, int], list[pa.RecordBatch]]:
    blocks: dict[tuple[int, int], list[pa.RecordBatch]] = {}
    for block in task.blocks(channel):
        blocks.setdefault((block["bundle"][0].as_py(), block["level"][0].as_py()), []).append(block)
    return blocks


def write_boundary(job: Job, levels: Levels, folder: Location, task: Task) -> None:
    """Write a shard's part of the table, from what `send_boundary` has sent it."""
    id_type = job.index.ids(np.empty(0, np.int64)).type
    schema = pa.schema(
        {"attribute": pa.string(), "region": id_type, "id": id_type, "threshold": pa.float64()}
    )
    members = _by_key(task, _MEMBERS)

    def tables() -> Iterator[pa.Table]:
        yield schema.empty_table()
        for (bundle, level), blocks in sorted(_by_key(task, _REACHED).items()):
            reached = pa.Table.from_batches(blocks)
            for inside in members.get((bundle, level), []):
                pairs = levels.keys(as_array(reached["signal"]), as_array(reached["vertex"]))
                reached = reached.filter(~among(as_array(inside["key"]), pairs))
            keys = ["signal", "region", "vertex"]
            distinct = reached.group_by(keys, use_threads=False).aggregate([])
            found = as_columns(distinct.sort_by([(key, "ascending") for key in keys]))
            columns = [
                levels.names.take(found["signal"]),
                found["region"].cast(id_type),
                job.index.ids(as_array(found["vertex"])),
                levels.thresholds[as_array(found["signal"]), level],
            ]
            yield pa.table(columns, schema=schema)

    write_part(folder / "boundary", task.number, tables())
