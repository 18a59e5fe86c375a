"""`graphgen.evaluate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.common import Path, as_graph, output_folder, read_frame, session_of, split_options
from graphgen.engine.spark.engine import SparkEngine
from graphgen.iceberg.evaluation.against_exact import evaluate_graph
from graphgen.iceberg.evaluation.params import EvaluateParams
from graphgen.storage.folders import staged

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


def evaluate(
    graph: DataFrame | GraphFrame | Path,
    attributes: DataFrame | Path | None = None,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    spark: SparkSession | None = None,
    **options: Any,
) -> DataFrame:
    """Accuracy, recall, precision and time of the scoring methods, against the exact scores.

    The arguments are those of `score`. `options` are the flags of `graphgen evaluate`, where `method`,
    `walks` and `epsilon` take lists: `evaluate(graph, top=100, walks=[100, 500])`.

    Returns:
        The table `summary`: a row for each method, number of walks and epsilon, with the mean and the
        standard error over the attributes. `read(out, "evaluation")` has a row for each attribute too.

    Raises:
        InputError: the input or an option is wrong. The message names the fix.
    """
    params, reading = split_options(EvaluateParams, options)
    engine = SparkEngine(spark or session_of(graph, attributes))
    folder = output_folder(engine, out)
    with staged(folder, overwrite, (graph, attributes)) as staging:
        opened = as_graph(engine, graph, attributes, reading, staging.scratch)
        staging.publish(evaluate_graph(engine, opened, params, staging.folder, staging.scratch))
    return read_frame(engine, folder, "summary")
