"""`graphgen.generate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.common import Path, as_graph, output_folder, read_frame, session_of, split_options
from graphgen.api.importing import GraphTables
from graphgen.engine.spark.engine import SparkEngine
from graphgen.generators.generate import check_reading, generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.storage.folders import staged

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


def generate(
    model: str,
    *,
    graph: DataFrame | GraphFrame | Path | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    spark: SparkSession | None = None,
    **options: Any,
) -> GraphTables:
    """Generate a graph. The same seed gives the same rows on any cluster.

    Args:
        model: "rmat", "powerlaw", "configuration", "pa", a hard instance, or "attributes".
        graph: for "attributes", the graph to plant on: edges, a GraphFrame, or a path.
        out: where to keep the graph folder. By default it is temporary, and lasts until Python exits.
        options: the flags of `graphgen generate`, such as `vertices=10**6` or `attribute_count=3`.

    Returns:
        The tables `vertices`, `edges` and `attributes`. `graphgen.manifest(out)` names special vertices.

    Raises:
        InputError: the request cannot be met. The message says why.

    Example:
        >>> generated = generate("rmat", vertices=1000, edges=5000, black_fraction=0.02)
        >>> generated.edges.count(), generated.attributes.count()
        (5000, 20)
    """
    named = None if graph is None else "DataFrame" if session_of(graph) else str(graph)
    params, reading = split_options(GenerateParams, {**options, "model": model, "graph": named})
    check_reading(params, reading)
    if params.directed:
        reading = reading.model_copy(update={"directed": True})
    engine = SparkEngine(spark or session_of(graph))
    folder = output_folder(engine, out)
    with staged(folder, overwrite) as staging:
        base = None if graph is None else as_graph(engine, graph, None, reading, staging.scratch)
        staging.publish(generate_graph(engine, params, staging.folder, staging.scratch, base))
    return GraphTables(*(read_frame(engine, folder, table) for table in GraphTables._fields))
