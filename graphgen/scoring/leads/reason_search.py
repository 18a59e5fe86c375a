"""The reasons of some subjects, by the search that suits the layout, as parts of their scores."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.visits import Leftover
from graphgen.scoring.job import Job
from graphgen.scoring.leads import partitioned_reasons
from graphgen.scoring.leads.reasons import Reasons, ReasonSearch, SearchResult, push
from graphgen.scoring.scores import Scores


class Contributions(NamedTuple):
    """Reasons as in `Reasons`, with what each adds to its subject's score."""

    subject: Array
    amounts: Array
    paths: pa.Array
    rest: Array  # by subject: the most that the other black vertices can add


def find_reasons(engine: Engine, job: Job, subjects: Scores) -> Contributions:
    reasons, leftover = _push(engine, job, subjects)
    amounts, rest = _contributions(job, subjects, reasons, leftover)
    return Contributions(reasons.subject, amounts, reasons.path, rest)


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
