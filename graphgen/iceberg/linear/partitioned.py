"""`exact` in the partitioned layout: a superstep is one sweep of every shard.

Each shard first tells the others which of their vertices its edges lead to. After that only values
travel, in an order that both sides know. Shards cannot see each other's updates within a sweep, so
this is Chebyshev iteration, or plain sweeps on a directed graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Exchange, as_array, as_arrays, read_block, write_block
from graphgen.engine.tasks import Cluster
from graphgen.graph.ids import factorize
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.linear.system import Block
from graphgen.iceberg.output.collecting import Receipt
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.iceberg.solver import System, rounding, sweep_limit
from graphgen.kernels.iceberg.sweep import normalized
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location


def run(cluster: Cluster, job: Job, blocks: Sequence[Block]) -> Outcome:
    boundary = cluster.run("plan exchange", partial(_request, job), job.shards)
    cluster.run("plan exchange", partial(_record_requests, job), job.shards)
    outcome = Outcome([], {"supersteps": 0, "exchanged_bytes": 0})
    for number, block in enumerate(blocks):
        solver = _Solver(job, block, job.scratch / f"block-{number}", boundary)
        row_bytes = cluster.run("solve", solver.begin, job.shards)[0]
        slack, radius = rounding(block.dtype), 1 - block.restart
        step, omega = 0, 1.0
        while True:
            label = f"solve: block {number + 1} of {len(blocks)}, superstep {step + 1}"
            found = cluster.run(label, partial(solver.step, step, omega), job.shards)
            residuals = np.max(found, axis=0)[: len(block.tolerances)] + slack
            if np.all(residuals <= np.maximum(block.tolerances, 2 * slack)) or step >= sweep_limit(
                block.restart
            ):
                break
            step += 1
            if not job.index.directed:
                omega = 1 / (1 - radius**2 * (0.5 if step == 1 else omega / 4))
        outcome.receipts += cluster.run("solve", partial(solver.finish, step, residuals), job.shards)
        outcome.counts["supersteps"] += step + 1
        outcome.counts["exchanged_bytes"] += (step + 2) * sum(boundary) * row_bytes
        solver.folder.delete()
    return outcome


def _requests(job: Job) -> Exchange:
    return Exchange(job.scratch / "requests", len(job.shards))


def _request(job: Job, shard: int) -> int:
    """Renumber a shard's edges by the distinct vertices that they lead to, and ask for those."""
    rows = job.rows(shard)
    wanted, (places,) = factorize([pa.array(rows.neighbors.astype(np.int64))])
    write_block(job.scratch / f"offsets-{shard}", {"offsets": rows.offsets})
    shares = {"weights": normalized(rows.offsets, rows.weights)} if job.index.weighted else {}
    write_block(job.scratch / f"edges-{shard}", {"neighbors": places, **shares})
    _requests(job).send_ordered(shard, np.searchsorted(as_array(wanted), job.bounds), {"vertex": wanted})
    return len(wanted)


def _record_requests(job: Job, shard: int) -> None:
    asked = [as_array(block["vertex"]) for block in _requests(job).blocks(shard, job.shards)]
    write_block(
        job.scratch / f"asked-{shard}", {"row": (np.concatenate(asked) - job.bounds[shard]).astype(np.int32)}
    )
    write_block(job.scratch / f"askers-{shard}", {"offsets": np.cumsum([0, *map(len, asked)])})


@dataclass(frozen=True)
class _Solver:
    job: Job
    block: Block
    folder: Location
    boundary: list[int]  # how many values each shard receives

    def begin(self, shard: int) -> int:
        """Start from the source term. Returns the bytes of one vertex's values."""
        first = self.job.bounds[shard]
        values = [(black - first, own) for black, own in self.job.values(shard, self.block.columns)]
        system = self.block.system(self._rows(shard), values)
        write_block(self.folder / f"source-rows-{shard}", {"flat": system.source_rows})
        write_block(self.folder / f"source-values-{shard}", {"flat": system.source_values.ravel()})
        start = system.zeros()
        start[system.source_rows] = system.source_values
        self._publish(0, shard, start)
        return start[0].nbytes

    def step(self, step: int, omega: float, shard: int) -> Array:
        """Make iterate `step + 1`. Returns the residual of iterate `step`."""
        # Each task clears its own past, which the driver could only do a file at a time.
        self._values(step - 1).withdraw(shard)
        self._state_file(step - 2, shard).delete()
        system = System(
            self._rows(shard),
            as_array(read_block(self.folder / f"source-rows-{shard}")["flat"]).copy(),
            self._matrix(self.folder / f"source-values-{shard}").copy(),
            self.block.restart,
        )
        received, at = system.zeros(self.boundary[shard]), 0
        for block in self._values(step).blocks(shard, self.job.shards):
            received.reshape(-1)[at : at + len(block)] = as_array(block["flat"])
            at += len(block)
        values = self._state(step, shard).copy()
        residual = system.sweep(received, values, 1.0)
        del received
        if omega != 1:
            before = self._state(step - 1, shard)
            values -= before
            values *= omega
            values += before
        self._publish(step + 1, shard, values)
        return residual

    def finish(self, step: int, residuals: Array, shard: int) -> Receipt:
        collector = self.job.results.collector(f"{self.folder.name}-{shard}")
        solution = self._state(step, shard)
        places = np.arange(len(solution), dtype=np.int32)
        self.block.emit(
            collector, self.job.span(shard)[0], self._rows(shard).offsets, solution, places, residuals
        )
        return collector.close()

    def _rows(self, shard: int) -> Csr:
        edges = as_arrays(read_block(self.job.scratch / f"edges-{shard}"))
        offsets = as_array(read_block(self.job.scratch / f"offsets-{shard}")["offsets"])
        return Csr(offsets, edges["neighbors"], edges.get("weights", NO_WEIGHTS))

    def _values(self, step: int) -> Exchange:
        return Exchange(self.folder / f"values-{step}", len(self.job.shards))

    def _matrix(self, place: Location) -> Array:
        return frozen(as_array(read_block(place)["flat"]).reshape(-1, self.block.width))

    def _state_file(self, step: int, shard: int) -> Location:
        return self.folder / f"state-{step}" / str(shard)

    def _state(self, step: int, shard: int) -> Array:
        return self._matrix(self._state_file(step, shard))

    def _publish(self, step: int, shard: int, values: Array) -> None:
        write_block(self._state_file(step, shard), {"flat": values.ravel()})
        asked = as_array(read_block(self.job.scratch / f"asked-{shard}")["row"])
        askers = as_array(read_block(self.job.scratch / f"askers-{shard}")["offsets"])
        schema = pa.schema({"flat": pa.from_numpy_dtype(values.dtype)})
        parts = (values.take(asked[start:stop], axis=0).ravel() for start, stop in pairwise(askers))
        self._values(step).send_blocks(shard, (pa.record_batch([part], schema) for part in parts), schema)
