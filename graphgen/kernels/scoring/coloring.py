"""An order of the vertices in which in-place sweeps are parallel and yet repeatable.

Vertices of one colour share no edge, so threads may update them in any order and get the same
bits. Within a colour they are ordered by degree, which makes the sweep's loop lengths predictable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, frozen, group_offsets, strengths
from graphgen.kernels.jit import Array, kernel, prefetch_to_l2
from graphgen.kernels.scoring.settler import Inflow
from graphgen.kernels.scoring.sweep import normalized
from graphgen.kernels.threads import Threads

_DEGREE_CLASSES = 64  # a colour's rows are ordered by degree, and all from 63 on count as equal
_AHEAD = 64  # edges


class ColoredGraph(NamedTuple):
    """A graph renumbered in colour order, with weights as transition probabilities."""

    offsets: Array
    neighbors: Array
    weights: Array
    places: Array  # each vertex's row
    colors: Array  # each colour's first row, and then the vertex count
    strengths: Array  # by row, if it is weighted
    in_offsets: Array  # the transposed graph with its own weights, if it is directed
    in_neighbors: Array
    in_weights: Array

    @property
    def rows(self) -> Csr:
        return Csr(self.offsets, self.neighbors, self.weights)

    def inflow(self) -> Inflow:
        """Return the in-edges, for the settler. In an undirected graph they are the rows themselves."""
        if len(self.in_offsets):
            return Inflow(Csr(self.in_offsets, self.in_neighbors, self.in_weights), self.strengths)
        return Inflow(self.rows, self.strengths, holds_chances=len(self.weights) > 0)


def color_order(graph: Csr, reverse: Csr | None, threads: Threads, normalize: bool = True) -> ColoredGraph:
    """Colour a graph and renumber it in colour order. `reverse` is its transpose, if it is directed.

    Without `normalize`, the weights are transition probabilities already, and there is no `inflow`.
    """
    no_rows = Csr(*(part[:0] for part in graph))
    classes = frozen(_color_classes(graph, reverse or no_rows))
    starts = group_offsets(classes, (int(classes.max()) // _DEGREE_CLASSES + 1) * _DEGREE_CLASSES)
    places = frozen(_places_by_class(classes, starts, np.empty(len(classes), graph.neighbors.dtype)))
    totals = np.empty(len(places) if len(graph.weights) and normalize else 0)
    if len(totals):
        totals[places] = strengths(graph.offsets, graph.weights, np.arange(len(places)))
        graph = graph._replace(weights=frozen(normalized(graph.offsets, graph.weights)))
    inward = _renumbered(reverse, places, threads) if reverse and normalize else no_rows
    colors = starts[::_DEGREE_CLASSES].copy()
    return ColoredGraph(*map(frozen, (*_renumbered(graph, places, threads), places, colors, totals, *inward)))


def _renumbered(graph: Csr, places: Array, threads: Threads) -> Csr:
    """Return the graph with vertex v renumbered as `places[v]`. A row keeps the order of its edges."""
    offsets = _renumbered_offsets(graph.offsets, places)
    moved = Csr(offsets, np.empty_like(graph.neighbors), np.empty_like(graph.weights))
    threads.map(
        lambda span: _move_rows(graph, places, *span, moved), threads.split(graph.offsets, 0, len(places))
    )
    return moved


@kernel
def _color_classes(graph: Csr, reverse: Csr) -> Array:
    """Colour greedily, and give each vertex the class `colour · _DEGREE_CLASSES + capped degree` (int32).

    `reverse` is the transposed graph, or has empty arrays for an undirected one.
    """
    offsets, neighbors, _ = graph
    in_offsets, in_neighbors, _ = reverse
    count = len(offsets) - 1
    last = len(neighbors) - 1
    # Colours under 255 are read from a byte array, which is far more often in the CPU's cache.
    small_marks = np.zeros(count, np.uint8)
    classes = np.empty(count, np.int32)
    # For each colour + 1, the last vertex that had a neighbour of that colour.
    taken_by = np.full(int(2 * np.sqrt(len(neighbors))) + 258, -1, np.int64)
    for vertex in range(count):
        for side in range(2 if len(in_offsets) else 1):
            bounds, others = (in_offsets, in_neighbors) if side else (offsets, neighbors)
            for edge in range(bounds[vertex], bounds[vertex + 1]):
                prefetch_to_l2(small_marks, others[np.uint64(min(edge + _AHEAD, last))])
                other = np.uint64(others[np.uint64(edge)])
                mark = int(np.int64(small_marks[other]))  # 0 while it has no colour
                taken_by[np.uint64(mark if mark < 255 else classes[other] // _DEGREE_CLASSES + 1)] = vertex
        mark = 1
        while taken_by[mark] == vertex:
            mark += 1
        small_marks[vertex] = min(mark, 255)
        degree = offsets[vertex + 1] - offsets[vertex]
        classes[vertex] = (mark - 1) * _DEGREE_CLASSES + min(degree, _DEGREE_CLASSES - 1)
    return classes


@kernel
def _places_by_class(classes: Array, class_starts: Array, places: Array) -> Array:
    """Fill `places` with each vertex's row in order of class.

    `csr.scatter` gives the inverse, each row's vertex, which would take another pass to turn round.
    """
    cursor = class_starts.copy()
    for vertex in range(len(classes)):
        places[vertex] = cursor[classes[vertex]]
        cursor[classes[vertex]] += 1
    return places


@kernel
def _renumbered_offsets(offsets: Array, places: Array) -> Array:
    moved = np.zeros(len(offsets), np.int64)
    for vertex in range(len(places)):
        moved[places[vertex] + 1] = offsets[vertex + 1] - offsets[vertex]
    for row in range(len(places)):
        moved[row + 1] += moved[row]
    return moved


@kernel
def _move_rows(graph: Csr, places: Array, start: int, stop: int, moved: Csr) -> None:
    """Copy rows `start` to `stop` to their places in `moved`, renumbering their neighbours."""
    offsets, neighbors, weights = graph
    new_offsets, new_neighbors, new_weights = moved
    last = len(neighbors) - 1
    for vertex in range(start, stop):
        shift = new_offsets[places[vertex]] - offsets[vertex]
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            prefetch_to_l2(places, neighbors[np.uint64(min(edge + _AHEAD, last))])
            new_neighbors[np.uint64(edge + shift)] = places[np.uint64(neighbors[np.uint64(edge)])]
            if len(weights):
                new_weights[edge + shift] = weights[edge]
