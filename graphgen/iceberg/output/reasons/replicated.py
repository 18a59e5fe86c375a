"""Reasons in the replicated layout, where a task has the whole graph."""

from __future__ import annotations

from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.reasons.choosing import Pushed, Pushing, choose_reasons, sources
from graphgen.kernels.csr import frozen, number_type
from graphgen.kernels.iceberg.visits import BLACK, visit
from graphgen.kernels.jit import Array

_EDGES_AT_ONCE = 1 << 22  # which bounds the cells that a task holds


def push(engine: Engine, job: Job, pushing: Pushing) -> Pushed:
    count = len(pushing.vertices)
    parts = np.array_split(np.arange(count), min(count, job.resources.slots))
    return Pushed.joined(engine.map("finding reasons", partial(_push_some, job, pushing), parts))


def _push_some(job: Job, pushing: Pushing, subjects: Array) -> Pushed:
    graph, count = job.layout.sides.swept.whole(), job.index.vertex_count
    slots, batch = np.zeros(count, number_type(count + 1)), max(1, _EDGES_AT_ONCE // pushing.settings.budget)
    pushed = []
    numbers = np.unique(pushing.columns[subjects])
    for number, (black, source) in zip(numbers, sources(job, None, numbers), strict=True):
        of_column = subjects[pushing.columns[subjects] == number]
        slots[black] = BLACK
        for some in np.split(of_column, range(batch, len(of_column), batch)):
            starts, goals = frozen(pushing.vertices[some]), frozen(pushing.goals[some])
            visits, leftover = visit(graph, slots, starts, goals, pushing.settings)
            reached = source[np.searchsorted(black, visits.vertex[visits.is_black])]
            visits = visits._replace(start=some[visits.start])
            reasons = choose_reasons(visits, reached, job.params.restart, job.params.reasons)
            pushed.append(Pushed(reasons, leftover))
        slots[black] = 0
    return Pushed.joined(pushed)
