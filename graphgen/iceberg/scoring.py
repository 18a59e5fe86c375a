"""A whole scoring run: columns, plan, thresholds, the method, and the result's tables."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from graphgen.engine.tasks import Cluster
from graphgen.graph.folder import Graph
from graphgen.iceberg.attributes.columns import Column, choose_columns, count_queries
from graphgen.iceberg.attributes.significance import significant_thresholds
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.linear import exact, push
from graphgen.iceberg.output.collecting import TOP_ROWS, Results, least_kept
from graphgen.iceberg.output.regions import add_regions
from graphgen.iceberg.output.tables import resolve_watch, write_tables
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.plan import Plan, check_method, make_plan
from graphgen.iceberg.walks import backward, forward, hybrid
from graphgen.iceberg.walks.pivot import pruning
from graphgen.logs import log
from graphgen.storage.folders import Manifest, new_manifest
from graphgen.storage.locations import Location

METHODS: dict[str, Callable[[Cluster, Job], Outcome]] = {
    "exact": exact.run,
    "push": push.run,
    "forward": forward.run,
    "pivot": pruning.run,
    "backward": backward.run,
    "hybrid": hybrid.run,
}


def plan_scoring(cluster: Cluster, graph: Graph, params: ScoreParams) -> tuple[list[Column], Plan]:
    """Check the request against the graph, and decide how to run it."""
    index, columns = graph.index, choose_columns(graph, params)
    check_method(index, columns, params)
    columns = count_queries(cluster, index, columns, index.split(len(index.shards)))
    return columns, make_plan(index, columns, params, cluster.resources)


def new_job(
    cluster: Cluster,
    graph: Graph,
    columns: Sequence[Column],
    params: ScoreParams,
    plan: Plan,
    scratch: Location,
) -> Job:
    """A job that has no thresholds or cuts yet."""
    bounds, resources = graph.index.split(plan.shards), cluster.resources
    keep, rankers = max(TOP_ROWS, params.top or 0), min(resources.slots, -(-len(columns) // 16))
    results = Results(scratch / "results", bounds, (), keep, rankers)
    return Job(
        graph.index, params, columns, (), bounds, plan.layout == "partitioned", resources, scratch, results
    )


def score_graph(
    cluster: Cluster,
    graph: Graph,
    params: ScoreParams,
    folder: Location,
    scratch: Location,
    watch: Location | None = None,
) -> Manifest:
    """Write a result's tables into `folder`, and return its manifest.

    `watch` is a Parquet table of (attribute, id), whose scores also go to the table `watched`.
    """
    columns, plan = plan_scoring(cluster, graph, params)
    for note in plan.notes:
        log.info("%s", note)
    scratch = scratch / f"score-{uuid.uuid4().hex}"
    job = new_job(cluster, graph, columns, params, plan, scratch)
    try:
        if params.significance:
            levels = [[found] for found in significant_thresholds(cluster, job, params.significance)]
        else:
            levels = [[math.inf] if params.top else params.thresholds] * len(columns)
        cuts = [
            least_kept(own[0], column.epsilon(params)) for column, own in zip(columns, levels, strict=True)
        ]
        results = replace(job.results, cuts=cuts, watch=resolve_watch(cluster, job, watch) if watch else None)
        job = replace(job, thresholds=[own[0] for own in levels], results=results)
        outcome = METHODS[plan.method](cluster, job)
        found = write_tables(cluster, job, outcome.receipts, folder)
        attributes = [_describe(params, *each) for each in zip(columns, levels, found, strict=True)]
        counts = {"icebergs": sum(each["icebergs"] for each in attributes), **outcome.counts}
        if params.regions:
            thresholds, epsilons = (
                {each["name"]: each[key] for each in attributes} for key in ("thresholds", "epsilon")
            )
            counts |= add_regions(
                cluster, graph, folder, scratch, thresholds, epsilons, job.bounds, job.partitioned
            )
    finally:
        scratch.delete()
    _warn(params, attributes)
    index = graph.index
    return new_manifest(
        "score",
        parameters=params.model_dump(mode="json") | {"epsilon": params.error},
        seed=params.seed,
        method=plan.method,
        layout=plan.layout,
        shards=len(job.shards),
        notes=list(plan.notes),
        graph={
            "directed": index.directed,
            "weighted": index.weighted,
            "id_type": index.id_type,
            "parameters": graph.manifest.get("parameters", {}),
            "counts": graph.counts,
        },
        counts=counts,
        attributes=attributes,
        timings=dict(cluster.timings),
    )


def _describe(
    params: ScoreParams, column: Column, levels: list[float], found: dict[str, Any]
) -> dict[str, Any]:
    last = found.pop("last_score", None)
    levels = [last] if params.top else levels
    return {
        "name": column.name,
        "black": column.black,
        "numeric": column.numeric,
        "threshold": levels[0],
        "thresholds": levels,
        "epsilon": column.epsilon(params),
        **found,
    }


def _warn(params: ScoreParams, attributes: list[dict[str, Any]]) -> None:
    if params.significance and (low := [each for each in attributes if each["threshold"] <= each["epsilon"]]):
        log.warning(
            'the threshold found for "%s" is %.2g, within epsilon of 0, so nearly every vertex passes. '
            "Lower --epsilon or --significance.",
            low[0]["name"],
            low[0]["threshold"],
        )
    if not params.sampling and (
        rough := [each for each in attributes if each["error_bound"] > each["epsilon"]]
    ):
        log.warning(
            'rounding keeps the error of "%s" at %.2g, over --epsilon. Its intervals still hold.',
            rough[0]["name"],
            rough[0]["error_bound"],
        )
