"""The driver's side of a build: it plans the shards and runs the stages, and tasks do the work.

`build_graph` writes a new graph, and `attach_attributes` one with other attributes than an old one has.
`open_graph` opens a graph folder, and builds its index again from the tables if that is lost or damaged.
"""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.resources import Resources
from graphgen.engine.sources import Source
from graphgen.engine.task import Task
from graphgen.errors import DamageError, InputError
from graphgen.graph.build.edge_table import send_lists, write_edge_table, write_edge_table_of
from graphgen.graph.build.evidence_table import EVIDENCE, carry_evidence, evidence_schema, write_evidence
from graphgen.graph.build.intake import Intake, take_in
from graphgen.graph.build.renumbering import announce_places, renumbered
from graphgen.graph.build.routes import LEAST_ROWS, number_vertices, route
from graphgen.graph.build.shards import BUILDING, Builder, ShardVertices
from graphgen.graph.build.sources import GraphSources, has_dropped, index_pieces, table_pieces, write_dropped
from graphgen.graph.folder import Attribute, Graph, read_index, seal
from graphgen.graph.ids import factorize, places_among
from graphgen.graph.index import DESCRIPTION, Form, Index, Shard, shard_file, write_adjacency
from graphgen.kernels.csr import Csr
from graphgen.manifests.graph import GraphManifest
from graphgen.messages import Option, log
from graphgen.readers.ids import TEXT
from graphgen.sizing import ceil_div, round_up
from graphgen.storage.folders import read_manifest_as, stored_parts
from graphgen.storage.locations import Location

_BYTES_PER_ENTRY = 100  # a task's peak for each integer id that it holds, weights included
_SMALL_INPUT = 1 << 20  # bytes that one worker builds sooner than several start, even if they are compressed
_COPIES = 4  # a building task's peak, as a multiple of the rows that it receives
_EDGE_COUNTS = ("rows", "missing_endpoint", "self_loops", "zero_weight", "repeated_edges")
_ATTRIBUTE_COUNTS = (
    *("attribute_rows", "missing_attribute_id", "missing_value"),
    *("attribute_ids", "attribute_only_vertices", "repeated_attributes"),
)
ZERO_COUNTS = dict.fromkeys(_EDGE_COUNTS + _ATTRIBUTE_COUNTS, 0)

_OnIntake = Callable[[Intake], None]


def build_graph(
    engine: Engine,
    given: GraphSources | Sequence[GraphSources],
    folder: Location,
    shards: int | None = None,
    on_intake: _OnIntake | None = None,
    edge_table: bool = True,
    input_bytes: int = 0,
) -> Graph:
    """Write a whole graph folder, manifest included, into the new `folder`.

    Of several inputs, the first says whether the graph is directed and weighted. `on_intake` is called once
    all is read. Without `edge_table`, only the index has the edges. `input_bytes` tells of a large input that
    has only one piece.
    """
    inputs = [given] if isinstance(given, GraphSources) else given
    sources = [source for each in inputs for source in (each.edges, each.vertices, each.attributes)]
    if not all(isinstance(source, Sequence) for source in sources):  # a DataFrame or mail enters no program
        return _build(engine, inputs, folder, shards, on_intake, edge_table)
    pieces = sum(len(each.edges) for each in inputs if isinstance(each.edges, Sequence))
    tasks = engine.resources.slots if pieces > 1 or input_bytes > _SMALL_INPUT else shards or 1
    tell = on_intake and engine.on_driver(on_intake)
    return engine.run_program(lambda each: _build(each, inputs, folder, shards, tell, edge_table), tasks)


def _build(
    engine: Engine,
    inputs: Sequence[GraphSources],
    folder: Location,
    shards: int | None,
    on_intake: _OnIntake | None,
    edge_table: bool,
) -> Graph:
    intake, chunks = take_in(engine, *inputs)
    if on_intake:
        on_intake(intake)
    form = Form(inputs[0].directed, inputs[0].weighted, intake.id_type)
    builder = _builder(folder, intake, shard_splitters(engine, intake, form.weighted, shards), form)
    if evidence := intake.evidence.types.record():
        schema = evidence_schema(evidence, form.id_type)
        write_evidence(engine, intake.evidence, chunks, schema, [folder / EVIDENCE])
        chunks = chunks.without(EVIDENCE)
    routed = route(engine, builder, intake, chunks)
    del chunks  # blocks are freed when nothing refers to them
    builder, (numbered, mail) = number_vertices(engine, builder, routed, Builder.number)
    del routed
    unlinked = Index(folder / "index", *builder.form, tuple(each.shard for each in numbered))

    is_narrow = not (intake.wide or intake.text)

    def link(task: Task) -> Shard:
        rows = builder.neighbor_lists(unlinked, task)
        if edge_table:
            send_lists(task, unlinked, rows, is_narrow)
        return write_adjacency(unlinked.folder, task.number, rows)

    linked, mail = engine.stage(f"{BUILDING}: linking", link, builder.shards, mail.last_use())
    if edge_table:
        write_edge_table(engine, unlinked, folder, mail, inputs[0].extend_edges)
    distinct = sum(shard["entries"] for shard in linked) // (1 if form.directed else 2)
    intake.counts["repeated_edges"] = intake.rows["edges"] - distinct
    return _finish(engine, builder, intake, numbered, linked)


def attach_attributes(
    engine: Engine, base: Graph, attributes: Source, folder: Location, on_intake: _OnIntake | None = None
) -> Graph:
    """Write `base` with these attributes in place of its own into the new `folder`.

    The edges are not read or sorted again, unless text ids now join integer ones.
    """

    def attach(engine: Engine, on_intake: _OnIntake | None) -> Graph:
        graph = _attach(engine, base, attributes, folder, on_intake)
        carry_evidence(engine, base, graph)
        return graph

    if not isinstance(attributes, Sequence):
        return attach(engine, on_intake)
    tasks = max(len(base.index.shards), len(attributes))
    tell = on_intake and engine.on_driver(on_intake)
    return engine.run_program(lambda each: attach(each, tell), tasks)


def _attach(
    engine: Engine, base: Graph, attributes: Source, folder: Location, on_intake: _OnIntake | None
) -> Graph:
    old = base.index
    edges = stored_parts(base.folder / "edges")
    trimmed = base.folder if has_dropped(base.folder) else None
    intake, mail = take_in(engine, GraphSources((), attributes, trimmed=trimmed))
    if on_intake:
        on_intake(intake)
    if trimmed:
        id_type = "text" if intake.text else old.id_type
        engine.map(f"{BUILDING}: linking", partial(write_dropped, trimmed, folder), [id_type])
    if intake.text and old.id_type != "text":
        tables = replace(_tables(base.folder, base.manifest), attributes=attributes, trimmed=trimmed)
        return build_graph(engine, tables if edges else replace(tables, edges=index_pieces(old)), folder)
    builder = _builder(folder, intake, old.splitters, old.form)

    def merge(builder: Builder, task: Task) -> ShardVertices:
        shard = task.number
        rows = builder.receive(task, "attributes")
        ids = old.shard_ids(shard)
        holders = places_among(ids, whole(rows["id"]))
        places = np.arange(len(ids))
        if (holders < 0).any():
            ids, (places, holders) = factorize([ids, rows["id"]])
        linked = np.zeros(len(ids), bool)
        linked[places] = True
        announce_places(task, places)
        task.keep("added", {"place": np.flatnonzero(~linked)})
        return builder.write_vertices(shard, ids, linked, holders, rows)

    _, (merged, mail) = number_vertices(engine, builder, route(engine, builder, intake, mail), merge)
    new = Index(folder / "index", *old.form, tuple(each.shard for each in merged))

    def renumber(task: Task) -> Shard:
        shard = task.number
        for part in edges[shard :: builder.shards]:
            part.copy_to(folder / part.name)
        if new.vertex_count == old.vertex_count:
            old.arrays(shard, "adjacency")  # checks it here, so that an error names it and not its copy
            kept = shard_file(old.folder, shard, "adjacency")
            kept.copy_to(new.folder / kept.name)
            return {key: value for key, value in old.shards[shard].items() if key not in merged[shard].shard}
        rows = Csr(**old.stored(shard, "adjacency"))
        added = task.arrays("added")["place"]
        after = added - np.arange(len(added))  # for each new vertex, how many old ones come before it
        offsets = np.insert(rows.offsets, after, rows.offsets[after])
        return write_adjacency(
            new.folder, shard, Csr(offsets, renumbered(task, old, new, rows.neighbors), rows.weights)
        )

    linked, _ = engine.stage(f"{BUILDING}: linking", renumber, builder.shards, mail)
    if base.owes_edge_table:
        write_edge_table_of(engine, new.with_files("adjacency", new.folder, linked), folder)
    intake.counts.update({name: base.counts.get(name, 0) for name in _EDGE_COUNTS})
    return _finish(engine, builder, intake, merged, linked)


def open_graph(engine: Engine, folder: Location, scratch: Location) -> Graph:
    """Open a graph folder. No stage runs unless the index has to be built from the tables, in `scratch`."""
    manifest = read_manifest_as(folder, GraphManifest)
    found = read_index(folder / "index")
    problem = "it is missing or unreadable" if found is None else found[0].damage()
    if found and not problem:
        return Graph(folder, manifest, *found)
    raw = bool(manifest.raw)
    if not raw:
        log.warning("rebuilding the index of %s: %s.", folder, problem)
    place = engine.new_folder(scratch, "graph")
    rebuilt = build_graph(engine, _tables(folder, manifest), place, edge_table=raw)
    if raw:
        return replace(rebuilt, manifest=replace(manifest, counts=rebuilt.manifest.counts))
    black = [{each.name: each.black for each in one.attributes} for one in (manifest, rebuilt.manifest)]
    sizes = [(one.counts.vertices, one.counts.edges) for one in (manifest, rebuilt.manifest)]
    if black[0] != black[1] or sizes[0] != sizes[1]:
        raise DamageError(
            f"the tables of {folder} do not hold what its manifest counts, so files are missing.",
            fix="Import or generate the graph again.",
        )
    with contextlib.suppress(OSError):  # a read-only graph is indexed again on every run
        (folder / "index").delete()
        for file in sorted(rebuilt.index.folder.listing(), key=lambda file: file.name == DESCRIPTION):
            file.copy_to(folder / "index" / file.name)
    return Graph(folder, manifest, rebuilt.index, rebuilt.attributes)


def shard_count(entries: int, resources: Resources, entry_bytes: int = _BYTES_PER_ENTRY) -> int:
    """How many shards to cut this many entries into.

    Shards of 1.5M entries sort within the CPU's caches. Past 256 of them they grow, as memory allows, since a
    stage may send a block for every pair of shards.
    """
    fits = resources.task_memory // entry_bytes
    size = max(2 * LEAST_ROWS, min(max(3 << 19, entries // 256), fits, 1 << 29))
    shards = max(ceil_div(entries, size), min(resources.slots, entries >> 19), 1)
    return shards if shards <= resources.slots else round_up(shards, resources.slots)


def shard_splitters(engine: Engine, intake: Intake, weighted: bool, shards: int | None = None) -> pa.Array:
    """The least id of every shard but the first. Raises InputError if nothing was read."""
    if not intake.rows["edges"] and not intake.rows["vertices"]:
        if rows := intake.counts["rows"]:
            fix = ("Check ", Option("src"), " and ", Option("dst"), ".")
            raise InputError(f"the graph is empty: all {rows:,} rows lack an endpoint.", fix=fix)
        raise InputError("the graph is empty: the input has no edges.", fix="Check the file.")
    entry_bytes = _COPIES * (2 * intake.bytes_per_id + 8 * weighted)
    return intake.splitters(shards or shard_count(intake.entries, engine.resources, entry_bytes))


def _tables(folder: Location, manifest: GraphManifest) -> GraphSources:
    """A graph folder's own tables, as the input of a build."""
    edges, attributes, vertices = (
        table_pieces(folder / name) for name in ("edges", "attributes", "vertices")
    )
    return GraphSources(edges, attributes, vertices, manifest.directed, manifest.weighted)


def _builder(folder: Location, intake: Intake, splitters: pa.Array, form: Form) -> Builder:
    return Builder(folder, splitters, pa.array(sorted(intake.names), TEXT), form)


def _finish(
    engine: Engine, builder: Builder, intake: Intake, numbered: list[ShardVertices], linked: list[Shard]
) -> Graph:
    """Add up the shards' counts and attributes, and seal the graph."""
    names = sorted(intake.names)
    black = np.zeros(len(names), np.int64)
    least = np.full(len(names), np.inf)
    most = np.full(len(names), -np.inf)
    counts = Counter(ZERO_COUNTS)
    counts.update(intake.counts)
    for _, ranges, shard_counts in numbered:
        black[ranges.codes] += ranges.black
        least[ranges.codes] = np.minimum(least[ranges.codes], ranges.lows)
        most[ranges.codes] = np.maximum(most[ranges.codes], ranges.highs)
        counts.update(shard_counts)
    attributes = [
        Attribute(name, code, size, min(low, 0.0), max(high, 0.0), size > 0 and not low == high == 1)
        for code, (name, size, low, high) in enumerate(
            zip(names, black.tolist(), least.tolist(), most.tolist(), strict=True)
        )
    ]
    shards = [{**one.shard, **other} for one, other in zip(numbered, linked, strict=True)]
    run = {**engine.record(), "evidence": intake.evidence.types.record()}
    return engine.once(partial(seal, builder.folder, builder.form, shards, attributes, dict(counts), run))
