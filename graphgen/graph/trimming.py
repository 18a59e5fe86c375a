"""A built graph without some vertices (`max_degree`, `drop`), or with other weights (`weight_transform`).

Trimming comes after building, since only then are repeated edges one, and a vertex's degree known. The shards
keep their ranges of ids, so nothing is sorted again. The dropped vertices go into the table `dropped`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.mail import NO_MAIL
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.build.evidence_table import carry_evidence
from graphgen.graph.build.renumbering import announce_places, renumbered
from graphgen.graph.build.shards import Builder
from graphgen.graph.build.sources import DROPPED, table_pieces, write_dropped
from graphgen.graph.folder import Graph, seal
from graphgen.graph.ids import for_table
from graphgen.graph.index import Index, Shard, write_adjacency
from graphgen.graph.marks import mark_listed_vertices
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.manifests.graph import DroppedHub
from graphgen.messages import Option, Placeholder, joined
from graphgen.readers.id_rules import IdRules
from graphgen.readers.inputs import Input
from graphgen.readers.params import ImportParams
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_LABEL = "trimming the graph"
_NAMED_HUBS = 10
_TRANSFORMS: dict[str | None, Callable[[Array], Array]] = {"log": np.log1p, "sqrt": np.sqrt, None: np.asarray}


class _ShardChoice(NamedTuple):
    """The vertices that one shard keeps, and what it has dropped."""

    shard: Shard
    counts: dict[str, int]
    hubs: list[DroppedHub]  # the largest that were dropped


def trim_graph(
    engine: Engine, base: Graph, params: ImportParams, drop: Input | None, folder: Location, scratch: Location
) -> Graph:
    """Write what is left of `base` into the new `folder`, without attributes."""
    old = base.index
    types = base.types
    check_weight_transform(params, old.weighted)
    listed = None
    if drop is not None:  # a bare id could be a vertex of any of several types, so it stands for none
        rules = IdRules.of(params, types[0] if len(types) == 1 else None, types)
        listed, _ = mark_listed_vertices(engine, base, drop, Option("drop"), rules, scratch)
    trimmer = _Trimmer(old, base.folder, folder, params, listed)
    shards = len(old.shards)
    needs_degrees = old.directed and (params.max_degree or listed)
    heads = engine.stage(_LABEL, trimmer.count_heads, shards).mail if needs_degrees else NO_MAIL
    chosen, runs = engine.stage(_LABEL, trimmer.choose, shards, heads)
    new = Index(folder / "index", *old.form, tuple(each.shard for each in chosen))
    linked = engine.stage(_LABEL, partial(trimmer.link, new), shards, runs).results

    entries = sum(shard["entries"] for shard in linked)
    if (old.entries and not entries) or not new.vertex_count:
        options = joined(" and ", params.options_among(("max_degree", "drop")))
        raise InputError("no edge is left after ", options, ".", fix="Drop fewer vertices.")
    counts = Counter(base.counts)
    counts["dropped_edges"] += (old.entries - entries) // (1 if old.directed else 2)
    for each in chosen:
        counts.update(each.counts)
    descriptions = [each.shard | rows for each, rows in zip(chosen, linked, strict=True)]
    graph = seal(folder, old.form, descriptions, [], dict(counts), engine.record())
    carry_evidence(engine, base, graph, is_trimmed=True)
    hubs = [*(base.manifest.dropped_hubs or ()), *(hub for each in chosen for hub in each.hubs)]
    hubs = sorted(hubs, key=lambda hub: -hub.degree)[:_NAMED_HUBS]
    return replace(graph, manifest=replace(graph.manifest, dropped_hubs=hubs))


def check_weight_transform(params: ImportParams, is_weighted: bool) -> None:
    """Refuse to transform the weights of a graph that has none."""
    if params.weight_transform and not is_weighted:
        fix = ("Pass ", Option("weight", Placeholder("COL")), ", or leave it out.")
        raise InputError(Option("weight_transform"), " needs weights.", fix=fix)


@dataclass(frozen=True)
class _Trimmer:
    """The tasks of the three stages, in their order."""

    old: Index
    old_folder: Location
    folder: Location
    params: ImportParams
    listed: Index | None  # the marks of the vertices that `drop` lists

    def count_heads(self, task: Task) -> None:
        """Tell each shard how many of this one's edges lead to each of its vertices."""
        heads, edges = np.unique(self.old.arrays(task.number, "adjacency")["neighbors"], return_counts=True)
        task.send_slices("heads", self.old.partition.cuts(heads), {"vertex": heads, "edges": edges})

    def choose(self, task: Task) -> _ShardChoice:
        """Write the vertices that a shard keeps, and tell all shards of those that it drops."""
        shard = task.number
        ids = self.old.shard_ids(task.number)
        degrees = np.diff(self.old.arrays(shard, "adjacency")["offsets"])
        for block in task.blocks("heads"):
            degrees[as_array(block["vertex"]) - self.old.starts[shard]] += as_array(block["edges"])
        is_listed = np.zeros(len(ids), bool)
        if self.listed:
            is_listed[self.listed.arrays(shard, "attributes")["vertices"]] = True
        is_hub = (degrees > (self.params.max_degree or np.inf)) & ~is_listed
        stays = ~is_hub & ~is_listed
        reasons = pa.array(["drop", "max_degree"]).take(is_hub[~stays].astype(np.int8))
        gone = pa.table({"id": for_table(ids.filter(~stays)), "degree": degrees[~stays], "reason": reasons})
        task.broadcast(DROPPED, as_columns(gone))
        announce_places(task, np.where(stays, np.cumsum(stays) - 1, -1))
        task.keep("rows", {"stays": stays.astype(np.int8)})
        builder = Builder.without_attributes(self.folder, self.old.splitters, self.old.form)
        hubs = gone.filter(is_hub[~stays]).sort_by([("degree", "descending")])[:_NAMED_HUBS]
        return _ShardChoice(
            builder.write_bare_vertices(shard, ids.filter(stays)),
            {"dropped_hubs": int(is_hub.sum()), "dropped_listed": int(is_listed.sum())},
            [DroppedHub(id=row["id"], degree=row["degree"]) for row in hubs.to_pylist()],
        )

    def link(self, new: Index, task: Task) -> Shard:
        """Write the neighbour lists that a shard keeps, and its share of the table `edges`."""
        shard = task.number
        transform = _TRANSFORMS[self.params.weight_transform]
        rows = Csr(**self.old.arrays(shard, "adjacency"))
        stays = task.arrays("rows")["stays"] > 0
        neighbors = renumbered(task, self.old, new, rows.neighbors)
        kept = (neighbors >= 0) & np.repeat(stays, np.diff(rows.offsets))
        offsets = np.append(0, np.cumsum(kept))[rows.offsets[np.append(stays, True)]]
        weights = transform(rows.weights[kept]) if self.old.weighted else rows.weights
        if shard == 0:
            write_dropped(self.old_folder, self.folder, new.id_type, task.blocks(DROPPED))
        gone = whole(task.table(DROPPED)["id"])
        for part, piece in list(enumerate(table_pieces(self.old_folder / "edges")))[shard :: len(new.shards)]:
            write_part(self.folder / "edges", part, self._edge_rows(piece(), gone))
        return write_adjacency(new.folder, shard, Csr(offsets, neighbors[kept], weights))

    def _edge_rows(self, batches: Iterator[pa.RecordBatch], gone: pa.Array) -> Iterator[pa.Table]:
        fields = [("src", gone.type), ("dst", gone.type), *[("weight", pa.float64())] * self.old.weighted]
        yield pa.schema(fields).empty_table()
        for batch in batches:
            rows = pa.table(batch).filter(~pc.field("src").isin(gone) & ~pc.field("dst").isin(gone))
            if self.old.weighted:
                weights = _TRANSFORMS[self.params.weight_transform](as_array(rows["weight"]))
                rows = rows.set_column(2, "weight", pa.array(weights))
            yield rows.cast(pa.schema(fields))
