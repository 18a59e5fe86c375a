"""From people's files, tables and DataFrames to a graph folder.

Everything that the head of a file can show is checked on the driver, before any task runs.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG, Source
from graphgen.errors import InputError, set_off
from graphgen.graph.build import attach_attributes, build_graph, open_graph
from graphgen.graph.folder import VERSIONS, Graph
from graphgen.graph.matching import check_ids
from graphgen.graph.sources import GraphInput, table_pieces
from graphgen.logs import log
from graphgen.readers.columns import cleaning
from graphgen.readers.columns.attributes import attribute_columns
from graphgen.readers.columns.cells import sampled
from graphgen.readers.columns.edges import edge_columns
from graphgen.readers.files import files_of, open_files
from graphgen.readers.opening import (
    Frame,
    Input,
    frame_table,
    hints_for,
    list_name,
    open_input,
    pinned,
    source_of,
)
from graphgen.readers.params import ATTRIBUTE_FLAGS, EDGE_FLAGS, ImportParams
from graphgen.readers.table import Conversion, Hints, Rows, Table, Tally
from graphgen.readers.tables.frames import FrameTable
from graphgen.readers.versioned.layout import find_selection
from graphgen.readers.versioned.snapshot import Snapshot
from graphgen.storage.folders import checked_manifest, read_manifest
from graphgen.storage.locations import Location
from graphgen.storage.manifests import MANIFEST, find_manifest

_OF_ATTRIBUTES = ("attributes", *ATTRIBUTE_FLAGS)


def input_files(path: str) -> list[Location]:
    """The files that a path, a folder or a pattern stands for. A catalog table has none."""
    return [] if path.startswith(CATALOG) else list(files_of(path))


def is_text_input(path: str, role: Literal["edges", "attributes"], params: ImportParams) -> bool:
    """Whether `encoding` can apply to an input."""
    if path.startswith(CATALOG) or find_manifest(Location.of(path)) or find_selection(path):
        return False
    return not open_files(path, hints_for(role, params)).typed


@dataclass(frozen=True)
class _Opened:
    table: Table
    conversion: Conversion

    def __post_init__(self) -> None:
        for warning in self.table.warnings.values():
            log.warning("%s", warning)
        for note in self.table.notes:
            log.info("%s", note)

    def source(self, engine: Engine, scratch: Location) -> Source:
        return source_of(engine, self.table, self.conversion, scratch)


def _edges(engine: Engine, edges: Input, params: ImportParams, has_vertices: bool) -> _Opened:
    table = open_input(engine, edges, hints_for("edges", params))
    if table.is_empty() and not table.vertices and not has_vertices:
        checked = "the file" if isinstance(edges, str) else "how it was made"
        raise InputError(f"the graph is empty: {table.name} has no edges. Check {checked}.")
    return _Opened(table, edge_columns(table, params))


def _some_ids(edges: _Opened | Location) -> frozenset[str]:
    """The vertices of the first edges, where they can be had without Spark."""
    if isinstance(edges, Location):
        table, ends = open_files(str(edges / "edges"), Hints("edges")), [0, 1]
    elif isinstance(edges.table, FrameTable):
        return frozenset()
    else:
        table, ends = edges.table, edges.conversion.wanted[:2]
    return frozenset(sampled(table, ends).to_pylist())


def _attributes(
    engine: Engine, given: Input | None, params: ImportParams, edges: _Opened | Location
) -> _Opened | None:
    """The attribute table: the one given, or else the data on a graph's nodes if flags ask for it."""
    nodes = edges.table.nodes if isinstance(edges, _Opened) else None
    if given is not None:
        ids = _some_ids(edges) if isinstance(given, str) else frozenset()  # only a file may lack a header
        table = open_input(engine, given, replace(hints_for("attributes", params), ids=ids))
    elif nodes and (params.label or params.value):
        table = nodes
    elif flags := params.flags_among(ATTRIBUTE_FLAGS):
        raise InputError(
            f"{flags[0]} is about the attribute file, and there is none. Pass --attributes FILE."
        )
    else:
        if nodes and nodes.columns[1:]:
            log.info(
                "the nodes of %s have data (%s), which --label or --value would make attributes.",
                *(nodes.name, ", ".join(map(set_off, nodes.columns[1:9]))),
            )
        return None
    return _Opened(table, attribute_columns(table, params, list_name(given)))


class _VertexIds(Conversion):
    """The first column of a table of vertices."""

    prefix = "vertex_"

    def __init__(self) -> None:
        self.wanted = [0]

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        yield pa.record_batch({"id": rows.columns[0]})


def _graph_folder(edges: Input, params: ImportParams) -> Location | None:
    """The graph folder that `edges` names, if it names one. Its edges are settled."""
    if not isinstance(edges, str) or edges.startswith(CATALOG):
        return None
    folder = Location.of(edges)
    found = find_manifest(folder)
    if found is None and not all((folder / name).is_folder() for name in ("edges", "vertices")):
        return None
    manifest = checked_manifest(folder, found, "graph") if found else read_manifest(folder, "graph")
    flags = [
        flag for flag in params.flags_among(EDGE_FLAGS) if not (flag == "--directed" and manifest["directed"])
    ]
    if flags:
        raise InputError(
            f"{flags[0]} is for an edge file, and {folder} is a graph folder, whose edges are settled. "
            f"Leave it out, or import the table {folder / 'edges'} again."
        )
    return folder


def _hear(heard: list[Any], inputs: list[_Opened], notes: list[Any]) -> None:
    """Take in what the pieces returned, before any time goes into building."""
    heard += notes
    told = {text for each in inputs for text in each.table.warnings.values()}
    warnings = {kind: text for note in reversed(notes) for kind, text in note["warnings"].items()}
    for text in warnings.values():
        if text not in told:
            log.warning("%s", text)
    for each in inputs:
        rows = sum(note["counts"].get(f"{each.conversion.prefix}rows", 0) for note in notes)
        if each.table.expected_rows not in (None, rows):
            raise InputError(
                f"{each.table.name} announces {each.table.expected_rows:,} entries and has {rows:,}. "
                "It may be cut short: copy it again, or mend its size line."
            )


def _build(
    engine: Engine,
    edges: _Opened,
    attributes: _Opened | None,
    vertices: Frame | None,
    params: ImportParams,
    folder: Location,
    scratch: Location,
) -> Graph:
    listed = edges.table.vertices
    if vertices is not None:
        listed = _Opened(frame_table(vertices, "vertices"), _VertexIds()).source(engine, scratch)
    described = attributes.source(engine, scratch) if attributes else ()
    weighted = params.weight is not None
    given = GraphInput(edges.source(engine, scratch), described, listed, params.directed, weighted)
    notes: list[Any] = []
    hear = partial(_hear, notes, [edges, attributes] if attributes else [edges])
    graph = build_graph(engine, given, folder, on_notes=hear)
    counts = cleaning.merged_counts(graph.counts, notes)
    cleaning.tell_edges(edges.table.name, counts)
    return replace(graph, manifest={**graph.manifest, "counts": counts})


def _attach(
    engine: Engine, base: Location, attributes: _Opened | None, folder: Location, scratch: Location
) -> Graph:
    """A graph folder with new attributes, or without any given, a copy of it."""
    old = open_graph(engine, base, scratch)
    notes: list[Any] = []
    if attributes:
        source, hear = attributes.source(engine, scratch), partial(_hear, notes, [attributes])
    else:
        source, hear = table_pieces(old.folder / "attributes"), None
    graph = attach_attributes(engine, old, source, folder, hear)
    of_edges = {name: count for name, count in old.counts.items() if name in ("rows", *cleaning.EDGE_COUNTS)}
    # What was recorded of the edges, such as a generator's model and seed, is still true.
    untrue = ("raw", "planted") if attributes else ("raw",)
    kept = {key: value for key, value in old.manifest.items() if key not in untrue}
    counts = cleaning.merged_counts({**graph.counts, **of_edges}, notes)
    origin = {key: old.manifest[key] for key in ("parameters", "seed")}
    return replace(graph, manifest={**kept, **graph.manifest, **origin, "counts": counts})


def _named(given: Input | None) -> str | None:
    if isinstance(given, Snapshot):
        return given.path
    return given if given is None or isinstance(given, str) else "DataFrame"


def _versions(kept: dict[str, Any], **read: Input | None) -> dict[str, Any]:
    """For the manifest. `kept` are those of a graph folder, which stand where nothing was read anew."""
    versions = {role: version for role, version in kept.items() if read[role] is None}
    return versions | {
        role: each.version._asdict() for role, each in read.items() if isinstance(each, Snapshot)
    }


def import_graph(
    engine: Engine,
    edges: Input,
    params: ImportParams,
    folder: Location,
    scratch: Location,
    attributes: Snapshot | Frame | None = None,
    vertices: Frame | None = None,
) -> Graph:
    """Write a graph folder, manifest included, into the new `folder`.

    `edges` is a file, a folder, a pattern, `table:NAME`, a DataFrame or a table in memory. If it is a graph
    folder, its index is kept, and the attributes take the place of its own. `attributes` stands in for
    `params.attributes`, and `vertices` adds vertices that may have no edge.
    """
    given: Input | None = params.attributes if attributes is None else attributes
    base = _graph_folder(edges, params)
    edges = edges if base else pinned(engine, edges)
    links = base or _edges(engine, edges, params, vertices is not None)
    given = None if given is None else pinned(engine, given)
    described = _attributes(engine, given, params, links)
    if params.encoding and all(each.table.typed for each in (links, described) if isinstance(each, _Opened)):
        raise InputError("--encoding is for text files, and no input is one. Leave it out.")
    parameters = {"edges": _named(edges), **params.model_dump(mode="json"), "attributes": _named(given)}
    if isinstance(links, _Opened):
        graph = _build(engine, links, described, vertices, params, folder, scratch)
    else:
        graph = _attach(engine, links, described, folder, scratch)
        new = {name: parameters[name] for name in _OF_ATTRIBUTES if described}
        parameters = {**graph.manifest["parameters"], **new}
    if described:
        id_column = described.conversion.wanted[0]
        check_ids(engine, graph, described.table, id_column, chosen=params.id is not None)
        cleaning.tell_attributes(described.table.name, graph.counts)
    versions = _versions(graph.manifest.get(VERSIONS, {}), edges=None if base else edges, attributes=given)
    manifest = {**graph.manifest, "parameters": parameters, VERSIONS: versions, **engine.record()}
    (folder / MANIFEST).write_json(manifest)
    return replace(graph, manifest=manifest)


def load_graph(
    engine: Engine,
    path: Input,
    params: ImportParams,
    scratch: Location,
    attributes: Frame | None = None,
    vertices: Frame | None = None,
) -> Graph:
    """A command's GRAPH: a graph folder as it is, or anything else imported into `scratch`."""
    folder = _graph_folder(path, params)
    if folder and attributes is None and not params.flags_among((*_OF_ATTRIBUTES, "encoding", "decimal")):
        return open_graph(engine, folder, scratch)
    return import_graph(
        engine, path, params, scratch / f"graph-{uuid.uuid4().hex}", scratch, attributes, vertices
    )
