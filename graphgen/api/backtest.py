"""`graphgen.backtest`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.calls import calling
from graphgen.api.inputs.graphs import from_arguments
from graphgen.api.inputs.vertices import given_vertices
from graphgen.api.keywords import (
    Column,
    Decimal,
    EngineName,
    Header,
    Layout,
    Path,
    Several,
    Transform,
    Weight,
    public,
    take,
)
from graphgen.api.kinds import Kind
from graphgen.evaluation.backtest import backtest_graph
from graphgen.evaluation.params import BacktestParams
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import MeasureName
from graphgen.storage.staging import Staging

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(BacktestParams, ImportParams)
def backtest(
    graph: Any,
    attributes: Any = None,
    *,
    attribute: Several[str] = None,
    query: Several[str] = None,
    measure: Several[MeasureName] = None,
    restart: Several[float] = None,
    hold_out: float = 0.5,
    splits: int = 5,
    leads: int = 100,
    truth: Any = None,
    layout: Layout = "auto",
    shards: int | None = None,
    seed: int = 0,
    src: Column | None = None,
    dst: Column | None = None,
    weight: Weight = ...,
    directed: bool | None = None,
    id: Column | None = None,
    label: Several[Column] = None,
    value: Several[Column] = None,
    split: str | None = None,
    format: str | None = None,
    node_id: str | None = None,
    attributes_format: str | None = None,
    header: Header = None,
    separator: str | None = None,
    attributes_header: Header = None,
    attributes_separator: str | None = None,
    encoding: str | None = None,
    decimal: Decimal = None,
    where: str | None = None,
    attributes_where: str | None = None,
    src_type: str | None = None,
    dst_type: str | None = None,
    id_type: str | None = None,
    max_degree: int | None = None,
    drop: Any = None,
    weight_transform: Transform = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> Any:
    """How well each measure, restart and direction finds black vertices that it was not told of.

    Args:
        graph: As for `score`.
        attributes: As for `score`.
        truth: Later flags to find, in place of hidden ones: a list of ids, or any form of `attributes`.

    Returns:
        The table `summary`: a row for each attribute and setting, and for the baselines `degree` and
        `black_neighbors`. In its `manifest`, each of the `attributes` has its `best` row.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> summary = graphgen.backtest(nx.karate_club_graph(), label="club", leads=5)
        >>> summary.measure.unique().tolist()
        ['iceberg', 'pagerank', 'degree', 'black_neighbors']
    """
    arguments = dict(locals())
    given = from_arguments(graph, arguments)
    later = given_vertices(truth, "truth", given)
    params = take(BacktestParams, arguments, truth=later.name)
    inputs = [*given.inputs, later.table]
    with calling(engine, spark, inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return backtest_graph(call.engine, opened, params, staging.folder, staging.scratch, later.table)

        origin = call.publish(job, out, overwrite, returns or given.kind, inputs)
    return origin.table("summary")
