"""A whole scoring run. `score_graph` takes these steps:

1. Choose the signals, and plan the method, the layout and the shards.
2. Find the thresholds, and from them which scores to keep. Find the p-values, if they were asked for.
3. Run the method, whose tasks give their scores to collectors.
4. Write the tables that every result has, and then those of `STEPS`.

All but the first are one program, which on Spark the workers run together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL
from graphgen.graph.build.evidence_table import StoredEvidence
from graphgen.graph.folder import Graph, list_rules
from graphgen.graph.index import Index
from graphgen.graph.timeline import with_timeline
from graphgen.graph.user_columns import UserColumns, read_user_columns
from graphgen.manifests.score import ScoreCounts, ScoreManifest
from graphgen.messages import log
from graphgen.readers.inputs import Input
from graphgen.scoring.draft import Draft, Step
from graphgen.scoring.eligibility import Eligibility, ShortlistRules, read_eligibility
from graphgen.scoring.incremental import (
    finish_store,
    may_list_leftovers,
    store_of,
    store_settings,
    system_of,
    value_type,
    with_store,
)
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions, Layout, Orientation
from graphgen.scoring.leads.lead_tables import add_leads
from graphgen.scoring.leads.solution import can_use_own_scores, room_for_scores
from graphgen.scoring.learning.factors import FACTORS
from graphgen.scoring.method_table import METHODS, PUSH
from graphgen.scoring.methods import push
from graphgen.scoring.p_values import find_surprises
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import Plan, check_method, make_plan
from graphgen.scoring.ranking import LISTED_LEADS
from graphgen.scoring.ranking_collector import Retention
from graphgen.scoring.regions.region_tables import add_regions
from graphgen.scoring.scores import TOP_ROWS, least_kept
from graphgen.scoring.signals import Signal, choose_signals, count_queries
from graphgen.scoring.significance import significant_thresholds
from graphgen.scoring.solver.system import group_signals
from graphgen.scoring.store import ScoreStore
from graphgen.scoring.summary import describe, warn_of_isolated, warn_of_rounding, warn_of_thresholds
from graphgen.scoring.tables import resolve_watch, write_tables
from graphgen.scoring.time_spans import check_times, span_in
from graphgen.scoring.top_edges import add_top_edges, drawn_icebergs
from graphgen.sizing import ceil_div
from graphgen.storage.locations import Location

_MOST_RANKED = 8192  # signals whose best rows one task holds
_SMALL_WORK = 1 << 22  # entries times signals, which one worker solves sooner than several start

# What is made of the scores, in order. A step writes its tables into the draft's folder, and may add to what
# the manifest will say. One that was not asked for does nothing.
STEPS: tuple[Step, ...] = (
    add_top_edges,
    add_regions,
    add_leads,
)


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
    features: Input | None = None,
) -> ScoreManifest:
    """Write a result's tables into `folder`, and return its manifest.

    `watch` are Parquet tables of (attribute, id), whose scores also go to the table `watched`.
    `exclude` and `features` stand in for the parameters of those names. Every score goes to a store in
    `store_in`, and the solver begins with those of `start`.
    """
    prepared = prepare(engine, graph, params, scratch, exclude, features)
    graph = prepared.graph
    signals = prepared.signals
    fits = params.needs_all_scores and store_bytes(engine, graph, params) <= room_for_scores(graph.index)

    def program(engine: Engine) -> tuple[Plan, Draft]:
        plan, job = prepared.job(engine)
        own = prepared.scores_folder / "own" if fits and can_use_own_scores(job) else None
        return plan, _score(
            engine, job, plan, prepared.eligible, folder, watch, _Stores(start, store_in, own)
        )

    plan, draft = engine.run_program(
        program, useful_tasks(engine, graph.index, len(signals) * params.lanes, params)
    )
    if params.leads:
        prepared.scores_folder.delete()
    for step in draft.later_steps:
        step(engine, draft)
    warn_of_rounding(params, signals, draft.findings)
    warn_of_isolated(params, signals, draft.findings)
    epsilon = signals[0].fixed_epsilon or params.error
    return ScoreManifest(
        parameters=params.model_dump(mode="json") | {"epsilon": epsilon},
        seed=params.seed,
        method=plan.method,
        layout=plan.layout,
        shards=draft.job.shards,
        notes=list(plan.notes),
        graph=graph.manifest.summary(with_parameters=True),
        counts=ScoreCounts.from_json(draft.counts),
        attributes=draft.attributes,
        source=graph.source,
        **engine.record(),
    )


@dataclass(frozen=True)
class Prepared:
    """A run that is checked, and whose other inputs are read. It travels with the run's program."""

    graph: Graph
    params: ScoreParams
    signals: Sequence[Signal]
    eligible: Eligibility
    user_columns: UserColumns | None
    scratch: Location
    scores_folder: Location

    def job(self, engine: Engine) -> tuple[Plan, Job]:
        """In the program: plan anew, since the shuffle may have taken over, and turn the edges as needed."""
        index = self.graph.index
        params = self.params
        plan = make_plan(index, self.signals, params, engine.resources)
        orientation = Directions(engine, index, self.scratch).orientation(params.measure_row, params.reverse)
        job = new_job(engine, self.graph, self.signals, params, plan, self.scratch, orientation)
        ranked = self.eligible.span if params.only else None
        return plan, replace(
            job, ranked=ranked, user_columns=self.user_columns, scores_folder=self.scores_folder
        )


def prepare(
    engine: Engine,
    graph: Graph,
    params: ScoreParams,
    scratch: Location,
    exclude: Input | None = None,
    features: Input | None = None,
) -> Prepared:
    """All that comes before a run's program. `exclude` and `features` stand in for those parameters."""
    graph = as_scored(engine, graph, params, scratch)
    signals, plan = plan_scoring(engine, graph, params)
    for note in plan.notes:
        log.debug("%s", note)
    eligible = read_eligibility(
        engine, graph, params.only, params.exclude if exclude is None else exclude, scratch
    )
    user_columns = read_features(
        engine, graph, params.features if features is None else features, params.only, scratch
    )
    if params.cycles or params.measure_row.learns:
        graph = with_timeline(engine, graph, scratch)
    return Prepared(
        graph, params, signals, eligible, user_columns, scratch, engine.new_folder(scratch, "scores")
    )


def as_scored(engine: Engine, graph: Graph, params: ScoreParams, scratch: Location) -> Graph:
    """The graph without its edges' directions or weights, if the parameters ask for that."""
    index = graph.index
    if not (params.undirected and index.directed) and not (params.unweighted and index.weighted):
        return graph

    def simplify(engine: Engine) -> Index:
        return Directions(engine, index, scratch).simplified(params.undirected, params.unweighted).index

    return replace(graph, index=engine.run_program(simplify, min(len(index.shards), engine.resources.slots)))


def read_features(
    engine: Engine, graph: Graph, given: Input | None, only: str | None, scratch: Location
) -> UserColumns | None:
    """The user's features, if there are any. Their ids have the type of the leads."""
    if given is None:
        return None
    return read_user_columns(engine, graph, given, list_rules(graph.manifest, only), scratch)


def useful_tasks(engine: Engine, index: Index, signals: int, params: ScoreParams) -> int:
    """How many tasks at once it pays to give a run of this many signals."""
    if params.layout == "partitioned":
        return params.shards or engine.resources.slots
    is_small = (index.entries + index.vertex_count) * signals < _SMALL_WORK
    repeats = params.method_row.samples or params.significance or params.p_values
    return 1 if is_small and not repeats else engine.resources.slots


class _Stores(NamedTuple):
    """Where a run's scores come from and go to."""

    start: ScoreStore | None
    kept: Location | None  # for later runs
    own: Location | None  # for explaining the leads, unless they are kept


def _score(
    engine: Engine,
    job: Job,
    plan: Plan,
    eligible: Eligibility,
    folder: Location,
    watch: Sequence[Location],
    stores: _Stores,
) -> Draft:
    """Find the thresholds, run the method, and write the tables."""
    params = job.params
    signals = job.signals
    levels = _levels(engine, job)
    job = _keeping_icebergs(job, [each[0] for each in levels], eligible)
    warn_of_thresholds(params, signals, job.thresholds)
    surprises = find_surprises(engine, job, params.p_values) if params.p_values else NO_MAIL
    if watch:
        job = replace(job, watch=resolve_watch(engine, job, watch))
    store_in = stores.kept or stores.own
    settings = store_settings(job, store_in) if store_in else None
    if settings:
        job = with_store(job, settings)
    if stores.start and stores.start.system == system_of(job):
        job = replace(job, start=stores.start)

    method = METHODS[plan.method]
    collected = method.run(engine, job)
    draft = write_tables(engine, job, collected, folder, surprises)
    if may_list_leftovers(job, collected, draft.findings):
        log.debug("the lists reach down to scores that are within the error of 0, so solving from scratch.")
        collected = method.run(engine, replace(job, start=None))
        draft = write_tables(engine, job, collected, folder, surprises)
    store = store_of(job, settings, collected) if settings else None
    if store and stores.kept:
        engine.once(partial(finish_store, job, store, draft.findings))
    draft.store = store if params.needs_all_scores and can_use_own_scores(job) else None
    draft.attributes = [describe(params, *each) for each in zip(signals, levels, draft.findings, strict=True)]
    draft.counts = {"icebergs": sum(each.icebergs for each in draft.findings), **collected.counts}
    draft.surprises = surprises
    draft.factors = collected.mail.only(FACTORS)
    del collected  # which frees the collectors' blocks before the steps

    for step in STEPS:
        step(engine, draft)
    return draft


def plan_scoring(engine: Engine, graph: Graph, params: ScoreParams) -> tuple[list[Signal], Plan]:
    """Check the request against the graph, and decide how to run it."""
    index = graph.index
    signals = choose_signals(graph, params)
    signals = count_queries(engine, index, signals)
    check_method(index, signals, params)
    if params.cycles:
        check_times("cycles", graph.manifest.evidence)
    span_in(params.within, graph.manifest.evidence)
    return signals, make_plan(index, signals, params, engine.resources)


def store_bytes(engine: Engine, graph: Graph, params: ScoreParams) -> int:
    """About what a store of this run's scores would take. No task runs."""
    index = graph.index
    signals = choose_signals(graph, params)
    score_bytes = value_type(signals, params).itemsize
    if params.method_row.samples or not params.measure_row.walks:
        return index.vertex_count * len(signals) * score_bytes
    row_bytes = 0
    for group in group_signals(index, params, signals):
        lane_type, scale_type = group.stored_types
        row_bytes += len(group.signals) * lane_type.itemsize + scale_type.itemsize
    solutions = index.vertex_count * row_bytes
    if METHODS[make_plan(index, signals, params, engine.resources).method] is not PUSH:
        return solutions
    # Pushing reaches no more vertices than it visits edges, and each value comes with its vertex.
    return int(min(solutions, 3 * score_bytes * push.expected_work(index, signals, params)[0]))


def new_job(
    engine: Engine,
    graph: Graph,
    signals: Sequence[Signal],
    params: ScoreParams,
    plan: Plan,
    scratch: Location,
    orientation: Orientation | None = None,
) -> Job:
    """A job that has no thresholds or cuts yet. By default it has the graph only as it is stored."""
    orientation = orientation or Orientation(graph.index)
    resources = engine.resources
    layout = Layout(orientation, orientation.swept.split(plan.shards), plan.layout == "partitioned")
    rankers = max(min(resources.slots, ceil_div(len(signals), 16)), ceil_div(len(signals), _MOST_RANKED))
    # Under `top`, a vertex that no black vertex is within reach of must not fill up the list.
    retention = Retention(
        layout.partition, (), max(TOP_ROWS, params.top or 0), rankers, best_has_zeros=not params.top
    )
    job = Job(layout, params, signals, (), resources, retention, scratch)
    return replace(job, evidence=StoredEvidence.of(graph), timeline=graph.timeline)


def _keeping_icebergs(job: Job, thresholds: list[float], eligible: Eligibility) -> Job:
    """The job with each signal's lowest threshold, and set to keep its icebergs and its shortlist."""
    params = job.params
    signals = job.signals
    cuts = [
        least_kept(each, signal.margin(params, each))
        for signal, each in zip(signals, thresholds, strict=True)
    ]
    rules = ShortlistRules(
        job.layout, signals, drawn_icebergs(len(signals)), params.leads or LISTED_LEADS, eligible
    )
    return replace(job, thresholds=thresholds, retention=replace(job.retention, cuts=cuts, shortlist=rules))


def _levels(engine: Engine, job: Job) -> list[list[float]]:
    """The thresholds of each signal, ascending."""
    params = job.params
    if params.significance:
        return [[found] for found in significant_thresholds(engine, job, params.significance)]
    return [[math.inf] if params.top else params.thresholds] * len(job.signals)
