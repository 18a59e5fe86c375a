"""What a model hands to the job: how to draw any part of its edges, and what to say about them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.mail import Mail
from graphgen.engine.sources import Piece
from graphgen.engine.task import Task
from graphgen.generators.params import GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import scramble
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.sizing import share

BATCH_ROWS = 1 << 19
Edges = tuple[Array, Array]  # int64 tails and heads


class Draws(NamedTuple):
    """A model's edges as they are drawn, with any loops and repeats.

    `edges(start, stop)` gives about `stop − start` of them, for any range within [0, total). Ranges that tile
    [0, total) give the same edges, wherever they are cut.
    """

    edges: Callable[[int, int], Edges]
    total: int


class SimpleEdges(NamedTuple):
    """The edges of a simple graph, in parts. `edges(task)` gives one part, from that task's blocks."""

    edges: Callable[[Task], Iterator[Edges]]
    parts: int
    inbox: Mail


@dataclass(frozen=True)
class Blueprint:
    """A model with its parameters checked, before any edge is drawn."""

    draws: Draws
    parameters: dict[str, Any]  # with the model's defaults filled in
    special: dict[str, int] = field(default_factory=dict)  # vertices to name, before scrambling
    scrambled: bool = True  # False where the ids mean something, such as age
    # For a model that promises a simple graph: stages that replace its loops and repeats. A raw graph
    # goes without.
    simplify: Callable[[Engine], SimpleEdges] | None = None
    communities: Callable[[Array], Array] | None = None  # gives each vertex's, for the table of that name


def batches(start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Cut a range into (start, stop) spans of at most `BATCH_ROWS` rows."""
    return ((first, min(first + BATCH_ROWS, stop)) for first in range(start, stop, BATCH_ROWS))


def public_ids(params: GenerateParams, blueprint: Blueprint, vertices: Array) -> Array:
    """The ids of a model's own vertex numbers. A scrambled id says nothing about its vertex."""
    if params.no_scramble or not blueprint.scrambled:
        return vertices
    return scramble(stream(params.seed, "scramble"), frozen(vertices), params.size)


def range_pieces(total: int, parts: int, rows: Callable[[int, int], pa.RecordBatch]) -> list[Piece]:
    """A source of up to `parts` non-empty pieces, which together give `rows` over [0, total)."""

    def piece(start: int, stop: int) -> Iterator[pa.RecordBatch]:
        return (rows(*batch) for batch in batches(start, stop))

    parts = min(parts, total)
    return [partial(piece, *share(total, part, parts)) for part in range(parts)]
