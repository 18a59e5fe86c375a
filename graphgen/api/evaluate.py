"""`graphgen.evaluate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from graphgen.api.calls import calling
from graphgen.api.inputs.graphs import from_arguments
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
    attribute: Several[str] = None,
    query: Several[str] = None,
    method: Several[Literal["exact", "push", "forward", "pivot", "backward", "hybrid"]] = None,
    walks: Several[int] = None,
    epsilon: Several[float] = None,
    threshold: float | None = None,
    significance: float | None = None,
    top: int | None = None,
    restart: float = 0.15,
    delta: float = 0.05,
    similarity: float = 0.5,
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
    arguments = dict(locals())
    params = take(EvaluateParams, arguments)
    given = from_arguments(graph, arguments)
    with calling(engine, spark, given.inputs) as call:

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return evaluate_graph(call.engine, opened, params, staging.folder, staging.scratch)

        origin = call.publish(job, out, overwrite, returns or given.kind, given.inputs)
    return origin.table("summary")
