"""The cycles in time through each lead. `kernels/scoring/cycles.py` defines them, and has the search.

In either layout, each task takes some of the leads, and maps the whole timeline from its host's disk.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.cycles import COMPLETE, CycleLimits, FoundCycles, best_cycles
from graphgen.scoring.job import Job
from graphgen.scoring.leads.solution import Solution
from graphgen.scoring.scores import Scores

ENDINGS = ("complete", "has more", "cut short")  # as the kernel numbers them
_BUDGET = 1 << 31  # rows that a run's searches look at, which takes some seconds
_LEAST_BUDGET = 1 << 16  # for one lead
_PLAIN_SHARE = 128  # the search without scores gets the budget divided by this
_CYCLES_AT_ONCE = 1 << 20


class Cycles(NamedTuple):
    found: FoundCycles  # in order of subject, and for each subject the best first
    endings: Array  # by subject: a place in `ENDINGS`


def find_cycles(engine: Engine, job: Job, solution: Solution | None, subjects: Scores) -> Cycles:
    """Search from each subject. The `solution` may be missing only if there is none."""
    budget = max(_BUDGET // max(subjects.size, 1), _LEAST_BUDGET)
    limits = CycleLimits(job.params.cycles or 0, job.span_of_time, budget, 1 << 62, job.params.max_cycles)
    parts = np.array_split(np.arange(subjects.size), max(min(subjects.size // 16, job.resources.slots), 1))
    searched = engine.map("finding cycles", partial(_search, job, solution, subjects, limits), parts)
    return Cycles(
        _together(each.found for each in searched), np.concatenate([each.endings for each in searched])
    )


def _search(
    job: Job, solution: Solution | None, subjects: Scores, limits: CycleLimits, part: Array
) -> Cycles:
    """Search without scores first. Only a subject that has too many cycles needs them all, to prune by."""
    rows = job.timed_rows()
    batch = max(_CYCLES_AT_ONCE // limits.keep, 1)
    endings = np.zeros(subjects.size, np.int8)

    def search(scores: Array, chosen: Array, limits: CycleLimits) -> Iterator[FoundCycles]:
        floors = _floors(scores, limits.keep)
        for some in np.split(chosen, range(batch, len(chosen), batch)):
            found, endings[some] = best_cycles(rows, scores, floors, subjects.vertex[some], limits)
            yield found._replace(origins=some[found.origins])

    plain = _together(search(np.empty(0), part, limits._replace(budget=limits.budget // _PLAIN_SHARE)))
    if solution is None:
        return Cycles(plain, endings[part])
    unfinished = np.flatnonzero(endings != COMPLETE)
    parts = [_scored(solution, subjects, _taken(plain, endings[plain.origins] == COMPLETE))]
    for number in np.unique(subjects.signal[unfinished]).tolist():
        scores = solution.between(job.signals[number], *job.span(None))
        parts += search(scores, unfinished[subjects.signal[unfinished] == number], limits)
    found = _together(parts)
    return Cycles(
        _taken(found, np.lexsort((*found.paths.T[::-1], found.steps, -found.scores, found.origins))),
        endings[part],
    )


def _floors(scores: Array, keep: int) -> Array:
    """The score that `keep` vertices exceed, that which four times as many do, and so on, and last −∞."""
    places = len(scores) - 1 - keep * 4 ** np.arange(16)
    places = places[places > len(scores) // 2]
    levels = np.partition(scores, places)[places] if len(places) else np.empty(0)
    return np.append(np.unique(levels)[::-1], -np.inf)


def _scored(solution: Solution, subjects: Scores, found: FoundCycles) -> FoundCycles:
    rows, places = np.nonzero(found.paths >= 0)
    scores = np.full(found.paths.shape, np.inf)
    scores[rows, places] = solution.at(subjects.signal[found.origins[rows]], found.paths[rows, places]).score
    return found._replace(scores=scores.min(axis=1))


def _together(parts: Iterable[FoundCycles]) -> FoundCycles:
    return FoundCycles(*map(np.concatenate, zip(*parts, strict=True)))


def _taken(found: FoundCycles, places: Array) -> FoundCycles:
    return FoundCycles(*(each[places] for each in found))
