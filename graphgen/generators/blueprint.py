"""What a model hands to the job: how to draw any part of its edges, and what to say about them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from graphgen.engine.sources import Piece
from graphgen.engine.tasks import Cluster
from graphgen.generators.params import GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import scramble
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.storage.locations import Location

BATCH_ROWS = 1 << 19
Edges = tuple[Array, Array]  # int64 tails and heads


class Draws(NamedTuple):
    """`edges(start, stop)` gives about `stop − start` edges, for any range within [0, total).

    Ranges that tile [0, total) give the same edges, wherever they are cut.
    """

    edges: Callable[[int, int], Edges]
    total: int


@dataclass(frozen=True)
class Blueprint:
    draws: Draws
    parameters: dict[str, Any]  # with the model's defaults filled in
    special: dict[str, int] = field(default_factory=dict)  # vertices to name, before scrambling
    scrambled: bool = True
    # For a model that promises a simple graph: jobs that replace its loops and repeats, given a
    # scratch folder. A raw graph goes without.
    simplify: Callable[[Cluster, Location], Draws] | None = None


def share(total: int, part: int, parts: int) -> tuple[int, int]:
    """One of `parts` equal ranges of [0, total)."""
    return total * part // parts, total * (part + 1) // parts


def batches(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """A range, in steps whose rows are few enough to hold."""
    return ((first, min(first + BATCH_ROWS, stop)) for first in range(start, stop, BATCH_ROWS))


def public_ids(params: GenerateParams, blueprint: Blueprint, vertices: Array) -> Array:
    """The ids of a model's own vertex numbers. Scrambled, an id says nothing about its vertex."""
    if params.no_scramble or not blueprint.scrambled:
        return vertices
    return scramble(stream(params.seed, "scramble"), frozen(vertices), params.size)


def range_pieces(total: int, parts: int, rows: Callable[[int, int], pa.RecordBatch]) -> list[Piece]:
    """A source of up to `parts` non-empty pieces, which together give `rows` over [0, total)."""

    def piece(start: int, stop: int) -> Iterator[pa.RecordBatch]:
        return (rows(*batch) for batch in batches(start, stop))

    parts = min(parts, total)
    return [partial(piece, *share(total, part, parts)) for part in range(parts)]
