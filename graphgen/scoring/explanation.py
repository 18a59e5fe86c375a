"""`explain`: the scores of chosen vertices, with the reasons that a lead has."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.manifests.score import ExplainManifest
from graphgen.readers.ids import TEXT
from graphgen.scoring.collector import WATCH, WATCHED
from graphgen.scoring.layout import Directions
from graphgen.scoring.leads.lead_tables import Explained, explain_scores
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ExplainParams
from graphgen.scoring.plan import MAX_LEADS
from graphgen.scoring.run import new_job, plan_scoring
from graphgen.scoring.scores import Scores
from graphgen.storage.locations import Location


def explain_graph(
    engine: Engine, graph: Graph, params: ExplainParams, scratch: Location
) -> tuple[Explained, ExplainManifest]:
    """By attribute, and then in the order in which the vertices were named."""
    scoring = params.scoring()
    columns, plan = plan_scoring(engine, graph, scoring)
    vertices = _numbers(engine, graph.index, list(dict.fromkeys(params.vertex)))
    if len(vertices) * len(columns) > MAX_LEADS:
        raise InputError(
            f"that is more than {MAX_LEADS:,} scores to explain. Name fewer vertices, or pass --attribute."
        )
    sides = Directions(engine, graph.index, scratch).sides(params.measure, params.reverse)
    job = new_job(engine, graph, columns, scoring, plan, scratch, sides)
    ascending = np.sort(vertices)

    def watch(task: Task) -> None:
        numbers = np.repeat(np.arange(len(columns)), len(ascending))
        task.broadcast(WATCH, {"column": numbers, "vertex": np.tile(ascending, len(columns))})

    def gather(task: Task) -> Scores:
        return Scores.joined(map(Scores.of, task.blocks(WATCHED)))

    keeping = replace(job.keeping, cuts=[math.inf] * len(columns), best=1)
    job = replace(job, keeping=keeping, watch=engine.stage("checking ids", watch, 1).mail)
    watched = exact.run(engine, job).mail.only(WATCHED)
    rows = Scores.joined(engine.stage("ranking", gather, job.shards, watched).results)
    asked = np.argsort(vertices)[np.searchsorted(ascending, rows.vertex)]
    scores, reasons = explain_scores(engine, job, rows.taken(np.lexsort((asked, rows.column))))
    manifest = ExplainManifest(
        parameters=params.model_dump(mode="json"),
        seed=None,
        layout=plan.layout,
        graph=graph.manifest.summary(),
        **engine.record(),
    )
    return Explained(scores.drop_columns("rank"), reasons), manifest


def _numbers(engine: Engine, index: Index, ids: list[str]) -> Array:
    wanted = pa.array(ids, TEXT)
    shards = range(len(index.shards))
    numbers = np.max(engine.map("checking ids", lambda shard: index.numbers(wanted, [shard]), shards), axis=0)
    if missing := [each for each, number in zip(ids, numbers, strict=True) if number < 0]:
        more = f", nor {len(missing) - 1:,} more of those named" if missing[1:] else ""
        example = index.ids(np.zeros(1, np.int64))[0].as_py()
        hint = "Give --vertex once for each id" if "," in missing[0] else "Check how it is spelled"
        raise InputError(
            f'the graph has no vertex "{missing[0]}"{more}. {hint}: its ids are like "{example}".'
        )
    return numbers
