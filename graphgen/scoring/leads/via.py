"""`via`: the neighbours through which a score arrives. It is one step of the score's own equation.

Under either measure the solver has x(v) = c·s(v) + (1 − c)·Σ M(v, u)·x(u), over the u in v's row of the swept
graph, and a score is x times the vertex's scale. So each u adds (1 − c)·M(v, u)·x(u) times v's scale, and if
v is not black, these are its whole score. They miss it by the solver's residual, which is within the score's
error. That is shared out in proportion to their sizes, so that they add up exactly.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.task import Task
from graphgen.kernels.csr import edges_of, strengths
from graphgen.kernels.jit import Array
from graphgen.scoring.leads.solution import Solution
from graphgen.scoring.scores import Scores, ranks_within

_LABEL = "following the scores to the neighbours"
_EDGES_AT_ONCE = 1 << 21


class Via(NamedTuple):
    """Neighbours in order of subject, and for each subject the greatest contribution first."""

    subject: Array
    neighbor: Array
    contribution: Array

    @staticmethod
    def joined(parts: Iterable[Via]) -> Via:
        none = Via(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        columns = [np.concatenate(each) for each in zip(none, *parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return Via(*(each[order] for each in columns))


def find_via(engine: Engine, solution: Solution, subjects: Scores, count: int) -> Via:
    """The `count` neighbours that add most to each subject's score."""
    shards = solution.job.shards
    asked = engine.stage(_LABEL, partial(_ask, solution, subjects), shards).mail
    answered = engine.stage(_LABEL, partial(_answer, solution, subjects.signal), shards, asked).mail
    return Via.joined(
        engine.stage(_LABEL, partial(_choose, solution, subjects, count), shards, answered).results
    )


def _own(solution: Solution, subjects: Scores, task: Task) -> Array:
    return np.flatnonzero(solution.job.partition.owners(subjects.vertex) == task.number)


def _ask(solution: Solution, subjects: Scores, task: Task) -> None:
    """Send each M(v, u) of this shard's subjects to the shard of u."""
    job = solution.job
    rows = job.layout.rows(task.number, job.layout.orientation.swept)
    own = _own(solution, subjects, task)
    places = subjects.vertex[own] - job.partition.start(task.number)
    before = np.cumsum(rows.offsets[places + 1] - rows.offsets[places]) // _EDGES_AT_ONCE
    for some in np.split(np.arange(len(own)), np.flatnonzero(np.diff(before)) + 1):
        owners, edges = edges_of(rows.offsets, places[some])
        chances = rows.weights[edges] if len(rows.weights) else np.ones(len(edges))
        if not job.layout.orientation.sweeps_opposite:
            chances /= strengths(rows.offsets, rows.weights, places[some])[owners]
        asked = {
            "subject": own[some][owners],
            "vertex": rows.neighbors[edges].astype(np.int64),
            "chance": chances,
        }
        task.scatter("asked", job.partition.owners(asked["vertex"]), asked)


def _answer(solution: Solution, signals: Array, task: Task) -> None:
    """Send each x(u) back to the shard that asked."""
    senders = [(sender, len(block)) for sender, block in task.blocks_by_sender("asked")]
    asked = task.arrays("asked")
    found = solution.at(signals[asked["subject"]], asked["vertex"])
    receivers = np.repeat(*np.array(senders, np.int64).reshape(-1, 2).T)
    task.scatter("answered", receivers, {**asked, "value": found.score / found.scale})


def _choose(solution: Solution, subjects: Scores, count: int, task: Task) -> Via:
    """Senders are read in order, so terms are added by ascending neighbour, whatever the shards."""
    job = solution.job
    own = _own(solution, subjects, task)
    rows = as_arrays(task.table("answered"))
    at = np.searchsorted(own, rows["subject"])
    mine = subjects.taken(own)
    terms = (
        (1 - job.params.restart)
        * rows["chance"]
        * rows["value"]
        * solution.at(mine.signal, mine.vertex).scale[at]
    )
    is_black = job.are_black(task.number, mine.signal, mine.vertex)
    residuals = np.where(is_black, 0.0, mine.score - np.bincount(at, terms, len(own)))
    # Walks may have given a vertex a score, and none of its neighbours.
    sizes = np.where(np.bincount(at, abs(terms), len(own))[at] > 0, abs(terms), rows["chance"])
    terms += residuals[at] * (sizes / np.bincount(at, sizes, len(own))[at])

    order = np.lexsort((rows["vertex"], -terms, at))
    order = order[terms[order] != 0]
    best = order[ranks_within(at[order]) < count]
    return Via(rows["subject"][best], rows["vertex"][best], terms[best])
