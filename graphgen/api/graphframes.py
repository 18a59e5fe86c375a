"""The function `graphgen.to_graphframe`, which turns a graph into a GraphFrame."""

from __future__ import annotations

from typing import TYPE_CHECKING

from graphgen.api.calls import open_call
from graphgen.api.keywords import Path, public
from graphgen.api.results import GraphTables, is_unchanged, locate
from graphgen.errors import InputError
from graphgen.graph.graphframes import open_graphframe
from graphgen.manifests.graph import GraphManifest
from graphgen.messages import Option
from graphgen.storage.folders import read_manifest_as

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import SparkSession


@public()
def to_graphframe(
    graph: GraphTables | Path, *, both_directions: bool = False, spark: SparkSession | None = None
) -> GraphFrame:
    """A graph folder as a GraphFrame. The GraphFrames jars are added to the session if it lacks them.

    Args:
        graph: What `import_graph` or `generate` returned, or the path of its folder.
        both_directions: Give each undirected edge twice, as PageRank, motifs and Pregel expect.

    Returns:
        Vertices with `id` and `attributes`, a map from name to value, and edges with `src`, `dst`, and
        `weight` if the graph is weighted.

    Raises:
        InputError: `graph` is not a graph folder.
        GraphgenError: the jars cannot be found. The message says how to get them.

    Example:
        >>> import graphgen
        >>> cycle = graphgen.generate("cycle", vertices=10, returns="arrow")
        >>> graphgen.to_graphframe(cycle, both_directions=True).edges.count()
        20
    """
    folder, origin = locate(graph)
    manifest = read_manifest_as(folder, GraphManifest)
    if both_directions and manifest.directed:
        raise InputError(
            f"{folder} is directed, and ",
            Option("both_directions", subject=True),
            " is for undirected graphs.",
            fix="Leave it out.",
        )
    if origin:
        if isinstance(graph, GraphTables) and not is_unchanged(graph, origin):
            raise InputError("these tables were changed after they were returned. Pass import_graph(tables).")
        origin.keep_until_exit()
    with open_call("spark", spark) as call:
        return open_graphframe(call.engine.as_spark("a GraphFrame").spark, folder, both_directions)
