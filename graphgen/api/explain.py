"""The function `graphgen.explain`, which gives the reasons for a vertex's score."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.inputs.vertices import vertex_ids
from graphgen.api.keywords import EngineName, public, take
from graphgen.api.kinds import Kind
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.scoring.explanation import explain_graph
from graphgen.scoring.params import ExplainParams
from graphgen.storage.folders import write_part
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ExplainParams, ImportParams)
def explain(
    graph: Any,
    attributes: Any = None,
    *,
    vertex: Any = None,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """Why some vertices score: the black vertices that contribute most, and the likeliest path to each.

    Args:
        graph: As for `score`.
        attributes: As for `score`.
        vertex: One id, or a collection of them.

    Returns:
        The table `reasons`. `read(reasons, "scores")` has each vertex's score, and a bound on the `rest`.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> reasons = graphgen.explain(nx.path_graph(6), [0, 5], vertex=2)
        >>> reasons.source.tolist(), reasons.contribution.round(3).tolist(), reasons.path[0].tolist()
        ([0, 5], [0.091, 0.054], [2, 1, 0])
    """
    given = graph_input(graph, attributes, keywords)
    params = take(ExplainParams, keywords, vertex=vertex_ids(vertex, given.node_forms))
    with open_call(engine, spark, given.inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            explained, manifest = explain_graph(call.engine, opened, params, staging.scratch)
            write_part(staging.folder / "scores", 0, explained.vertices)
            write_part(staging.folder / "reasons", 0, explained.reasons)
            return manifest

        origin = call.publish(job, None, False, returns or given.kind, given.inputs, given.nodes)
    return origin.table("reasons")
