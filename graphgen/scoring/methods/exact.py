"""`exact`: one linear solve gives every vertex's score, with a proven error bound.

The measure's module states the system, and `solver/` solves it.
"""

from __future__ import annotations

from graphgen.engine.base import Engine
from graphgen.scoring.job import Job, MethodOutput


def run(engine: Engine, job: Job) -> MethodOutput:
    return job.params.measure_row.load().solve(engine, job)
