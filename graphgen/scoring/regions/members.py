"""The table `boundary`: the vertices outside a region that its edges lead to.

A region's members send its id along their edges. A receiver that is an iceberg at that threshold is in the
same region, so the boundary is all the other receivers.

Some attributes' regions, on arrays: their icebergs as members, their labels, and each region's row.

On a directed graph a region is weakly connected, and its boundary is what its edges lead to.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_arrays, as_columns, whole
from graphgen.engine.task import Task
from graphgen.kernels import csr
from graphgen.kernels.components import label_regions
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job
from graphgen.scoring.scores import column_rows, run_bounds
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_DIGIT = 2.0**30
SUM_COLUMNS = (
    "level",
    "column",
    "vertex",
    "size",
    "black",
    "high",
    "low",
    "min_score",
    "max_score",
    "boundary_size",
)


@dataclass(frozen=True)
class Levels:
    """The attributes' thresholds, by column. A level is a place among one column's."""

    names: pa.Array
    thresholds: Array  # (columns, levels), ascending, and infinite where a column has fewer
    cuts: Array  # beside them: the least score that is kept
    scales: Array  # a power of two, about the size of the largest score
    vertex_count: int

    @property
    def count(self) -> int:
        return self.thresholds.shape[1]

    def keys(self, columns: Array, vertices: Array) -> Array:
        """One number for each pair, which sorts as the pairs do."""
        return columns.astype(np.int64) * self.vertex_count + vertices


class Labelled(NamedTuple):
    """Both tables are in order of level, column and vertex."""

    labels: pa.Table  # `level`, `column`, `vertex` and `region` of each iceberg
    sums: pa.Table  # `SUM_COLUMNS` of each region, under its first vertex


def as_members(levels: Levels, icebergs: pa.Table) -> dict[str, Any]:
    """What labelling needs to know of some rows of `icebergs` that have their `column` and `vertex`."""
    columns = as_array(icebergs["column"])
    scores = as_array(icebergs["score"])
    # Scores add up as two whole-number digits, so that a mean does not depend on their order.
    low, high = np.modf(scores / levels.scales[columns] * _DIGIT)
    return {
        "column": columns,
        "vertex": as_array(icebergs["vertex"]),
        "id": whole(icebergs["id"]),
        "top_level": (scores[:, None] >= levels.cuts[columns, 1:]).sum(axis=1),
        "black": as_array(icebergs["has_attribute"]).astype(np.int64),
        "score": scores,
        "high": high.astype(np.int64),
        "low": np.rint(low * _DIGIT).astype(np.int64),
    }


def label(levels: Levels, members: pa.Table, graph: csr.Csr | None) -> Labelled:
    """Label all of some attributes' members: in the whole `graph`, or by their own column `neighbors`.

    Each attribute's come in order of vertex.
    """
    if np.any(np.diff(as_array(members["column"])) < 0):
        members = members.sort_by("column")
    graph, rows = _subgraph(levels, members) if graph is None else (graph, as_array(members["vertex"]))
    found = [_label_level(graph, rows, members, level) for level in range(levels.count)]
    return Labelled(*map(pa.concat_tables, zip(*found, strict=True)))


def _subgraph(levels: Levels, members: pa.Table) -> tuple[csr.Csr, Array]:
    """The icebergs and their neighbours numbered afresh for each attribute, and the icebergs' new numbers."""
    lists = whole(members["neighbors"])
    columns = as_array(members["column"])
    ends = as_array(lists.values)
    own = levels.keys(columns, as_array(members["vertex"]))
    keys = np.concatenate([own, levels.keys(np.repeat(columns, np.diff(as_array(lists.offsets))), ends)])
    distinct, numbers = np.unique(keys, return_inverse=True)
    rows = numbers[: len(lists)]
    offsets = np.zeros(len(distinct) + 1, np.int64)
    offsets[rows + 1] = np.diff(as_array(lists.offsets))
    neighbors = numbers[len(lists) :].astype(ends.dtype)
    return csr.Csr(csr.frozen(offsets.cumsum()), csr.frozen(neighbors), csr.NO_WEIGHTS), csr.frozen(rows)


def _label_level(graph: csr.Csr, rows: Array, members: pa.Table, level: int) -> Labelled:
    """The region of each iceberg of one level, and each region's sums, under its first vertex."""
    kept = np.flatnonzero(as_array(members["top_level"]) >= level)
    marks = np.zeros(len(graph.offsets) - 1, graph.neighbors.dtype)
    columns = as_array(members["column"])[kept]
    vertices = as_array(members["vertex"])[kept]
    bounds = run_bounds(columns)
    roots, boundary = label_regions(graph.offsets, graph.neighbors, rows[kept], bounds, marks)
    labels = {
        "level": np.full(len(kept), level),
        "column": columns,
        "vertex": vertices,
        "region": members["id"].take(kept[roots]),
    }

    order = np.argsort(roots, kind="stable")
    starts = np.flatnonzero(np.diff(roots[order], prepend=-1))
    first = order[starts]

    def reduced(operation: np.ufunc, column: str) -> Array:
        return operation.reduceat(as_array(members[column])[kept[order]], starts)

    sums = {
        "level": np.full(len(first), level),
        "column": columns[first],
        "vertex": vertices[first],
        "size": np.diff(starts, append=len(kept)),
        **{column: reduced(np.add, column) for column in ("black", "high", "low")},
        "min_score": reduced(np.minimum, "score"),
        "max_score": reduced(np.maximum, "score"),
        "boundary_size": boundary[first],
    }
    return Labelled(pa.table(labels), pa.table(sums))


def region_schema(id_type: pa.DataType) -> pa.Schema:
    return pa.schema(
        {
            "attribute": pa.string(),
            "region": id_type,
            "size": pa.int64(),
            "black": pa.int64(),
            "max_score": pa.float64(),
            "mean_score": pa.float64(),
            "boundary_size": pa.int64(),
            "threshold": pa.float64(),
            "parent": id_type,
        }
    )


def region_rows(levels: Levels, found: Labelled) -> pa.Table:
    """A region's parent is the one that holds its first vertex at the next lower threshold."""
    labels = found.labels
    sums = as_arrays(found.sums)
    one_level = len(levels.names) * levels.vertex_count
    labelled, first = (
        as_array(rows["level"]).astype(np.int64) * one_level
        + levels.keys(as_array(rows["column"]), as_array(rows["vertex"]))
        for rows in found
    )
    below = pa.array(np.searchsorted(labelled, first - one_level), mask=sums["level"] == 0)
    means = (sums["high"] + sums["low"] / _DIGIT) / _DIGIT / sums["size"] * levels.scales[sums["column"]]
    columns = {
        **{name: sums[name] for name in ("size", "black", "max_score", "boundary_size")},
        "attribute": levels.names.take(sums["column"]),
        "region": labels["region"].take(np.searchsorted(labelled, first)),
        "mean_score": means.clip(sums["min_score"], sums["max_score"]),
        "threshold": levels.thresholds[sums["column"], sums["level"]],
        "parent": labels["region"].take(below),
    }
    return pa.table(columns, schema=region_schema(labels["region"].type))


_REACHED = "reached"
_MEMBERS = "region members"


def send_boundary(job: Job, levels: Levels, task: Task, rows: Csr, bundle: int, labels: pa.Table) -> None:
    """`labels` are those of one bundle's icebergs in this task's shard, which has `rows`."""
    first = job.partition.start(task.number)
    count = job.index.vertex_count
    for level in range(levels.count):
        members = labels[column_rows(as_array(labels["level"]), level, level + 1)]
        columns = as_array(members["column"])
        vertices = as_array(members["vertex"])
        ids = whole(members["region"]).dictionary_encode()
        # Each region gets a number, and is known by one of its members. Two columns may use one id.
        _, examples, regions = np.unique(
            levels.keys(columns, as_array(ids.indices)), return_index=True, return_inverse=True
        )
        inside = levels.keys(columns, vertices)
        (owners, edges) = edges_of(rows.offsets, vertices - first)
        outside = ~among(inside, levels.keys(columns[owners], rows.neighbors[edges]))
        pairs = np.sort(regions[owners[outside]] * count + rows.neighbors[edges[outside]])
        places, reached = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
        sent = {
            "column": columns[examples[places]],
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
                pairs = levels.keys(as_array(reached["column"]), as_array(reached["vertex"]))
                reached = reached.filter(~among(as_array(inside["key"]), pairs))
            keys = ["column", "region", "vertex"]
            distinct = reached.group_by(keys, use_threads=False).aggregate([])
            found = as_columns(distinct.sort_by([(key, "ascending") for key in keys]))
            columns = [
                levels.names.take(found["column"]),
                found["region"].cast(id_type),
                job.index.ids(as_array(found["vertex"])),
                levels.thresholds[as_array(found["column"]), level],
            ]
            yield pa.table(columns, schema=schema)

    write_part(folder / "boundary", task.number, tables())
