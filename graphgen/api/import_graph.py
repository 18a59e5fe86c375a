"""The function `graphgen.import_graph`, which turns edges and attributes into a graph folder."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.keywords import EngineName, Path, public
from graphgen.api.kinds import Kind
from graphgen.api.results import GraphTables, graph_tables
from graphgen.graph import importer
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ImportParams)
def import_graph(
    edges: Any,
    attributes: Any = None,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> GraphTables:
    """Clean a graph, and write it with its index as a graph folder, which later calls open at once.

    Args:
        edges: Any graph that `score` takes. If it is a graph folder, its index is kept and `attributes`
            take the place of its own.
        attributes: As for `score`.

    Returns:
        The cleaned tables `vertices`, `edges` and `attributes`, as a named tuple that every function takes
        as its graph. Its `manifest` counts what was left out.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, pandas as pd
        >>> graph = graphgen.import_graph(pd.DataFrame({"payer": [1, 2, 3], "payee": [2, 1, 3]}))
        >>> len(graph.vertices), len(graph.edges), graphgen.manifest(graph)["counts"]["self_loops"]
        (3, 1, 1)
    """
    given = graph_input(edges, attributes, keywords)
    with open_call(engine, spark, given.inputs) as call:

        def job(staging: Staging) -> Manifest:
            places = (staging.folder, staging.scratch)
            frames = (given.attributes, given.vertices, given.drop)
            return importer.import_graph(call.engine, given.edges, given.reading, *places, *frames).manifest

        origin = call.publish(job, out, overwrite, returns or given.kind, nodes=given.nodes)
    return graph_tables(origin)
