"""`hybrid`: `backward` finds candidates cheaply, and `forward` confirms them."""

from __future__ import annotations

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods import backward, forward
from graphgen.scoring.ranking_collector import ICEBERGS, WATCHED, Retention
from graphgen.scoring.scores import Scores

# Backward estimates are noisy beside hubs, and a missed candidate is lost for good, while a false
# one only costs its walks. So candidates may lie this many epsilons further under the threshold.
_MARGIN = 2


def run(engine: Engine, job: Job) -> MethodOutput:
    cuts = [
        job.retention.cuts[signal.number] - _MARGIN * signal.epsilon(job.params) for signal in job.signals
    ]
    found = backward.run(engine, job.only_keeping(Retention(job.partition, cuts, best=1, rankers=1)))

    def candidates(task: Task, shard: int) -> list[Array]:
        rows = Scores.joined(Scores.of(block) for kind in (ICEBERGS, WATCHED) for block in task.blocks(kind))
        order = np.argsort(rows.signal, kind="stable")
        starts = np.searchsorted(rows.signal[order], np.arange(1, len(job.signals)))
        return [np.unique(vertices) for vertices in np.split(rows.vertex[order], starts)]

    confirmed = forward.confirm(engine, job, candidates, found.mail.only(ICEBERGS, WATCHED))
    confirmed.counts["candidates"] = confirmed.counts["walks"] // job.params.forward_walks
    for name, count in found.counts.items():
        confirmed.counts[name] = confirmed.counts.get(name, 0) + count
    return confirmed
