"""JSON documents that hold a whole graph. Each dialect becomes a list of nodes and a list of edges.

Node-link is that already (networkx, D3, vis.js, Sigma). Cytoscape, graphology and the JSON Graph Format wrap
it. networkx unfolds its own adjacency and tree forms.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers.end_names import endpoints
from graphgen.readers.formats.documents import as_record, flattened, graph_table
from graphgen.readers.names import folded
from graphgen.readers.readings import Reading, Remarks, choose_reading
from graphgen.readers.table import Hints, Table

_AS_JSON = Option("format", "json")
_WRAPPERS = ("data", "attributes", "metadata")
_KEYS = ("id", "key", "name", "label")  # the fields by which a link may name a node

Record = dict[str, Any]


class _NodeLink(NamedTuple):
    nodes: list[Any]
    edges: list[Any]
    directed: bool | None


def graph_document(name: str, document: Any, hints: Hints) -> Table | None:
    """The table of a document that holds a graph in one of these dialects, or else None."""
    found = _node_link(name, document)
    if found is None:
        return None
    nodes = [_node(node) for node in found.nodes]
    edges = [_unwrapped(as_record(edge)) for edge in found.edges]
    remarks = Remarks(hints.has_options)
    by_position = hints.format == "json-by-position"
    is_networkx = isinstance(document, dict) and isinstance(document.get("graph"), dict)
    nodes, edges = _linked(name, nodes, edges, by_position, bool(hints.format) or is_networkx, remarks)
    arcs = [_is_arc(edge, found.directed) for edge in edges]
    table = graph_table(name, nodes, edges, found.directed if None in arcs or not arcs else arcs, hints)
    table.add_remarks(remarks)
    return table


def _is_arc(edge: Record, default: bool | None) -> Any:
    if isinstance(edge.get("undirected"), bool):
        return not edge["undirected"]
    return edge["directed"] if isinstance(edge.get("directed"), bool) else default


def _node_link(name: str, document: Any) -> _NodeLink | None:
    if isinstance(document, list):
        aspects = {
            key for item in document[:100] if isinstance(item, dict) and len(item) == 1 for key in item
        }
        if {"nodes", "edges"} <= aspects:
            raise InputError(
                f"{name} is in Cytoscape's CX format. Export it as Cytoscape.js JSON or GraphML."
            )
        return _from_elements(document, None)
    if not isinstance(document, dict):
        return None
    fields = {folded(key): value for key, value in document.items()}
    directed = fields.get("directed") if isinstance(fields.get("directed"), bool) else None
    if isinstance(options := fields.get("options"), dict) and "type" in options:  # graphology
        directed = options["type"] != "undirected"
    if isinstance(elements := fields.get("elements"), dict) and "edges" in elements:  # Cytoscape
        fields["elements"] = {"nodes": [], **elements}
    nodes = fields.get("nodes", fields.get("vertices"))
    edges = fields.get("edges", fields.get("links"))
    if isinstance(nodes, dict) and isinstance(edges, list | dict) and _are_records(nodes.values()):
        nodes = [{**node, "id": key} for key, node in nodes.items()]
        edges = list(edges.values()) if isinstance(edges, dict) else edges
    if isinstance(nodes, list):
        if isinstance(fields.get("adjacency"), list):
            return _through_networkx(name, "adjacency_graph", {**fields, "graph": {}})
        if isinstance(edges, list):
            return _NodeLink(nodes, edges, directed)
        if nodes and _are_records(nodes):
            return _NodeLink(nodes, _other_links(name, fields), directed)
    if "id" in fields and isinstance(children := fields.get("children"), list) and _are_records(children):
        return _through_networkx(name, "tree_graph", fields)
    if isinstance(graphs := fields.get("graphs"), list) and graphs and (first := _node_link(name, graphs[0])):
        if len(graphs) > 1:
            raise InputError(f"{name} holds {len(graphs)} graphs. Save one graph in a file.")
        return first
    inner = (
        _node_link(name, fields[key]) for key in ("elements", "graph", "data", "network") if key in fields
    )
    found = next(filter(None, inner), None)
    return found and found._replace(directed=directed if found.directed is None else found.directed)


def _are_records(values: Any) -> bool:
    return all(isinstance(each, dict) for each in values)


def _other_links(name: str, fields: Record) -> list[Any]:
    """The list of edges beside the nodes, under whatever key it stands."""
    lists = {
        key: value
        for key, value in fields.items()
        if key not in ("nodes", "vertices")
        and isinstance(value, list)
        and value
        and isinstance(value[0], dict)
    }
    linking = [key for key, value in lists.items() if _ends(_unwrapped(value[0]))]
    if len(linking) > 1:
        raise InputError(
            f'{name} has edges under several keys: {", ".join(linking)}. Join them under "edges".'
        )
    return lists[linking[0]] if linking else []


def _from_elements(items: list[Any], directed: bool | None) -> _NodeLink | None:
    """The graph in Cytoscape's one list of both nodes and edges, if the items are that."""
    if not items or not all(isinstance(item, dict) and isinstance(item.get("data"), dict) for item in items):
        return None
    edges = [item for item in items if "source" in item["data"] and "target" in item["data"]]
    nodes = [item for item in items if not ("source" in item["data"] and "target" in item["data"])]
    return _NodeLink(nodes, edges, directed) if nodes and edges else None


def _through_networkx(name: str, reader: str, document: Record) -> _NodeLink:
    import networkx as nx

    try:
        graph = getattr(nx, reader)({"directed": False, "multigraph": False, **document})
    except (nx.NetworkXError, LookupError, TypeError, ValueError, AttributeError) as error:
        form = reader.removesuffix("_graph")
        raise InputError(f"{name} is not whole {form} data of networkx ({error!r}). Save it again.") from None
    nodes = [{**data, "id": node} for node, data in graph.nodes(data=True)]
    edges = [{**data, "source": one, "target": other} for one, other, data in graph.edges(data=True)]
    return _NodeLink(nodes, edges, graph.is_directed())


def _unwrapped(record: Record) -> Record:
    """The record with the fields under `data` and the like also at the top, where their names are free."""
    inner = {
        key: value
        for name in _WRAPPERS
        if isinstance(record.get(name), dict)
        for key, value in record[name].items()
    }
    return {**record, **{key: value for key, value in inner.items() if key not in record}}


def _node(given: Any) -> Record:
    if not isinstance(given, dict):
        return {"id": given}
    is_cytoscape = "id" not in given and isinstance(given.get("data"), dict) and "id" in given["data"]
    return given["data"] if is_cytoscape else _unwrapped(given)


def _ends(edge: Record) -> tuple[str, str] | None:
    keys = list(edge)
    source, target = endpoints(keys, range(len(keys)))
    if source is None or target is None:
        return ("1", "2") if keys[:2] == ["1", "2"] else None
    return keys[source], keys[target]


def _linked(
    name: str,
    nodes: list[Record],
    edges: list[Record],
    by_position: bool,
    is_confirmed: bool,
    remarks: Remarks,
) -> tuple[list[Record], list[Record]]:
    """Nodes that all have an `id`, and edges whose ends are such ids."""
    ends = _ends(edges[0]) if edges else None
    has_ids = any("id" in node for node in nodes)
    numbered = [{"id": str(at), **node} for at, node in enumerate(nodes)]
    if ends is None or not nodes:
        return numbered, edges
    edges = _with_plain_ends(edges, ends)
    named = {_text(edge.get(end)) for edge in edges for end in ends} - {None}
    names: dict[str, Sequence[str | None]] = {
        "id": [_text(node["id"]) for node in numbered],
        "position": [str(at) for at in range(len(nodes))],
    }
    names |= {key: [_text(node.get(key)) for node in nodes] for key in _KEYS[1:]}
    choice = "position" if by_position else _link_key(name, names, named, is_confirmed, remarks)
    if choice == "id":
        return numbered, edges
    if not has_ids and choice != "position":
        return [{**node, "id": node[choice]} for node in nodes], edges
    ids = dict(zip(names[choice], names["id"], strict=True))
    if unknown := named - ids.keys():
        raise InputError(
            f'{name} has {len(nodes):,} nodes, and none in position "{min(map(str, unknown))}".',
            fix=("Check ", Option("format"), "."),
        )
    return numbered, [{**edge, **{end: ids.get(_text(edge.get(end))) for end in ends}} for edge in edges]


def _with_plain_ends(edges: list[Record], ends: tuple[str, str]) -> list[Record]:
    """The edges with ids where D3 has put whole nodes. The nodes' fields stay, as `source.x` and the like."""
    first = edges[0][ends[0]]
    keys = [key for key in (*_KEYS, "index") if isinstance(first, dict) and key in first]

    def plain(edge: Record) -> Record:
        nodes = {end: edge[end] for end in ends if isinstance(edge.get(end), dict)}
        return {**edge, **flattened(nodes), **{end: node.get(keys[0]) for end, node in nodes.items()}}

    return list(map(plain, edges)) if keys else edges


def _text(value: Any) -> str | None:
    return None if value is None else str(value).strip()


def _link_key(
    name: str,
    names: dict[str, Sequence[str | None]],
    named: set[str | None],
    is_confirmed: bool,
    remarks: Remarks,
) -> str:
    """The key of `names` by which the links refer to the nodes. `named` are all the links' ends."""

    def objection(key: str) -> str | None:
        is_key = None not in names[key] and len(set(names[key])) == len(names[key])
        return None if is_key and named <= set(names[key]) else "they do not all name a node's id"

    usual = Reading("id", "its links name nodes by id", _AS_JSON, objection("id"))
    if usual.objection is None and is_confirmed:
        return "id"
    others = [
        Reading(
            "position",
            "its links name nodes by position",
            Option("format", "json-by-position"),
            objection("position"),
        )
    ]
    if usual.objection:
        fields = [
            Reading(key, f'its links name nodes by "{key}"', _AS_JSON, objection(key)) for key in _KEYS[1:]
        ]
        others = [next((each for each in (*fields, *others) if each.objection is None), others[0])]
    return choose_reading(name, usual, [each for each in others if names[each.value] != names["id"]], remarks)
