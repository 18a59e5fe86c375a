"""`graphgen.info`."""

from __future__ import annotations

import os
import uuid
from typing import TYPE_CHECKING, Any

from graphgen.api.common import Path, as_graph, output_folder, session_of
from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError
from graphgen.graph.degrees import degree_distribution
from graphgen.graph.importing import ImportParams
from graphgen.storage.folders import find_manifest
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


def info(
    graph: DataFrame | GraphFrame | Path,
    attributes: DataFrame | Path | None = None,
    *,
    spark: SparkSession | None = None,
    **options: Any,
) -> dict[str, Any]:
    """A graph's size, attributes and degree distribution.

    Args:
        graph: a DataFrame of edges, a GraphFrame, or the path of a graph folder or edge file.
        attributes, options: as for `import_graph`.

    Returns:
        The graph's manifest, with the distribution and its fitted exponent under "degrees".

    Raises:
        InputError: the input or an option is wrong. The message names the fix.

    Example:
        >>> degrees = info(spark.createDataFrame([(1, 2), (1, 3)], "src long, dst long"))["degrees"]
        >>> degrees["degrees"], degrees["counts"]
        ([1, 2], [2, 1])
    """
    engine = SparkEngine(spark or session_of(graph, attributes))
    return describe(engine, graph, attributes, ImportParams.of(**options))


def describe(engine: SparkEngine, graph: Any, attributes: Any, reading: ImportParams) -> dict[str, Any]:
    scratch = _scratch(engine, graph)
    try:
        opened = as_graph(engine, graph, attributes, reading, scratch)
        return {**opened.manifest, "degrees": degree_distribution(engine, opened)}
    finally:
        scratch.delete()


def _scratch(engine: SparkEngine, graph: Any) -> Location:
    try:
        return output_folder(engine, None)
    except InputError:
        if not isinstance(graph, str | os.PathLike) or find_manifest(Location.of(graph)) is None:
            raise InputError(
                "on a cluster this graph needs scratch storage that every executor reaches. "
                "Set GRAPHGEN_SCRATCH to such a folder, or import the graph first."
            ) from None
        # Executors reach the graph's own storage. Nothing is written there if its index is whole.
        return Location.of(graph).parent / f".graphgen-info-{uuid.uuid4().hex}"
