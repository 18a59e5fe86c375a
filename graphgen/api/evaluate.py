"""The function `graphgen.evaluate`, which measures the methods against the exact scores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.kinds import Kind
from graphgen.evaluation.against_exact import evaluate_graph
from graphgen.evaluation.params import EvaluateParams
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(EvaluateParams, ImportParams)
def evaluate(
    graph: Any,
    attributes: Any = None,
    *,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """Accuracy, recall, precision and time of the scoring methods, against the exact scores.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The table `summary`: a row for each method, number of walks and epsilon, with the mean and the
        standard error over the attributes. `read(summary, "evaluation")` has a row for each attribute too.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> summary = graphgen.evaluate(nx.path_graph(9), [0, 1], method="forward", walks=[10, 1000])
        >>> summary.walks.tolist()
        [10, 1000]
    """
    params = take(EvaluateParams, keywords)
    given = graph_input(graph, attributes, keywords)
    with open_call(engine, spark, given.inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return evaluate_graph(call.engine, opened, params, staging.folder, staging.scratch)

        origin = call.publish(job, out, overwrite, returns or given.kind, given.inputs)
    return origin.table("summary")
