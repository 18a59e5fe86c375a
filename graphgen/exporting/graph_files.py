"""Cases as a GraphML or a GEXF file, for Gephi, yEd or networkx.

A node is a member. If the result has evidence, an edge is an input row, in its own direction, and else it is
an edge of the graph. Both formats take only numbers, truth values and text, and leave out what is missing.
"""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from typing import Any

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.exporting.writers import as_words, in_xml
from graphgen.scoring.leads.selection import EDGE, LEAD, SUBJECTS, Tables, are_among, places_among
from graphgen.storage.locations import Location

# What the formats, or networkx's writers, would take for something else than a column.
_RESERVED = (
    "id",
    "key",
    "label",
    "type",
    "weight",
    "start",
    "end",
    "pid",
    "parents",
    "spells",
    "slices",
    "viz",
)


def members_of(tables: Tables) -> pa.Table:
    """A row for each vertex of the cases. One that is in several has the first of them."""
    members = tables["case_members"].sort_by([("id", "ascending"), ("case", "ascending")])
    members = members.take(pc.index_in(pc.unique(members["id"]), members["id"].combine_chunks()))
    known = tables["mentioned"].take(places_among(members, tables["mentioned"], LEAD))
    ranks = tables[SUBJECTS]["rank"].take(places_among(members, tables[SUBJECTS], LEAD))
    columns = {name: members[name] for name in ("id", "case", "role")}
    return pa.table(columns | {"rank": ranks, "score": known["score"], "degree": known["degree"]})


def write_graph_file(place: Location, tables: Tables, members: pa.Table, directed: bool) -> None:
    """Write the cases in `tables`. `directed` says whether their edges are."""
    edges = tables["case_edges"].group_by(list(EDGE), use_threads=False).aggregate([])
    graph = nx.DiGraph() if directed else nx.Graph()
    if "evidence" in tables:
        either_way = (
            edges if directed else pa.concat_tables([edges, pa.table([edges["dst"], edges["src"]], EDGE)])
        )
        edges = tables["evidence"].filter(are_among(tables["evidence"], either_way, EDGE))
        graph = nx.MultiDiGraph()
    graph.add_nodes_from((row.pop("id"), row) for row in _rows(members, ["id"]))
    for number, row in enumerate(_rows(edges, EDGE)):
        key = [number] * graph.is_multigraph()  # GraphML has it as the edge's id, which must be distinct
        graph.add_edges_from([(row.pop("src"), row.pop("dst"), *key, row)])
    data = io.BytesIO()
    write = nx.write_gexf if place.name.lower().endswith(".gexf") else nx.write_graphml_xml
    write(graph, data)
    place.write_bytes(data.getvalue())


def _rows(rows: pa.Table, ids: Collection[str]) -> Iterator[dict[str, Any]]:
    columns = {}
    for name, cells in zip(in_xml(pa.array(rows.column_names)).to_pylist(), rows.columns, strict=True):
        while name not in ids and (name in _RESERVED or name in columns):
            name += "_input"
        columns[name] = _simple(cells.cast(pa.string()) if name in ids else cells)
    for row in pa.table(columns).to_pylist():
        yield {name: cell for name, cell in row.items() if cell is not None}


def _simple(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = cells.type
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        return cells
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.float64())
    return in_xml(as_words(cells))
