"""The function `graphgen.backtest`, which finds the settings that rank hidden black vertices best."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.inputs.vertices import table_input, vertices_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.kinds import Kind
from graphgen.evaluation.backtest import backtest_graph
from graphgen.evaluation.params import BacktestParams
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(BacktestParams, ImportParams)
def backtest(
    graph: Any,
    attributes: Any = None,
    *,
    truth: Any = None,
    exclude: Any = None,
    features: Any = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """How well each measure, restart and direction finds black vertices that it was not told of.

    Args:
        graph: As for `score`.
        attributes: As for `score`.
        truth: Later flags to find, in place of hidden ones: a list of ids, or any form of `attributes`.
        exclude: As for `score`.
        features: As for `score`.

    Returns:
        The table `summary`: a row for each attribute and setting, and for the baselines `degree` and
        `black_neighbors`. In its `manifest`, each of the `attributes` has the `keywords` of `score` for its
        winner.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> summary = graphgen.backtest(nx.karate_club_graph(), label="club", leads=5)
        >>> summary.measure.unique().tolist()
        ['iceberg', 'pagerank', 'degree', 'black_neighbors']
    """
    given = graph_input(graph, attributes, keywords)
    later = vertices_input(truth, "truth", given.node_forms)
    excluded = vertices_input(exclude, "exclude", given.node_forms)
    own = table_input(features, "features")
    params = take(BacktestParams, keywords, truth=later.name, exclude=excluded.name, features=own.name)
    tables = (later.table, excluded.table, own.table)
    inputs = [*given.inputs, *tables]
    with open_call(engine, spark, inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return backtest_graph(call.engine, opened, params, staging.folder, staging.scratch, *tables)

        origin = call.publish(job, out, overwrite, returns or given.kind, inputs)
    return origin.table("summary")
