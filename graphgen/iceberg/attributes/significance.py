"""The threshold that chance alone would reach: `--significance`."""

from __future__ import annotations

from dataclasses import replace

from graphgen.engine.tasks import Cluster
from graphgen.iceberg.job import Job
from graphgen.iceberg.linear import exact
from graphgen.iceberg.output.tables import merge_best
from graphgen.kernels.rng import stream

_ENOUGH_SCORES = 100_000
_MOST_SHUFFLES = 32


def shuffle_count(vertex_count: int) -> int:
    """One shuffle of a large graph is a large sample; a small graph pools several."""
    return min(_MOST_SHUFFLES, -(-_ENOUGH_SCORES // vertex_count))


def significant_thresholds(cluster: Cluster, job: Job, significance: float) -> list[float]:
    """For each column, the score that this share of vertices reaches once its values are shuffled."""
    params, shuffles = job.params, shuffle_count(job.index.vertex_count)
    copies = [
        replace(column, shuffle=int(stream(params.seed, "shuffle", column.name, turn)))
        for column in job.columns
        for turn in range(shuffles)
    ]
    keep = max(1, int(significance * shuffles * job.index.vertex_count))
    scratch = job.scratch / "shuffled"
    results = replace(
        job.results, folder=scratch / "results", cuts=[float("inf")] * len(job.columns), keep=keep, watch=None
    )
    solved = params.model_copy(update={"method": "exact", "epsilon": min(params.error, 1e-4)})
    receipts = exact.run(
        cluster, replace(job, params=solved, columns=copies, scratch=scratch, results=results)
    ).receipts
    senders = [receipt["name"] for receipt in receipts]

    def lowest_kept(ranker: int) -> list[tuple[int, float]]:
        return [(number, rows["score"][-1]) for number, rows in merge_best(results, senders, ranker).items()]

    found = dict(
        pair for pairs in cluster.run("significance", lowest_kept, range(results.rankers)) for pair in pairs
    )
    scratch.delete()
    return [found[column.number] for column in job.columns]
