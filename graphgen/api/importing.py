"""`graphgen.import_graph`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from graphgen.api.common import Path, graph_inputs, output_folder, read_frame, session_of
from graphgen.engine.spark.engine import SparkEngine
from graphgen.graph import importing
from graphgen.storage.folders import staged

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


class GraphTables(NamedTuple):
    """The tables of a graph folder."""

    vertices: DataFrame
    edges: DataFrame
    attributes: DataFrame


def import_graph(
    edges: DataFrame | GraphFrame | Path,
    attributes: DataFrame | Path | None = None,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    spark: SparkSession | None = None,
    **options: Any,
) -> GraphTables:
    """Clean a graph, and write it with its index as a graph folder, which later calls open at once.

    Args:
        edges: a DataFrame, a GraphFrame, or the path of an edge file, a folder or a pattern. Given the
            path of a graph folder, its index is kept and `attributes` take the place of its own.
        attributes: rows of `id, attribute[, value]`, a list of ids, or any table with `label=` or `value=`.
        out: where to keep the folder. By default it is temporary, and lasts until Python exits.
        options: the flags of `graphgen import`, such as `weight="amount"` or `directed=True`.

    Returns:
        The cleaned tables `vertices`, `edges` and `attributes`. `graphgen.manifest(out)` has the counts.

    Raises:
        InputError: the input or an option is wrong. The message names the fix.

    Example:
        >>> rows = spark.createDataFrame([(1, 2), (2, 1), (3, 3)], "payer long, payee long")
        >>> graph = import_graph(rows)
        >>> graph.vertices.count(), graph.edges.count()
        (3, 1)
    """
    engine = SparkEngine(spark or session_of(edges, attributes))
    edges, params, frames = graph_inputs(edges, attributes, importing.ImportParams.of(**options))
    folder = output_folder(engine, out)
    with staged(folder, overwrite) as staging:
        graph = importing.import_graph(engine, edges, params, staging.folder, staging.scratch, **frames)
        staging.publish(graph.manifest)
    return GraphTables(*(read_frame(engine, folder, table) for table in GraphTables._fields))
