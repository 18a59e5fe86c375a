"""The giant component, and the subgraph H of Allavena, Dasgupta, Hopcroft and Kumar (section 2).

Both are found in supersteps over an undirected index. A shard's answer is the column `kept`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.engine.sources import Piece
from graphgen.engine.tasks import Cluster
from graphgen.generators.supersteps import Messages, State, read_state, run_supersteps
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.generators.components import local_roots
from graphgen.kernels.jit import Array
from graphgen.storage.cache import Entry, cached
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Pruning:
    """Vertices of degree at most min_degree / 100 go. Then so does any that has lost too many neighbours."""

    min_degree: int
    constant: float  # the paper's c₀

    def drops(self, degrees: Array, lost: Array) -> Array:
        too_many = np.maximum(self.constant, math.exp(-self.min_degree / self.constant) * degrees)
        return (degrees <= 0.01 * self.min_degree) | (lost >= too_many)


@dataclass(frozen=True)
class Kept:
    """A set of vertices, in a graph whose ids are its vertex numbers."""

    key: str  # names the set by what it derives from
    states: list[Location]

    def restrict(self, source: Sequence[Piece]) -> list[Piece]:
        """The rows of `source` whose ids are all kept."""
        return [partial(self._filtered, piece) for piece in source]

    def _filtered(self, piece: Piece) -> Iterator[pa.RecordBatch]:
        kept = cached(self.key, self._build)["kept"]
        for batch in piece():
            yield batch.filter(np.logical_and.reduce([kept[as_array(ids)] for ids in batch.columns]))

    def _build(self, entry: Entry) -> None:
        for file in self.states:
            entry.append("kept", read_state(file)["kept"])


def kept_vertices(cluster: Cluster, index: Index, pruning: Pruning | None, folder: Location) -> Kept:
    """The largest component (of equals, the one with the least vertex), pruned if that is asked for."""
    labelled = _label_components(cluster, index, folder / "labels")
    giant = _largest_label(cluster, index, labelled, folder / "sizes")

    def settle(shard: int, kept: Array, lost: Array) -> tuple[State, Messages]:
        rows = _rows(index, shard)
        degrees = np.diff(rows.offsets)
        going = kept & pruning.drops(degrees, lost) if pruning else np.zeros_like(kept)
        return {"kept": kept & ~going, "lost": lost}, {"vertex": rows.neighbors[np.repeat(going, degrees)]}

    def begin(shard: int) -> tuple[State, Messages]:
        kept = read_state(labelled[shard])["label"] == giant
        return settle(shard, kept, np.zeros(len(kept), np.int64))

    def step(shard: int, state: State, inbox: Messages) -> tuple[State, Messages]:
        lost = np.bincount(inbox["vertex"] - index.starts[shard], minlength=len(state["lost"]))
        return settle(shard, state["kept"], state["lost"] + lost)

    rule = f"{pruning.min_degree}-{pruning.constant.hex()}" if pruning else "giant"
    states = run_supersteps(cluster, "prune", index, folder / "kept", begin, step)
    return Kept(f"{index.key}-kept-{rule}", states)


def _rows(index: Index, shard: int) -> Csr:
    return Csr(**index.arrays(shard, "adjacency"))


def _label_components(cluster: Cluster, index: Index, folder: Location) -> list[Location]:
    """Label each vertex with the least of its component. Within a shard a label spreads at once."""

    def announce(shard: int, roots: Array, labels: Array, changed: Array) -> tuple[State, Messages]:
        rows = _rows(index, shard)
        degrees = np.diff(rows.offsets)
        targets = rows.neighbors[np.repeat(changed, degrees)]
        offers = np.repeat(labels[changed], degrees[changed])
        useful = (offers < targets) & ((targets < index.starts[shard]) | (targets >= index.starts[shard + 1]))
        return {"root": roots, "label": labels}, {"vertex": targets[useful], "label": offers[useful]}

    def begin(shard: int) -> tuple[State, Messages]:
        rows, start = _rows(index, shard), int(index.starts[shard])
        roots = local_roots(rows.offsets, rows.neighbors, start)
        return announce(shard, roots, roots + start, np.ones(len(roots), bool))

    def step(shard: int, state: State, inbox: Messages) -> tuple[State, Messages]:
        roots, least = state["root"], state["label"].copy()
        np.minimum.at(least, roots[inbox["vertex"] - index.starts[shard]], inbox["label"])
        return announce(shard, roots, least[roots], least[roots] < state["label"])

    return run_supersteps(cluster, "find components", index, folder, begin, step)


def _largest_label(cluster: Cluster, index: Index, labelled: list[Location], folder: Location) -> int:
    def begin(shard: int) -> tuple[State, Messages]:
        labels = read_state(labelled[shard])["label"]
        distinct, sizes = np.unique(labels, return_counts=True)
        return {"size": np.zeros(len(labels))}, {"vertex": distinct, "size": sizes}

    def step(shard: int, state: State, inbox: Messages) -> tuple[State, Messages]:
        sizes = np.bincount(inbox["vertex"] - index.starts[shard], inbox["size"])
        return {"size": sizes}, {"vertex": np.empty(0, np.int64)}

    def largest(shard: int) -> tuple[float, int]:
        sizes = read_state(counted[shard])["size"]
        return -sizes.max(), index.starts[shard] + sizes.argmax()

    counted = run_supersteps(cluster, "find components", index, folder, begin, step)
    return int(min(cluster.run("find components", largest, range(len(counted))))[1])
