"""The tables `leads` and `reasons`. Their size follows --leads, so the driver puts them together."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.task import Task
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import count_among
from graphgen.kernels.scoring.visits import Leftover
from graphgen.scoring.job import Job
from graphgen.scoring.leads import partitioned_reasons
from graphgen.scoring.leads import reasons as replicated
from graphgen.scoring.leads.reasons import Pushed, Pushing, Reasons
from graphgen.scoring.scores import Scores, column_rows, ranks_within

_LABEL = "describing the leads"


class Explained(NamedTuple):
    vertices: pa.Table  # the columns of `leads`
    reasons: pa.Table


class _Described(NamedTuple):
    degrees: Array  # by subject
    black_neighbors: Array
    ids: pa.Array  # of the vertices that were asked for


def explain_scores(engine: Engine, job: Job, subjects: Scores) -> Explained:
    """`subjects` are in column order. They are ranked as they stand."""
    reasons, leftover = _push(engine, job, subjects)
    steps = as_array(reasons.path.flatten())
    named = np.unique(np.concatenate([subjects.vertex, steps]))
    described = _describe(engine, job, subjects, named)
    contributions, rest = _contributions(job, subjects, reasons, leftover)

    names = pa.array([column.name for column in job.columns], pa.string()).take(subjects.column)
    ids, step_ids = (described.ids.take(np.searchsorted(named, each)) for each in (subjects.vertex, steps))
    offsets = as_array(reasons.path.offsets)
    vertices = {
        "attribute": names,
        "rank": ranks_within(subjects.column) + 1,
        "id": ids,
        **{name: getattr(subjects, name) for name in ("score", "lower", "upper")},
        "degree": described.degrees,
        "black_neighbors": described.black_neighbors,
        "rest": rest,
    }
    listed = {
        "attribute": names.take(reasons.subject),
        "id": ids.take(reasons.subject),
        "rank": ranks_within(reasons.subject) + 1,
        "source": step_ids.take(offsets[1:] - 1),
        "contribution": contributions,
        "path": pa.ListArray.from_arrays(offsets.astype(np.int32), step_ids),
    }
    return Explained(pa.table(vertices), pa.table(listed))


def _push(engine: Engine, job: Job, subjects: Scores) -> Pushed:
    """A score of 0 has no reasons, and the search for them would be the longest of all."""
    leftover = Leftover(np.ones(subjects.size), np.zeros(subjects.size))
    scoring = np.flatnonzero(subjects.score != 0)
    if not job.params.reasons or not len(scoring):
        return Pushed(Reasons.joined([]), leftover)
    push = partitioned_reasons.push if job.partitioned else replicated.push
    reasons, some = push(engine, job, Pushing.of(job, subjects.taken(scoring)))
    leftover.residual[scoring], leftover.lost[scoring] = some
    return Pushed(reasons._replace(subject=scoring[reasons.subject]), leftover)


def _contributions(job: Job, subjects: Scores, reasons: Reasons, leftover: Leftover) -> tuple[Array, Array]:
    """Each reason's contribution, and for each subject the most that the other black vertices can add."""
    units = np.array([1.0 if column.is_pagerank else column.unit for column in job.columns])[subjects.column]
    lows = np.array([column.low for column in job.columns])[subjects.column]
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


def _describe(engine: Engine, job: Job, subjects: Scores, named: Array) -> _Described:
    """Only a vertex's own shard knows its edges, its id and whether it is black."""
    degrees, asked = engine.stage(_LABEL, partial(_ask, job, subjects), job.shards)
    answers = engine.stage(_LABEL, partial(_answer, job, subjects.column, named), job.shards, asked).results
    counts, ids = zip(*answers, strict=True)
    return _Described(_added(degrees, subjects.size), _added(counts, subjects.size), pa.concat_arrays(ids))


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
    around = job.layout.around(task.number)
    for number in np.unique(subjects.column[here]).tolist():
        of_column = here[column_rows(subjects.column[here], number, number + 1)]
        owners, neighbors = around.neighbors(subjects.vertex[of_column])
        task.scatter(
            "neighbors", job.partition.owners(neighbors), {"subject": of_column[owners], "vertex": neighbors}
        )
    return _Counts(here, around.degrees(subjects.vertex[here]))


def _answer(job: Job, columns: Array, named: Array, task: Task) -> tuple[_Counts, pa.Array]:
    """Each subject's black neighbours in this shard, and the ids of this shard's part of `named`."""
    counts = np.zeros(len(columns), np.int64)
    values = job.values(task.number)
    for rows in map(as_arrays, task.blocks("neighbors")):
        black, _ = values[columns[rows["subject"][0]]]
        count_among(frozen(black), rows["vertex"], rows["subject"], counts)
    cuts = job.partition.cuts(named)
    return (
        _Counts(np.flatnonzero(counts), counts[counts > 0]),
        job.index.ids(named[cuts[task.number] : cuts[task.number + 1]]),
    )
