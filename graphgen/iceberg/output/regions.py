"""Regions: the connected components of each attribute's icebergs, at each of its thresholds.

Three rounds of tasks. Each vertex range gathers its icebergs; one task labels all of an attribute's,
or GraphFrames does where they and their edges are too many; each range writes its part of the tables.
On a directed graph a region is weakly connected, and its boundary is what its edges lead to.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graphgen.engine.blocks import Exchange, as_array, as_arrays, whole
from graphgen.engine.tasks import Cluster
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.iceberg.output.collecting import least_kept
from graphgen.iceberg.output.regions_graphframes import label_with_graphframes
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.kernels.regions import label_regions
from graphgen.logs import log
from graphgen.storage.folders import read_table, table_parts, write_part
from graphgen.storage.locations import Location

BYTES_PER_ENTRY = 64  # a labelling task's peak, for each edge of an iceberg
BYTES_PER_ICEBERG = 256
_DIGIT = 2.0**30


@dataclass(frozen=True)
class _Attribute:
    number: int
    name: str
    thresholds: list[float]  # ascending; a place in it is a level
    epsilon: float
    scale: float  # a power of two, about the size of the largest score


def add_regions(
    cluster: Cluster,
    graph: Graph,
    folder: Location,
    scratch: Location,
    thresholds: dict[str, list[float]],
    epsilons: dict[str, float],
    bounds: Array,
    partitioned: bool,
) -> dict[str, Any]:
    """Add `region` to `icebergs`, and write `regions` and, for several thresholds, `membership`.

    Part k of `icebergs` holds the vertices `bounds[k]` up to `bounds[k + 1]`, by attribute and then id.
    """
    attributes = {}
    for number, (name, levels) in enumerate(thresholds.items()):
        known = graph.attributes.get(name)
        largest = max(-known.low, known.high) if known else 1.0
        scale = 2.0 ** (int(np.frexp(largest)[1]) - 1)
        attributes[name] = _Attribute(number, name, sorted(levels), epsilons[name], scale)
    own = scratch / f"regions-{uuid.uuid4().hex}"
    tasks = _Tasks(graph.index, folder, own, attributes, csr.frozen(np.asarray(bounds)), partitioned)

    blocks: dict[str, list[tuple[int, int]]] = defaultdict(list)
    needs: dict[str, int] = defaultdict(int)
    for part, found in enumerate(cluster.run("regions: gathering", tasks.gather, tasks.parts)):
        for block, (name, icebergs, entries) in enumerate(found):
            blocks[name].append((part, block))
            needs[name] += BYTES_PER_ICEBERG * icebergs + BYTES_PER_ENTRY * entries
    room = cluster.resources.task_memory
    large = frozenset(name for name, need in needs.items() if need > room)
    small = [(name, blocks[name]) for name in sorted(needs, key=needs.__getitem__) if name not in large]
    shares = min(len(small), 2 * cluster.resources.slots)
    cluster.run("regions: labelling", tasks.label, [small[share::shares] for share in range(shares)])
    if large:
        log.info("the icebergs of %d attributes are too many for one task: using GraphFrames.", len(large))
        cluster.run("regions: listing edges", partial(tasks.list_edges, large), tasks.parts)
        with cluster.phase("regions: connected components"):
            label_with_graphframes(cluster.spark, own / "frames")
    written = cluster.run("regions: writing", partial(tasks.write, large), tasks.parts)

    for file in table_parts(own / "icebergs"):
        (folder / "icebergs" / file.name).delete()
        file.move_to(folder / "icebergs" / file.name)
    own.delete()
    by_attribute = {name: sum(counts.get(name, 0) for counts in written) for name in attributes}
    return {
        "regions": sum(by_attribute.values()),
        "regions_by_attribute": by_attribute,
        "regions_by_graphframes": sorted(large),
    }


@dataclass(frozen=True)
class _Tasks:
    index: Index
    folder: Location
    scratch: Location
    attributes: dict[str, _Attribute]
    bounds: Array
    partitioned: bool

    @property
    def parts(self) -> range:
        return range(len(self.bounds) - 1)

    def _exchange(self, name: str) -> Exchange:
        return Exchange(self.scratch / name, len(self.parts))

    def _icebergs(self, part: int) -> Iterator[tuple[_Attribute, pa.Table]]:
        """A part of `icebergs`, an attribute at a time."""

        def runs(file: pq.ParquetFile) -> Iterator[tuple[str, pa.RecordBatch]]:
            for batch in file.iter_batches(1 << 18, use_threads=False):
                coded = pc.run_end_encode(batch["attribute"].cast(pa.string()))
                for name, ends in zip(coded.values, pairwise([0, *coded.run_ends.to_pylist()]), strict=True):
                    yield name.as_py(), batch[slice(*ends)]

        with self._part_file(part).open() as file:
            for name, same in groupby(runs(pq.ParquetFile(file)), key=lambda run: run[0]):
                yield self.attributes[name], pa.Table.from_batches([batch for _, batch in same])

    def _part_file(self, part: int) -> Location:
        return self.folder / "icebergs" / f"part-{part:05d}.parquet"

    def _members(self, part: int, with_neighbors: bool) -> Iterator[tuple[_Attribute, dict[str, Any]]]:
        """For each attribute, its icebergs in a range."""
        start, stop = self.bounds[part : part + 2]
        known = self.index.ids(np.arange(start, stop))
        if with_neighbors:
            rows = self.index.rows(start, stop)
            lists = pa.LargeListArray.from_arrays(rows.offsets, rows.neighbors)
        for attribute, table in self._icebergs(part):
            ids, scores = whole(table["id"]), as_array(table["score"])
            if self.index.id_type == "integer":
                places = np.searchsorted(as_array(known), as_array(ids))
            else:
                places = np.flatnonzero(as_array(pc.is_in(known, value_set=ids)))
            cuts = [least_kept(threshold, attribute.epsilon) for threshold in attribute.thresholds[1:]]
            # Scores add up as two whole-number digits, so that a mean does not depend on their order.
            low, high = np.modf(scores.astype(np.float64) / attribute.scale * _DIGIT)
            members = {
                "vertex": places + start,
                "id": ids,
                "top_level": np.searchsorted(cuts, scores, side="right"),
                "black": as_array(table["has_attribute"]).astype(np.int64),
                "score": scores.astype(np.float64),
                "high": high.astype(np.int64),
                "low": np.rint(low * _DIGIT).astype(np.int64),
            }
            yield attribute, {**members, "neighbors": lists.take(places)} if with_neighbors else members

    def gather(self, part: int) -> list[tuple[str, int, int]]:
        """Leave a block for each attribute that has icebergs here. Returns (name, icebergs, their edges)."""
        found = []

        def blocks() -> Iterator[pa.RecordBatch]:
            for attribute, members in self._members(part, with_neighbors=self.partitioned):
                entries = len(members["neighbors"].values) if self.partitioned else 0
                found.append((attribute.name, len(members["vertex"]), entries))
                yield pa.record_batch(members)

        stream = blocks()
        if (first := next(stream, None)) is not None:
            self._exchange("members").send_blocks(part, chain([first], stream), first.schema)
        return found

    def label(self, share: list[tuple[str, list[tuple[int, int]]]]) -> None:
        """Label some attributes whole, and send each range its vertices' regions and its regions' sums."""
        for name, blocks in share:
            attribute, exchange = self.attributes[name], self._exchange("members")
            members = pa.concat_tables(exchange.receive(block, [part]) for part, block in blocks)
            graph, rows = _subgraph(members) if self.partitioned else (self.index.whole(), members["vertex"])
            levels = [
                _label_level(graph, as_array(rows), members, level)
                for level in range(len(attribute.thresholds))
            ]
            for kind, tables in zip(("labels", "sums"), zip(*levels, strict=True), strict=True):
                table = pa.concat_tables(tables)
                owners = csr.find_ranges(self.bounds[1:-1], as_array(table["vertex"]))
                columns = {column: whole(table[column]) for column in table.column_names}
                self._exchange(kind).send(attribute.number, owners, columns)

    def list_edges(self, large: frozenset[str], part: int) -> None:
        """Write the icebergs and their edges for GraphFrames: a copy of the vertices for each level."""
        most = max(len(attribute.thresholds) for attribute in self.attributes.values())
        for attribute, columns in self._members(part, with_neighbors=True):
            members = pa.table(columns)
            for level in range(len(attribute.thresholds) if attribute.name in large else 0):
                layer = attribute.number * most + level
                kept = members.filter(pc.field("top_level") >= level).combine_chunks()
                base = layer * self.index.vertex_count
                nodes = as_array(kept["vertex"]) + base
                lists = whole(kept["neighbors"])
                edges = {
                    "src": nodes[as_array(pc.list_parent_indices(lists))],
                    "dst": as_array(lists.flatten()).astype(np.int64) + base,
                }
                table = kept.drop_columns(["top_level", "neighbors"]).append_column("node", pa.array(nodes))
                for column, value in (("attribute", attribute.number), ("level", level), ("part", part)):
                    table = table.append_column(column, pa.array(np.full(len(nodes), value)))
                for kind, rows in (("nodes", table), ("edges", pa.table(edges))):
                    write_part(self.scratch / "frames" / kind, layer * len(self.parts) + part, rows)

    def _received(self, kind: str, attribute: _Attribute, part: int, large: frozenset[str]) -> pa.Table:
        """Labels or sums for one range, by level and then vertex."""
        if attribute.name not in large:
            return self._exchange(kind).receive(part, [attribute.number])
        place = self.scratch / "frames" / kind / f"attribute={attribute.number}" / f"part={part}"
        if kind == "sums" and not place.exists():  # every region here begins in an earlier range
            return pa.table({name: np.empty(0, np.int64) for name in _SUMS})
        return read_table(place).sort_by([("level", "ascending"), ("vertex", "ascending")])

    def write(self, large: frozenset[str], part: int) -> dict[str, int]:
        """Write one part of each table. Returns each attribute's regions at its lowest threshold."""
        with self._part_file(part).open() as file:
            empty = pq.read_schema(file).empty_table()
        id_type, counts = empty["id"].type, {}

        def icebergs() -> Iterator[pa.Table]:
            yield empty.append_column("region", pa.array([], id_type))
            for attribute, rows in self._icebergs(part):
                labels = self._received("labels", attribute, part, large)
                counts[attribute.name] = 0
                yield rows.append_column("region", labels["region"][: rows.num_rows].cast(id_type))

        def regions() -> Iterator[pa.Table]:
            yield _region_schema(id_type).empty_table()
            for name in counts:
                attribute = self.attributes[name]
                labels, sums = (self._received(kind, attribute, part, large) for kind in ("labels", "sums"))
                counts[name] = int((as_array(sums["level"]) == 0).sum())
                yield _region_rows(attribute, labels, as_arrays(sums), self.index.vertex_count)

        def membership() -> Iterator[pa.Table]:
            schema = pa.schema(
                {"attribute": pa.string(), "threshold": pa.float64(), "id": id_type, "region": id_type}
            )
            yield schema.empty_table()
            for name in counts:
                labels = self._received("labels", self.attributes[name], part, large)
                thresholds = np.array(self.attributes[name].thresholds, float)[as_array(labels["level"])]
                ids = self.index.ids(as_array(labels["vertex"]))
                yield pa.table([pa.repeat(name, len(ids)), thresholds, ids, labels["region"]], schema=schema)

        write_part(self.scratch / "icebergs", part, icebergs())
        write_part(self.folder / "regions", part, regions())
        if any(len(attribute.thresholds) > 1 for attribute in self.attributes.values()):
            write_part(self.folder / "membership", part, membership())
        return counts


_SUMS = ("level", "vertex", "size", "black", "high", "low", "min_score", "max_score", "boundary_size")


def _subgraph(members: pa.Table) -> tuple[csr.Csr, Array]:
    """The icebergs and their neighbours numbered afresh, and the icebergs' new numbers."""
    lists = whole(members["neighbors"])
    ends = as_array(lists.values)
    distinct, numbers = np.unique(np.concatenate([as_array(members["vertex"]), ends]), return_inverse=True)
    rows, offsets = numbers[: len(lists)], np.zeros(len(distinct) + 1, np.int64)
    offsets[rows + 1] = np.diff(as_array(lists.offsets))
    neighbors = numbers[len(lists) :].astype(ends.dtype)
    return csr.Csr(csr.frozen(offsets.cumsum()), csr.frozen(neighbors), csr.NO_WEIGHTS), rows


def _label_level(graph: csr.Csr, rows: Array, members: pa.Table, level: int) -> tuple[pa.Table, pa.Table]:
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
    return pa.table(labels), pa.table(sums)


def _region_schema(id_type: pa.DataType) -> pa.Schema:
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


def _region_rows(attribute: _Attribute, labels: pa.Table, sums: dict[str, Array], span: int) -> pa.Table:
    """A region's parent is the one that holds its first vertex at the next lower threshold."""
    labelled = as_array(labels["level"]) * span + as_array(labels["vertex"])
    first = sums["level"] * span + sums["vertex"]
    below = pa.array(np.searchsorted(labelled, first - span), mask=sums["level"] == 0)
    means = (sums["high"] + sums["low"] / _DIGIT) / _DIGIT / sums["size"] * attribute.scale
    columns = {
        **{name: sums[name] for name in ("size", "black", "max_score", "boundary_size")},
        "attribute": pa.repeat(attribute.name, len(first)),
        "region": labels["region"].take(np.searchsorted(labelled, first)),
        "mean_score": means.clip(sums["min_score"], sums["max_score"]),
        "threshold": np.array(attribute.thresholds, float)[sums["level"]],
        "parent": labels["region"].take(below),
    }
    return pa.table(columns, schema=_region_schema(labels["region"].type))
