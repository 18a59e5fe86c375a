"""`graphgen.score`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.common import (
    Path,
    as_graph,
    is_graphframe,
    output_folder,
    read_frame,
    session_of,
    split_options,
)
from graphgen.engine.spark.engine import SparkEngine
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.scoring import score_graph
from graphgen.storage.folders import staged

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


def score(
    graph: DataFrame | GraphFrame | Path,
    attributes: DataFrame | Path | None = None,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    spark: SparkSession | None = None,
    **options: Any,
) -> DataFrame | GraphFrame:
    """The vertices around which each attribute is concentrated.

    A vertex's score is the expected value of the attribute where a random walk from it stops, when
    it stops with probability `restart` before each step (Li et al., gIceberg, ICDE 2013).

    Args:
        graph: edges with `src` and `dst`, a GraphFrame, or the path of a graph folder or edge file.
        attributes: rows of `id, attribute[, value]`, a list of ids, or any table with `label=` or `value=`.
        out: where to keep the result. By default it is temporary, and lasts until Python exits.
        options: the flags of `graphgen score`, such as `threshold=0.3` or `method="backward"`.

    Returns:
        The table `icebergs`. Given a GraphFrame, that GraphFrame with scores on its vertices.

    Raises:
        InputError: the input or an option is wrong. The message names the fix.

    Example:
        >>> edges = spark.createDataFrame([(1, 2), (2, 3), (3, 4)], "src long, dst long")
        >>> flags = spark.createDataFrame([(1, "fraud"), (2, "fraud")], "id long, attribute string")
        >>> [row.id for row in score(edges, flags, threshold=0.5).orderBy("id").collect()]
        [1, 2]
    """
    params, reading = split_options(ScoreParams, options)
    engine = SparkEngine(spark or session_of(graph, attributes))
    folder = output_folder(engine, out)
    with staged(folder, overwrite, (graph, attributes)) as staging:
        opened = as_graph(engine, graph, attributes, reading, staging.scratch)
        staging.publish(score_graph(engine, opened, params, staging.folder, staging.scratch))
    icebergs = read_frame(engine, folder, "icebergs")
    if not is_graphframe(graph):
        return icebergs
    from graphgen.graph.graphframes import with_scores

    return with_scores(graph, icebergs)
