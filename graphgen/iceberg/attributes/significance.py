"""The threshold that chance alone would reach: `--significance`."""

from __future__ import annotations

import math
from dataclasses import replace

from graphgen.engine.base import Engine
from graphgen.iceberg.job import Job
from graphgen.iceberg.linear import exact
from graphgen.iceberg.output.ranking import lowest_of_the_best
from graphgen.kernels.rng import stream
from graphgen.sizing import ceil_div

_ENOUGH_SCORES = 100_000
_MOST_SHUFFLES = 32


def shuffle_count(vertex_count: int) -> int:
    """One shuffle of a large graph is a large sample; a small graph pools several."""
    return min(_MOST_SHUFFLES, ceil_div(_ENOUGH_SCORES, vertex_count))


def significant_thresholds(engine: Engine, job: Job, significance: float) -> list[float]:
    """For each column, the score that this share of vertices reaches once its values are shuffled."""
    params, shuffles = job.params, shuffle_count(job.index.vertex_count)
    copies = [
        replace(column, shuffle=int(stream(params.seed, "shuffle", column.name, turn)))
        for column in job.columns
        for turn in range(shuffles)
    ]
    best = max(1, int(significance * shuffles * job.index.vertex_count))
    shuffled = replace(
        job,
        params=params.model_copy(update={"method": "exact", "epsilon": min(params.error, 1e-4)}),
        columns=copies,
        keeping=replace(job.keeping, cuts=[math.inf] * len(job.columns), best=best),
    )
    found = lowest_of_the_best(engine, shuffled, exact.run(engine, shuffled).mail)
    return [found[column.number] for column in job.columns]
