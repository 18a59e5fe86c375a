"""The function `graphgen.explain`, which gives the reasons for a vertex's score."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import GraphInput, graph_input
from graphgen.api.inputs.vertices import NodeForms, vertex_ids
from graphgen.api.keywords import EngineName, public, take
from graphgen.api.kinds import Kind, is_graphframe
from graphgen.api.results import Origin, find_origin, locate
from graphgen.engine.base import Engine
from graphgen.explaining.solved import complete_answer
from graphgen.explaining.stored import Result, check_reads_nothing, in_asked_order, stored_answer
from graphgen.graph.importer import input_name
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.scoring.explanation import explain_graph
from graphgen.scoring.leads.lead_tables import write_tables
from graphgen.scoring.leads.selection import SUBJECTS, Tables
from graphgen.scoring.params import ExplainParams
from graphgen.storage.locations import Location
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ExplainParams, ImportParams)
def explain(
    graph: Any,
    attributes: Any = None,
    *,
    vertex: Any = None,
    from_graph: Any = None,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """Why some vertices score: the neighbours and the black vertices that add most, and the input rows.

    Args:
        graph: A result of `score` or its folder, whose settings are used. Or any graph that `score` takes.
        attributes: As for `score`.
        vertex: One id, or a collection of them.
        from_graph: The graph that a result was scored on, if that was not in files. A lead needs none.

    Returns:
        The table `reasons`. `read(reasons, "scores")` has each vertex's score, and a bound on the `rest`.
        `read` also gives `via`, and what there is of `evidence`, `cycles` and a `case`.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> reasons = graphgen.explain(nx.path_graph(6), [0, 5], vertex=2)
        >>> reasons.source.tolist(), reasons.contribution.round(3).tolist(), reasons.path[0].tolist()
        ([0, 5], [0.091, 0.054], [2, 1, 0])
        >>> result = graphgen.score(nx.path_graph(6), [0, 5], leads=3)
        >>> graphgen.read(graphgen.explain(result, vertex=1), "via").neighbor.tolist()
        [0, 2]
    """
    result, scored = _as_result(graph)
    named = from_graph if result else graph
    given = None if named is None else graph_input(named, attributes, keywords)
    nodes = given.nodes if given else scored.nodes if scored else {}
    ids = vertex_ids(vertex, NodeForms.of(nodes))
    params = take(ExplainParams, keywords, vertex=ids, from_graph=input_name(from_graph))
    if given is None:
        check_reads_nothing(
            params, take(ImportParams, keywords, attributes=None if attributes is None else "given")
        )
    inputs = given.inputs if given else []
    kind = returns or (scored.kind if scored else given.kind if given else None)
    with open_call(engine, spark or (scored.spark if scored else None), inputs) as call:

        def job(staging: Staging) -> Manifest:
            if result:
                tables = _of_result(call.engine, result, params, given, staging.scratch)
                manifest = result.explain_manifest(params, **call.engine.record())
            else:
                assert given
                opened = given.load(call.engine, staging.scratch)
                tables, manifest = explain_graph(call.engine, opened, params, staging.scratch)
            write_tables(staging.folder, {"scores": tables.pop(SUBJECTS), **tables})
            return manifest

        origin = call.publish(job, None, False, kind, inputs, nodes)
    return origin.table("reasons")


def _as_result(graph: Any) -> tuple[Result | None, Origin | None]:
    """The result of `score` that the argument stands for, if any. A table of its edges is a graph."""
    if isinstance(graph, str | os.PathLike):
        return Result.at(Location.of(graph)), None
    origin = find_origin(graph)
    if origin is None or origin.manifest.kind != "score" or _has_edges(graph):
        return None, None
    return Result.at(locate(graph)[0]), origin


def _has_edges(table: Any) -> bool:
    """Whether this is a table with the column `src`, or a GraphFrame."""
    return is_graphframe(table) or "src" in (
        table.column_names if isinstance(table, pa.Table) else table.columns
    )


def _of_result(
    engine: Engine, result: Result, params: ExplainParams, given: GraphInput | None, scratch: Location
) -> Tables:
    stored = stored_answer(result, params)
    if not stored.missing:
        return in_asked_order(stored.tables, params.vertex)
    tables = complete_answer(engine, result, params, stored, scratch, given.load if given else None)
    return in_asked_order(tables, params.vertex)
