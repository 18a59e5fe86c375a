"""Some attributes' regions, on arrays: their icebergs as members, their labels, and each region's row.

On a directed graph a region is weakly connected, and its boundary is what its edges lead to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, as_arrays, whole
from graphgen.kernels import csr
from graphgen.kernels.components import count_boundary, flatten, label_regions, unite_members
from graphgen.kernels.jit import Array
from graphgen.scoring.layout import Layout
from graphgen.scoring.scores import pair_keys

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

_Reader = Callable[[], Iterable[pa.Table]]  # each call gives all the members, in order of signal and vertex
_Finder = Callable[[Array, Array], tuple[Array, Array]]  # `label_regions`, given only `members` and `bounds`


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


def label(levels: Levels, members: pa.Table, graph: csr.Csr | None) -> Iterator[tuple[str, pa.Table]]:
    """Label all the members of some attributes, where each attribute's are in order of vertex.

    Their edges are those of the whole `graph`, or without one, those in their column `neighbors`. Gives the
    tables of `RegionLabels` in consecutive pieces, each with its table's name.
    """
    if np.any(np.diff(as_array(members["signal"])) < 0):
        members = members.sort_by("signal")
    graph, rows = _subgraph(levels, members) if graph is None else (graph, as_array(members["vertex"]))

    def find(kept: Array, bounds: Array) -> tuple[Array, Array]:
        marks = np.zeros(len(graph.offsets) - 1, graph.neighbors.dtype)
        found: tuple[Array, Array] = label_regions(graph.offsets, graph.neighbors, kept, bounds, marks)
        return found

    return _label(levels, lambda: [members], rows, find)


def label_in_parts(levels: Levels, read: _Reader, layout: Layout) -> Iterator[tuple[str, pa.Table]]:
    """The same for one attribute, a block of its members and a shard of the graph at a time.

    Beside those, this holds 20 bytes for each member and 4 for each vertex.
    """
    number = csr.number_type(levels.vertex_count)
    vertices = np.concatenate([as_array(block["vertex"]).astype(number) for block in read()])
    return _label(levels, read, vertices, lambda kept, _: _find_by_shard(layout, kept))


def _find_by_shard(layout: Layout, members: Array) -> tuple[Array, Array]:
    """What `label_regions` returns for one set of vertices."""
    index = layout.orientation.index
    roots = np.arange(len(members), dtype=members.dtype)
    places = np.full(index.vertex_count, -1, members.dtype)
    places[members] = roots
    starts = [start for start, _ in layout.partition.spans()]
    for shard, first in enumerate(starts):
        unite_members(*layout.rows(shard)[:2], first, places, roots)
    flatten(roots)
    incoming = layout.orientation.opposite if index.directed else index
    assert incoming is not None
    last = np.full_like(roots, -1)
    boundary = np.zeros_like(roots)
    for shard, first in enumerate(starts):
        count_boundary(*layout.rows(shard, incoming)[:2], first, places, roots, last, boundary)
    return roots, boundary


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


def _label(levels: Levels, read: _Reader, rows: Array, find: _Finder) -> Iterator[tuple[str, pa.Table]]:
    """`rows` are the members as `find` numbers them."""
    for level in range(levels.count):
        found = _find_regions(read, rows, find, level)
        if len(found.firsts):
            yield from _label_level(read, found, level)


class _Regions(NamedTuple):
    """The regions of one level. A place counts only that level's members."""

    roots: Array  # for each member, the place of its region's first
    firsts: Array  # those places, ascending, which numbers the regions
    boundary_sizes: Array  # by region


def _find_regions(read: _Reader, rows: Array, find: _Finder, level: int) -> _Regions:
    is_kept = []
    sizes = np.zeros(0, np.int64)  # by signal
    for block in read():
        is_kept.append(as_array(block["top_level"]) >= level)
        more = np.bincount(as_array(block["signal"])[is_kept[-1]], minlength=len(sizes))
        sizes = more + np.pad(sizes, (0, len(more) - len(sizes)))
    roots, boundary = find(rows[np.concatenate(is_kept)], np.append(0, np.cumsum(sizes[sizes > 0])))
    firsts = np.flatnonzero(roots == np.arange(len(roots), dtype=roots.dtype))
    return _Regions(roots, firsts, boundary[firsts].astype(np.int64))


def _label_level(read: _Reader, found: _Regions, level: int) -> Iterator[tuple[str, pa.Table]]:
    """The region of each iceberg of one level, and each region's sums, under its first vertex."""
    count = len(found.firsts)
    sums = {name: np.zeros(count, np.int64) for name in ("size", "black", "high", "low")}
    least = np.full(count, np.inf)
    most = np.full(count, -np.inf)
    firsts = []  # the rows of the regions' first members
    start = 0
    for block in read():
        members = block.filter(as_array(block["top_level"]) >= level) if level else block
        stop = start + len(members)
        regions = np.searchsorted(found.firsts, found.roots[start:stop])
        own_firsts = found.firsts[slice(*np.searchsorted(found.firsts, [start, stop]))] - start
        firsts.append(members.select(["signal", "vertex", "id"]).take(own_firsts))
        for name, totals in sums.items():
            np.add.at(totals, regions, 1 if name == "size" else as_array(members[name]))
        np.minimum.at(least, regions, as_array(members["score"]))
        np.maximum.at(most, regions, as_array(members["score"]))
        first = pa.concat_tables(firsts)  # a region's first member never comes after another
        labels = {
            "level": np.full(len(members), level, np.int32),
            **{name: members[name] for name in ("signal", "vertex")},
            "region": first["id"].take(regions),
        }
        yield "labels", pa.table(labels)
        start = stop
    columns = {
        "level": np.full(count, level),
        **{name: first[name] for name in ("signal", "vertex")},
        **sums,
        "min_score": least,
        "max_score": most,
        "boundary_size": found.boundary_sizes,
    }
    yield "sums", pa.table(columns)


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
