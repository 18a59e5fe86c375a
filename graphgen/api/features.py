"""The function `graphgen.features`, which gives a row for each vertex to train a model on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.kinds import Kind
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.scoring.feature_table import write_features
from graphgen.scoring.params import FeatureParams
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(FeatureParams, ImportParams)
def features(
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
    """One wide row for each vertex, to join to a training set. No row depends on a flag of its own fold.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The table `features`: `id`, `fold`, `degree` and the like, and `ATTRIBUTE__FEATURE` for each.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> rows = graphgen.features(nx.path_graph(5), {"fraud": [0, 1]})
        >>> rows.filter(like="fraud__").columns.tolist()[:3], rows.degree.tolist()
        (['fraud__iceberg_15', 'fraud__iceberg_50', 'fraud__pagerank_15'], [1, 2, 2, 2, 1])
    """
    given = graph_input(graph, attributes, keywords)
    params = take(FeatureParams, keywords)
    with open_call(engine, spark, given.inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return write_features(call.engine, opened, params, staging.folder, staging.scratch)

        origin = call.publish(job, out, overwrite, returns or given.kind, given.inputs, given.nodes)
    return origin.table("features")
