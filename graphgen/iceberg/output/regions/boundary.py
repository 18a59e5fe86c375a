"""The table `boundary`: the vertices outside a region that its edges lead to.

A region's members send its id along their edges. A receiver that is an iceberg at that threshold is in the
same region, so the boundary is all the other receivers.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.task import Task
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.regions.labelling import Levels
from graphgen.iceberg.output.scores import column_rows
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_REACHED, _MEMBERS = "reached", "region members"


def send_boundary(job: Job, task: Task, rows: Csr, number: int, labels: pa.Table) -> None:
    """`labels` are those of one column's icebergs in this task's shard, which has `rows`."""
    levels, first = as_array(labels["level"]), job.partition.start(task.number)
    for level in np.unique(levels).tolist():
        members = labels[column_rows(levels, level, level + 1)]
        vertices, regions = as_array(members["vertex"]), whole(members["region"]).dictionary_encode()
        owners, edges = edges_of(rows.offsets, vertices - first)
        outside = ~among(vertices, rows.neighbors[edges])
        pairs = as_array(regions.indices)[owners[outside]] * np.int64(job.index.vertex_count)
        places, reached = np.divmod(np.unique(pairs + rows.neighbors[edges[outside]]), job.index.vertex_count)
        sent = {
            "vertex": reached,
            "region": regions.dictionary.take(places),
            **_key(number, level, len(reached)),
        }
        task.scatter(_REACHED, job.partition.owners(reached), sent)
        task.keep(_MEMBERS, {"vertex": vertices, **_key(number, level, len(vertices))})


def _key(number: int, level: int, rows: int) -> dict[str, np.ndarray]:
    return {"column": np.full(rows, number, np.int32), "level": np.full(rows, level, np.int32)}


def _by_key(task: Task, channel: str) -> dict[tuple[int, int], list[pa.RecordBatch]]:
    blocks: dict[tuple[int, int], list[pa.RecordBatch]] = {}
    for block in task.blocks(channel):
        blocks.setdefault((block["column"][0].as_py(), block["level"][0].as_py()), []).append(block)
    return blocks


def write_boundary(job: Job, levels: Sequence[Levels], folder: Location, task: Task) -> None:
    id_type = job.index.ids(np.empty(0, np.int64)).type
    schema = pa.schema(
        {"attribute": pa.string(), "region": id_type, "id": id_type, "threshold": pa.float64()}
    )
    members = _by_key(task, _MEMBERS)

    def tables() -> Iterator[pa.Table]:
        yield schema.empty_table()
        for (number, level), blocks in sorted(_by_key(task, _REACHED).items()):
            reached = pa.Table.from_batches(blocks)
            for inside in members.get((number, level), []):
                reached = reached.filter(~among(as_array(inside["vertex"]), as_array(reached["vertex"])))
            keys = ["region", "vertex"]
            distinct = reached.group_by(keys, use_threads=False).aggregate([])
            found = as_columns(distinct.sort_by([(key, "ascending") for key in keys]))
            columns = [
                pa.repeat(levels[number].name, len(distinct)),
                found["region"].cast(id_type),
                job.index.ids(as_array(found["vertex"])),
                pa.repeat(float(levels[number].thresholds[level]), len(distinct)),
            ]
            yield pa.table(columns, schema=schema)

    write_part(folder / "boundary", task.number, tables())
