"""Planted attributes: exactly the asked number of black vertices each, the same for any shard count.

With a skew, clusters grow around random roots (see `clusters`). Whatever they leave, and without a
skew everything, is scattered: a seeded permutation picks ranks among the vertices that are still white.

Black vertices in clusters: the skew ω of the gIceberg paper, section VII-E.

Each random root releases ω particles. All particles step together, and one that stands on a white
vertex makes it black and stops. So a cluster is connected, and overlapping clusters lose no vertex.
A step needs only the rows of the vertices that particles stand on: the same rule runs in one task where
the graph fits, and in supersteps over shards where it does not.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from textwrap import shorten
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.partition import Partition
from graphgen.engine.sources import MailedPieces, Piece
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import batches, range_pieces
from graphgen.generators.params import GenerateParams
from graphgen.generators.vertex_programs import STATE, Messages, State, run_vertex_program
from graphgen.graph.build.sources import table_pieces
from graphgen.graph.build.stages import attach_attributes, shard_count
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.generators.particles import AGE, CODE, FIELDS, NUMBER, VERTEX, Swarm, move, release
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.manifests.graph import Planted
from graphgen.messages import log
from graphgen.sizing import share
from graphgen.storage.locations import Location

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
    keys = keys[order]
    particles = particles[order]
    places = np.searchsorted(black, keys)
    local = particles[:, VERTEX] - start
    is_first_here = np.diff(keys, prepend=-1) != 0
    is_white = np.append(black, -1)[places] != keys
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
    wave = max(1, len(index.shards) * room // swarm.black)
    keys = NO_MAIL
    for first in range(0, count, wave):
        keys += _grow_in_shards(engine, index, swarm, range(first, min(first + wave, count)))

    def count_keys(task: Task) -> Array:
        return np.bincount(grown_keys(task) // swarm.vertices, minlength=count)

    return Grown(np.transpose(engine.stage(PLANTING, count_keys, len(index.shards), keys).results), keys)


def _grow_whole(index: Index, swarm: Swarm, spans: Sequence[range], task: Task) -> list[Array]:
    """Grow one span of the attributes. Gives each one's black vertices by shard."""
    rows = index.whole()
    found = []
    for code in spans[task.number]:
        black = np.empty(0, np.int64)
        particles = release(swarm, code * swarm.black, (code + 1) * swarm.black)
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


@dataclass(frozen=True)
class Planting:
    count: int
    black: int  # vertices of each attribute
    skew: int
    vertices: int
    seed: int

    @staticmethod
    def of(params: GenerateParams, vertices: int) -> Planting:
        fraction = params.black_fraction or 0.01
        skew = params.skew or 1
        black = int(fraction * vertices + 0.5)
        if params.black_fraction and not black:
            raise InputError(
                f"--black-fraction {fraction:g} of {vertices:,} vertices is no vertex. "
                f"Raise it to {1 / vertices:.2g} or more."
            )
        black = max(black, 1)
        if skew > black:
            raise InputError(
                f"--skew is {skew:,}, but an attribute has only {black:,} black vertices. "
                "Lower --skew or raise --black-fraction."
            )
        return Planting(params.planted, black, skew, vertices, params.seed)

    @property
    def names(self) -> list[str]:
        return [f"a{code}" for code in range(self.count)]

    def describe(self, scattered: int) -> Planted:
        return Planted(count=self.count, black=self.black, skew=self.skew, scattered=scattered)

    def rows(self, codes: Array, ids: Array | pa.Array) -> pa.RecordBatch:
        names = pa.array(self.names, pa.string()).take(codes)
        return pa.record_batch({"id": ids, "attribute": names, "value": np.ones(len(codes))})

    def scatter(self, left: Array, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Picks `start` up to `stop`, where attribute k has `left[k]`: (k, ranks among white vertices)."""
        ends = np.cumsum(left)
        for code in np.flatnonzero(np.minimum(ends, stop) > np.maximum(ends - left, start)):
            before = ends[code] - left[code]
            picks = frozen(np.arange(max(start, before), min(stop, ends[code])) - before)
            white = self.vertices - self.black + int(left[code])
            yield int(code), permute_all(stream(self.seed, "plant", code), picks, white)

    def uniform_pieces(self, parts: int) -> list[Piece]:
        """The rows without a skew, for a graph whose ids are 0, 1, 2, ... They need no index."""

        def rows(start: int, stop: int) -> pa.RecordBatch:
            ids = [ranks for _, ranks in self.scatter(np.full(self.count, self.black), start, stop)]
            return self.rows(np.arange(start, stop) // self.black, np.concatenate(ids))

        return range_pieces(self.count * self.black, parts, rows)


def plant(engine: Engine, base: Graph, planting: Planting, folder: Location) -> tuple[Graph, int]:
    """Write `base` with planted attributes into `folder`. Also gives how many were scattered.

    Its own attributes stay, except those whose names the planted ones take.
    """
    index = base.index
    shards = len(base.index.shards)
    grown = Grown(np.zeros((planting.count, shards), np.int64))
    if planting.skew > 1:
        swarm = new_swarm(stream(planting.seed, "clusters"), planting.black, planting.skew, planting.vertices)
        grown = grow_clusters(engine, index, swarm, planting.count)
    left = planting.black - grown.counts.sum(axis=1)
    scattered = int(left.sum())
    if planting.skew > 1 and scattered > planting.count * planting.black / 20:
        log.warning(
            "%s of the black vertices found no room near a root, and lie at random. "
            "Lower --skew or --black-fraction.",
            f"{scattered / (planting.count * planting.black):.0%}",
        )
    senders = min(scattered, shard_count(scattered, engine.resources))
    counts = grown.counts

    def send(task: Task) -> None:
        receivers = []
        keys = []
        for code, ranks in planting.scatter(left, *share(scattered, task.number, senders)):
            whites = Partition(index.starts - np.append(0, np.cumsum(counts[code])))
            receivers.append(whites.owners(ranks))
            keys.append(code * planting.vertices + ranks - whites.bounds[receivers[-1]])
        task.scatter("scattered", np.concatenate(receivers), {"key": np.concatenate(keys)})

    inbox = grown.keys + engine.stage(PLANTING, send, senders).mail
    pieces = [partial(_shard_rows, index, planting)] * shards
    if replaced := sorted(set(planting.names) & set(base.attributes)):
        log.warning("attributes that the graph has are planted anew: %s.", shorten(", ".join(replaced), 60))
    if len(replaced) < len(base.attributes):
        pieces += [partial(_without, replaced, piece) for piece in table_pieces(base.folder / "attributes")]
    return attach_attributes(engine, base, MailedPieces(pieces, inbox), folder), scattered


def _shard_rows(index: Index, planting: Planting, task: Task) -> Iterator[pa.RecordBatch]:
    """One shard's rows. A key is `attribute · vertices + place in the shard`, or `+ white rank` there."""
    shard = task.number
    black = grown_keys(task) - index.starts[shard]
    ranks = np.concatenate([black[:0], *(block["key"] for block in task.blocks("scattered"))])
    # Turn a rank among one attribute's white vertices into a rank among all white keys, then into a key.
    ranks -= np.searchsorted(black, ranks - ranks % planting.vertices)
    keys = np.append(black, ranks + np.searchsorted(black - np.arange(len(black)), ranks, side="right"))
    for start, stop in batches(0, len(keys)):
        codes, places = np.divmod(keys[start:stop], planting.vertices)
        yield planting.rows(codes, index.shard_ids(shard).take(places))


def _without(names: list[str], piece: Piece, task: Task) -> Iterator[pa.RecordBatch]:
    for batch in piece():
        yield batch.filter(pc.invert(pc.is_in(batch["attribute"], pa.array(names, pa.string()))))
