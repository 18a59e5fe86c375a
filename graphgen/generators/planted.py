"""Planted attributes: each has exactly the asked number of black vertices, the same for any shard count.

With a skew (the ω of the gIceberg paper, section VII-E), clusters grow around random roots. Each root
releases ω particles. All particles step together, and one that stands on a white vertex makes it black and
stops. So a cluster is connected, and overlapping clusters lose no vertex. A step needs only the rows of the
vertices that particles stand on: the same rule runs in one task where the graph fits, and in supersteps
over shards where it does not.

The black vertices that clusters leave to be placed, and without a skew all of them, are scattered: a seeded
permutation picks ranks among the vertices that are still white.

An attribute's code is its number: 2 for `a2`. A black vertex is held as the key `code · vertices + vertex`.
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
from graphgen.engine.sources import MailedPieces, Piece, Source
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import batches, range_pieces
from graphgen.generators.params import GenerateParams
from graphgen.generators.vertex_programs import STATE, Block, State, adjacency, run_vertex_program
from graphgen.graph.build.sources import table_pieces
from graphgen.graph.build.stages import shard_count
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.generators.particles import AGE, CODE, FIELDS, NUMBER, VERTEX, Swarm, move, release
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.manifests.graph import PlantedAttributes
from graphgen.messages import Message, Option, log
from graphgen.sizing import share

_LABEL = "planting attributes"
_BYTES_PER_PARTICLE = 200
_SHARD_PARTICLES = 1 << 20
_MOST_STEPS = 200


@dataclass(frozen=True)
class PlantingPlan:
    """What to plant on a graph of a known size."""

    count: int  # of attributes
    fraction: float
    black: int  # vertices of each attribute
    skew: int
    vertices: int  # in the graph
    seed: int

    @staticmethod
    def of(params: GenerateParams, vertices: int) -> PlantingPlan:
        fraction = params.black_fraction or 0.01
        skew = params.skew or 1
        black = int(fraction * vertices + 0.5)
        if params.black_fraction and not black:
            raise InputError(
                Option("black_fraction", fraction),
                f" of {vertices:,} vertices is no vertex.",
                fix=f"Raise it to {1 / vertices:.2g} or more.",
            )
        black = max(black, 1)
        if skew > black:
            raise InputError(
                Option("skew", subject=True),
                f" is {skew:,}, but an attribute has only {black:,} black vertices.",
                fix=("Lower ", Option("skew"), " or raise ", Option("black_fraction"), "."),
            )
        return PlantingPlan(params.planted, fraction, black, skew, vertices, params.seed)

    @property
    def names(self) -> list[str]:
        return [f"a{code}" for code in range(self.count)]

    @property
    def parameters(self) -> dict[str, float]:
        """The manifest's parameters about planting, with the defaults filled in."""
        if not self.count:
            return {}
        return {"attribute_count": self.count, "black_fraction": self.fraction, "skew": self.skew}

    def describe(self, scattered: int) -> PlantedAttributes:
        return PlantedAttributes(count=self.count, black=self.black, skew=self.skew, scattered=scattered)

    def rows(self, codes: Array, ids: Array | pa.Array) -> pa.RecordBatch:
        """Rows of the table `attributes`, which give the attribute `codes[i]` to the vertex `ids[i]`."""
        names = pa.array(self.names, pa.string()).take(codes)
        return pa.record_batch({"id": ids, "attribute": names, "value": np.ones(len(codes))})

    def scatter(self, left: Array, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """Yield (code, ranks among its white vertices) for the scattered vertices `start` up to `stop`.

        Attribute k has `left[k]` vertices to scatter, and they are numbered attribute by attribute: with
        `left` = [3, 2], numbers 0 to 2 belong to `a0`, and 3 and 4 to `a1`.
        """
        ends = np.cumsum(left)
        for code in np.flatnonzero(np.minimum(ends, stop) > np.maximum(ends - left, start)):
            before = ends[code] - left[code]
            picks = frozen(np.arange(max(start, before), min(stop, ends[code])) - before)
            white = self.vertices - self.black + int(left[code])
            yield int(code), permute_all(stream(self.seed, "plant", code), picks, white)

    def uniform_pieces(self, parts: int) -> list[Piece]:
        """The attribute rows where there is no skew and the ids are 0, 1, 2, ... They need no index."""

        def rows(start: int, stop: int) -> pa.RecordBatch:
            ids = [ranks for _, ranks in self.scatter(np.full(self.count, self.black), start, stop)]
            return self.rows(np.arange(start, stop) // self.black, np.concatenate(ids))

        return range_pieces(self.count * self.black, parts, rows)


def planted_rows(engine: Engine, base: Graph, plan: PlantingPlan) -> tuple[Source, int]:
    """The rows of `attributes` once they are planted on `base`, and how many vertices were scattered.

    The graph's own attributes stay, except those whose names the planted ones take.
    """
    index = base.index
    shards = len(base.index.shards)
    clusters = _Clusters(np.zeros((plan.count, shards), np.int64))
    if plan.skew > 1:
        clusters = _grow_clusters(engine, index, _new_swarm(plan), plan.count)
    left = plan.black - clusters.counts.sum(axis=1)
    scattered = int(left.sum())
    if plan.skew > 1 and scattered > plan.count * plan.black / 20:
        portion = scattered / (plan.count * plan.black)
        log.warning(
            Message(
                f"{portion:.0%} of the black vertices found no room near a root, and lie at random.",
                fix=("Lower ", Option("skew"), " or ", Option("black_fraction"), "."),
            )
        )
    senders = min(scattered, shard_count(scattered, engine.resources))
    counts = clusters.counts

    def send(task: Task) -> None:
        receivers = []
        keys = []
        for code, ranks in plan.scatter(left, *share(scattered, task.number, senders)):
            whites = Partition(index.starts - np.append(0, np.cumsum(counts[code])))
            receivers.append(whites.owners(ranks))
            keys.append(code * plan.vertices + ranks - whites.bounds[receivers[-1]])
        task.scatter("scattered", np.concatenate(receivers), {"key": np.concatenate(keys)})

    inbox = clusters.keys + engine.stage(_LABEL, send, senders).mail
    pieces = [partial(_attribute_rows, index, plan)] * shards
    if replaced := sorted(set(plan.names) & set(base.attributes)):
        log.warning("attributes that the graph has are planted anew: %s.", shorten(", ".join(replaced), 60))
    if len(replaced) < len(base.attributes):
        pieces += [partial(_without, replaced, piece) for piece in table_pieces(base.folder / "attributes")]
    return MailedPieces(pieces, inbox), scattered


def _attribute_rows(index: Index, plan: PlantingPlan, task: Task) -> Iterator[pa.RecordBatch]:
    """One shard's rows of the table `attributes`.

    Here a key counts from the shard's first vertex. A scattered one arrives as `code · vertices + rank`,
    where the rank is among the shard's vertices that are white for that attribute.
    """
    shard = task.number
    black = _cluster_keys(task) - index.starts[shard]
    ranks = np.concatenate([black[:0], *(block["key"] for block in task.blocks("scattered"))])
    # Turn a rank among one attribute's white vertices into a rank among all white keys, then into a key.
    ranks -= np.searchsorted(black, ranks - ranks % plan.vertices)
    keys = np.append(black, ranks + np.searchsorted(black - np.arange(len(black)), ranks, side="right"))
    for start, stop in batches(0, len(keys)):
        codes, places = np.divmod(keys[start:stop], plan.vertices)
        yield plan.rows(codes, index.shard_ids(shard).take(places))


def _without(names: list[str], piece: Piece, task: Task) -> Iterator[pa.RecordBatch]:
    """The rows of a piece of the table `attributes`, except those of the named attributes."""
    for batch in piece():
        yield batch.filter(pc.invert(pc.is_in(batch["attribute"], pa.array(names, pa.string()))))


class _Clusters(NamedTuple):
    """The black vertices that particles have placed."""

    counts: Array  # how many there are, by (attribute, shard)
    keys: Mail = NO_MAIL  # each shard's keys, which `_cluster_keys` reads


def _new_swarm(plan: PlantingPlan) -> Swarm:
    patience = min(2 * plan.skew + 4, _MOST_STEPS // 3)
    return Swarm(stream(plan.seed, "clusters"), plan.black, plan.skew, plan.vertices, patience)


def _grow_clusters(engine: Engine, index: Index, swarm: Swarm, count: int) -> _Clusters:
    """Grow the clusters of `count` attributes: on the whole graph if it fits in memory, else in shards."""
    resources = engine.resources
    if index.adjacency_bytes + resources.workers * swarm.black * _BYTES_PER_PARTICLE < resources.memory // 2:
        tasks = min(count, max(resources.slots, count * swarm.black // _SHARD_PARTICLES))
        spans = [range(*share(count, task, tasks)) for task in range(tasks)]
        counts, keys = engine.stage(_LABEL, partial(_grow_whole, index, swarm, spans), tasks)
        return _Clusters(np.concatenate(counts), keys)
    room = min(_SHARD_PARTICLES, resources.task_memory // 2 // _BYTES_PER_PARTICLE)
    wave = max(1, len(index.shards) * room // swarm.black)
    keys = NO_MAIL
    for first in range(0, count, wave):
        keys += _grow_in_shards(engine, index, swarm, range(first, min(first + wave, count)))

    def count_keys(task: Task) -> Array:
        return np.bincount(_cluster_keys(task) // swarm.vertices, minlength=count)

    return _Clusters(np.transpose(engine.stage(_LABEL, count_keys, len(index.shards), keys).results), keys)


def _grow_whole(index: Index, swarm: Swarm, spans: Sequence[range], task: Task) -> list[Array]:
    """Grow the task's span of the attributes. Returns each one's count of black vertices by shard."""
    rows = index.whole()
    found = []
    for code in spans[task.number]:
        black = np.empty(0, np.int64)
        particles = release(swarm, code * swarm.black, (code + 1) * swarm.black)
        for _ in range(_MOST_STEPS):
            if len(particles):
                black, particles = _blacken_and_move(swarm, rows, 0, black, particles)
        found.append(black)
    keys = np.concatenate(found)
    task.scatter(STATE, index.partition.owners(keys % swarm.vertices), {"key": keys})
    return [np.diff(index.partition.cuts(black % swarm.vertices)) for black in found]


def _grow_in_shards(engine: Engine, index: Index, swarm: Swarm, codes: range) -> Mail:
    """Grow the attributes `codes` in supersteps, which send each particle to its vertex's shard."""

    def as_block(particles: Array) -> Block:
        return dict(zip(FIELDS, np.ascontiguousarray(particles.T), strict=True))

    def begin(task: Task) -> tuple[State, Block]:
        span = share(len(codes) * swarm.black, task.number, len(index.shards))
        particles = release(swarm, *(codes.start * swarm.black + at for at in span))
        return {"key": np.empty(0, np.int64)}, as_block(particles)

    def step(shard: int, state: State, inbox: Block) -> tuple[State, Block]:
        rows = adjacency(index, shard)
        arrived = np.column_stack([inbox[name] for name in FIELDS])
        black, particles = _blacken_and_move(swarm, rows, int(index.starts[shard]), state["key"], arrived)
        return {"key": black}, as_block(particles)

    return run_vertex_program(engine, _LABEL, index, begin, step, most_steps=_MOST_STEPS)


def _blacken_and_move(
    swarm: Swarm, rows: Csr, start: int, black: Array, particles: Array
) -> tuple[Array, Array]:
    """Take one step: on each white vertex the first particle stops and makes it black, and the others move.

    `rows` begin at vertex `start`. Returns the black keys, which are in order like `black`, and the particles
    that go on.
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
    stops = is_first_here & is_white & ~on_isolated_root
    moving = particles[~stops]
    move(swarm, moving, rows, start)
    return np.insert(black, places[stops], keys[stops]), moving


def _cluster_keys(task: Task) -> Array:
    """The black keys of the task's shard, in order."""
    return np.sort(task.arrays(STATE)["key"]) if task.has(STATE) else np.empty(0, np.int64)
