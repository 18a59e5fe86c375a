"""The table `factors`: the features that raised each lead most.

The leads are known only after the features are gone. But each is among the best of its own shard, so a shard
keeps the factors of those, and a later step picks the leads' out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job
from graphgen.scoring.scores import Scores, nullable, pair_keys

FACTORS = "factors"
_MOST = 5  # of a lead


def keep_factors(
    task: Task, signal: int, vertices: Array, names: Sequence[str], values: Array, effects: Array
) -> None:
    """Keep each vertex's largest positive effects, and at least one. Both are (vertices, features)."""
    order = np.argsort(-effects, axis=1, kind="stable")[:, :_MOST]
    is_kept = np.take_along_axis(effects, order, axis=1) > 0
    is_kept[:, 0] = True
    rows, ranks = np.nonzero(is_kept)
    features = order[rows, ranks]
    kept = {
        "signal": np.full(len(rows), signal, np.int32),
        "vertex": vertices[rows],
        "rank": ranks + 1,
        "feature": pa.array(names, pa.string()).take(features),
        "value": nullable(values[rows, features]),
        "effect": effects[rows, features],
    }
    task.keep(FACTORS, kept)


def factors_of(engine: Engine, job: Job, kept: Mail, leads: Scores, named: pa.Table) -> pa.Table:
    """The table for these leads, in their order. `named` has the `attribute` and the `id` of each."""
    count = job.index.vertex_count
    keys = pair_keys(leads.signal, leads.vertex, count)
    order = np.argsort(keys)
    ascending = keys[order]

    def pick(task: Task) -> pa.Table:
        rows = task.table(FACTORS)
        found = pair_keys(as_array(rows["signal"]), as_array(rows["vertex"]), count)
        is_lead = among(ascending, found)
        places = pa.array(np.searchsorted(ascending, found[is_lead]))
        return rows.filter(is_lead).drop_columns(["signal", "vertex"]).append_column("place", places)

    picked = pa.concat_tables(
        engine.stage("describing the leads", pick, job.shards, kept.only(FACTORS)).results
    )
    owners = order[as_array(picked["place"])]
    in_order = np.argsort(owners, kind="stable")
    columns = [*named.take(owners[in_order]).columns, *picked.take(in_order).drop_columns("place").columns]
    return pa.table(columns, [*named.column_names, *picked.column_names[:-1]])
