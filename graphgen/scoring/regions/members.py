"""Some attributes' regions, on arrays: their icebergs as members, their labels, and each region's row.

On a directed graph a region is weakly connected, and its boundary is what its edges lead to.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_arrays, whole
from graphgen.kernels import csr
from graphgen.kernels.components import label_regions
from graphgen.kernels.jit import Array
from graphgen.scoring.scores import pair_keys, run_bounds

_DIGIT = 2.0**30
SUM_COLUMNS = (
    "level",
    "signal",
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
    """The attributes' thresholds, by signal. A level is a place among one signal's."""

    names: pa.Array
    thresholds: Array  # (signals, levels), ascending, and infinite where a signal has fewer
    cuts: Array  # beside them: the least score that is kept
    scales: Array  # for each signal a power of two, about the size of the largest score
    vertex_count: int

    @property
    def count(self) -> int:
        return self.thresholds.shape[1]

    def keys(self, signals: Array, vertices: Array) -> Array:
        """One integer for each pair of a signal and a vertex, which sorts as the pairs do."""
        return pair_keys(signals, vertices, self.vertex_count)


class RegionLabels(NamedTuple):
    """The regions that labelling has found. Both tables are in order of level, signal and vertex."""

    labels: pa.Table  # `level`, `signal`, `vertex` and `region` of each iceberg
    sums: pa.Table  # `SUM_COLUMNS` of each region, under its first vertex


def as_members(levels: Levels, icebergs: pa.Table) -> dict[str, Any]:
    """What labelling needs to know of some rows of `icebergs` that have their `signal` and `vertex`."""
    signals = as_array(icebergs["signal"])
    scores = as_array(icebergs["score"])
    # Scores add up as two whole-number digits, so that a mean does not depend on their order. The digits stay
    # by row, unlike those of `kernels.sums`, since GraphFrames adds them up by region in SQL.
    low, high = np.modf(scores / levels.scales[signals] * _DIGIT)
    return {
        "signal": signals,
        "vertex": as_array(icebergs["vertex"]),
        "id": whole(icebergs["id"]),
        "top_level": (scores[:, None] >= levels.cuts[signals, 1:]).sum(axis=1),
        "black": as_array(icebergs["has_attribute"]).astype(np.int64),
        "score": scores,
        "high": high.astype(np.int64),
        "low": np.rint(low * _DIGIT).astype(np.int64),
    }


def label(levels: Levels, members: pa.Table, graph: csr.Csr | None) -> RegionLabels:
    """Label all the members of some attributes, where each attribute's are in order of vertex.

    Their edges are those of the whole `graph`, or without one, those in their column `neighbors`.
    """
    if np.any(np.diff(as_array(members["signal"])) < 0):
        members = members.sort_by("signal")
    graph, rows = _subgraph(levels, members) if graph is None else (graph, as_array(members["vertex"]))
    found = [_label_level(graph, rows, members, level) for level in range(levels.count)]
    return RegionLabels(*map(pa.concat_tables, zip(*found, strict=True)))


def _subgraph(levels: Levels, members: pa.Table) -> tuple[csr.Csr, Array]:
    """The icebergs and their neighbours numbered afresh for each attribute, and the icebergs' new numbers."""
    lists = whole(members["neighbors"])
    signals = as_array(members["signal"])
    ends = as_array(lists.values)
    own = levels.keys(signals, as_array(members["vertex"]))
    keys = np.concatenate([own, levels.keys(np.repeat(signals, np.diff(as_array(lists.offsets))), ends)])
    distinct, numbers = np.unique(keys, return_inverse=True)
    rows = numbers[: len(lists)]
    offsets = np.zeros(len(distinct) + 1, np.int64)
    offsets[rows + 1] = np.diff(as_array(lists.offsets))
    neighbors = numbers[len(lists) :].astype(ends.dtype)
    return csr.Csr(csr.frozen(offsets.cumsum()), csr.frozen(neighbors), csr.NO_WEIGHTS), csr.frozen(rows)


def _label_level(graph: csr.Csr, rows: Array, members: pa.Table, level: int) -> RegionLabels:
    """The region of each iceberg of one level, and each region's sums, under its first vertex."""
    kept = np.flatnonzero(as_array(members["top_level"]) >= level)
    marks = np.zeros(len(graph.offsets) - 1, graph.neighbors.dtype)
    signals = as_array(members["signal"])[kept]
    vertices = as_array(members["vertex"])[kept]
    bounds = run_bounds(signals)
    roots, boundary = label_regions(graph.offsets, graph.neighbors, rows[kept], bounds, marks)
    labels = {
        "level": np.full(len(kept), level),
        "signal": signals,
        "vertex": vertices,
        "region": members["id"].take(kept[roots]),
    }

    order = np.argsort(roots, kind="stable")
    starts = run_bounds(roots[order])[:-1]
    first = order[starts]

    def reduced(operation: np.ufunc, column: str) -> Array:
        return operation.reduceat(as_array(members[column])[kept[order]], starts)

    sums = {
        "level": np.full(len(first), level),
        "signal": signals[first],
        "vertex": vertices[first],
        "size": np.diff(starts, append=len(kept)),
        **{column: reduced(np.add, column) for column in ("black", "high", "low")},
        "min_score": reduced(np.minimum, "score"),
        "max_score": reduced(np.maximum, "score"),
        "boundary_size": boundary[first],
    }
    return RegionLabels(pa.table(labels), pa.table(sums))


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


def region_rows(levels: Levels, found: RegionLabels) -> pa.Table:
    """The rows of `regions`. A parent is the region that holds the first vertex one threshold lower."""
    labels = found.labels
    sums = as_arrays(found.sums)
    one_level = len(levels.names) * levels.vertex_count
    labelled, first = (
        as_array(rows["level"]).astype(np.int64) * one_level
        + levels.keys(as_array(rows["signal"]), as_array(rows["vertex"]))
        for rows in found
    )
    below = pa.array(np.searchsorted(labelled, first - one_level), mask=sums["level"] == 0)
    means = (sums["high"] + sums["low"] / _DIGIT) / _DIGIT / sums["size"] * levels.scales[sums["signal"]]
    columns = {
        **{name: sums[name] for name in ("size", "black", "max_score", "boundary_size")},
        "attribute": levels.names.take(sums["signal"]),
        "region": labels["region"].take(np.searchsorted(labelled, first)),
        "mean_score": means.clip(sums["min_score"], sums["max_score"]),
        "threshold": levels.thresholds[sums["signal"], sums["level"]],
        "parent": labels["region"].take(below),
    }
    return pa.table(columns, schema=region_schema(labels["region"].type))
