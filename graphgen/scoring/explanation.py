"""`explain`: the scores of chosen vertices, with the reasons that a lead has."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.folder import Graph, list_rules
from graphgen.kernels.jit import Array
from graphgen.manifests.score import ExplainManifest
from graphgen.messages import Message, Option
from graphgen.readers.ids import TEXT
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions
from graphgen.scoring.leads.lead_tables import Explanation, explain_scores
from graphgen.scoring.leads.subjects import solve_for
from graphgen.scoring.params import ExplainParams
from graphgen.scoring.plan import MAX_LEADS
from graphgen.scoring.run import as_scored, new_job, plan_scoring, useful_tasks
from graphgen.storage.locations import Location


def explain_graph(
    engine: Engine, graph: Graph, params: ExplainParams, scratch: Location
) -> tuple[Explanation, ExplainManifest]:
    """Score and explain the vertices. The rows go by attribute, and then as the vertices were named."""
    scoring = params.scoring()
    graph = as_scored(engine, graph, scoring, scratch)
    signals, plan = plan_scoring(engine, graph, scoring)
    vertices = _numbers(engine, graph, params.vertex)
    if len(vertices) * len(signals) > MAX_LEADS:
        raise InputError(
            f"that is more than {MAX_LEADS:,} scores to explain.",
            fix=("Name fewer vertices, or pass ", Option("attribute"), "."),
        )

    def program(engine: Engine) -> Explanation:
        directions = Directions(engine, graph.index, scratch)
        orientation = directions.orientation(scoring.measure_row, params.reverse)
        return _explain(
            engine, new_job(engine, graph, signals, scoring, plan, scratch, orientation), vertices
        )

    explanation = engine.run_program(program, useful_tasks(engine, graph.index, len(signals), scoring))
    manifest = ExplainManifest(
        parameters=params.model_dump(mode="json"),
        seed=None,
        layout=plan.layout,
        graph=graph.manifest.summary(),
        **engine.record(),
    )
    return explanation, manifest


def _explain(engine: Engine, job: Job, vertices: Array) -> Explanation:
    numbers = np.repeat(np.arange(len(job.signals)), len(vertices))
    subjects = solve_for(engine, job, numbers, np.tile(vertices, len(job.signals)))
    scores, reasons = explain_scores(engine, job, subjects)
    return Explanation(scores.drop_columns("rank"), reasons)


def _numbers(engine: Engine, graph: Graph, ids: Sequence[str]) -> Array:
    """The distinct vertex numbers of `ids`, all of which the graph must have."""
    index = graph.index
    wanted = list_rules(graph.manifest).normalized(pa.array(ids, TEXT))
    shards = range(len(index.shards))
    numbers = np.max(engine.map("checking ids", lambda shard: index.numbers(wanted, [shard]), shards), axis=0)
    if missing := [each for each, number in zip(ids, numbers, strict=True) if number < 0]:
        more = f", nor {len(missing) - 1:,} more of those named" if missing[1:] else ""
        example = index.ids(np.zeros(1, np.int64))[0].as_py()
        hint = (
            Message("Give ", Option("vertex"), " once for each id")
            if "," in missing[0]
            else Message("Check how it is spelled")
        )
        raise InputError(
            f'the graph has no vertex "{missing[0]}"{more}.', fix=(hint, f': its ids are like "{example}".')
        )
    return np.array(list(dict.fromkeys(numbers.tolist())), np.int64)
