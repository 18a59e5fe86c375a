"""The first edges and attributes of an import, as they are understood. Nothing is built or written.

From people's files, tables and DataFrames to a graph folder.
"""

from __future__ import annotations

import uuid
from dataclasses import replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError
from graphgen.graph.assembly import Assembly, tell_edges
from graphgen.graph.build.stages import open_graph
from graphgen.graph.checks import check_ids
from graphgen.graph.folder import Graph
from graphgen.graph.inputs import (
    Described,
    EdgePart,
    Listener,
    Opened,
    attribute_table,
    listed_ids,
    open_attributes,
    open_edges,
)
from graphgen.graph.row_labels import may_be_by_row, with_settled_rows
from graphgen.manifests.graph import GraphManifest, TableVersions
from graphgen.messages import log
from graphgen.readers.columns import cleaning
from graphgen.readers.files import files_of, open_files
from graphgen.readers.formats.snapshot import Snapshot
from graphgen.readers.inputs import Frame, Input, Stack, hints_for, list_name, open_input, pinned
from graphgen.readers.names import listed, spelled
from graphgen.readers.params import ATTRIBUTE_FLAGS, EDGE_FLAGS, TRIMMING_FLAGS, ImportParams
from graphgen.readers.table import Table, Tally
from graphgen.readers.table_roots import find_selection
from graphgen.storage.folders import read_manifest_as
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import find_manifest_json, has_manifest

_OF_ATTRIBUTES = ("attributes", *ATTRIBUTE_FLAGS)


def input_files(path: str) -> list[Location]:
    """The files that a path, a folder or a pattern stands for. A catalog table has none."""
    return [] if path.startswith(CATALOG) else list(files_of(path))


def is_text_input(path: str, role: Literal["edges", "attributes"], params: ImportParams) -> bool:
    """Whether `encoding` can apply to an input."""
    if path.startswith(CATALOG) or has_manifest(Location.of(path)) or find_selection(path):
        return False
    return not open_files(path, hints_for(role, params)).typed


def graph_folder(edges: Input, params: ImportParams) -> Location | None:
    """The graph folder that `edges` names, if it names one. Its edges are settled."""
    if not isinstance(edges, str) or edges.startswith(CATALOG):
        return None
    folder = Location.of(edges)
    found = find_manifest_json(folder)
    if found is None and not all((folder / name).is_folder() for name in ("edges", "vertices")):
        return None
    manifest = read_manifest_as(folder, GraphManifest, found)
    flags = [
        flag for flag in params.flags_among(EDGE_FLAGS) if not (flag == "--directed" and manifest.directed)
    ]
    if flags:
        raise InputError(
            f"{flags[0]} is for an edge file, and {folder} is a graph folder, whose edges are settled. "
            f"Leave it out, or import the table {folder / 'edges'} again."
        )
    return folder


def _named(given: Input | None) -> str | None:
    if isinstance(given, Snapshot | Stack):
        return given.path
    return given if given is None or isinstance(given, str) else "DataFrame"


def _versions(kept: TableVersions, **read: Input | None) -> dict[str, Any]:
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
    attributes: Input | None = None,
    vertices: Frame | None = None,
    drop: Input | None = None,
    edge_table: bool = True,
) -> Graph:
    """Write a graph folder, manifest included, into the new `folder`.

    `edges` is a file, a folder, a pattern, `table:NAME`, a DataFrame or a table in memory. If it is a graph
    folder, its index is kept, and the attributes take the place of its own. `attributes` and `drop` stand in
    for those of `params`, and `vertices` adds vertices that may have no edge. Without `edge_table`, edges
    that are read go only into the index.
    """
    given: Input | None = params.attributes if attributes is None else attributes
    base = graph_folder(edges, params)
    assembly = Assembly(engine, params, scratch, edge_table=edge_table)
    edges = edges if base else pinned(engine, edges)
    given = None if given is None else pinned(engine, given)
    part = EdgePart(edges, params, params.condition)
    links: Opened | Graph
    if base:
        links = open_graph(engine, base, scratch)
    else:
        links = open_whole(engine, part, given, assembly.listener, has_vertices=vertices is not None)
    types = links.types if isinstance(links, Graph) else sorted(set(params.types))
    table = attribute_table(engine, given, params, links, types)
    tables = [each for each in (links.table if isinstance(links, Opened) else None, table) if each]
    if params.encoding and all(each.typed for each in tables):
        raise InputError("--encoding is for text files, and no input is one. Leave it out.")

    def describe(table: Table) -> Described:
        return open_attributes(table, list_name(given), params, types, assembly.listener)

    needs_graph = table is not None and given is not None and may_be_by_row(table, params)
    described = describe(table) if table and not needs_graph else None
    if isinstance(links, Opened) and not assembly.trims and not needs_graph:
        graph = assembly.build([(part, links)], folder, described, vertices)
    else:  # trimming, or a look at the ids, comes between the edges and the attributes
        graph = whole = (
            links
            if isinstance(links, Graph)
            else assembly.build([(part, links)], assembly.new_folder(), None, vertices)
        )
        if table and needs_graph:
            described = describe(with_settled_rows(engine, whole, table, params))
        if assembly.trims:
            graph = assembly.trim(whole, drop, assembly.new_folder() if described or base else folder)
        if described or base:
            graph = assembly.attach(graph, described, whole.folder, folder)
    if isinstance(links, Opened) or assembly.trims:
        tell_edges(links.table.name if isinstance(links, Opened) else links.folder.name, graph)
    if described:
        check_ids(engine, graph, described, params, links.table if isinstance(links, Opened) else None)
        cleaning.tell_attributes(described.table.name, graph.counts)

    parameters = {"edges": _named(edges), **params.model_dump(mode="json")}
    parameters |= {"attributes": _named(given), "id_type": described.columns.id_type if described else None}
    if base:
        new = [*_OF_ATTRIBUTES * bool(described), *(name for name in TRIMMING_FLAGS if parameters[name])]
        parameters = {**graph.manifest.parameters, **{name: parameters[name] for name in new}}
    versions = _versions(graph.manifest.table_versions or {}, edges=None if base else edges, attributes=given)
    return assembly.finish(graph, parameters=parameters, table_versions=versions)


def open_whole(
    engine: Engine, part: EdgePart, attributes: Input | None, listener: Listener, has_vertices: bool = False
) -> Opened:
    """The only part of a graph, which must not be empty."""
    params = part.params
    table = open_input(engine, part.given, hints_for("edges", params))
    if table.is_empty() and not table.vertices and not has_vertices:
        checked = "the file" if isinstance(part.given, str) else "how it was made"
        raise InputError(f"the graph is empty: {table.name} has no edges. Check {checked}.")
    if params.weight_transform and params.weight is None:
        raise InputError("--weight-transform needs weights. Pass --weight COL, or leave it out.")
    return open_edges(part, table, listener, listed_ids(engine, attributes, params, table))


def load_graph(
    engine: Engine,
    path: Input,
    params: ImportParams,
    scratch: Location,
    attributes: Frame | None = None,
    vertices: Frame | None = None,
    drop: Input | None = None,
) -> Graph:
    """A command's GRAPH: a graph folder as it is, or anything else imported into `scratch`.

    Commands work on the index, so the table `edges` is not written for them.
    """
    folder = graph_folder(path, params)
    changes = params.flags_among((*_OF_ATTRIBUTES, *TRIMMING_FLAGS, "encoding", "decimal"))
    if folder and attributes is None and not changes:
        return open_graph(engine, folder, scratch)
    place = scratch / f"graph-{uuid.uuid4().hex}"
    graph = import_graph(engine, path, params, place, scratch, attributes, vertices, drop, edge_table=False)
    return replace(graph, owes_edge_table=folder is None)


ROWS = 10
_BATCHES = 4  # that are searched for rows that pass a filter


class Shown(NamedTuple):
    input: str
    reading: str  # in words
    rows: list[dict[str, Any]]


def preview(engine: Engine, edges: str, params: ImportParams) -> dict[str, Shown]:
    """Under `edges`, and `attributes` if there are any. Rows come as read, with loops and repeats."""
    listener = Listener()
    of_edges = params
    types = sorted(set(params.types))
    given = None if params.attributes is None else pinned(engine, params.attributes)
    if folder := graph_folder(edges, params):
        manifest = read_manifest_as(folder, GraphManifest)
        edges = str(folder / "edges")
        types = manifest.types or []
        of_edges = ImportParams(directed=manifest.directed, weight="weight" if manifest.weighted else None)
    links = open_whole(engine, EdgePart(pinned(engine, edges), of_edges, of_edges.condition), given, listener)
    table = links.table
    (src, dst, *_) = links.conversion.wanted
    reading = (
        f"{'directed' if of_edges.directed else 'undirected'}, from column {spelled(table, src)} to "
        f"{spelled(table, dst)}"
    )
    shown = {
        "edges": Shown(folder.name if folder else table.name, reading, _first_rows(links, params, listener))
    }
    if attributes := attribute_table(engine, given, params, links, types):
        if given is not None and may_be_by_row(attributes, params):
            log.warning(
                "%s may have no ids, and a row for each vertex. The import tells by the graph's size; "
                "to see it so here, pass --attributes-format by-row-0 or --attributes-format by-row-1.",
                attributes.name,
            )
        described = open_attributes(attributes, list_name(given), params, types, listener)
        ids, *others = described.columns.wanted
        reading = f"ids from column {spelled(attributes, ids)}"
        reading += f", attributes from {listed(attributes, others)}" if others else ", as a list"
        shown["attributes"] = Shown(attributes.name, reading, _first_rows(described, params, listener))
    return shown


def _first_rows(opened: Opened, params: ImportParams, listener: Listener) -> list[dict[str, Any]]:
    """Some from each batch of the conversion, so that each column of attributes shows."""
    tally = Tally()
    conversion = opened.conversion
    batches = []
    for rows in islice(opened.table.first_rows(conversion.wanted), _BATCHES):
        converted = conversion.convert(rows, tally) if len(rows.columns[0]) else ()
        batches += [each[:ROWS] for each in converted if len(each) and each.num_columns > 1]
        if sum(map(len, batches)) >= ROWS:
            break
    listener.warn(params, {conversion.prefix + kind: text for kind, text in tally.warnings.items()})
    each_gets = max(ROWS // max(len(batches), 1), 2)
    return [row for batch in batches for row in batch[:each_gets].to_pylist()][: 5 * ROWS]
