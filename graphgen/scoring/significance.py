"""The threshold that chance alone would reach, found by scoring shuffled copies of each signal.

It is one threshold for all vertices, so a hub may pass it under every shuffle. `p_values` has no such flaw.
The scores of vertices without edges say nothing of chance, and are not counted.
"""

from __future__ import annotations

import math
from dataclasses import replace

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.scoring.job import Job
from graphgen.scoring.method_table import EXACT
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.ranking import last_of_the_best
from graphgen.scoring.ranking_collector import Retention
from graphgen.scoring.shuffles import Shuffler
from graphgen.scoring.signals import Signal
from graphgen.sizing import ceil_div

_ENOUGH_SCORES = 100_000
_MOST_SHUFFLES = 32


def significant_thresholds(engine: Engine, job: Job, significance: float) -> list[float]:
    """Each signal's threshold: with 0.01, what at most 1% of the vertices score once it is shuffled."""
    params = job.params
    shuffler = Shuffler.of(engine, job)
    linked = shuffler.linked
    if not linked:
        raise InputError(Option("significance"), " needs a graph with edges.", fix="Check the input.")
    shuffles = _shuffle_count(linked)
    solving = params.model_copy(
        update={"method": EXACT.name, "epsilon": params.epsilon and min(params.epsilon, 1e-4)}
    )
    signals = [replace(signal, fixed_epsilon=_epsilon(signal, solving)) for signal in job.signals]
    best = max(1, int(significance * shuffles * linked))
    copies = shuffler.copies(engine, signals, range(shuffles))
    retention = Retention(job.partition, [math.inf] * len(signals), best + 1, job.retention.rankers)
    if linked < job.index.vertex_count:
        retention = replace(retention, linked_in=job.layout)
    shuffled = replace(job, params=solving, signals=copies).only_keeping(retention)
    found = last_of_the_best(engine, shuffled, exact.run(engine, shuffled).mail)

    def threshold(signal: Signal) -> float:
        """Lie clear of the first score that must not pass, which may be tied with many.

        That score, its equal among the real scores and the least score that is kept are each off by up to
        one margin.
        """
        last_in, first_out = found.get(signal.number, [0.0, 0.0])
        return max(last_in, first_out + 3 * signal.margin(solving, first_out))

    return [threshold(signal) for signal in signals]


def _shuffle_count(vertex_count: int) -> int:
    """How many shuffles to pool. On a large graph, one is already a large sample."""
    return min(_MOST_SHUFFLES, ceil_div(_ENOUGH_SCORES, vertex_count))


def _epsilon(signal: Signal, solving: ScoreParams) -> float:
    epsilon = signal.epsilon(solving)
    return epsilon if signal.is_relative else min(epsilon, 1e-4 * signal.unit)
