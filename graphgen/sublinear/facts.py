"""What all trials need to know of the whole graph: orders, distances, a core's paths, optima and scores.

Each fact is computed once on a host, kept in its cache, and memory-mapped. Where a method takes a `name`,
that is the fact's key in the cache, so it must stand for the other arguments.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from xxhash import xxh3_64_hexdigest

from graphgen.errors import InputError
from graphgen.graph.folder import Attribute
from graphgen.graph.index import Index
from graphgen.kernels.csr import NO_WEIGHTS, frozen, rows_of, transpose
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import STRIDE, permute_all, stream
from graphgen.kernels.sublinear import oracle
from graphgen.kernels.threads import Threads
from graphgen.messages import Option

_EXHAUSTIVE = 20  # up to this many vertices, every subset is tried
MAX_TABLE = 1 << 27  # vertices on all the paths of a core's table
_WEIGHING_ROUNDS = 4
_CHUNK = 1 << 22  # entries that are ranked at a time
BETWEENNESS_WORK = 10**9  # entries and vertices that Brandes' searches may pass in all: a few seconds
_LEAST_SOURCES = 1000  # of a sample
SCORE_ERROR = 1e-9  # as a share of the largest value


class Facts:
    """Full knowledge of a graph, for a task. Algorithms get only what their view is given of it."""

    def __init__(self, index: Index, attributes: Mapping[str, Attribute]) -> None:
        self.index = index
        self.attributes = attributes
        self.size = index.vertex_count
        self.graph = index.whole()
        self.rows = self.graph.offsets, self.graph.neighbors
        self.marks = np.zeros(self.size, np.int32)  # the oracle's scratch
        self.queue = np.zeros(self.size + 1, np.int32)
        self._values: dict[str, dict[str, Array]] = {}

    @property
    def mean_degree(self) -> float:
        return self.index.entries / self.size

    def degree(self, vertex: int) -> int:
        return int(self.graph.offsets[vertex + 1] - self.graph.offsets[vertex])

    @cached_property
    def by_degree(self) -> Array:
        """The vertices by falling degree. A hash orders equal degrees, since an id may tell age."""

        def compute() -> dict[str, Array]:
            hashes = np.arange(1, self.size + 1, dtype=np.uint64) * STRIDE
            hashes = (hashes ^ hashes >> np.uint64(31)) * STRIDE >> np.uint64(32)
            keys = hashes.astype(np.int64) - (np.diff(self.graph.offsets) << 32)
            return {"order": np.argsort(keys, kind="stable").astype(np.int32)}

        return self.index.derived("by-degree", compute)["order"]

    @cached_property
    def ranked(self) -> Array:
        """The neighbour lists, each in the order of `by_degree`."""

        def compute() -> dict[str, Array]:
            offsets, neighbors = self.rows
            ranks = _places(self.by_degree, self.size)
            ranked = np.empty_like(neighbors)
            for start, stop in self.index.split(1 + len(neighbors) // _CHUNK).spans():
                edges = slice(offsets[start], offsets[stop])
                keys = rows_of(offsets[start : stop + 1]) << 32 | ranks[neighbors[edges]]
                ranked[edges] = self.by_degree[np.sort(keys) & 0xFFFFFFFF]
            return {"ranked": ranked}

        return self.index.derived("ranked", compute)["ranked"]

    @cached_property
    def components(self) -> dict[str, Array]:
        """An undirected graph's components: each vertex's in `labels`, and the `largest` one's vertices."""

        def compute() -> dict[str, Array]:
            labels = np.full(self.size, -1, np.int32)
            oracle.label_components(*self.rows, labels, self.queue)
            largest = np.flatnonzero(labels == np.bincount(labels).argmax())
            return {"labels": labels, "largest": largest.astype(np.int32)}

        return self.index.derived("components", compute)

    def distances_to(self, name: str, goals: Array) -> dict[str, Array]:
        """Each vertex's `distances` to the nearest of `goals`, or −1, and the vertices `in_reach` of one."""

        def compute() -> dict[str, Array]:
            reverse = (
                transpose(self.graph._replace(weights=NO_WEIGHTS)) if self.index.directed else self.graph
            )
            distances = np.full(self.size, -1, np.int32)
            distances[goals] = 0
            self.queue[: len(goals)] = goals
            oracle.search_from(reverse.offsets, reverse.neighbors, distances, self.queue, len(goals), step=1)
            return {"distances": distances, "in_reach": np.flatnonzero(distances >= 0).astype(np.int32)}

        return self.index.derived(f"distances-{name}", compute)

    def core_rank(self, name: str, core: Array) -> Array:
        """Each vertex's place in `core`, or −1."""
        return self.index.derived(f"core-{name}", lambda: {"ranks": _places(core, self.size)})["ranks"]

    def core_table(self, name: str, core: Array) -> dict[str, Array]:
        """A shortest path in the whole graph between each two core vertices.

        The path between the ranks i < j begins in `link_paths` at `link_bounds[i · len(core) + j]`, and
        ends at the next bound. It is empty if there is none.
        """
        labels = self.components["labels"][core]

        def compute() -> dict[str, Array]:
            lengths = np.zeros((len(core), len(core)), np.int64)
            paths = []
            room = MAX_TABLE
            for rank, source in enumerate(core.tolist()):
                later = rank + 1 + np.flatnonzero(labels[rank + 1 :] == labels[rank])
                goals = core[later]
                counts = np.zeros(len(later), np.int64)
                marked = oracle.search_to(*self.rows, self.marks, self.queue, source, goals)
                oracle.trace_back(self.marks, goals, counts, np.empty(0, np.int32))
                room -= counts.sum()
                if room < 0:
                    raise InputError(
                        f"the paths between the {len(core):,} core vertices are too long to store.",
                        fix=(
                            "Pass a smaller ",
                            Option("param", key="core"),
                            ", or for core-path ",
                            Option("param", "walk", key="link"),
                            ".",
                        ),
                    )
                paths.append(np.empty(counts.sum(), np.int32))
                oracle.trace_back(self.marks, goals, counts, paths[-1])
                lengths[rank, later] = counts
                self.marks[self.queue[:marked]] = 0
            return {"link_bounds": np.append(0, lengths.cumsum()), "link_paths": np.concatenate(paths)}

        return self.index.derived(f"table-{name}", compute)

    def highest_clustering(self, least_degree: int) -> float | None:
        """The highest clustering coefficient among the vertices of `least_degree` or more, if any."""
        if least_degree > self.index.max_degree:
            return None

        def compute() -> dict[str, Array]:
            candidates = np.flatnonzero(np.diff(self.graph.offsets) >= least_degree).astype(np.int32)
            return {"best": np.array([oracle.highest_clustering(*self.rows, self.marks, candidates)])}

        return float(self.index.derived(f"clustering-{least_degree}", compute)["best"][0])

    @property
    def has_exact_betweenness(self) -> bool:
        return self._betweenness_sources == self.size

    @property
    def _betweenness_sources(self) -> int:
        return min(self.size, max(_LEAST_SOURCES, BETWEENNESS_WORK // (self.index.entries + self.size)))

    @cached_property
    def betweenness(self) -> Array:
        """Each vertex's mean share of the shortest paths between two others, in an undirected graph.

        Where a search from every vertex would take too long, it is estimated from a fixed sample of them.
        """
        count = self._betweenness_sources

        def compute() -> dict[str, Array]:
            sources = permute_all(stream(0, "betweenness"), frozen(np.arange(count)), self.size)
            totals = oracle.dependencies(*self.rows, self.marks, self.queue, sources)
            return {"shares": totals * (self.size / count / max((self.size - 1) * (self.size - 2), 1))}

        return self.index.derived(f"betweenness-{count}", compute)["shares"]

    def values(self, attribute: str) -> dict[str, Array]:
        """An attribute as the view holds it: its vertices in `black`, and their `black_values`."""
        if attribute not in self._values:
            [(black, values)] = self.index.attribute([self.attributes[attribute].code], 0, self.size)
            self._values[attribute] = {"black": black, "black_values": values}
        return self._values[attribute]

    def scores(self, attribute: str, restart: float) -> Array:
        """Each vertex's iceberg score on the graph without weights, by the solver of the method `exact`."""
        described = self.attributes[attribute]
        unit = max(described.high, -described.low)

        def compute() -> dict[str, Array]:
            # Imported here, since loading the solver takes longer than most runs of trials do.
            from graphgen.kernels.scoring.coloring import color_order
            from graphgen.kernels.scoring.equations import System
            from graphgen.kernels.scoring.solver import solve

            graph = self.graph._replace(weights=NO_WEIGHTS)
            black, values = self.values(attribute).values()
            with Threads(1) as threads:
                colored = color_order(graph, transpose(graph) if self.index.directed else None, threads)
                # The second lane is the share of walks that never get stuck, by which the first is divided.
                lanes = [(colored.places[black], values / unit), (colored.places, np.ones(self.size))]
                system = System.of(colored.rows, lanes, restart, np.dtype(np.float64))
                tolerances = np.full(2, SCORE_ERROR * restart * restart / 2)
                solved = solve(system, colored, self.index.directed, tolerances, threads).values
            return {"scores": (solved[:, 0] / solved[:, 1] * unit)[colored.places]}

        files = " ".join(shard["attributes"]["digest"] for shard in self.index.shards)
        name = f"scores-{xxh3_64_hexdigest(files.encode())}-{described.code}-{restart!r}"
        return self.index.derived(name, compute)["scores"]

    @cached_property
    def networkx(self) -> Any:
        """The graph as networkx has it, with its ids in order and its attributes. It has no weights."""
        import networkx as nx

        ids = np.array(self.index.ids(np.arange(self.size)).to_pylist(), object)
        graph = nx.DiGraph() if self.index.directed else nx.Graph()
        graph.add_nodes_from(ids)
        graph.add_edges_from(zip(ids[rows_of(self.graph.offsets)], ids[self.graph.neighbors], strict=True))
        for name in self.attributes:
            black, values = self.values(name).values()
            nx.set_node_attributes(graph, 0.0, name)
            nx.set_node_attributes(graph, dict(zip(ids[black], values.tolist(), strict=True)), name)
        return nx.freeze(graph)

    @cached_property
    def coverage(self) -> dict[str, Array]:
        """Bounds on how many vertices a set of k can dominate, for k from 0 to n.

        Some set of k dominates `reached[k]`, and none more than `most[k]`.
        """
        exact = self.size <= _EXHAUSTIVE
        return self.index.derived("coverage", self._exact_coverage if exact else self._bounded_coverage)

    def dominating_size_bounds(self, need: int) -> tuple[int, int]:
        """A lower and an upper bound on the size of the least set that dominates `need` vertices."""
        least, enough = (int(np.searchsorted(self.coverage[name], need)) for name in ("most", "reached"))
        return least, enough

    def _exact_coverage(self) -> dict[str, Array]:
        closed = self._over_neighborhoods(np.bitwise_or, 1 << np.arange(self.size))
        # Both are indexed by a subset as a bit mask, and `dominated` holds such masks too.
        dominated = np.zeros(1, np.int64)
        sizes = np.zeros(1, np.int64)
        for mask in closed:
            dominated = np.append(dominated, dominated | mask)
            sizes = np.append(sizes, sizes + 1)
        most = np.zeros(self.size + 1, np.int64)
        np.maximum.at(most, sizes, sizes[dominated])
        return {"most": most, "reached": most}

    def _bounded_coverage(self) -> dict[str, Array]:
        spans = (np.diff(self.graph.offsets) + 1).astype(np.int32)
        counts = np.arange(self.size + 1)
        most = np.append(0, spans[self.by_degree].cumsum(dtype=np.int64))
        # Where no closed neighbourhood weighs over 1, what k vertices dominate weighs at most k. Each
        # round scales the weights up to that limit, and vertices of low degree start with most.
        weights = spans**-4.0
        for _ in range(_WEIGHING_ROUNDS):
            weights /= self._over_neighborhoods(np.maximum, self._over_neighborhoods(np.add, weights))
        for each in (weights, 1 / self._over_neighborhoods(np.maximum, spans)):
            most = np.minimum(
                most, np.searchsorted(np.sort(each).cumsum(), counts * (1 + 1e-6), side="right")
            )
        has_leaf = self._over_neighborhoods(np.logical_or, spans == 2) & (spans > 2)
        leaves_first = self.by_degree[np.argsort(~has_leaf[self.by_degree], kind="stable")]
        reached = np.zeros(self.size + 1, np.int64)
        for order in (self.by_degree, leaves_first):
            first = self._over_neighborhoods(np.minimum, _places(order, self.size))
            reached[1:] = np.maximum(reached[1:], np.bincount(first, minlength=self.size).cumsum())
        return {"most": most, "reached": reached}

    def _over_neighborhoods(self, combine: np.ufunc, values: Array) -> Array:
        """For each vertex, its own value combined with those of its neighbours."""
        offsets, neighbors = self.rows
        linked = np.diff(offsets) > 0
        combined = values.copy()
        if len(neighbors):
            combined[linked] = combine(
                values[linked], combine.reduceat(values[neighbors], offsets[:-1][linked])
            )
        return combined


def _places(listed: Array, size: int) -> Array:
    """Each vertex's place in a list, or −1."""
    places = np.full(size, -1, np.int32)
    places[listed] = np.arange(len(listed), dtype=np.int32)
    return frozen(places)
