"""The threshold that chance alone would reach: `--significance`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from graphgen.engine.base import Engine
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.attributes.degree_null import DegreeClasses, degree_ratio
from graphgen.iceberg.attributes.vertex_null import shuffled_among_all
from graphgen.iceberg.job import Job
from graphgen.iceberg.linear import exact
from graphgen.iceberg.output.collecting import Keeping
from graphgen.iceberg.output.ranking import last_of_the_best
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.rng import stream
from graphgen.logs import log
from graphgen.sizing import ceil_div

_ENOUGH_SCORES = 100_000
_MOST_SHUFFLES = 32


def shuffle_count(vertex_count: int) -> int:
    """One shuffle of a large graph is a large sample; a small graph pools several."""
    return min(_MOST_SHUFFLES, ceil_div(_ENOUGH_SCORES, vertex_count))


def significant_thresholds(engine: Engine, job: Job, significance: float) -> list[float]:
    """Each column's threshold: with 0.01, what at most 1% of the vertices score once it is shuffled."""
    params, shuffles = job.params, shuffle_count(job.index.vertex_count)
    solving = params.model_copy(
        update={"method": "exact", "epsilon": params.epsilon and min(params.epsilon, 1e-4)}
    )
    columns = [replace(column, allowed=_epsilon(column, solving)) for column in job.columns]
    best = max(1, int(significance * shuffles * job.index.vertex_count))
    shuffled = replace(
        job,
        params=solving,
        columns=_shuffled(engine, job, columns, shuffles),
        keeping=Keeping(job.partition, [math.inf] * len(columns), best + 1, job.keeping.rankers),
    )
    found = last_of_the_best(engine, shuffled, exact.run(engine, shuffled).mail)

    def threshold(column: Column) -> float:
        """The first score that must not pass may be tied with many. It, its equal in the real scores and
        the least score that is kept are each off by up to one margin."""
        last_in, first_out = found[column.number][0], found[column.number][-1]
        return max(last_in, first_out + 3 * column.margin(solving, first_out))

    return [threshold(column) for column in columns]


def _epsilon(column: Column, solving: ScoreParams) -> float:
    epsilon = column.epsilon(solving)
    return epsilon if column.is_pagerank else min(epsilon, 1e-4 * column.unit)


def _shuffled(engine: Engine, job: Job, columns: Sequence[Column], shuffles: int) -> list[Column]:
    seed, classes = job.params.seed, DegreeClasses(job.layout.sides, columns)
    keys = [[int(stream(seed, "shuffle", each.name, turn)) for turn in range(shuffles)] for each in columns]
    everyone, black = classes.count(engine)
    if job.params.null == "degree":
        return classes.shuffled(engine, everyone, keys, job.spare_folder)
    ratios = {each.name: degree_ratio(everyone.sum(axis=1), black[at]) for at, each in enumerate(columns)}
    if unusual := [(name, ratio) for name, ratio in ratios.items() if ratio]:
        log.warning(
            'the vertices with "%s" typically have %.2g times as many edges as all vertices, so their degree '
            "alone moves scores away from chance.%s To allow for that, pass --null degree.",
            *unusual[0],
            f" So it is for {len(unusual) - 1:,} more." if unusual[1:] else "",
        )
    return shuffled_among_all(engine, job.index, columns, keys, job.spare_folder)
