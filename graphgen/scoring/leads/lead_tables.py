"""The tables `leads`, `reasons` and `factors`. Their size follows the leads, so the driver makes them.

Under a measure that does not walk, a lead's reasons are those of its `walk_score`: the default measure's on
the graph without directions, which reaches every black vertex that the lead is connected to.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays, whole
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import count_among
from graphgen.kernels.scoring.visits import Leftover
from graphgen.manifests.score import Reason, ScoredAttribute, TopLead
from graphgen.scoring.draft import Draft
from graphgen.scoring.job import Job
from graphgen.scoring.leads import partitioned_reasons
from graphgen.scoring.leads.reasons import Reasons, ReasonSearch, SearchResult, push
from graphgen.scoring.leads.subjects import solve_for
from graphgen.scoring.learning.factors import factors_of
from graphgen.scoring.ranking import SHOWN
from graphgen.scoring.scores import Scores, nullable, ranks_within, signal_rows
from graphgen.scoring.surprise import surprise_of
from graphgen.storage.folders import write_part

_LABEL = "describing the leads"
_SHOWN_REASONS = 3  # of a lead in the manifest


class Explanation(NamedTuple):
    vertices: pa.Table  # the columns of `leads`
    reasons: pa.Table


class _VertexFacts(NamedTuple):
    degrees: Array  # by subject
    black_neighbors: Array
    ids: pa.Array  # of the vertices that were asked for


def add_leads(engine: Engine, draft: Draft) -> None:
    """The step that writes these tables, if leads were asked for."""
    job = draft.job
    if not job.params.leads:
        return
    leads = Scores.joined(each.leads for each in draft.findings)
    explained = explain_scores(engine, job, leads)
    if job.params.p_values:
        surprise = surprise_of(engine, job, draft.surprises, leads)
        explained = explained._replace(vertices=surprise.added_to(explained.vertices))
    factors = None
    if job.params.measure_row.learns:
        factors = factors_of(
            engine, job, draft.factors, leads, explained.vertices.select(["attribute", "id"])
        )
        engine.once(partial(write_part, draft.folder / "factors", 0, factors))
    engine.once(partial(write_part, draft.folder / "leads", 0, explained.vertices))
    engine.once(partial(write_part, draft.folder / "reasons", 0, explained.reasons))
    _summarise(draft.attributes, explained, factors)
    assert job.retention.shortlist, "leads come from the shortlist's contests"
    draft.counts["leads"] = len(explained.vertices)
    draft.counts["excluded"] = job.retention.shortlist.eligible.excluded_count


def _summarise(attributes: list[ScoredAttribute], explained: Explanation, factors: pa.Table | None) -> None:
    """Give each attribute its count of `leads`, and its `top_leads` their first reasons and factors."""
    counts = {
        each["values"]: each["counts"]
        for each in pc.value_counts(explained.vertices["attribute"]).to_pylist()
    }
    shown = explained.vertices.filter(pc.field("rank") <= SHOWN)
    is_shown = pc.field("id").isin(whole(shown["id"]))  # an Array, which keeps its type even when empty
    is_first = (pc.field("rank") <= _SHOWN_REASONS) & is_shown
    reasons = defaultdict(list)
    features = defaultdict(list)
    leads = defaultdict(list)
    for row in factors.filter(is_first).to_pylist() if factors else ():
        features[row["attribute"], row["id"]].append(row["feature"])
    for row in explained.reasons.filter(is_first).to_pylist():
        reasons[row["attribute"], row["id"]].append(
            Reason(source=row["source"], contribution=row["contribution"], path=row["path"])
        )
    for row in shown.to_pylist():
        lead = TopLead(
            id=row["id"],
            score=row["score"],
            degree=row["degree"],
            black_neighbors=row["black_neighbors"],
            reasons=reasons[row["attribute"], row["id"]],
            factors=features.get((row["attribute"], row["id"])),
            walk_score=row.get("walk_score"),
            p_value=row.get("p_value"),
        )
        leads[row["attribute"]].append(lead)
    for at, attribute in enumerate(attributes):
        attributes[at] = replace(
            attribute, leads=counts.get(attribute.name, 0), top_leads=leads[attribute.name]
        )


def explain_scores(engine: Engine, job: Job, subjects: Scores) -> Explanation:
    """The rows of both tables for `subjects`, which are in signal order and are ranked as they stand."""
    walk, walked = _by_a_walk(engine, job, subjects)
    reasons, leftover = _push(engine, walk, walked)
    steps = as_array(reasons.path.flatten())
    named = np.unique(np.concatenate([subjects.vertex, steps]))
    described = _describe(engine, job, subjects, named)
    contributions, rest = _contributions(walk, walked, reasons, leftover)

    names = pa.array([signal.name for signal in job.signals], pa.string()).take(subjects.signal)
    ids, step_ids = (described.ids.take(np.searchsorted(named, each)) for each in (subjects.vertex, steps))
    offsets = as_array(reasons.path.offsets)
    vertices = {
        "attribute": names,
        "rank": ranks_within(subjects.signal) + 1,
        "id": ids,
        **{name: nullable(getattr(subjects, name)) for name in ("score", "lower", "upper")},
        "degree": described.degrees,
        "black_neighbors": described.black_neighbors,
        "rest": nullable(rest),
    }
    if walk is not job:
        vertices["walk_score"] = nullable(walked.score)
    listed = {
        "attribute": names.take(reasons.subject),
        "id": ids.take(reasons.subject),
        "rank": ranks_within(reasons.subject) + 1,
        "source": step_ids.take(offsets[1:] - 1),
        "contribution": contributions,
        "path": pa.ListArray.from_arrays(offsets.astype(np.int32), step_ids),
    }
    return Explanation(pa.table(vertices), pa.table(listed))


def _by_a_walk(engine: Engine, job: Job, subjects: Scores) -> tuple[Job, Scores]:
    """The job whose walks give the reasons, and the subjects' scores in it. Without reasons they are NaN."""
    params = job.params
    if params.measure_row.walks:
        return job, subjects
    by_walk = params.walk(leads=params.leads, reasons=params.reasons)
    walk = job.solving(by_walk, job.signals, job.layout.orientation.either_way)
    if params.reasons and subjects.size:
        return walk, solve_for(engine, walk, subjects.signal, subjects.vertex)
    return walk, Scores(subjects.signal, subjects.vertex, *np.full((4, subjects.size), np.nan))


def _push(engine: Engine, job: Job, subjects: Scores) -> SearchResult:
    """Find the subjects' reasons. A score of 0 has none and would take the longest, so it is skipped."""
    leftover = Leftover(np.ones(subjects.size), np.zeros(subjects.size))
    scoring = np.flatnonzero(subjects.score != 0)
    if not job.params.reasons or not len(scoring):
        return SearchResult(Reasons.joined([]), leftover)
    search = partitioned_reasons.push if job.partitioned else push
    reasons, some = search(engine, job, ReasonSearch.of(job, subjects.taken(scoring)))
    leftover.residual[scoring], leftover.lost[scoring] = some
    return SearchResult(reasons._replace(subject=scoring[reasons.subject]), leftover)


def _contributions(job: Job, subjects: Scores, reasons: Reasons, leftover: Leftover) -> tuple[Array, Array]:
    """Each reason's contribution, and for each subject the most that the other black vertices can add."""
    units = np.array([signal.score_unit for signal in job.signals])[subjects.signal]
    lows = np.array([signal.low for signal in job.signals])[subjects.signal]
    # Without the solver's scale, the probability that is known to be lost at sinks gives a lower bound on
    # it. Sums of that probability are rounded, since their last bits depend on the shards.
    is_solved = ~np.isnan(subjects.scale)
    scales = np.where(is_solved, subjects.scale, 1 / (1 - leftover.lost.round(9)))
    contributions = reasons.share * scales[reasons.subject] * units[reasons.subject]
    alone = np.isnan(contributions)  # under pagerank, a black vertex without edges has only itself
    contributions[alone] = subjects.score[reasons.subject[alone]]

    rest = subjects.upper - np.bincount(reasons.subject, contributions, subjects.size)
    if job.index.directed:  # the solver's scale has an error of its own
        rest += is_solved * (subjects.score - subjects.lower)
    # A negative contribution that pushing has not found in full leaves that much more to the others.
    has_negative = np.bincount(reasons.subject, contributions < 0, subjects.size) > 0
    rest -= has_negative * lows * np.minimum(scales * (leftover.residual.round(9) + 1e-9), 1.0)
    return contributions, np.where(lows < 0, rest, np.maximum(rest, 0.0))


def _describe(engine: Engine, job: Job, subjects: Scores, named: Array) -> _VertexFacts:
    """Ask the shards for the subjects' degrees and black neighbours, and for the ids of `named`."""
    degrees, asked = engine.stage(_LABEL, partial(_ask, job, subjects), job.shards)
    answers = engine.stage(_LABEL, partial(_answer, job, subjects.signal, named), job.shards, asked).results
    counts, ids = zip(*answers, strict=True)
    return _VertexFacts(_added(degrees, subjects.size), _added(counts, subjects.size), pa.concat_arrays(ids))


class _Counts(NamedTuple):
    subjects: Array  # distinct
    counts: Array


def _added(parts: tuple[_Counts, ...] | list[_Counts], size: int) -> Array:
    totals = np.zeros(size, np.int64)
    for subjects, counts in parts:
        totals[subjects] += counts
    return totals


def _ask(job: Job, subjects: Scores, task: Task) -> _Counts:
    """Send the neighbours of this shard's subjects to their own shards. Returns those subjects' degrees."""
    here = np.flatnonzero(job.partition.owners(subjects.vertex) == task.number)
    adjacency = job.layout.adjacency(task.number)
    for number in np.unique(subjects.signal[here]).tolist():
        of_signal = here[signal_rows(subjects.signal[here], number, number + 1)]
        owners, neighbors = adjacency.neighbors(subjects.vertex[of_signal])
        task.scatter(
            "neighbors", job.partition.owners(neighbors), {"subject": of_signal[owners], "vertex": neighbors}
        )
    return _Counts(here, adjacency.degrees(subjects.vertex[here]))


def _answer(job: Job, signals: Array, named: Array, task: Task) -> tuple[_Counts, pa.Array]:
    """Each subject's black neighbours in this shard, and the ids of this shard's part of `named`."""
    counts = np.zeros(len(signals), np.int64)
    values = job.values(task.number)
    for rows in map(as_arrays, task.blocks("neighbors")):
        black, _ = values[signals[rows["subject"][0]]]
        count_among(frozen(black), rows["vertex"], rows["subject"], counts)
    cuts = job.partition.cuts(named)
    return (
        _Counts(np.flatnonzero(counts), counts[counts > 0]),
        job.index.ids(named[cuts[task.number] : cuts[task.number + 1]]),
    )
