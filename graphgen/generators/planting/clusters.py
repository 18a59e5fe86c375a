"""Black vertices in clusters: the skew ω of the gIceberg paper, section VII-E.

Each random root releases ω particles. All particles step together, and one that stands on a white
vertex makes it black and stops. So a cluster is connected, and overlapping clusters lose no vertex.
A step needs only the rows of the vertices that particles stand on: the same rule runs in one task where
the graph fits, and in supersteps over shards where it does not.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.generators.vertex_programs import STATE, Messages, State, run_vertex_program
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.generators.planting import AGE, CODE, FIELDS, NUMBER, VERTEX, Swarm, move, release
from graphgen.kernels.jit import Array
from graphgen.sizing import share

PLANTING = "planting attributes"
_BYTES_PER_PARTICLE = 200
_SHARD_PARTICLES = 1 << 20
_MOST_STEPS = 200


def new_swarm(key: np.uint64, black: int, skew: int, vertices: int) -> Swarm:
    return Swarm(key, black, skew, vertices, patience=min(2 * skew + 4, _MOST_STEPS // 3))


def settle_and_move(
    swarm: Swarm, rows: Csr, start: int, black: Array, particles: Array
) -> tuple[Array, Array]:
    """Settle the particles that can settle among `rows`, and move the rest. Gives `black` and those.

    A black vertex is held as the key `attribute · vertices + vertex`. `black` is in order, and stays so.
    """
    keys = particles[:, CODE] * swarm.vertices + particles[:, VERTEX]
    order = np.lexsort((particles[:, NUMBER], keys))
    keys, particles = keys[order], particles[order]
    places, local = np.searchsorted(black, keys), particles[:, VERTEX] - start
    is_first_here, is_white = np.diff(keys, prepend=-1) != 0, np.append(black, -1)[places] != keys
    on_isolated_root = (particles[:, AGE] == 0) & (rows.offsets[local + 1] == rows.offsets[local])
    settles = is_first_here & is_white & ~on_isolated_root
    moving = particles[~settles]
    move(swarm, moving, rows, start)
    return np.insert(black, places[settles], keys[settles]), moving


class Grown(NamedTuple):
    counts: Array  # of black vertices: (attributes, shards)
    keys: Mail = NO_MAIL  # for `grown_keys`


def grown_keys(task: Task) -> Array:
    """The black keys of the task's shard, in order."""
    return np.sort(task.arrays(STATE)["key"]) if task.has(STATE) else np.empty(0, np.int64)


def grow_clusters(engine: Engine, index: Index, swarm: Swarm, count: int) -> Grown:
    resources = engine.resources
    if index.adjacency_bytes + resources.workers * swarm.black * _BYTES_PER_PARTICLE < resources.memory // 2:
        tasks = min(count, max(resources.slots, count * swarm.black // _SHARD_PARTICLES))
        spans = [range(*share(count, task, tasks)) for task in range(tasks)]
        counts, keys = engine.stage(PLANTING, partial(_grow_whole, index, swarm, spans), tasks)
        return Grown(np.concatenate(counts), keys)
    room = min(_SHARD_PARTICLES, resources.task_memory // 2 // _BYTES_PER_PARTICLE)
    wave, keys = max(1, len(index.shards) * room // swarm.black), NO_MAIL
    for first in range(0, count, wave):
        keys += _grow_in_shards(engine, index, swarm, range(first, min(first + wave, count)))

    def count_keys(task: Task) -> Array:
        return np.bincount(grown_keys(task) // swarm.vertices, minlength=count)

    return Grown(np.transpose(engine.stage(PLANTING, count_keys, len(index.shards), keys).results), keys)


def _grow_whole(index: Index, swarm: Swarm, spans: Sequence[range], task: Task) -> list[Array]:
    """Grow one span of the attributes. Gives each one's black vertices by shard."""
    rows, found = index.whole(), []
    for code in spans[task.number]:
        black, particles = np.empty(0, np.int64), release(swarm, code * swarm.black, (code + 1) * swarm.black)
        for _ in range(_MOST_STEPS):
            if len(particles):
                black, particles = settle_and_move(swarm, rows, 0, black, particles)
        found.append(black)
    keys = np.concatenate(found)
    task.scatter(STATE, index.partition.owners(keys % swarm.vertices), {"key": keys})
    return [np.diff(index.partition.cuts(black % swarm.vertices)) for black in found]


def _grow_in_shards(engine: Engine, index: Index, swarm: Swarm, codes: range) -> Mail:
    def messages(particles: Array) -> Messages:
        return dict(zip(FIELDS, np.ascontiguousarray(particles.T), strict=True))

    def begin(task: Task) -> tuple[State, Messages]:
        span = share(len(codes) * swarm.black, task.number, len(index.shards))
        particles = release(swarm, *(codes.start * swarm.black + at for at in span))
        return {"key": np.empty(0, np.int64)}, messages(particles)

    def step(shard: int, state: State, inbox: Messages) -> tuple[State, Messages]:
        rows = Csr(**index.arrays(shard, "adjacency"))
        arrived = np.column_stack([inbox[name] for name in FIELDS])
        black, particles = settle_and_move(swarm, rows, int(index.starts[shard]), state["key"], arrived)
        return {"key": black}, messages(particles)

    return run_vertex_program(engine, PLANTING, index, begin, step, most_steps=_MOST_STEPS)
