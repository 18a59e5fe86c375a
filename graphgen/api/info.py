"""The function `graphgen.info`, which describes a graph or a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.keywords import EngineName, public
from graphgen.api.scratch import scratch_for
from graphgen.graph.overview import degree_distribution
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ImportParams)
def info(
    graph: Any,
    attributes: Any = None,
    *,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> dict[str, Any]:
    """A graph's size, attributes and degree distribution.

    Args:
        graph: As for `score`.
        attributes: As for `score`.

    Returns:
        The graph's manifest, with the distribution and its fitted exponent under "degrees".

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> degrees = graphgen.info(nx.star_graph(3))["degrees"]
        >>> degrees["degrees"], degrees["counts"]
        ([1, 3], [3, 1])
    """
    given = graph_input(graph, attributes, keywords)
    with open_call(engine, spark, given.inputs) as call, scratch_for(call.engine, given.edges) as scratch:
        opened = given.load(call.engine, scratch)
        return {**opened.manifest.to_json(), "degrees": degree_distribution(call.engine, opened)}
