"""`graphgen.info`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import calling
from graphgen.api.inputs.graphs import GivenGraph, from_arguments, given_graph
from graphgen.api.keywords import EngineName, public
from graphgen.api.scratch import scratch_for
from graphgen.engine.base import Engine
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
    given = from_arguments(graph, attributes, keywords)
    with calling(engine, spark, given.inputs) as call:
        return _described(call.engine, given)


def describe(engine: Engine, graph: Any, attributes: Any, reading: ImportParams) -> dict[str, Any]:
    """`info` on an engine that the caller has chosen."""
    return _described(engine, given_graph(graph, attributes, reading))


def _described(engine: Engine, given: GivenGraph) -> dict[str, Any]:
    with scratch_for(engine, given.edges) as scratch:
        opened = given.load(engine, scratch)
        return {**opened.manifest.to_json(), "degrees": degree_distribution(engine, opened)}
