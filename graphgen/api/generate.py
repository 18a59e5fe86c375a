"""The function `graphgen.generate`, which makes a random graph."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.kinds import Kind
from graphgen.api.results import GraphTables, graph_tables
from graphgen.generators.generator import check_reading, generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(GenerateParams, ImportParams)
def generate(
    model: str,
    *,
    graph: Any = None,
    attributes: Any = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> GraphTables:
    """Generate a graph, or plant attributes on one.

    Args:
        model: "rmat", "powerlaw", "configuration", "pa", "communities", "gnm", a hard instance,
            or "attributes".
        graph: For "attributes", the graph to plant on, as for `score`.
        attributes: Those of `graph`, as for `score`.

    Returns:
        The tables `vertices`, `edges` and `attributes`, as a named tuple that every function takes as its
        graph. Its `manifest` names special vertices. Without `graph` or `returns` they are Spark DataFrames.

    Raises:
        InputError: the request cannot be met. The message says why.

    Example:
        >>> import graphgen
        >>> graph = graphgen.generate("rmat", vertices=500, edges=2000, black_fraction=0.04, returns="pandas")
        >>> len(graph.edges), len(graph.attributes), len(graphgen.score(graph, top=5))
        (2000, 20, 5)
    """
    params = take(GenerateParams, keywords, model=model, graph=_input_name(graph))
    keywords["max_degree"] = None  # here it is the model's parameter, and trims nothing
    check_reading(
        params,
        take(ImportParams, keywords, attributes=_input_name(attributes), drop=_input_name(keywords["drop"])),
    )
    base = None if graph is None else graph_input(graph, attributes, keywords)
    with open_call(engine, spark, base.inputs if base else ()) as call:

        def job(staging: Staging) -> Manifest:
            opened = base.load(call.engine, staging.scratch) if base else None
            return generate_graph(call.engine, params, staging.folder, staging.scratch, opened)

        kind, nodes = (base.kind, base.nodes) if base else (None, None)
        origin = call.publish(job, out, overwrite, returns or kind, nodes=nodes)
    return graph_tables(origin)


def _input_name(given: Any) -> str | None:
    """The name of an input in the manifest: its path, or else its type."""
    if given is None:
        return None
    return os.fspath(given) if isinstance(given, str | os.PathLike) else type(given).__name__
