"""The measure `pagerank`, as a system for the same solver as `iceberg`.

With p = b / Σb, the walk's visits solve y = c·p + (1 − c)·Wᵀ·y, where a sink has a zero row in W. A walk
that cannot move restarts, so the score is y / Σy.

A directed graph is swept along its in-edges, weighted by their transition probabilities. On an undirected
one, y / d solves the system of `iceberg` for p / d, where d is the degree or total weight.

Scores are about 1 / n and differ by many powers of ten, so the bound is relative. Let the solution x have
a source of at most 1, and let every residual be within η·(|x| + floor). The error is then about
η·Σₖ (k + 1)·tₖ + η·floor / c, where tₖ ≤ c·(1 − c)ᵏ is what walks of k steps add to x. Cutting that sum
at a K with (1 − c)ᴷ ≤ floor gives η·(K + 1 + 2 / c)·(x + floor). On a directed graph the floor's term can
gather at a hub from all n vertices, so the floor is n times lower, and Σy adds a relative 2·η / c.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.kernels.csr import Csr, frozen, strengths
from graphgen.kernels.jit import Array
from graphgen.kernels.sums import digit_sums, from_digits
from graphgen.messages import Option
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.measures import iceberg
from graphgen.scoring.signals import Signal, Values
from graphgen.scoring.solver.entry import solve_groups
from graphgen.scoring.solver.system import Scaling, SignalGroup, SolutionFacts, fill_lines

# The terms of second order in η add under a tenth to the bound, as long as the bound is under this.
_LARGEST_ERROR = 0.02
_SECOND_ORDER = 1.1
_LEAST_FLOAT32_FLOOR = 1e-30


def solve(engine: Engine, job: Job) -> MethodOutput:
    return solve_groups(engine, job, _group_signals(engine, job))


def reason_sources(job: Job, shard: int | None, signals: Sequence[Signal]) -> list[Values]:
    """Those of `iceberg`, on an undirected graph divided by d. An isolated vertex then has NaN."""
    sources = iceberg.reason_sources(job, shard, signals)
    if job.index.directed:
        return sources
    rows = job.layout.rows(shard)
    first = job.span(shard)[0]
    return [(black, shares / _degrees_of(rows, black - first, math.nan)) for black, shares in sources]


class _Restarts(NamedTuple):
    """Where one signal's walks restart, in sums of its values divided by their unit."""

    total: float  # Σb
    peak: float  # what the source is divided by: max b / d, or Σb on a directed graph
    visits: float  # Σy, where that is known before the solve
    least: float  # the x under which no vertex reaches the mean score


def _degrees_of(rows: Csr, places: Array, isolated: float) -> Array:
    """The d of some rows. The solver's row for an isolated vertex is zero, so any positive d will do."""
    found = strengths(rows.offsets, rows.weights, places)
    return np.where(found > 0, found, isolated)


def _group_signals(engine: Engine, job: Job) -> list[SignalGroup]:
    restarts, strongest = _survey(engine, job)
    index = job.index

    def group(places: Sequence[int]) -> SignalGroup:
        signals = [job.signals[at] for at in places]
        return _Group(
            signals,
            job.params.restart,
            [signal.epsilon(job.params) for signal in signals],
            has_z=False,
            restarts=[restarts[at] for at in places],
            strongest=strongest,
            directed=index.directed,
            vertex_count=index.vertex_count,
        )

    return fill_lines(len(job.signals), group)


class _Survey(NamedTuple):
    """What one shard adds to the `_Restarts`. Its arrays go by signal."""

    strongest: float
    totals: Array  # digits of Σb, over all vertices and over the isolated ones
    peaks: Array  # max b / d over the vertices with edges


def _survey_shard(job: Job, shard: int) -> _Survey:
    rows = job.rows(shard)
    first = job.partition.start(shard)
    totals = []
    peaks = []
    degrees = strengths(rows.offsets, rows.weights, np.arange(len(rows.offsets) - 1))
    for signal, (black, values) in zip(job.signals, job.values(shard), strict=True):
        shares = values / signal.unit
        linked = degrees[black - first] > 0
        totals.append(digit_sums(frozen(np.stack([shares, shares * ~linked], axis=1))))
        with np.errstate(over="ignore"):
            peaks.append(np.max(shares[linked] / degrees[black[linked] - first], initial=0))
    return _Survey(float(degrees.max()), np.array(totals), np.array(peaks))


def _survey(engine: Engine, job: Job) -> tuple[list[_Restarts], float]:
    """Each signal's `_Restarts`, and the largest d of the graph."""
    shards = engine.map("solving: preparing", partial(_survey_shard, job), range(job.shards))
    strongest = max(each.strongest for each in shards) or 1.0
    restart = job.params.restart
    found = []
    mean_score = 1 / job.index.vertex_count
    for at in range(len(job.signals)):
        total, isolated = from_digits(np.sum([each.totals[at] for each in shards], axis=0))
        total = total or 1.0  # without a black vertex, every score is 0
        if job.index.directed:
            found.append(_Restarts(total, total, math.nan, restart * mean_score))
            continue
        peak = max(1 / strongest, *(float(each.peaks[at]) for each in shards))
        visits = 1 - (1 - restart) * isolated / total
        found.append(_Restarts(total, peak, visits, mean_score * visits * total / (strongest * peak)))
        if not found[-1].least > 1e-290:
            raise InputError(
                "the weights span too many powers of ten for ",
                Option("measure", job.params.measure),
                ".",
                fix="Narrow them.",
            )
    return found, strongest


@dataclass(frozen=True)
class _Group(SignalGroup):
    restarts: Sequence[_Restarts]
    strongest: float  # the largest d, which isolated vertices are given too
    directed: bool
    vertex_count: int

    @property
    def _least(self) -> float:
        return min(*(each.least for each in self.restarts), 1.0)

    @property
    def floor(self) -> float:
        return self._least / self.vertex_count if self.directed else self._least

    @property
    def _error_per_residual(self) -> float:
        steps = math.log(self._least) / math.log1p(-self.restart)
        return _SECOND_ORDER * (steps + 2 + 4 / self.restart)

    @property
    def tolerances(self) -> Array:
        return np.minimum(self.epsilons, _LARGEST_ERROR) / self._error_per_residual

    @property
    def dtype(self) -> np.dtype:
        return super().dtype if self.floor >= _LEAST_FLOAT32_FLOOR else np.dtype(np.float64)

    @property
    def needs_totals(self) -> bool:
        return self.directed

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        lanes = []
        for (black, shares), restarts in zip(super().sources(rows, values), self.restarts, strict=True):
            degrees = 1.0 if self.directed else _degrees_of(rows, black, self.strongest)
            lanes.append((black, shares / degrees / restarts.peak))
        return lanes

    def errors(self, solved: SolutionFacts) -> Array:
        """Each signal's error, relative to a vertex's score plus the mean score.

        Beyond the reach of the proof it is n, which allows any score.
        """
        errors = solved.residuals * self._error_per_residual
        return np.where(errors <= _LARGEST_ERROR * 1.001, errors, self.vertex_count)

    @property
    def source_units(self) -> list[float]:
        return [signal.unit * each.peak for signal, each in zip(self.signals, self.restarts, strict=True)]

    def scalings(self, solved: SolutionFacts) -> list[Scaling]:
        visits = (
            [each.visits for each in self.restarts] if solved.totals is None else from_digits(solved.totals)
        )
        return [
            Scaling(
                restarts.total * (total or 1.0),
                restarts.peak,
                partial(_relative, error, 1 / self.vertex_count),
            )
            for restarts, total, error in zip(self.restarts, visits, self.errors(solved), strict=False)
        ]

    def vertex_scales(self, rows: Csr, start: int, stop: int, solved: SolutionFacts) -> Array:
        if self.directed:
            return np.ones(stop - start)
        return _degrees_of(rows, np.arange(start, stop), self.strongest)


def _relative(error: float, mean_score: float, vertices: Array, scores: Array) -> tuple[Array, Array]:
    margin = error * (scores + mean_score)
    return scores - margin, scores + margin
