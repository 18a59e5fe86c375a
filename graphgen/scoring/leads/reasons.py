"""The reasons for a score: the black vertices that add most to it, each with its likeliest path.

A score is a scale times Σₓ visits(x)·s(x) over the black x, where the visits are those of a walk from
the vertex along the solver's rows, and s is the solver's source. Each term is a contribution. The visits are
found by pushing from the vertex, which is called the subject. A cell is a subject and a vertex it reached.

`push` does that in the replicated layout. The rest serves `partitioned_reasons` too.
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
from graphgen.scoring.job import Job
from graphgen.scoring.scores import Scores, ranks_within
from graphgen.scoring.signals import Values

_LEAST_BUDGET = 1 << 12  # edges for one vertex
_LEAST_WORK = 1 << 24  # and for all of a run's together, which takes some tenths of a second
_ENTRIES_PER_EDGE = 16  # on a large graph. A push along an edge takes as long as sweeping dozens of entries
_LARGEST_ROUND = 4.0  # in budgets
_USUAL_EPSILON = 1e-4
_LEAST_GOAL = 1e-10
_EDGES_AT_ONCE = 1 << 22  # which bounds the cells that a task holds


class ReasonSearch(NamedTuple):
    """The vertices to explain, in signal order, and how far to push from each."""

    signals: Array
    vertices: Array
    goals: Array  # the residual that may be left
    settings: VisitSettings

    @staticmethod
    def of(job: Job, subjects: Scores) -> ReasonSearch:
        """The subjects share a part of a sweep's edges, times four for each digit that epsilon adds."""
        params = job.params
        epsilons = np.array([signal.epsilon(params) / signal.score_unit for signal in job.signals])
        digits = math.log10(_USUAL_EPSILON / epsilons.min()) if params.epsilon else 0
        work = max(_LEAST_WORK, job.index.entries // _ENTRIES_PER_EDGE) * 4 ** min(max(round(digits), 0), 3)
        budget = max(_LEAST_BUDGET, work // max(subjects.size, 1))
        goals = np.minimum(epsilons, _USUAL_EPSILON)[subjects.signal] / 2
        if not params.measure_row.is_relative:  # an absolute epsilon may be all of a low score
            sizes = abs(subjects.score) / np.array([signal.unit for signal in job.signals])[subjects.signal]
            goals = np.minimum(goals, np.maximum(sizes / 100, _LEAST_GOAL))
        # On a small graph no round takes long, even along all of the edges.
        largest_round = _LARGEST_ROUND if job.index.entries > _LEAST_WORK else math.inf
        normalize = not job.layout.orientation.sweeps_opposite
        settings = VisitSettings(params.restart, budget, largest_round, normalize)
        return ReasonSearch(subjects.signal, subjects.vertex, goals, settings)


class Reasons(NamedTuple):
    """Reasons in order of subject, and for each subject the greatest first."""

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


class SearchResult(NamedTuple):
    reasons: Reasons
    leftover: Leftover  # by subject

    @staticmethod
    def joined(parts: Iterable[SearchResult]) -> SearchResult:
        reasons, leftovers = zip(*parts, strict=True)
        return SearchResult(
            Reasons.joined(reasons), Leftover(*map(np.concatenate, zip(*leftovers, strict=True)))
        )


def sources(job: Job, shard: int | None, numbers: Array) -> list[Values]:
    """For each of these signals, its black vertices in a shard, and s at each."""
    signals = [job.signals[number] for number in numbers]
    return job.params.measure_row.load().reason_sources(job, shard, signals)


def choose_reasons(visits: Visits, source: Array, restart: float, count: int) -> Reasons:
    """The `count` greatest contributions to each subject, which is `visits.start`.

    `source` has s at each black cell.
    """
    black = np.flatnonzero(visits.is_black)
    shares = restart * visits.received[black] * source
    # Equal contributions differ in their last bits with the order of addition, which must not rank them.
    mantissas, exponents = np.frexp(shares)
    rounded = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents)
    order = np.lexsort((visits.vertex[black], -rounded, visits.start[black]))
    best = order[ranks_within(visits.start[black][order]) < count]
    offsets, steps = trace(frozen(visits.vertex), frozen(visits.parent), black[best])
    return Reasons(visits.start[black[best]], shares[best], pa.LargeListArray.from_arrays(offsets, steps))


def push(engine: Engine, job: Job, search: ReasonSearch) -> SearchResult:
    """Find the reasons in the replicated layout, where each task takes some of the subjects."""
    count = len(search.vertices)
    parts = np.array_split(np.arange(count), min(count, job.resources.slots))
    return SearchResult.joined(engine.map("finding reasons", partial(_push_some, job, search), parts))


def _push_some(job: Job, search: ReasonSearch, subjects: Array) -> SearchResult:
    graph = job.layout.orientation.swept.whole()
    count = job.index.vertex_count
    slots = np.zeros(count, number_type(count + 1))
    batch = max(1, _EDGES_AT_ONCE // search.settings.budget)
    pushed = []
    numbers = np.unique(search.signals[subjects])
    for number, (black, source) in zip(numbers, sources(job, None, numbers), strict=True):
        of_signal = subjects[search.signals[subjects] == number]
        slots[black] = BLACK
        for some in np.split(of_signal, range(batch, len(of_signal), batch)):
            starts = frozen(search.vertices[some])
            goals = frozen(search.goals[some])
            visits, leftover = visit(graph, slots, starts, goals, search.settings)
            reached = source[np.searchsorted(black, visits.vertex[visits.is_black])]
            visits = visits._replace(start=some[visits.start])
            reasons = choose_reasons(visits, reached, job.params.restart, job.params.reasons)
            pushed.append(SearchResult(reasons, leftover))
        slots[black] = 0
    return SearchResult.joined(pushed)
