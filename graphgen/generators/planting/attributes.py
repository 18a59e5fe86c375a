"""Planted attributes: exactly the asked number of black vertices each, the same for any shard count.

With a skew, clusters grow around random roots (see `clusters`). Whatever they leave, and without a
skew everything, is scattered: a seeded permutation picks ranks among the vertices that are still white.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from textwrap import shorten
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.partition import Partition
from graphgen.engine.sources import MailedPieces, Piece
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import batches, range_pieces
from graphgen.generators.params import GenerateParams
from graphgen.generators.planting.clusters import PLANTING, Grown, grow_clusters, grown_keys, new_swarm
from graphgen.graph.build import attach_attributes, shard_count
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.graph.sources import table_pieces
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.logs import log
from graphgen.sizing import share
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Planting:
    count: int
    black: int  # vertices of each attribute
    skew: int
    vertices: int
    seed: int

    @staticmethod
    def of(params: GenerateParams, vertices: int) -> Planting:
        fraction, skew = params.black_fraction or 0.01, params.skew or 1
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

    def describe(self, scattered: int) -> dict[str, Any]:
        return {"count": self.count, "black": self.black, "skew": self.skew, "scattered": scattered}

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
    index, shards = base.index, len(base.index.shards)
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
    senders, counts = min(scattered, shard_count(scattered, engine.resources)), grown.counts

    def send(task: Task) -> None:
        receivers, keys = [], []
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
