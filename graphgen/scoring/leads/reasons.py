"""Reasons in the replicated layout, where a task has the whole graph.

From the cells that a vertex's walk has reached to its reasons, for both layouts.

A score is a scale times Σₓ visits(x)·s(x) over the black x, where the visits are those of a walk from
the vertex along the solver's rows, and s is the solver's source. Each term is a contribution.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.kernels.csr import frozen, number_type
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.visits import BLACK, Leftover, Visits, VisitSettings, trace, visit
from graphgen.scoring.columns import Values
from graphgen.scoring.job import Job
from graphgen.scoring.scores import Scores, ranks_within
from graphgen.scoring.solver.pagerank import degrees_of

_LEAST_BUDGET = 1 << 12  # edges for one vertex
_LEAST_WORK = 1 << 24  # and for all of a run's together, which takes some tenths of a second
_USUAL_EPSILON = 1e-4
_LEAST_GOAL = 1e-10


class Pushing(NamedTuple):
    """The vertices to explain, in column order, and how far to push from each."""

    columns: Array
    vertices: Array
    goals: Array  # the residual that may be left
    settings: VisitSettings

    @staticmethod
    def of(job: Job, subjects: Scores) -> Pushing:
        """They share the work of one sweep, and four times that for each digit that --epsilon adds."""
        params = job.params
        epsilons = np.array(
            [column.epsilon(params) / (1 if column.is_pagerank else column.unit) for column in job.columns]
        )
        digits = math.log10(_USUAL_EPSILON / epsilons.min()) if params.epsilon else 0
        work = max(_LEAST_WORK, job.index.entries) * 4 ** min(max(round(digits), 0), 3)
        budget = max(_LEAST_BUDGET, work // max(subjects.size, 1))
        goals = np.minimum(epsilons, _USUAL_EPSILON)[subjects.column] / 2
        if params.measure == "iceberg":  # whose epsilon is absolute, and may be all of a low score
            sizes = abs(subjects.score) / np.array([column.unit for column in job.columns])[subjects.column]
            goals = np.minimum(goals, np.maximum(sizes / 100, _LEAST_GOAL))
        settings = VisitSettings(params.restart, budget, normalize=not job.layout.sides.sweeps_opposite)
        return Pushing(subjects.column, subjects.vertex, goals, settings)


class Reasons(NamedTuple):
    """By subject, and then the greatest first."""

    subject: Array
    share: Array  # the contribution, before the subject's scale
    path: pa.Array  # lists of vertices, from the subject to the black vertex

    @staticmethod
    def joined(parts: Iterable[Reasons]) -> Reasons:
        none = Reasons(np.empty(0, np.int64), np.empty(0), pa.array([], pa.large_list(pa.int64())))
        subjects, shares, paths = zip(none, *parts, strict=True)
        order = np.argsort(np.concatenate(subjects), kind="stable")
        return Reasons(
            np.concatenate(subjects)[order],
            np.concatenate(shares)[order],
            pa.concat_arrays(paths).take(order),
        )


class Pushed(NamedTuple):
    reasons: Reasons
    leftover: Leftover  # by subject

    @staticmethod
    def joined(parts: Iterable[Pushed]) -> Pushed:
        reasons, leftovers = zip(*parts, strict=True)
        return Pushed(Reasons.joined(reasons), Leftover(*map(np.concatenate, zip(*leftovers, strict=True))))


def sources(job: Job, shard: int | None, numbers: Array) -> list[Values]:
    """For each of these columns, its black vertices in a shard, and s at each."""
    columns = [job.columns[number] for number in numbers]
    found = []
    by_degree = job.params.measure == "pagerank" and not job.index.directed
    rows = job.layout.rows(shard) if by_degree else None
    first = job.span(shard)[0]
    for column, (black, values) in zip(columns, job.values(shard, columns), strict=True):
        degrees = 1.0 if rows is None else degrees_of(rows, black - first, isolated=math.nan)
        found.append((black, values / column.unit / degrees))
    return found


def choose_reasons(visits: Visits, source: Array, restart: float, count: int) -> Reasons:
    """`source` is s at each black cell. `visits.start` is taken as the subject."""
    black = np.flatnonzero(visits.is_black)
    shares = restart * visits.received[black] * source
    # Equal contributions differ in their last bits with the order of addition, which must not rank them.
    mantissas, exponents = np.frexp(shares)
    rounded = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents)
    order = np.lexsort((visits.vertex[black], -rounded, visits.start[black]))
    best = order[ranks_within(visits.start[black][order]) < count]
    offsets, steps = trace(frozen(visits.vertex), frozen(visits.parent), black[best])
    return Reasons(visits.start[black[best]], shares[best], pa.LargeListArray.from_arrays(offsets, steps))


_EDGES_AT_ONCE = 1 << 22  # which bounds the cells that a task holds


def push(engine: Engine, job: Job, pushing: Pushing) -> Pushed:
    count = len(pushing.vertices)
    parts = np.array_split(np.arange(count), min(count, job.resources.slots))
    return Pushed.joined(engine.map("finding reasons", partial(_push_some, job, pushing), parts))


def _push_some(job: Job, pushing: Pushing, subjects: Array) -> Pushed:
    graph = job.layout.sides.swept.whole()
    count = job.index.vertex_count
    slots = np.zeros(count, number_type(count + 1))
    batch = max(1, _EDGES_AT_ONCE // pushing.settings.budget)
    pushed = []
    numbers = np.unique(pushing.columns[subjects])
    for number, (black, source) in zip(numbers, sources(job, None, numbers), strict=True):
        of_column = subjects[pushing.columns[subjects] == number]
        slots[black] = BLACK
        for some in np.split(of_column, range(batch, len(of_column), batch)):
            starts = frozen(pushing.vertices[some])
            goals = frozen(pushing.goals[some])
            visits, leftover = visit(graph, slots, starts, goals, pushing.settings)
            reached = source[np.searchsorted(black, visits.vertex[visits.is_black])]
            visits = visits._replace(start=some[visits.start])
            reasons = choose_reasons(visits, reached, job.params.restart, job.params.reasons)
            pushed.append(Pushed(reasons, leftover))
        slots[black] = 0
    return Pushed.joined(pushed)
