"""`explain` on a graph: the scores of chosen vertices, with all that a lead has."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.folder import Graph, list_rules
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.manifests.score import ExplainManifest, ScoredAttribute
from graphgen.messages import Message, Option
from graphgen.readers.ids import TEXT
from graphgen.scoring.eligibility import Eligibility
from graphgen.scoring.job import Job
from graphgen.scoring.leads.explained import explain_scores, with_evidence
from graphgen.scoring.leads.selection import SUBJECTS, Tables
from graphgen.scoring.leads.solution import Solution, scores_of, solved_again
from graphgen.scoring.params import ExplainParams, ScoreParams
from graphgen.scoring.plan import MAX_LEADS
from graphgen.scoring.run import prepare, useful_tasks
from graphgen.scoring.scores import Scores
from graphgen.scoring.store import ScoreStore
from graphgen.storage.locations import Location


class EarlierRun(NamedTuple):
    """The run whose scores are to be explained."""

    attributes: Mapping[str, ScoredAttribute]
    store: ScoreStore | None  # all its scores, if they are kept


def explain_graph(
    engine: Engine, graph: Graph, params: ExplainParams, scratch: Location
) -> tuple[Tables, ExplainManifest]:
    """Score and explain the vertices. The rows go by attribute, and then as the vertices were named."""
    if options := [Option(name, subject=True) for name in ("case", "from_graph") if getattr(params, name)]:
        raise InputError(
            options[0], " is for a result of score, and this is a graph.", fix="Name the result."
        )
    tables, layout = explain_vertices(engine, graph, params.scoring(), params.vertex, scratch)
    manifest = ExplainManifest(
        parameters=params.model_dump(mode="json"),
        seed=None,
        layout=layout,
        graph=graph.manifest.summary(),
        **engine.record(),
    )
    return tables, manifest


def explain_vertices(
    engine: Engine,
    graph: Graph,
    params: ScoreParams,
    ids: Sequence[str],
    scratch: Location,
    run: EarlierRun | None = None,
) -> tuple[Tables, str]:
    """The tables, and the layout that was used. The vertices of an earlier `run` get their ranks."""
    vertices = _numbers(engine, graph, ids)
    prepared = prepare(engine, graph, params, scratch)
    signals = prepared.signals
    if len(vertices) * len(signals) > MAX_LEADS:
        raise InputError(
            f"that is more than {MAX_LEADS:,} scores to explain.",
            fix=("Name fewer vertices, or pass ", Option("attribute"), "."),
        )

    def program(engine: Engine) -> tuple[Tables, str]:
        plan, job = prepared.job(engine)
        parts: list[Tables] = []
        ranks = []
        for solution in _solutions(engine, job, run):
            numbers = np.repeat([signal.number for signal in solution.signals], len(vertices))
            subjects = scores_of(engine, solution, numbers, np.resize(vertices, len(numbers)))
            parts += explain_scores(engine, job, solution, subjects)
            ranks += [_ranks(engine, solution, prepared.eligible, subjects)] if run else []
        tables = with_evidence(engine, job, parts)
        rows = tables[SUBJECTS].drop_columns("rank")
        if run:
            overall, among_leads = map(pa.chunked_array, zip(*ranks, strict=True))
            rows = rows.add_column(1, "rank", among_leads).append_column("overall_rank", overall)
        return tables | {SUBJECTS: rows}, plan.layout

    return engine.run_program(program, useful_tasks(engine, prepared.graph.index, len(signals), params))


def _solutions(engine: Engine, job: Job, run: EarlierRun | None) -> Iterator[Solution]:
    """The run's kept scores if they have every signal, and else a new solve."""
    if run and run.store and all(signal.name in run.store.signals for signal in job.signals):
        described = [run.attributes[signal.name] for signal in job.signals]
        errors = (each.relative_error or each.error_bound for each in described)
        yield Solution(job, run.store, {at: error for at, error in enumerate(errors) if error is not None})
        return
    for solution in solved_again(engine, job, job.signals):
        if run:
            _check_same_scores(engine, solution, run)
        yield solution


def _check_same_scores(engine: Engine, solution: Solution, run: EarlierRun) -> None:
    """Refuse a graph on which the run's best vertices now score outside their error."""
    for signal in solution.signals:
        earlier = run.attributes[signal.name]
        if earlier.error_bound is None or not earlier.top:
            continue
        vertices = _find(engine, solution.job.index, pa.array([str(each.id) for each in earlier.top], TEXT))
        now = scores_of(engine, solution, np.full(len(vertices), signal.number), np.maximum(vertices, 0))
        then = np.array([each.score for each in earlier.top])
        allowed = 2 * earlier.error_bound + (now.upper - now.lower) + 1e-6 * abs(then)
        if (vertices < 0).any() or (abs(now.score - then) > allowed).any():
            raise changed_graph(f'gives other scores for "{signal.name}"')


def changed_graph(how: str) -> InputError:
    return InputError(
        f"the graph is no longer the one that was scored: it {how}.",
        fix=("Name the graph as it was then with ", Option("from_graph"), ", or score it again."),
    )


def _ranks(
    engine: Engine, solution: Solution, eligible: Eligibility, subjects: Scores
) -> tuple[pa.Array, pa.Array]:
    """Each subject's rank among all vertices, and among those that may be leads if it is one of them."""
    count = partial(_count_before, solution, eligible, subjects)
    overall, among_leads, may_lead = np.sum(engine.map("ranking", count, range(solution.job.shards)), axis=0)
    return pa.array(overall + 1), pa.array(among_leads + 1, mask=may_lead == 0)


def _count_before(solution: Solution, eligible: Eligibility, subjects: Scores, shard: int) -> Array:
    """By subject: a shard's vertices before it, those that may be leads, and whether it is one there."""
    start, stop = solution.job.span(shard)
    counts = np.zeros((3, subjects.size), np.int64)
    for signal, (black, _) in zip(
        solution.signals, solution.job.values(shard, solution.signals), strict=True
    ):
        own = np.flatnonzero(subjects.signal == signal.number)
        scores = solution.between(signal, start, stop)
        may_lead = eligible.allows(start, stop) & (scores > 0)
        may_lead[black - start] = False
        high = np.flatnonzero(scores >= subjects.score[own].min())
        keys = -subjects.score[own] + 1j * subjects.vertex[own]  # complex numbers sort by both parts
        for row, places in enumerate((high, high[may_lead[high]])):
            counts[row, own] = np.searchsorted(np.sort(-scores[places] + 1j * (places + start)), keys)
        here = own[(start <= subjects.vertex[own]) & (subjects.vertex[own] < stop)]
        counts[2, here] = may_lead[subjects.vertex[here] - start]
    return counts


def _find(engine: Engine, index: Index, ids: pa.Array) -> Array:
    shards = range(len(index.shards))
    return np.max(engine.map("checking ids", lambda shard: index.numbers(ids, [shard]), shards), axis=0)


def _numbers(engine: Engine, graph: Graph, ids: Sequence[str]) -> Array:
    """The distinct vertex numbers of `ids`, all of which the graph must have."""
    numbers = _find(engine, graph.index, list_rules(graph.manifest).normalized(pa.array(ids, TEXT)))
    if missing := [each for each, number in zip(ids, numbers, strict=True) if number < 0]:
        more = f", nor {len(missing) - 1:,} more of those named" if missing[1:] else ""
        example = graph.index.ids(np.zeros(1, np.int64))[0].as_py()
        hint = (
            Message("Give ", Option("vertex"), " once for each id")
            if "," in missing[0]
            else Message("Check how it is spelled")
        )
        raise InputError(
            f'the graph has no vertex "{missing[0]}"{more}.', fix=(hint, f': its ids are like "{example}".')
        )
    return np.array(list(dict.fromkeys(numbers.tolist())), np.int64)
