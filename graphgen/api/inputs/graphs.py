"""A function's `graph` and `attributes` arguments, in all the forms that they may take."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from graphgen.api.inputs import objects
from graphgen.api.inputs.tables import as_table, is_table
from graphgen.api.inputs.vertices import NodeForms, attribute_table, vertices_input
from graphgen.api.keywords import take
from graphgen.api.kinds import Kind, is_graphframe, is_spark_frame, kind_of
from graphgen.api.results import GraphTables, Origin, find_origin, is_unchanged
from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.graphframes import attribute_rows
from graphgen.graph.importer import load_graph
from graphgen.manifests.kinds import graph_of
from graphgen.messages import OUT, Option
from graphgen.readers.inputs import Frame, Input
from graphgen.readers.params import ImportParams
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class GraphInput:
    """A graph as `graph.importer` takes it, and what its form says about the result."""

    edges: Input
    reading: ImportParams
    kind: Kind | None = None  # of the table that went in, or None for paths
    attributes: Frame | None = None  # None if `reading` has their path
    vertices: Frame | None = None
    nodes: Mapping[str, Any] = field(default_factory=dict)  # by id as text; empty if the nodes are their ids
    drop: Input | None = None

    @property
    def inputs(self) -> list[Any]:
        """The paths and frames, any of which may ask for Spark."""
        return [self.edges, self.reading.attributes, self.attributes, self.vertices, self.drop]

    @property
    def node_forms(self) -> NodeForms:
        return NodeForms.of(self.nodes)

    def load(self, engine: Engine, scratch: Location) -> Graph:
        return load_graph(
            engine, self.edges, self.reading, scratch, self.attributes, self.vertices, self.drop
        )


def graph_input(graph: Any, attributes: Any, keywords: Mapping[str, Any]) -> GraphInput:
    """The graph that a public function was given. Its `keywords` include every reading flag."""
    reading = take(ImportParams, keywords, drop=None)
    given = _from_any_form(graph, attributes, reading, ignore_weights=keywords["weight"] is None)
    if keywords["drop"] is None:
        return given
    name, drop = vertices_input(keywords["drop"], "drop", given.node_forms)
    return replace(given, reading=given.reading.model_copy(update={"drop": name}), drop=drop)


def _from_any_form(graph: Any, attributes: Any, reading: ImportParams, ignore_weights: bool) -> GraphInput:
    if isinstance(graph, str | os.PathLike):
        given = GraphInput(os.fspath(graph), reading)
    elif isinstance(graph, GraphTables):
        given = _from_graph_tables(graph, reading, ignore_weights)
    elif is_graphframe(graph):
        given = GraphInput(graph.edges, reading, "spark", vertices=graph.vertices.select("id"))
        if attributes is None:
            attributes = graph.vertices if reading.label or reading.value else attribute_rows(graph)
    elif is_spark_frame(graph) or is_table(graph):
        given = GraphInput(_frame(graph, "edges"), reading, kind_of(graph))
    elif found := objects.graph_object(graph):
        given = _from_object(found, reading, ignore_weights)
    else:
        raise InputError(
            f"graph is a {type(graph).__name__}. Pass a table of edges, such as "
            'pandas.DataFrame(pairs, columns=["src", "dst"]), a networkx or igraph graph, a SciPy sparse '
            "matrix, or a path."
        )
    return given if attributes is None else _with_attributes(given, attributes)


def _frame(table: Any, role: str) -> Frame:
    return table if is_spark_frame(table) else as_table(table, role)


def _with_attributes(given: GraphInput, attributes: Any) -> GraphInput:
    if isinstance(attributes, str | os.PathLike):
        reading = given.reading.model_copy(update={"attributes": os.fspath(attributes)})
        return replace(given, reading=reading, attributes=None)
    if is_spark_frame(attributes) or is_table(attributes):
        table = _frame(attributes, "attributes")
    elif options := given.reading.options_among(("id", "label", "value")):
        raise InputError(
            options[0],
            f" names a column, and attributes is a {type(attributes).__name__}, which has none.",
            fix="Leave one of them out, or make attributes a table.",
        )
    else:
        table = attribute_table(attributes, given.node_forms)
    return replace(given, attributes=table, kind=given.kind or kind_of(attributes))


def _with_form(reading: ImportParams, directed: bool, weighted: bool) -> ImportParams:
    """`reading` with the graph's own direction and weights, where the caller has not said otherwise."""
    form: dict[str, Any] = {} if reading.given("directed") else {"directed": directed}
    if weighted and reading.weight is None:
        form["weight"] = objects.WEIGHT
    return reading.model_copy(update=form)


def _from_object(graph: objects.GraphObject, reading: ImportParams, ignore_weights: bool) -> GraphInput:
    ids = objects.node_ids(graph)
    edges = objects.edge_table(graph, ids, ignore_weights)
    nodes = objects.node_table(graph, ids)
    edges.nodes = nodes
    reading = _with_form(reading, graph.directed, objects.WEIGHT in edges.columns)
    return GraphInput(edges, reading, "pandas", vertices=nodes, nodes=objects.nodes_by_id(graph, ids))


def _from_graph_tables(tables: GraphTables, reading: ImportParams, ignore_weights: bool) -> GraphInput:
    """A returned graph as its folder, with the index, or as its tables if the folder no longer matches."""
    origin = find_origin(tables)
    kind = kind_of(tables.edges)
    nodes = origin.nodes if origin else {}
    if origin and not _drops_form(origin, reading, ignore_weights) and is_unchanged(tables, origin):
        return GraphInput(str(origin.folder), reading, kind, nodes=nodes)
    if origin is None and not reading.given("directed"):
        raise InputError(
            "these tables have lost their folder, which says whether the graph is directed.",
            fix=(
                "Pass ",
                Option("directed", True),
                " or ",
                Option("directed", False),
                ", or the folder that you gave as ",
                OUT,
                ".",
            ),
        )
    edges = _frame(tables.edges, "edges")
    stored = graph_of(origin.manifest) if origin else None
    directed = stored is not None and stored.directed
    reading = _with_form(reading, directed, objects.WEIGHT in edges.columns and not ignore_weights)
    is_bare = not is_spark_frame(tables.attributes) and len(tables.attributes) == 0
    attributes = None if is_bare else _frame(tables.attributes, "attributes")
    return GraphInput(edges, reading, kind, attributes, _frame(tables.vertices, "vertices"), nodes)


def _drops_form(origin: Origin, reading: ImportParams, ignore_weights: bool) -> bool:
    """Whether the caller asks for a stored graph without the direction or the weights that it has."""
    ignore_direction = reading.given("directed") and not reading.directed
    stored = graph_of(origin.manifest)
    return bool(stored and ((ignore_direction and stored.directed) or (ignore_weights and stored.weighted)))
