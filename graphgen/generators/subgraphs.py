"""The giant component, and the subgraph H of Allavena, Dasgupta, Hopcroft and Kumar (section 2).

Both are found in supersteps over an undirected index. A shard's answer is the array `kept`, with a
truth value for each of its vertices.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.mail import Mail
from graphgen.engine.sources import MailedPieces, Piece
from graphgen.engine.task import Task
from graphgen.generators.vertex_programs import STATE, Block, State, adjacency, run_vertex_program
from graphgen.graph.index import Index
from graphgen.kernels.components import local_roots
from graphgen.kernels.jit import Array

_LABEL = "finding the giant component"


@dataclass(frozen=True)
class PruningRule:
    """The rule that prunes the giant component to H.

    It drops the vertices of degree at most min_degree / 100, and then any that has lost too many neighbours.
    """

    min_degree: int
    constant: float  # the paper's c₀

    def drops(self, degrees: Array, lost: Array) -> Array:
        too_many = np.maximum(self.constant, math.exp(-self.min_degree / self.constant) * degrees)
        return (degrees <= 0.01 * self.min_degree) | (lost >= too_many)


def kept_vertices(engine: Engine, index: Index, pruning: PruningRule | None) -> Mail:
    """Find the largest component, and prune it if there is a rule. Returns the mail that `restrict` takes.

    Of equally large components, the one with the least vertex is kept.
    """
    labels = _label_components(engine, index)
    giant = _largest_label(engine, index, labels)

    def prune(shard: int, kept: Array, lost: Array) -> tuple[State, Block]:
        rows = adjacency(index, shard)
        degrees = np.diff(rows.offsets)
        going = kept & pruning.drops(degrees, lost) if pruning else np.zeros_like(kept)
        return {"kept": kept & ~going, "lost": lost}, {"vertex": rows.neighbors[np.repeat(going, degrees)]}

    def begin(task: Task) -> tuple[State, Block]:
        kept = task.arrays(STATE)["label"] == giant
        return prune(task.number, kept, np.zeros(len(kept), np.int64))

    def step(shard: int, state: State, inbox: Block) -> tuple[State, Block]:
        lost = np.bincount(inbox["vertex"] - index.starts[shard], minlength=len(state["lost"]))
        return prune(shard, state["kept"], state["lost"] + lost)

    def announce(task: Task) -> None:
        task.broadcast("kept", {"kept": task.arrays(STATE)["kept"]})

    states = run_vertex_program(engine, _LABEL, index, begin, step, labels)
    return engine.stage(_LABEL, announce, len(index.shards), states).mail


def restrict(source: Sequence[Piece], kept: Mail) -> MailedPieces:
    """The rows of `source` whose ids are all kept, in a graph whose ids are its vertex numbers."""
    return MailedPieces([partial(_kept_rows, piece) for piece in source], kept)


def _kept_rows(piece: Piece, task: Task) -> Iterator[pa.RecordBatch]:
    kept = whole(task.table("kept")["kept"])  # a bit for each vertex
    for batch in piece():
        ids = [batch[name] for name in ("id", "src", "dst") if name in batch.schema.names]
        yield batch.filter(reduce(pc.and_, map(kept.take, ids)))


def _label_components(engine: Engine, index: Index) -> Mail:
    """Label each vertex with the least of its component. Within a shard a label spreads at once."""

    def announce(shard: int, roots: Array, labels: Array, changed: Array) -> tuple[State, Block]:
        rows = adjacency(index, shard)
        degrees = np.diff(rows.offsets)
        targets = rows.neighbors[np.repeat(changed, degrees)]
        offers = np.repeat(labels[changed], degrees[changed])
        useful = (offers < targets) & ((targets < index.starts[shard]) | (targets >= index.starts[shard + 1]))
        return {"root": roots, "label": labels}, {"vertex": targets[useful], "label": offers[useful]}

    def begin(task: Task) -> tuple[State, Block]:
        shard = task.number
        rows = adjacency(index, shard)
        start = int(index.starts[shard])
        roots = local_roots(rows.offsets, rows.neighbors, start)
        return announce(shard, roots, roots + start, np.ones(len(roots), bool))

    def step(shard: int, state: State, inbox: Block) -> tuple[State, Block]:
        roots = state["root"]
        least = state["label"].copy()
        np.minimum.at(least, roots[inbox["vertex"] - index.starts[shard]], inbox["label"])
        return announce(shard, roots, least[roots], least[roots] < state["label"])

    return run_vertex_program(engine, _LABEL, index, begin, step)


def _largest_label(engine: Engine, index: Index, labels: Mail) -> int:
    """The label that most vertices have, and the least of those if there are several."""
    partition = index.partition

    def count(task: Task) -> None:
        distinct, sizes = np.unique(task.arrays(STATE)["label"], return_counts=True)
        task.send_slices("sizes", partition.cuts(distinct), {"label": distinct, "size": sizes})

    def largest(task: Task) -> tuple[float, int]:
        """The size, negated, and the label of the largest component that begins in this shard."""
        rows = task.arrays("sizes")
        start = partition.start(task.number)
        sizes = np.bincount(rows["label"] - start, rows["size"], minlength=1)
        return -sizes.max(), start + int(sizes.argmax())

    sizes = engine.stage(_LABEL, count, len(partition), labels).mail
    _, label = min(engine.stage(_LABEL, largest, len(partition), sizes).results)
    return label
