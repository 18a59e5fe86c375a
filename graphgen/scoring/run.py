"""A whole scoring run: columns, plan, thresholds, the method, and the result's tables."""

from __future__ import annotations

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace

from graphgen.engine.base import Engine
from graphgen.graph.folder import Graph
from graphgen.manifests.score import ScoreCounts, ScoreManifest
from graphgen.messages import log
from graphgen.readers.inputs import Input
from graphgen.scoring.collector import Keeping
from graphgen.scoring.columns import Column, choose_columns, count_queries
from graphgen.scoring.eligibility import Eligible, Shortlisting, read_eligible
from graphgen.scoring.incremental import finish_store, may_list_leftovers, storing_in, system_of, value_type
from graphgen.scoring.job import Job, Method
from graphgen.scoring.layout import Directions, Layout, Sides
from graphgen.scoring.leads.lead_tables import explain_scores
from graphgen.scoring.methods import backward, exact, forward, hybrid, pivot, push
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import Plan, check_method, make_plan
from graphgen.scoring.ranking import LISTED_LEADS
from graphgen.scoring.regions.region_tables import add_regions
from graphgen.scoring.scores import TOP_ROWS, Scores, least_kept
from graphgen.scoring.significance import significant_thresholds
from graphgen.scoring.store import ScoreStore
from graphgen.scoring.summary import add_leads, describe, warn_of_rounding, warn_of_thresholds
from graphgen.scoring.tables import resolve_watch, write_tables
from graphgen.scoring.top_edges import drawn_icebergs
from graphgen.sizing import ceil_div
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_MOST_RANKED = 8192  # columns whose best rows one task holds

METHODS: dict[str, Method] = {
    "exact": exact.run,
    "push": push.run,
    "forward": forward.run,
    "pivot": pivot.run,
    "backward": backward.run,
    "hybrid": hybrid.run,
}


def plan_scoring(engine: Engine, graph: Graph, params: ScoreParams) -> tuple[list[Column], Plan]:
    """Check the request against the graph, and decide how to run it."""
    index = graph.index
    columns = choose_columns(graph, params)
    check_method(index, columns, params)
    columns = count_queries(engine, index, columns)
    return columns, make_plan(index, columns, params, engine.resources)


def store_bytes(engine: Engine, graph: Graph, params: ScoreParams) -> int:
    """About what a store of this run's scores would take. No task runs."""
    index = graph.index
    columns = choose_columns(graph, params)
    dense = index.vertex_count * len(columns) * value_type(columns, params).itemsize
    if make_plan(index, columns, params, engine.resources).method != "push":
        return dense
    # Pushing reaches no more vertices than it visits edges, and each value comes with its vertex.
    return int(
        min(dense, 3 * value_type(columns, params).itemsize * push.expected_work(index, columns, params)[0])
    )


def new_job(
    engine: Engine,
    graph: Graph,
    columns: Sequence[Column],
    params: ScoreParams,
    plan: Plan,
    scratch: Location,
    sides: Sides | None = None,
) -> Job:
    """A job that has no thresholds or cuts yet. By default it has the graph only as it is stored."""
    sides = sides or Sides(graph.index)
    resources = engine.resources
    layout = Layout(sides, sides.swept.split(plan.shards), plan.layout == "partitioned")
    rankers = max(min(resources.slots, ceil_div(len(columns), 16)), ceil_div(len(columns), _MOST_RANKED))
    # Under --top, a vertex that no black vertex is within reach of must not fill up the list.
    keeping = Keeping(
        layout.partition, (), max(TOP_ROWS, params.top or 0), rankers, best_has_zeros=not params.top
    )
    return Job(layout, params, columns, (), resources, keeping, scratch)


def score_graph(
    engine: Engine,
    graph: Graph,
    params: ScoreParams,
    folder: Location,
    scratch: Location,
    watch: Sequence[Location] = (),
    exclude: Input | None = None,
    store_in: Location | None = None,
    start: ScoreStore | None = None,
) -> ScoreManifest:
    """Write a result's tables into `folder`, and return its manifest.

    `watch` are Parquet tables of (attribute, id), whose scores also go to the table `watched`.
    `exclude` stands in for `params.exclude`. Every score goes to a store in `store_in`, and the solver
    begins with those of `start`.
    """
    columns, plan = plan_scoring(engine, graph, params)
    for note in plan.notes:
        log.debug("%s", note)
    eligible = read_eligible(
        engine, graph, params.only, params.exclude if exclude is None else exclude, scratch
    )
    sides = Directions(engine, graph.index, scratch).sides(params.measure, params.reverse)
    job = new_job(engine, graph, columns, params, plan, scratch, sides)
    levels = _levels(engine, job)
    job = _keeping_icebergs(job, [each[0] for each in levels], eligible)
    warn_of_thresholds(params, columns, job.thresholds)
    if watch:
        job = replace(job, watch=resolve_watch(engine, job, watch))
    if store_in:
        job = replace(job, keeping=replace(job.keeping, storing=storing_in(job, store_in)))
    if start and start.system == system_of(job):
        job = replace(job, start=start)

    collected = METHODS[plan.method](engine, job)
    found, icebergs = write_tables(engine, job, collected, folder)
    if may_list_leftovers(job, collected, found):
        log.debug("the lists reach down to scores that are within the error of 0, so solving from scratch.")
        collected = METHODS[plan.method](engine, replace(job, start=None))
        found, icebergs = write_tables(engine, job, collected, folder)
    if job.keeping.storing:
        finish_store(job, job.keeping.storing, collected, found)
    attributes = [describe(params, *each) for each in zip(columns, levels, found, strict=True)]
    counts = {"icebergs": sum(each.icebergs for each in found), **collected.counts}
    del collected
    if params.regions:
        thresholds = [each.thresholds for each in attributes]
        sizes = [each.icebergs for each in found]
        frames = scratch / f"regions-{uuid.uuid4().hex}"
        counts |= add_regions(engine, job, thresholds, sizes, icebergs, folder, frames)
    if params.leads:
        explained = explain_scores(engine, job, Scores.joined(each.leads for each in found))
        write_part(folder / "leads", 0, explained.vertices)
        write_part(folder / "reasons", 0, explained.reasons)
        add_leads(attributes, explained)
        counts |= {"leads": len(explained.vertices), "excluded": eligible.excluded_count}
    warn_of_rounding(params, columns, found)
    epsilon = columns[0].epsilon(params) if params.measure == "pagerank" else params.error
    return ScoreManifest(
        parameters=params.model_dump(mode="json") | {"epsilon": epsilon},
        seed=params.seed,
        method=plan.method,
        layout=plan.layout,
        shards=job.shards,
        notes=list(plan.notes),
        graph=graph.manifest.summary(with_parameters=True),
        counts=ScoreCounts.from_json(counts),
        attributes=attributes,
        **engine.record(),
    )


def _keeping_icebergs(job: Job, thresholds: list[float], eligible: Eligible) -> Job:
    params = job.params
    columns = job.columns
    cuts = [
        least_kept(each, column.margin(params, each))
        for column, each in zip(columns, thresholds, strict=True)
    ]
    rules = Shortlisting(
        job.layout, columns, drawn_icebergs(len(columns)), params.leads or LISTED_LEADS, eligible
    )
    return replace(job, thresholds=thresholds, keeping=replace(job.keeping, cuts=cuts, shortlisting=rules))


def _levels(engine: Engine, job: Job) -> list[list[float]]:
    """Each column's thresholds."""
    params = job.params
    if params.significance:
        return [[found] for found in significant_thresholds(engine, job, params.significance)]
    return [[math.inf] if params.top else params.thresholds] * len(job.columns)
