"""The cycles in time through each lead. `kernels/scoring/cycles.py` defines them, and has the search.

In either layout, each task takes some of the leads, and maps the whole timeline from its host's cache.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.cycles import CycleLimits, FoundCycles, best_cycles
from graphgen.scoring.job import Job
from graphgen.scoring.leads.solution import Solution
from graphgen.scoring.scores import Scores

ENDINGS = ("complete", "has more", "cut short")  # as the kernel numbers them
_BUDGET = 1 << 28  # rows that a run's searches look at, which takes some seconds
_LEAST_BUDGET = 1 << 16  # for one lead
_CYCLES_AT_ONCE = 1 << 20


class Cycles(NamedTuple):
    found: FoundCycles  # in order of subject, and for each subject the best first
    endings: Array  # by subject: a place in `ENDINGS`


def find_cycles(engine: Engine, job: Job, solution: Solution | None, subjects: Scores) -> Cycles:
    """Search from each subject. The `solution` may be missing only if there is none."""
    budget = max(_BUDGET // max(subjects.size, 1), _LEAST_BUDGET)
    limits = CycleLimits(job.params.cycles or 0, job.span_of_time, budget, 1 << 62, job.params.max_cycles)
    parts = np.array_split(np.arange(subjects.size), max(min(subjects.size // 16, job.resources.slots), 1))
    return _joined(engine.map("finding cycles", partial(_search, job, solution, subjects, limits), parts))


def _joined(parts: list[Cycles]) -> Cycles:
    found, endings = zip(*parts, strict=True)
    return Cycles(FoundCycles(*map(np.concatenate, zip(*found, strict=True))), np.concatenate(endings))


def _search(
    job: Job, solution: Solution | None, subjects: Scores, limits: CycleLimits, part: Array
) -> Cycles:
    rows = job.timed_rows()
    batch = max(_CYCLES_AT_ONCE // limits.keep, 1)

    def search(scores: Array, some: Array) -> Cycles:
        found, endings = best_cycles(rows, frozen(scores), frozen(subjects.vertex[some]), limits)
        return Cycles(FoundCycles(some[found.origins], *(each.copy() for each in found[1:])), endings)

    searched = [search(np.empty(0), part[:0])]
    for number in np.unique(subjects.signal[part]).tolist():
        assert solution
        scores = solution.between(job.signals[number], *job.span(None))
        of_signal = part[subjects.signal[part] == number]
        searched += [search(scores, of_signal[at : at + batch]) for at in range(0, len(of_signal), batch)]
    return _joined(searched)
