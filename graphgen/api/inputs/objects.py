"""networkx and igraph graphs and SciPy matrices, as a table of edges and a table of nodes.

An object says whether it is directed and what its weights are, so these need no keyword.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.api.inputs.tables import as_cells, as_id_cells
from graphgen.api.kinds import is_instance
from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.ids import TEXT, as_ids

WEIGHT = "weight"


@dataclass(frozen=True)
class Properties:
    """What a graph holds on its nodes or its edges. A key's values are fetched only if it is used."""

    keys: Sequence[Any] = ()
    values: Callable[[Any], Any] = list


@dataclass(frozen=True)
class GraphObject:
    """A graph of any of these libraries, in one form."""

    name: str
    nodes: Sequence[Any]
    ends: Array  # (edges, 2): positions in `nodes`
    directed: bool
    multigraph: bool = False
    node_data: Properties = field(default_factory=Properties)
    edge_data: Properties = field(default_factory=Properties)


def graph_object(given: Any) -> GraphObject | None:
    """`given` in the common form, or None if it is no graph object."""
    if is_instance(given, "networkx", "Graph"):
        return _from_networkx(given)
    if is_instance(given, "igraph", "Graph"):
        return _from_igraph(given)
    sparse = sys.modules.get("scipy.sparse")
    return _from_scipy(given, sparse) if sparse and sparse.issparse(given) else None


def _from_networkx(graph: Any) -> GraphObject:
    """A networkx graph in the common form. It keeps dicts, so its edges are listed in one pass."""
    position = {node: at for at, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.column_stack([[position[edge[end]] for edge in edges] for end in (0, 1)]).astype(np.int64)

    def data(records: list[dict[Any, Any]]) -> Properties:
        keys = list(dict.fromkeys(chain.from_iterable(records)))
        return Properties(keys, lambda key: [record.get(key) for record in records])

    of_nodes = data(list(graph.nodes.values()))
    of_edges = data([edge[2] for edge in edges])
    return GraphObject(
        "the networkx graph",
        list(graph),
        ends,
        graph.is_directed(),
        graph.is_multigraph(),
        of_nodes,
        of_edges,
    )


def _from_igraph(graph: Any) -> GraphObject:
    """An igraph graph in the common form. A node is its `name` if there are names, and else its index."""
    keys = graph.vs.attributes()
    nodes = graph.vs["name"] if "name" in keys else range(graph.vcount())
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    of_nodes = Properties([key for key in keys if key != "name"], graph.vs.get_attribute_values)
    of_edges = Properties(graph.es.attributes(), graph.es.get_attribute_values)
    return GraphObject(
        "the igraph graph", nodes, ends, graph.is_directed(), graph.has_multiple(), of_nodes, of_edges
    )


def _from_scipy(matrix: Any, sparse: Any) -> GraphObject:
    """A matrix in the common form.

    Entry (i, j) is the weight of the edge from i to j. A symmetric matrix is an undirected graph.
    """
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"the matrix has the shape {matrix.shape}, and an adjacency matrix is square. For a bipartite "
            "graph B, pass scipy.sparse.bmat([[None, B], [B.T, None]])."
        )
    if matrix.dtype.kind == "c":
        raise InputError("the matrix is complex, and weights are real. Pass abs(matrix) or matrix.real.")
    rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    directed = (rows != rows.T).nnz > 0
    entries = rows.tocoo() if directed else sparse.triu(rows, format="coo")
    weights = Properties([WEIGHT], lambda key: entries.data) if (entries.data != 1).any() else Properties()
    if np.isnan(entries.data).any():
        raise InputError("the matrix holds NaN, which is no weight. Put 0 where there is no edge.")
    ends = np.column_stack([entries.row, entries.col])
    return GraphObject("the matrix", range(matrix.shape[0]), ends, directed, edge_data=weights)


def node_ids(graph: GraphObject) -> pa.Array:
    """An id for each node: itself if it is an integer or text, and else how it prints."""
    if not len(graph.nodes):
        raise InputError(f"the graph is empty: {graph.name} has no nodes. Check how it was made.")
    if isinstance(graph.nodes, range):
        return pa.array(np.arange(len(graph.nodes)))
    ids = as_ids(as_id_cells(graph.nodes))
    fix = "Relabel the nodes, in networkx with convert_node_labels_to_integers(G, label_attribute='name')."
    if ids.null_count:
        node = graph.nodes[pc.index(ids.is_null(), True).as_py()]
        raise InputError(f"{graph.name} has the node {node!r}, which reads as a missing id. {fix}")
    counts = pc.value_counts(ids)
    if len(counts) < len(ids):
        shared = counts.field("values")[int(np.argmax(counts.field("counts")))]
        one, other = (graph.nodes[at] for at in np.flatnonzero(pc.equal(ids, shared))[:2])
        raise InputError(f"the nodes {one!r} and {other!r} of {graph.name} would have the same id. {fix}")
    return ids


def nodes_by_id(graph: GraphObject, ids: pa.Array) -> dict[str, Any]:
    """Each node by its id as text. Empty where the nodes are their ids."""
    kinds = (str,) if ids.type == TEXT else (int, np.integer)
    if isinstance(graph.nodes, range) or all(issubclass(kind, kinds) for kind in set(map(type, graph.nodes))):
        return {}
    return dict(zip(ids.cast(TEXT).to_pylist(), graph.nodes, strict=True))


def node_table(graph: GraphObject, ids: pa.Array) -> MemoryTable:
    return _table(graph.name, {"id": ids}, graph.node_data)


def edge_table(graph: GraphObject, ids: pa.Array, ignore_weights: bool) -> MemoryTable:
    """A table of `src`, `dst`, the edges' data, and `weight` if the graph has any.

    As in networkx, an edge without a weight counts as 1, and parallel edges add up.
    """
    columns = {"src": ids.take(graph.ends[:, 0]), "dst": ids.take(graph.ends[:, 1])}
    data = graph.edge_data
    if WEIGHT in data.keys and not ignore_weights:
        weights = data.values(WEIGHT)
        if isinstance(weights, list):
            weights = [1 if weight is None else weight for weight in weights]
        columns[WEIGHT] = as_cells(weights)
    elif graph.multigraph:
        columns[WEIGHT] = pa.array(np.ones(len(graph.ends)))
    table = _table(graph.name, columns, Properties([key for key in data.keys if key != WEIGHT], data.values))
    table.symmetric = not graph.directed
    if loops := np.count_nonzero(graph.ends[:, 0] == graph.ends[:, 1]):
        table.warnings["loops"] = f"{graph.name} has self-loops ({loops:,}), which walks do not follow."
    return table


def _table(name: str, first: dict[str, pa.Array], data: Properties) -> MemoryTable:
    """A table of the `first` columns, and then one for each key of `data`.

    A key that is named like one of the `first` columns becomes `data.KEY`, as in a GraphML file.
    """
    cells = list(first.values())
    columns = [*first, *(f"data.{key}" if key in first else str(key) for key in data.keys)]

    def column(at: int) -> pa.Array:
        return cells[at] if at < len(cells) else as_cells(data.values(data.keys[at - len(cells)]))

    return MemoryTable(name, columns, len(cells[0]), column)
