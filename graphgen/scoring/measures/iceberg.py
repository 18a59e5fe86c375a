"""The measure `iceberg`: the mean value where walks from a vertex end.

With restart probability c and transition matrix W, the scores solve P = c·b + (1 − c)·W·P. That is the
solver's own system, so the values only have to be divided by their unit.
"""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.engine.base import Engine
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.signals import Signal, Values
from graphgen.scoring.solver.entry import solve_groups
from graphgen.scoring.solver.system import group_signals


def solve(engine: Engine, job: Job) -> MethodOutput:
    return solve_groups(engine, job, group_signals(job.index, job.params, job.signals))


def reason_sources(job: Job, shard: int | None, signals: Sequence[Signal]) -> list[Values]:
    """Each signal's black vertices in a shard, and their values as shares of its unit."""
    pairs = zip(signals, job.values(shard, signals), strict=True)
    return [(black, values / signal.unit) for signal, (black, values) in pairs]
