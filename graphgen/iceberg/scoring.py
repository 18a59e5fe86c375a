"""A whole scoring run: columns, plan, thresholds, the method, and the result's tables."""

from __future__ import annotations

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from graphgen.engine.base import Engine
from graphgen.graph.folder import Graph
from graphgen.iceberg.attributes.columns import Column, choose_columns, count_queries
from graphgen.iceberg.attributes.significance import significant_thresholds
from graphgen.iceberg.job import Job, Method
from graphgen.iceberg.linear import exact, push
from graphgen.iceberg.output.collecting import TOP_ROWS, Keeping, least_kept
from graphgen.iceberg.output.regions.stages import add_regions
from graphgen.iceberg.output.tables import Found, resolve_watch, write_tables
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.plan import Plan, check_method, make_plan
from graphgen.iceberg.walks import backward, forward, hybrid
from graphgen.iceberg.walks.pivot import pruning
from graphgen.logs import log
from graphgen.sizing import ceil_div
from graphgen.storage.locations import Location
from graphgen.storage.manifests import Manifest, new_manifest

METHODS: dict[str, Method] = {
    "exact": exact.run,
    "push": push.run,
    "forward": forward.run,
    "pivot": pruning.run,
    "backward": backward.run,
    "hybrid": hybrid.run,
}


def plan_scoring(engine: Engine, graph: Graph, params: ScoreParams) -> tuple[list[Column], Plan]:
    """Check the request against the graph, and decide how to run it."""
    index, columns = graph.index, choose_columns(graph, params)
    check_method(index, columns, params)
    columns = count_queries(engine, index, columns)
    return columns, make_plan(index, columns, params, engine.resources)


def new_job(
    engine: Engine,
    graph: Graph,
    columns: Sequence[Column],
    params: ScoreParams,
    plan: Plan,
    scratch: Location,
) -> Job:
    """A job that has no thresholds or cuts yet."""
    partition, resources = graph.index.split(plan.shards), engine.resources
    rankers = min(resources.slots, ceil_div(len(columns), 16))
    keeping = Keeping(partition, cuts=(), best=max(TOP_ROWS, params.top or 0), rankers=rankers)
    partitioned = plan.layout == "partitioned"
    return Job(graph.index, params, columns, (), partition, partitioned, resources, keeping, scratch)


def score_graph(
    engine: Engine,
    graph: Graph,
    params: ScoreParams,
    folder: Location,
    scratch: Location,
    watch: Location | None = None,
) -> Manifest:
    """Write a result's tables into `folder`, and return its manifest.

    `watch` is a Parquet table of (attribute, id), whose scores also go to the table `watched`.
    """
    columns, plan = plan_scoring(engine, graph, params)
    for note in plan.notes:
        log.debug("%s", note)
    job = new_job(engine, graph, columns, params, plan, scratch)
    if params.significance:
        levels = [[found] for found in significant_thresholds(engine, job, params.significance)]
    else:
        levels = [[math.inf] if params.top else params.thresholds] * len(columns)
    lowest = [each[0] for each in levels]
    cuts = [least_kept(each, column.epsilon(params)) for column, each in zip(columns, lowest, strict=True)]
    job = replace(job, thresholds=lowest, keeping=replace(job.keeping, cuts=cuts))
    if watch:
        job = replace(job, watch=resolve_watch(engine, job, watch))

    collected = METHODS[plan.method](engine, job)
    found, icebergs = write_tables(engine, job, collected, folder)
    attributes = [_describe(params, *each) for each in zip(columns, levels, found, strict=True)]
    counts = {"icebergs": sum(each.icebergs for each in found), **collected.counts}
    del collected
    if params.regions:
        thresholds, sizes = [each["thresholds"] for each in attributes], [each.icebergs for each in found]
        frames = scratch / f"regions-{uuid.uuid4().hex}"
        counts |= add_regions(engine, job, thresholds, sizes, icebergs, folder, frames)
    _warn(params, attributes)
    return new_manifest(
        "score",
        parameters=params.model_dump(mode="json") | {"epsilon": params.error},
        seed=params.seed,
        method=plan.method,
        layout=plan.layout,
        shards=job.shards,
        notes=list(plan.notes),
        graph={**graph.record(), "parameters": graph.manifest.get("parameters", {})},
        counts=counts,
        attributes=attributes,
        **engine.record(),
    )


def _describe(params: ScoreParams, column: Column, levels: list[float], found: Found) -> dict[str, Any]:
    thresholds = [found.last_score] if params.top else levels
    return {
        "name": column.name,
        "black": column.black,
        "numeric": column.numeric,
        "threshold": thresholds[0],
        "thresholds": thresholds,
        "epsilon": column.epsilon(params),
        "icebergs": found.icebergs,
        "top_score": found.top_score,
        "top": found.top,
        "drawn": found.drawn,
        "error_bound": found.error_bound,
        "histogram": {
            "low": column.low,
            "high": column.low + column.span,
            "counts": found.histogram.tolist(),
        },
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
