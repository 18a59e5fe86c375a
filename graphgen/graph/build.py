"""Building, extending and opening a graph folder. The driver only plans; tasks do the work."""

from __future__ import annotations

import contextlib
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array, read_block, write_block
from graphgen.engine.sources import Source
from graphgen.engine.spark.session import Resources
from graphgen.engine.tasks import Cluster
from graphgen.errors import GraphgenError, InputError
from graphgen.graph.folder import Attribute, Graph, read_index, seal
from graphgen.graph.ids import factorize
from graphgen.graph.index import DESCRIPTION, Index, Shard, shard_file, write_adjacency
from graphgen.graph.intake import Intake, take_in
from graphgen.graph.shards import Builder
from graphgen.graph.sources import GraphInput, table_pieces
from graphgen.kernels.csr import Csr, number_type
from graphgen.logs import log
from graphgen.readers.ids import ID_TYPES, TEXT
from graphgen.storage.folders import read_manifest, table_parts
from graphgen.storage.locations import Location

BYTES_PER_ENTRY = 100  # a task's peak for each integer id that it holds, weights included
_COPIES = 4  # a building task's peak, as a multiple of the rows that it receives
_LEAST_ROWS = 1 << 16  # that are worth a task
_EDGE_COUNTS = ("rows", "missing_endpoint", "self_loops", "zero_weight", "repeated_edges")
_ATTRIBUTE_COUNTS = ("attribute_rows", "missing_attribute_id", "missing_value")

OnNotes = Callable[[list[Any]], None]


def shard_count(entries: int, resources: Resources, entry_bytes: int = BYTES_PER_ENTRY) -> int:
    """Shards of 1.5M entries sort within the CPU's caches. Past 256 of them they grow, as memory allows,
    since an exchange has a block for every pair of shards."""
    fits = resources.task_memory // entry_bytes
    size = max(2 * _LEAST_ROWS, min(max(3 << 19, entries // 256), fits, 1 << 29))
    shards = max(-(-entries // size), min(resources.slots, entries >> 19), 1)
    return shards if shards <= resources.slots else -(-shards // resources.slots) * resources.slots


def build_graph(
    cluster: Cluster,
    given: GraphInput,
    folder: Location,
    scratch: Location,
    shards: int | None = None,
    on_notes: OnNotes | None = None,
) -> Graph:
    """Write a whole graph folder, manifest included, into the new `folder`.

    `on_notes` is given what the pieces returned, once they are all read.
    """
    with _own_scratch(scratch) as scratch:
        intake = take_in(cluster, given, scratch / "intake")
        if on_notes:
            on_notes(intake.notes)
        if not any(kind != "attributes" for kind, _, _ in intake.chunks):
            rows = intake.counts["rows"]
            raise InputError(
                f"the graph is empty: all {rows:,} rows lack an endpoint. Check --src and --dst."
                if rows
                else "the graph is empty: the input has no edges. Check the file."
            )
        entry_bytes = _COPIES * (2 * intake.bytes_per_id + 8 * given.weighted)
        splitters = intake.splitters(shards or shard_count(intake.entries, cluster.resources, entry_bytes))
        builder = _route(cluster, intake, folder, scratch, splitters, given.directed, given.weighted)
        numbered = cluster.run("number vertices", builder.number, range(builder.shards))
        form: dict[str, Any] = {
            "directed": given.directed,
            "weighted": given.weighted,
            "id_type": intake.id_type,
        }
        index = Index(folder / "index", shards=tuple(_stored(shard) for shard in numbered), **form)
        linked = cluster.run(
            "index",
            lambda shard: builder.link(shard, index.shard_ids(shard), index.starts),
            range(builder.shards),
        )
    kept = sum(rows for kind, _, rows in intake.chunks if kind == "edges")
    intake.counts["repeated_edges"] = kept - sum(shard["entries"] for shard in linked) // (
        1 if given.directed else 2
    )
    return _finish(cluster, folder, form, intake, numbered, linked)


def attach_attributes(
    cluster: Cluster,
    base: Graph,
    attributes: Source,
    folder: Location,
    scratch: Location,
    on_notes: OnNotes | None = None,
) -> Graph:
    """Write `base` with these attributes in place of its own into the new `folder`.

    The edges are not read or sorted again, unless text ids now join integer ones.
    """
    old = base.index
    with _own_scratch(scratch) as scratch:
        intake = take_in(cluster, GraphInput((), attributes), scratch / "intake")
        if on_notes:
            on_notes(intake.notes)
        if intake.text and old.id_type != "text":
            given = replace(_tables(base.folder, base.manifest), attributes=attributes)
            return build_graph(cluster, given, folder, scratch)
        splitters = pa.array([shard["first_id"] for shard in old.shards[1:]], ID_TYPES[old.id_type])
        builder = _route(cluster, intake, folder, scratch, splitters, old.directed, old.weighted)

        def merge(shard: int) -> Shard:
            rows = builder.receive("attributes", shard)
            ids, (places, holders) = factorize([old.shard_ids(shard), rows["id"]])
            linked = np.zeros(len(ids), bool)
            linked[places] = True
            # For each new vertex, how many old vertices come before it.
            added = np.flatnonzero(~linked)
            write_block(
                scratch / f"added-{shard}", {"after": added - np.arange(len(added)) + old.starts[shard]}
            )
            return builder.write_vertices(shard, ids, linked, holders, rows)

        merged = cluster.run("number vertices", merge, range(builder.shards))
        grown = [new["vertices"] - shard["vertices"] for new, shard in zip(merged, old.shards, strict=True)]
        edges = table_parts(base.folder / "edges")

        def renumber(shard: int) -> Shard:
            for part in edges[shard :: builder.shards]:
                part.copy_to(folder / "edges" / part.name)
            if not any(grown):
                kept = shard_file(old.folder, shard, "adjacency")
                kept.copy_to(folder / "index" / kept.name)
                return {key: value for key, value in old.shards[shard].items() if key not in merged[shard]}
            rows = Csr(**old.arrays(shard, "adjacency"))
            neighbors, offsets = (
                rows.neighbors.astype(number_type(old.vertex_count + sum(grown))),
                rows.offsets,
            )
            for other in np.flatnonzero(grown):
                after = as_array(read_block(scratch / f"added-{other}")["after"])
                neighbors += np.searchsorted(after, rows.neighbors, side="right").astype(neighbors.dtype)
                if other == shard:
                    offsets = np.insert(
                        offsets, after - old.starts[shard], offsets[after - old.starts[shard]]
                    )
            return write_adjacency(folder / "index", shard, Csr(offsets, neighbors, rows.weights))

        linked = cluster.run("index", renumber, range(builder.shards))
    intake.counts.update({name: base.counts.get(name, 0) for name in _EDGE_COUNTS})
    form = {"directed": old.directed, "weighted": old.weighted, "id_type": old.id_type}
    return _finish(cluster, folder, form, intake, merged, linked)


def open_graph(cluster: Cluster, folder: Location, scratch: Location) -> Graph:
    """Open a graph folder. Spark starts only if the index has to be built from the tables."""
    manifest = read_manifest(folder, "graph")
    found = read_index(folder / "index")
    problem = "it is missing or unreadable" if found is None else found[0].damage()
    if found and not problem:
        return Graph(folder, manifest, *found)
    raw = manifest.get("raw", False)
    if not raw:
        log.warning("rebuilding the index of %s: %s.", folder, problem)
    rebuilt = build_graph(cluster, _tables(folder, manifest), scratch / f"graph-{uuid.uuid4().hex}", scratch)
    if raw:
        return replace(rebuilt, manifest={**manifest, "counts": rebuilt.counts})
    black = [
        {each["name"]: each["black"] for each in one["attributes"]} for one in (manifest, rebuilt.manifest)
    ]
    if black[0] != black[1] or any(
        rebuilt.counts[name] != manifest["counts"][name] for name in ("vertices", "edges")
    ):
        raise GraphgenError(
            f"the tables of {folder} do not hold what its manifest counts, so files are missing. "
            "Import or generate the graph again."
        )
    with contextlib.suppress(OSError):  # a read-only graph is indexed again on every run
        (folder / "index").delete()
        for file in sorted(rebuilt.index.folder.listing(), key=lambda file: file.name == DESCRIPTION):
            file.copy_to(folder / "index" / file.name)
    return Graph(folder, manifest, rebuilt.index, rebuilt.attributes)


def _tables(folder: Location, manifest: dict[str, Any]) -> GraphInput:
    edges, attributes, vertices = (
        table_pieces(folder / name) for name in ("edges", "attributes", "vertices")
    )
    return GraphInput(edges, attributes, vertices, manifest["directed"], manifest["weighted"])


@contextlib.contextmanager
def _own_scratch(scratch: Location) -> Iterator[Location]:
    own = scratch / f"build-{uuid.uuid4().hex}"
    try:
        yield own
    finally:
        own.delete()


def _route(
    cluster: Cluster,
    intake: Intake,
    folder: Location,
    scratch: Location,
    splitters: pa.Array,
    directed: bool,
    weighted: bool,
) -> Builder:
    """Send the cleaned rows to their shards, in tasks of about a shard's size."""
    room = max(_LEAST_ROWS, intake.entries // (len(splitters) + 1) // 2)
    tasks: list[tuple[str, list[str]]] = []
    senders: dict[str, list[str]] = defaultdict(list)
    held = 0
    for kind, file, rows in sorted(intake.chunks):
        if not tasks or tasks[-1][0] != kind or held + rows > room:
            tasks.append((kind, []))
            held = 0
            for exchange in (kind, "vertices") if kind == "edges" and directed else (kind,):
                senders[exchange].append(file)
        tasks[-1][1].append(file)
        held += rows
    names = pa.array(sorted(intake.names), TEXT)
    builder = Builder(folder, scratch, splitters, names, dict(senders), directed, weighted)
    cluster.run("shuffle", builder.route, tasks)
    (scratch / "intake").delete()
    return builder


def _stored(shard: Shard) -> Shard:
    return {key: value for key, value in shard.items() if key not in ("summary", "counts")}


def _finish(
    cluster: Cluster,
    folder: Location,
    form: dict[str, Any],
    intake: Intake,
    numbered: list[Shard],
    linked: list[Shard],
) -> Graph:
    names = sorted(intake.names)
    black, least, most = (
        np.zeros(len(names), np.int64),
        np.full(len(names), np.inf),
        np.full(len(names), -np.inf),
    )
    counts = Counter(dict.fromkeys(_EDGE_COUNTS + _ATTRIBUTE_COUNTS, 0))
    counts.update(intake.counts)
    for shard in numbered:
        codes, sizes, lows, highs = shard["summary"]
        black[codes] += np.array(sizes, np.int64)
        least[codes], most[codes] = np.minimum(least[codes], lows), np.maximum(most[codes], highs)
        counts.update(shard["counts"])
    attributes = [
        Attribute(name, code, size, min(low, 0.0), max(high, 0.0), size > 0 and not low == high == 1)
        for code, (name, size, low, high) in enumerate(
            zip(names, black.tolist(), least.tolist(), most.tolist(), strict=True)
        )
    ]
    shards = [{**_stored(one), **other} for one, other in zip(numbered, linked, strict=True)]
    return seal(folder, form, shards, attributes, dict(counts), cluster.timings)
