"""`features`: one wide row for each vertex, to join to a training set."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.timeline import with_timeline
from graphgen.manifests.features import FeatureCounts, FeaturedAttribute, FeaturesManifest
from graphgen.messages import Option, Placeholder, log
from graphgen.scoring.layout import Directions
from graphgen.scoring.learning.columns import Features, is_count
from graphgen.scoring.params import FeatureParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.run import as_scored, new_job, useful_tasks
from graphgen.scoring.signals import choose_signals, count_queries
from graphgen.scoring.time_spans import span_in
from graphgen.sizing import ceil_div
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_MOST_ATTRIBUTES = 500  # which make up to 9,000 columns
_COLUMNS = (6, 18)  # of an attribute, on an undirected and on a directed graph
_CELL_BYTES = 24  # while a shard is put together and written


def write_features(
    engine: Engine, graph: Graph, params: FeatureParams, folder: Location, scratch: Location
) -> FeaturesManifest:
    """Write the table `features` into `folder`."""
    scoring = params.scoring()
    signals = choose_signals(graph, scoring)
    if len(signals) > _MOST_ATTRIBUTES:
        raise InputError(
            f"the features of {len(signals):,} attributes are too many columns for one table.",
            fix=(f"Choose up to {_MOST_ATTRIBUTES} with ", Option("attribute", Placeholder("NAME")), "."),
        )
    if negative := [signal.name for signal in signals if signal.low < 0]:
        log.info('left out: pagerank for attributes with negative values, such as "%s".', negative[0])
    span_in(params.within, graph.manifest.evidence)
    graph = with_timeline(engine, as_scored(engine, graph, scoring, scratch), scratch)
    index = graph.index
    signals = count_queries(engine, index, signals)

    def program(engine: Engine) -> tuple[str, list[str]]:
        plan = make_plan(index, signals, scoring, engine.resources, params.folds)
        table_bytes = index.vertex_count * (len(signals) + 1) * _COLUMNS[index.directed] * _CELL_BYTES
        plan = replace(plan, shards=max(plan.shards, ceil_div(table_bytes, engine.resources.task_memory)))
        orientation = Directions(engine, index, scratch).all_ways()
        job = new_job(engine, graph, signals, scoring, plan, scratch, orientation)
        features = Features.of(engine, job, params.folds)
        mail = features.of_graph(engine)
        for some in features.batches():
            mail += features.of_signals(engine, some)
        write = partial(_write_shard, features, folder / "features")
        return plan.layout, engine.stage("writing the results", write, job.shards, mail.last_use()).results[0]

    layout, columns = engine.run_program(
        program, useful_tasks(engine, index, len(signals) * params.folds, scoring)
    )
    return FeaturesManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        notes=[],
        graph=graph.manifest.summary(with_parameters=True),
        layout=layout,
        counts=FeatureCounts(rows=index.vertex_count, folds=params.folds),
        attributes=[FeaturedAttribute(name=signal.name, black=signal.black) for signal in signals],
        columns=columns,
        **engine.record(),
    )


def _write_shard(features: Features, table: Location, task: Task) -> list[str]:
    """Write a shard's rows. The first shard returns the names of the columns."""
    job = features.job
    start, stop = job.span(task.number)
    columns = {
        "id": job.index.ids(np.arange(start, stop)),
        "fold": features.folds.of(start, stop).astype(int),
    }
    for name, values in features.read(task, job.signals).items():
        columns[name] = values.astype(int) if is_count(name) else values
    write_part(table, task.number, pa.table(columns))
    return [] if task.number else list(columns)
