"""`graphgen.to_graphframe`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from graphgen.api.common import Path
from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError
from graphgen.graph.graphframes import open_graphframe
from graphgen.storage.folders import read_manifest
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import SparkSession


def to_graphframe(
    graph: Path, *, both_directions: bool = False, spark: SparkSession | None = None
) -> GraphFrame:
    """A graph folder as a GraphFrame. The GraphFrames jars are added to the session if it lacks them.

    Vertices have `id` and `attributes`, a map from name to value. Edges have `src`, `dst`, and `weight`
    if the graph is weighted.

    Args:
        graph: a folder that `import` or `generate` wrote.
        both_directions: give each undirected edge twice, as PageRank, motifs and Pregel expect.

    Raises:
        InputError: `graph` is not a graph folder.
        GraphgenError: the jars cannot be found. The message says how to get them.
    """
    folder = Location.of(graph)
    manifest = read_manifest(folder, "graph")
    if both_directions and manifest["directed"]:
        raise InputError(f"{folder} is directed, and both_directions is for undirected graphs. Leave it out.")
    return open_graphframe(SparkEngine(spark).spark, folder, both_directions)
