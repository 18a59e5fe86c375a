"""Black vertices in clusters: the skew ω of the gIceberg paper, section VII-E.

Each random root releases ω particles. All particles step together, and one that stands on a white
vertex makes it black and stops. So a cluster is connected, and overlapping clusters lose no vertex.
A step needs only the rows of the vertices that particles stand on: the same rule runs in one task where
the graph fits, and in supersteps over shards where it does not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphgen.engine.blocks import Exchange, read_block
from graphgen.engine.tasks import Cluster
from graphgen.generators.blueprint import share
from graphgen.generators.supersteps import Messages, State, owners, run_supersteps
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.generators.planting import AGE, CODE, FIELDS, NUMBER, VERTEX, move, release
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

_BYTES_PER_PARTICLE = 200
_SHARD_PARTICLES = 1 << 20
_MOST_STEPS = 200


@dataclass(frozen=True)
class Swarm:
    """The rule. A black vertex is held as the key `attribute · vertices + vertex`."""

    key: np.uint64
    black: int
    skew: int
    vertices: int

    def release(self, start: int, stop: int) -> Array:
        return release(self.key, start, stop, self.black, self.skew, self.vertices)

    def step(self, rows: Csr, start: int, black: Array, particles: Array) -> tuple[Array, Array]:
        """Settle what can settle among `rows`, and move the rest. `black` is in order, and stays so."""
        keys = particles[:, CODE] * self.vertices + particles[:, VERTEX]
        order = np.lexsort((particles[:, NUMBER], keys))
        keys, particles = keys[order], particles[order]
        places, local = np.searchsorted(black, keys), particles[:, VERTEX] - start
        settles = (np.diff(keys, prepend=-1) != 0) & (np.append(black, -1)[places] != keys)
        settles &= (particles[:, AGE] > 0) | (rows.offsets[local + 1] > rows.offsets[local])
        moving, patience = particles[~settles], min(2 * self.skew + 4, _MOST_STEPS // 3)
        move(self.key, moving, rows.offsets, rows.neighbors, start, self.skew, self.vertices, patience)
        return np.insert(black, places[settles], keys[settles]), moving


@dataclass(frozen=True)
class Grown:
    """Black keys on scratch storage."""

    counts: Array  # (attributes, shards)
    shared: Sequence[Location] = ()  # files with a block for each shard
    states: Sequence[list[Location]] = ()  # for each wave, a file for each shard

    def keys(self, shard: int) -> Array:
        """One shard's keys, in order."""
        blocks = [read_block(file, shard) for file in self.shared]
        blocks += [read_block(files[shard]) for files in self.states]
        return np.sort(np.concatenate([np.empty(0, np.int64), *(block["key"] for block in blocks)]))


def grow_clusters(cluster: Cluster, index: Index, swarm: Swarm, count: int, folder: Location) -> Grown:
    resources = cluster.resources
    if index.adjacency_bytes + resources.cores * swarm.black * _BYTES_PER_PARTICLE < resources.memory // 2:
        tasks = min(count, max(resources.slots, count * swarm.black // _SHARD_PARTICLES))
        spans = [range(*share(count, task, tasks)) for task in range(tasks)]
        counts = cluster.run("plant attributes", partial(_grow_whole, index, swarm, folder), spans)
        return Grown(np.concatenate(counts), shared=[folder / f"{span.start}.arrow" for span in spans])
    room = min(_SHARD_PARTICLES, resources.task_memory // 2 // _BYTES_PER_PARTICLE)
    wave = max(1, len(index.shards) * room // swarm.black)
    states = [
        _grow_in_shards(cluster, index, swarm, folder / f"{first}", range(first, min(first + wave, count)))
        for first in range(0, count, wave)
    ]
    uncounted = Grown(np.empty(0), states=states)
    by_shard = cluster.run(
        "plant attributes",
        lambda shard: np.bincount(uncounted.keys(shard) // swarm.vertices, minlength=count),
        range(len(index.shards)),
    )
    return Grown(np.transpose(by_shard), states=states)


def _grow_whole(index: Index, swarm: Swarm, folder: Location, codes: range) -> list[Array]:
    rows, found = index.whole(), []
    for code in codes:
        black, particles = np.empty(0, np.int64), swarm.release(code * swarm.black, (code + 1) * swarm.black)
        for _ in range(_MOST_STEPS):
            if len(particles):
                black, particles = swarm.step(rows, 0, black, particles)
        found.append(black)
    keys = np.concatenate(found)
    Exchange(folder, len(index.shards)).send(codes.start, owners(index, keys % swarm.vertices), {"key": keys})
    return [np.diff(np.searchsorted(black % swarm.vertices, index.starts)) for black in found]


def _grow_in_shards(
    cluster: Cluster, index: Index, swarm: Swarm, folder: Location, codes: range
) -> list[Location]:
    def messages(particles: Array) -> Messages:
        return dict(zip(FIELDS, np.ascontiguousarray(particles.T), strict=True))

    def begin(shard: int) -> tuple[State, Messages]:
        own = share(len(codes) * swarm.black, shard, len(index.shards))
        particles = swarm.release(*(codes.start * swarm.black + at for at in own))
        return {"key": np.empty(0, np.int64)}, messages(particles)

    def step(shard: int, state: State, inbox: Messages) -> tuple[State, Messages]:
        rows, arrived = (
            Csr(**index.arrays(shard, "adjacency")),
            np.column_stack([inbox[name] for name in FIELDS]),
        )
        black, particles = swarm.step(rows, int(index.starts[shard]), state["key"], arrived)
        return {"key": black}, messages(particles)

    return run_supersteps(cluster, "plant attributes", index, folder, begin, step, _MOST_STEPS)
