"""One attribute's regions, on arrays: its icebergs as members, their labels, and each region's row.

On a directed graph a region is weakly connected, and its boundary is what its edges lead to.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_arrays, whole
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.kernels.regions import label_regions

_DIGIT = 2.0**30
SUM_COLUMNS = ("level", "vertex", "size", "black", "high", "low", "min_score", "max_score", "boundary_size")


@dataclass(frozen=True)
class Levels:
    """An attribute's thresholds. A level is a place among them."""

    name: str
    thresholds: list[float]  # ascending
    cuts: list[float]  # the least score that is kept at each
    scale: float  # a power of two, about the size of the largest score


class Labelled(NamedTuple):
    """Both tables are in order of level and then vertex."""

    labels: pa.Table  # `level`, `vertex` and `region` of each iceberg
    sums: pa.Table  # `SUM_COLUMNS` of each region, under its first vertex


def as_members(levels: Levels, icebergs: pa.RecordBatch) -> dict[str, Any]:
    """What labelling needs to know of some rows of `icebergs` that have their `vertex`."""
    scores = as_array(icebergs["score"])
    # Scores add up as two whole-number digits, so that a mean does not depend on their order.
    low, high = np.modf(scores / levels.scale * _DIGIT)
    return {
        "vertex": as_array(icebergs["vertex"]),
        "id": icebergs["id"],
        "top_level": np.searchsorted(levels.cuts[1:], scores, side="right"),
        "black": as_array(icebergs["has_attribute"]).astype(np.int64),
        "score": scores,
        "high": high.astype(np.int64),
        "low": np.rint(low * _DIGIT).astype(np.int64),
    }


def label(levels: Levels, members: pa.Table, graph: csr.Csr | None) -> Labelled:
    """Label all of an attribute's members: in the whole `graph`, or by their own column `neighbors`."""
    graph, rows = _subgraph(members) if graph is None else (graph, as_array(members["vertex"]))
    found = [_label_level(graph, rows, members, level) for level in range(len(levels.thresholds))]
    return Labelled(*map(pa.concat_tables, zip(*found, strict=True)))


def _subgraph(members: pa.Table) -> tuple[csr.Csr, Array]:
    """The icebergs and their neighbours numbered afresh, and the icebergs' new numbers."""
    lists = whole(members["neighbors"])
    ends = as_array(lists.values)
    distinct, numbers = np.unique(np.concatenate([as_array(members["vertex"]), ends]), return_inverse=True)
    rows, offsets = numbers[: len(lists)], np.zeros(len(distinct) + 1, np.int64)
    offsets[rows + 1] = np.diff(as_array(lists.offsets))
    neighbors = numbers[len(lists) :].astype(ends.dtype)
    return csr.Csr(csr.frozen(offsets.cumsum()), csr.frozen(neighbors), csr.NO_WEIGHTS), csr.frozen(rows)


def _label_level(graph: csr.Csr, rows: Array, members: pa.Table, level: int) -> Labelled:
    """The region of each iceberg of one level, and each region's sums, under its first vertex."""
    kept = np.flatnonzero(as_array(members["top_level"]) >= level)
    marks = np.zeros(len(graph.offsets) - 1, graph.neighbors.dtype)
    roots, boundary = label_regions(graph.offsets, graph.neighbors, rows[kept], marks)
    vertices = as_array(members["vertex"])[kept]
    labels = {
        "level": np.full(len(kept), level),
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


def region_rows(levels: Levels, found: Labelled, vertex_count: int) -> pa.Table:
    """A region's parent is the one that holds its first vertex at the next lower threshold."""
    labels, sums = found.labels, as_arrays(found.sums)
    labelled = as_array(labels["level"]) * vertex_count + as_array(labels["vertex"])
    first = sums["level"] * vertex_count + sums["vertex"]
    below = pa.array(np.searchsorted(labelled, first - vertex_count), mask=sums["level"] == 0)
    means = (sums["high"] + sums["low"] / _DIGIT) / _DIGIT / sums["size"] * levels.scale
    columns = {
        **{name: sums[name] for name in ("size", "black", "max_score", "boundary_size")},
        "attribute": pa.repeat(levels.name, len(first)),
        "region": labels["region"].take(np.searchsorted(labelled, first)),
        "mean_score": means.clip(sums["min_score"], sums["max_score"]),
        "threshold": np.array(levels.thresholds, float)[sums["level"]],
        "parent": labels["region"].take(below),
    }
    return pa.table(columns, schema=region_schema(labels["region"].type))
