"""The solver's entry point, which solves groups of signals in the job's layout."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.engine.base import Engine
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.solver import partitioned, replicated
from graphgen.scoring.solver.system import SignalGroup
from graphgen.scoring.solver.warm_start import has_start


def solve_groups(engine: Engine, job: Job, groups: Sequence[SignalGroup]) -> MethodOutput:
    """Solve the groups, and give their scores to the job's collectors."""
    collected = (partitioned.solve_groups if job.partitioned else replicated.solve_groups)(
        engine, job, groups
    )
    if job.start:
        started = [group for group in groups if has_start(job.start, group)]
        collected.counts["started_attributes"] = sum(len(group.signals) for group in started)
    return collected
