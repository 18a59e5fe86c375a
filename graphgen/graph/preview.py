"""The first edges and attributes of an import, as they are understood. Nothing is built or written."""

from __future__ import annotations

from itertools import islice
from typing import Any, NamedTuple

from graphgen.engine.base import Engine
from graphgen.graph.folder import TYPES
from graphgen.graph.importing import graph_folder, open_whole
from graphgen.graph.reading import EdgePart, Listener, Opened, attribute_table, open_attributes
from graphgen.graph.row_labels import may_be_by_row
from graphgen.logs import log
from graphgen.readers.names import listed, spelled
from graphgen.readers.opening import list_name, pinned
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Tally
from graphgen.storage.folders import read_manifest

ROWS = 10
_BATCHES = 4  # that are searched for rows that pass a filter


class Shown(NamedTuple):
    input: str
    reading: str  # in words
    rows: list[dict[str, Any]]


def preview(engine: Engine, edges: str, params: ImportParams) -> dict[str, Shown]:
    """Under `edges`, and `attributes` if there are any. Rows come as read, with loops and repeats."""
    listener, of_edges, types = Listener(), params, sorted(set(params.types))
    given = None if params.attributes is None else pinned(engine, params.attributes)
    if folder := graph_folder(edges, params):
        manifest = read_manifest(folder, "graph")
        edges, types = str(folder / "edges"), manifest.get(TYPES, [])
        of_edges = ImportParams(
            directed=manifest["directed"], weight="weight" if manifest["weighted"] else None
        )
    links = open_whole(engine, EdgePart(pinned(engine, edges), of_edges, of_edges.condition), given, listener)
    table, (src, dst, *_) = links.table, links.conversion.wanted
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
    tally, conversion = Tally(), opened.conversion
    batches = []
    for rows in islice(opened.table.first_rows(conversion.wanted), _BATCHES):
        converted = conversion.convert(rows, tally) if len(rows.columns[0]) else ()
        batches += [each[:ROWS] for each in converted if len(each) and each.num_columns > 1]
        if sum(map(len, batches)) >= ROWS:
            break
    listener.warn(params, {conversion.prefix + kind: text for kind, text in tally.warnings.items()})
    each_gets = max(ROWS // max(len(batches), 1), 2)
    return [row for batch in batches for row in batch[:each_gets].to_pylist()][: 5 * ROWS]
