"""`hybrid`: `backward` finds candidates cheaply, and `forward` confirms them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphgen.engine.tasks import Cluster
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.output.collecting import joined
from graphgen.iceberg.walks import backward, forward
from graphgen.kernels.jit import Array

# Backward estimates are noisy beside hubs, and a missed candidate is lost for good, while a false
# one only costs its walks. So candidates may lie this many epsilons further under the threshold.
_MARGIN = 2


def run(cluster: Cluster, job: Job) -> Outcome:
    cuts = [job.results.cuts[column.number] - _MARGIN * column.epsilon(job.params) for column in job.columns]
    candidates = replace(job.results, folder=job.scratch / "candidates", cuts=cuts, keep=1)
    found = backward.run(cluster, replace(job, results=candidates))
    files = [{"files": receipt["files"]} for receipt in found.receipts]

    def chosen(shard: int) -> list[Array]:
        rows = joined(candidates.receive(shard, files))
        order = np.argsort(rows["column"], kind="stable")
        cuts = np.searchsorted(rows["column"][order], np.arange(1, len(job.columns)))
        return [np.unique(vertices) for vertices in np.split(rows["vertex"][order], cuts)]

    outcome = forward.confirm(cluster, job, chosen)
    outcome.counts["candidates"] = outcome.counts["walks"] // job.params.forward_walks
    for name, count in found.counts.items():
        outcome.counts[name] = outcome.counts.get(name, 0) + count
    return outcome
