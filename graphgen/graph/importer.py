"""From a user's files, tables and DataFrames to a graph folder.

`import_graph` writes one, and `load_graph` gives a command its graph from either a folder or such inputs.
`preview` shows how an import would understand the first rows, and builds nothing.
"""

from __future__ import annotations

import os
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import islice
from typing import Any, Literal, NamedTuple

import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError
from graphgen.graph.assembly import Assembly, tell_edges
from graphgen.graph.build.stages import open_graph
from graphgen.graph.checks import check_ids
from graphgen.graph.folder import Graph, list_rules
from graphgen.graph.inputs import (
    AttributeReader,
    EdgePart,
    Notifier,
    TableReader,
    attribute_table,
    known_ids,
    listed_ids,
    open_attributes,
    open_edges,
)
from graphgen.graph.row_labels import by_row_if_it_fits, may_be_by_row
from graphgen.graph.timeline import TIMELINE, write_timeline
from graphgen.graph.trimming import check_weight_transform
from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import GraphManifest, TableVersions
from graphgen.messages import Option, joined, log
from graphgen.readers.columns import cleaning
from graphgen.readers.files import files_of, open_files
from graphgen.readers.formats.snapshot import Snapshot
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.inputs import Frame, Input, Stack, hints_for, list_name, open_input, pin_version
from graphgen.readers.names import column_label, listed
from graphgen.readers.params import (
    ATTRIBUTE_FLAGS,
    EDGE_FLAGS,
    ID_FLAGS,
    TEXT_FLAGS,
    TRIMMING_FLAGS,
    ImportParams,
)
from graphgen.readers.table import Table, Tally
from graphgen.readers.table_roots import find_selection
from graphgen.storage.folders import read_manifest_as
from graphgen.storage.locations import URI, Location
from graphgen.storage.manifest_files import find_manifest_json, has_manifest

_OF_ATTRIBUTES = ("attributes", *ATTRIBUTE_FLAGS)
_PREVIEW_ROWS = 10
_PREVIEW_BATCHES = 4  # that are searched for rows that pass a filter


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
    timeline: bool = True,
) -> Graph:
    """Write a graph folder, manifest included, into the new `folder`.

    `edges` is a file, a folder, a pattern, `table:NAME`, a DataFrame or a table in memory. If it is a graph
    folder, its index is kept, and the attributes take the place of its own. `attributes` and `drop` stand in
    for those of `params`, and `vertices` adds vertices that may have no edge. Without `edge_table`, edges
    that are read go only into the index. Without `timeline`, a run that needs one makes its own.
    """
    given: Input | None = params.attributes if attributes is None else attributes
    base = _graph_folder(edges, params)
    params = _with_id_rules_of(base, params) if base else params
    assembly = Assembly(engine, params, scratch, edge_table=edge_table)
    edges = edges if base else pin_version(engine, edges)
    given = None if given is None else pin_version(engine, given)
    part = EdgePart(edges, params, params.condition)
    origin: TableReader | Graph  # of the edges
    if base:
        origin = open_graph(engine, base, scratch)
        _check_keeps_ids(engine, origin, params)
        edge_rows = None
        types = origin.types
    else:
        origin = _open_sole_part(engine, part, given, assembly.notifier, has_vertices=vertices is not None)
        edge_rows = origin.table
        types = sorted(set(params.types))
    known = known_ids(origin, given, params, types)
    table = attribute_table(engine, given, params, origin, known)
    if params.encoding and all(each.typed for each in (edge_rows, table) if each):
        raise InputError(Option("encoding"), " is for text files, and no input is one.", fix="Leave it out.")

    def reader_of(table: Table) -> AttributeReader:
        return open_attributes(table, list_name(given), params, types, known, assembly.notifier)

    needs_graph = table is not None and given is not None and may_be_by_row(table, params)
    reader = reader_of(table) if table and not needs_graph else None
    drops_unmatched = table is not None and params.unmatched == "drop"
    if isinstance(origin, TableReader) and not (assembly.trims or needs_graph or drops_unmatched):
        graph = assembly.build([(part, origin)], folder, reader, vertices)
    else:  # trimming, or a look at the ids, comes between the edges and the attributes
        graph = untrimmed = (
            origin
            if isinstance(origin, Graph)
            else assembly.build([(part, origin)], assembly.new_folder(), None, vertices)
        )
        if table and needs_graph:
            reader = reader_of(by_row_if_it_fits(engine, untrimmed, table, params))
        if assembly.trims:
            graph = assembly.trim(untrimmed, drop, assembly.new_folder() if reader or base else folder)
        if reader or base:
            graph = assembly.attach(graph, reader, untrimmed.folder, folder)
    if edge_rows:
        tell_edges(edge_rows.name, graph, params)
    elif base and assembly.trims:
        tell_edges(base.name, graph, params)
    if edge_rows or reader:
        check_ids(engine, graph, reader, params, edge_rows)
    if reader:
        cleaning.tell_attributes(reader.table.name, graph.counts)
        id_column = reader.table.columns[reader.columns.wanted[0]] if reader.table.header else None
        graph = replace(graph, manifest=replace(graph.manifest, id_column=id_column or None))

    parameters = {"edges": input_name(edges), **params.model_dump(mode="json")}
    parameters |= {"attributes": input_name(given), "id_type": reader.columns.id_type if reader else None}
    if base:
        new = [option.name for option in params.options_among((*TRIMMING_FLAGS, *ID_FLAGS, *TEXT_FLAGS))]
        new += [*_OF_ATTRIBUTES, "unmatched"] if reader else []
        parameters = {**graph.manifest.parameters, **{name: parameters[name] for name in new}}
    versions = _versions(graph.manifest.table_versions or {}, edges=None if base else edges, attributes=given)
    if timeline and graph.manifest.evidence and graph.manifest.evidence.has_times:
        write_timeline(engine, graph, folder / TIMELINE, scratch)
    return assembly.finish(graph, parameters=parameters, table_versions=versions)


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
    folder = _graph_folder(path, params)
    changes = params.options_among((*_OF_ATTRIBUTES, *TRIMMING_FLAGS, *ID_FLAGS, "encoding", "decimal"))
    is_in_files = attributes is None and vertices is None and isinstance(drop, str | None)
    source = _source(path, params) if isinstance(path, str) and is_in_files else None
    if folder and attributes is None and not changes:
        return replace(open_graph(engine, folder, scratch), source=source)
    place = engine.new_folder(scratch, "graph")
    graph = import_graph(
        engine, path, params, place, scratch, attributes, vertices, drop, edge_table=False, timeline=False
    )
    return replace(graph, owes_edge_table=folder is None, source=source)


def _source(path: str, params: ImportParams) -> Parameters:
    """What would load a graph again, from any working folder."""
    paths = {"graph": path, "attributes": params.attributes, "drop": params.drop}
    return params.model_dump(mode="json", exclude_defaults=True) | {
        name: each
        if each.startswith(CATALOG) or URI.match(each)
        else os.path.abspath(os.path.expanduser(each))
        for name, each in paths.items()
        if each
    }


def _graph_folder(edges: Input, params: ImportParams) -> Location | None:
    """The graph folder that `edges` names, if it names one. Parameters for reading edges are then refused."""
    if not isinstance(edges, str) or edges.startswith(CATALOG):
        return None
    folder = Location.of(edges)
    found = find_manifest_json(folder)
    if found is None and not all((folder / name).is_folder() for name in ("edges", "vertices")):
        return None
    manifest = read_manifest_as(folder, GraphManifest, found)
    refused = tuple(name for name in EDGE_FLAGS if not (name == "directed" and manifest.directed))
    if options := params.options_among(refused):
        again = (
            "the file that it was made from"
            if params.time or params.evidence
            else f"the table {folder / 'edges'}"
        )
        raise InputError(
            options[0],
            f" is for an edge file, and {folder} is a graph folder, whose edges are fixed.",
            fix=f"Leave it out, or import {again} again.",
        )
    return folder


def _with_id_rules_of(folder: Location, params: ImportParams) -> ImportParams:
    """The parameters, with the rules for ids that a graph folder was imported with added to their own."""
    rules = list_rules(read_manifest_as(folder, GraphManifest))
    merged = {
        "normalize_ids": tuple(dict.fromkeys((*rules.normalize, *params.normalize_ids))),
        "missing_id": tuple(dict.fromkeys((*rules.missing, *params.missing_id))),
    }
    return params.model_copy(update=merged)


def _check_keeps_ids(engine: Engine, graph: Graph, params: ImportParams) -> None:
    """Refuse new rules for ids that would change a graph folder's own. Others serve for its lists."""
    old = list_rules(graph.manifest)
    rules = IdRules.of(params, types=graph.types)
    index = graph.index

    def changed(shard: int) -> list[str]:
        ids = index.shard_ids(shard).cast(TEXT)
        return list(
            ids.filter(pc.not_equal(ids, rules.normalized(ids).cast(TEXT)).fill_null(True))[:1].to_pylist()
        )

    if (old.normalize, old.missing) == (rules.normalize, rules.missing):
        return
    if found := [
        each for some in engine.map("checking ids", changed, range(len(index.shards))) for each in some
    ]:
        options = joined(" and ", params.options_among(("normalize_ids", "missing_id")))
        raise InputError(
            *(options, f' would change the vertex "{found[0]}" of {graph.folder}, whose edges are fixed.'),
            fix=("Import its edges again with ", options, "."),
        )


def input_name(given: object) -> str | None:
    """An input as the manifest names it."""
    if isinstance(given, Snapshot | Stack):
        return given.path
    if given is None:
        return None
    return os.fspath(given) if isinstance(given, str | os.PathLike) else "DataFrame"


def _versions(kept: TableVersions, **read: Input | None) -> dict[str, Any]:
    """The manifest's table versions. `kept` are a graph folder's, and stand where nothing was read anew."""
    versions = {role: version for role, version in kept.items() if read[role] is None}
    return versions | {
        role: each.version._asdict() for role, each in read.items() if isinstance(each, Snapshot)
    }


def _open_sole_part(
    engine: Engine, part: EdgePart, attributes: Input | None, notifier: Notifier, has_vertices: bool = False
) -> TableReader:
    """Open a graph's only input of edges, which must not be empty."""
    params = part.params
    table = open_input(engine, part.given, hints_for("edges", params))
    if table.is_empty() and not table.vertices and not has_vertices:
        checked = "the file" if isinstance(part.given, str) else "how it was made"
        raise InputError(f"the graph is empty: {table.name} has no edges.", fix=f"Check {checked}.")
    check_weight_transform(params, params.weight is not None)  # before any time goes into building
    return open_edges(part, table, notifier, listed_ids(engine, attributes, params, table))


def input_files(path: str) -> list[Location]:
    """The files that a path, a folder or a pattern stands for. A catalog table has none."""
    return [] if path.startswith(CATALOG) else list(files_of(path))


def is_text_input(path: str, role: Literal["edges", "attributes"], params: ImportParams) -> bool:
    """Whether `encoding` can apply to an input."""
    if path.startswith(CATALOG) or has_manifest(Location.of(path)) or find_selection(path):
        return False
    return not open_files(path, hints_for(role, params)).typed


class Preview(NamedTuple):
    """How one input is understood."""

    input: str
    reading: str  # in words
    rows: list[dict[str, Any]]


def preview(engine: Engine, edges: str, params: ImportParams) -> dict[str, Preview]:
    """The previews of `edges`, and of `attributes` if there are any. Rows keep their loops and repeats."""
    notifier = Notifier()
    of_edges = params
    types = sorted(set(params.types))
    given = None if params.attributes is None else pin_version(engine, params.attributes)
    if folder := _graph_folder(edges, params):
        manifest = read_manifest_as(folder, GraphManifest)
        edges = str(folder / "edges")
        params = _with_id_rules_of(folder, params)
        types = manifest.types or []
        of_edges = ImportParams(directed=manifest.directed, weight="weight" if manifest.weighted else None)
    edge_reader = _open_sole_part(
        engine, EdgePart(pin_version(engine, edges), of_edges, of_edges.condition), given, notifier
    )
    table = edge_reader.table
    src, dst, *_ = edge_reader.conversion.wanted
    reading = (
        f"{'directed' if of_edges.directed else 'undirected'}, from column {column_label(table, src)} to "
        f"{column_label(table, dst)}"
    )
    previews = {
        "edges": Preview(
            folder.name if folder else table.name, reading, _first_rows(edge_reader, params, notifier)
        )
    }
    known = known_ids(edge_reader, given, params, types)
    if attributes := attribute_table(engine, given, params, edge_reader, known):
        if given is not None and may_be_by_row(attributes, params):
            log.warning(
                "%s may have no ids, and a row for each vertex. The import tells by the graph's size; "
                "to see it so here, pass %s or %s.",
                attributes.name,
                Option("attributes_format", "by-row-0"),
                Option("attributes_format", "by-row-1"),
            )
        attribute_reader = open_attributes(attributes, list_name(given), params, types, known, notifier)
        ids, *others = attribute_reader.columns.wanted
        reading = f"ids from column {column_label(attributes, ids)}"
        reading += f", attributes from {listed(attributes, others)}" if others else ", as a list"
        previews["attributes"] = Preview(
            attributes.name, reading, _first_rows(attribute_reader, params, notifier)
        )
    return previews


def _first_rows(reader: TableReader, params: ImportParams, notifier: Notifier) -> list[dict[str, Any]]:
    """Some rows from each batch of the conversion, so that each column of attributes shows."""
    tally = Tally()
    conversion = reader.conversion
    batches = []
    for rows in islice(reader.table.first_rows(conversion.wanted), _PREVIEW_BATCHES):
        converted = conversion.convert(rows, tally) if len(rows.columns[0]) else ()
        batches += [each[:_PREVIEW_ROWS] for each in converted if len(each) and each.num_columns > 1]
        if sum(map(len, batches)) >= _PREVIEW_ROWS:
            break
    notifier.warn(params, {conversion.prefix + kind: text for kind, text in tally.warnings.items()})
    each_gets = max(_PREVIEW_ROWS // max(len(batches), 1), 2)
    shown = [row for batch in batches for row in batch[:each_gets].to_pylist()][: 5 * _PREVIEW_ROWS]
    return [
        {name: str(cell) if isinstance(cell, date | Decimal) else cell for name, cell in row.items()}
        for row in shown
    ]
