"""The drawing of an attribute's largest regions: which vertices and edges to draw, and where.

Vertices go by their place in the shortlist, so a lower one scores more. Each component is laid out so that
distances follow those in the graph, in a rectangle whose area follows its size. Nothing is random, so a
report always looks the same.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import rustworkx as rx

from graphgen.engine.blocks import whole
from graphgen.report.best_rows import Row
from graphgen.report.labels import VertexLabels

MAX_REGIONS = 10
MAX_MEMBERS = 100  # the vertices of all the drawn regions together
MAX_AROUND = 40  # vertices under the threshold, beside the regions
MAX_DRAWN_EDGES = 300
_LEADS_A_REGION = 8  # leads that are drawn first, each with a path to the region's best vertex
_ASPECT = 1.3  # width over height of the usual canvas; the page stretches the drawing to its own
_SPARE_VERTICES = 3  # the area that each component has for its margin
_MARGIN = 0.045
_LONGEST_STEP = 0.16  # the most that the mean edge is stretched to, in canvas heights
_MOST_ROUNDS = 150  # of the layout
_AT_REST = 0.002  # the longest move in a round that ends the layout, in edge lengths


def drawing(attribute: Row, shortlist: pa.Table, cut: float, labels: VertexLabels) -> Row:
    """What the page's script draws. Icebergs score `cut` or more."""
    scores = np.asarray(shortlist["score"])
    is_lead = ~np.asarray(shortlist["has_attribute"])
    graph = _graph(shortlist)
    icebergs = int((scores >= cut).sum())
    regions = _largest_first(graph, icebergs)
    # An iceberg on its own is only a dot, so it is drawn only where that shows the whole of a small graph.
    is_small = len(graph) <= MAX_AROUND
    largest = [each for each in regions if len(each) > 1 or is_small][:MAX_REGIONS] or regions[:MAX_REGIONS]
    chosen: set[int] = set()
    for region, size in zip(largest, _shares([len(each) for each in largest]), strict=True):
        chosen |= _sample(graph, region, size, is_lead)
    chosen = chosen or {0}
    _grow(
        graph,
        chosen,
        len(chosen) + MAX_AROUND,
        lambda vertex: vertex >= icebergs,
        lambda vertex: not is_lead[vertex],
    )

    drawn = sorted(chosen)
    places = {vertex: at for at, vertex in enumerate(drawn)}
    pairs = [
        (places[one], places[other])
        for one in drawn
        for other in graph.neighbors(one)
        if other in places and one < other
    ]
    edges = _spanning_first(sorted(pairs), len(drawn))[:MAX_DRAWN_EDGES]
    return {
        "vertices": [labels.place(vertex) for vertex in shortlist["id"].take(drawn).to_pylist()],
        "scores": scores[drawn].tolist(),
        "leads": is_lead[drawn].astype(int).tolist(),
        "points": _positions(len(drawn), edges),
        "edges": edges,
        "sizes": [len(region) for region in largest],
        "in_part": any(not region <= chosen for region in largest),
        "regions": len(regions),
        "among": icebergs,
        "threshold": attribute["threshold"],
        "cut": cut,
    }


def _graph(shortlist: pa.Table) -> rx.PyGraph:
    lists = whole(shortlist["neighbors"])
    graph = rx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(len(shortlist)))
    ends = pc.list_parent_indices(lists).to_pylist(), pc.subtract(lists.flatten(), 1).to_pylist()
    graph.add_edges_from_no_data(list(zip(*ends, strict=True)))
    return graph


def _largest_first(graph: rx.PyGraph, icebergs: int) -> list[set[int]]:
    """The regions among the first `icebergs` vertices, the largest first."""
    inside = graph.copy()
    inside.remove_nodes_from(range(icebergs, len(graph)))
    return sorted(rx.connected_components(inside), key=lambda region: (-len(region), min(region)))


def _shares(sizes: list[int]) -> list[int]:
    """How many vertices of each region to draw: all, or else in proportion to the root of its size."""
    for most in range(MAX_MEMBERS, 0, -1):
        shares = [min(size, math.ceil(most * math.sqrt(size / sizes[0]))) for size in sizes]
        if sum(shares) <= MAX_MEMBERS:
            break
    return shares


def _sample(graph: rx.PyGraph, region: set[int], size: int, is_lead: np.ndarray) -> set[int]:
    """A connected part of a region: its best vertex, its best leads, and then the best of the rest."""
    if len(region) <= size:
        return region
    inside = graph.copy()
    best = min(region)
    inside.remove_nodes_from([vertex for vertex in graph.node_indices() if vertex not in region])
    chosen = {best}
    for lead in [vertex for vertex in sorted(region) if is_lead[vertex] and vertex != best][:_LEADS_A_REGION]:
        path = set(rx.dijkstra_shortest_paths(inside, best, lead)[lead])
        chosen |= path if len(chosen | path) <= size else set()
    _grow(graph, chosen, size, region.__contains__, lambda vertex: False)
    return chosen


def _grow(
    graph: rx.PyGraph,
    chosen: set[int],
    size: int,
    allowed: Callable[[int], bool],
    is_later: Callable[[int], bool],
) -> None:
    """Add neighbours of `chosen` until it has `size`, the best first."""
    waiting: list[tuple[bool, int]] = []
    seen = set(chosen)

    def reach(vertices: Iterable[int]) -> None:
        for vertex in {other for each in vertices for other in graph.neighbors(each)} - seen:
            seen.add(vertex)
            if allowed(vertex):
                heapq.heappush(waiting, (is_later(vertex), vertex))

    reach(chosen)
    while waiting and len(chosen) < size:
        _, vertex = heapq.heappop(waiting)
        chosen.add(vertex)
        reach([vertex])


def _spanning_first(pairs: list[tuple[int, int]], vertices: int) -> list[tuple[int, int]]:
    """The edges in an order that can be cut short: a spanning forest first, and then the rest.

    The forest is Kruskal's, from the best vertices down, so it alone gives the right regions at any
    threshold. Of the rest, every vertex's first edge comes before any vertex's second, so that a cut thins
    a dense region evenly.
    """
    component = list(range(vertices))
    counts = [0] * vertices
    forest = []
    others = []
    for one, other in sorted(pairs, key=max):
        old = component[one]
        new = component[other]
        if old == new:
            counts[other] += 1
            others.append((counts[other], one, other))
        else:
            forest.append((one, other))
            component = [new if each == old else each for each in component]
    return [*forest, *((one, other) for _, one, other in sorted(others))]


class _Box(NamedTuple):
    corner: np.ndarray
    size: np.ndarray


def _positions(count: int, edges: Sequence[tuple[int, int]]) -> list[list[float]]:
    """Each vertex's x and y, from 0 to 1."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from_no_data(edges)
    components = sorted(map(sorted, rx.connected_components(graph)), key=lambda each: (-len(each), each))
    canvas = _Box(np.zeros(2), np.array([_ASPECT, 1.0]))
    points = np.empty((count, 2))
    areas = [len(members) + _SPARE_VERTICES for members in components]
    for members, box in zip(components, _boxes(areas, canvas), strict=True):
        part = graph.subgraph(members)
        points[part.nodes()] = _fitted(part, box)
    return list((points / canvas.size).round(4).tolist())


def _boxes(areas: Sequence[int], box: _Box) -> Iterator[_Box]:
    """Cut the longer side in two, with about half of the area on each side, and so on."""
    if len(areas) == 1:
        yield box
        return
    shares = np.cumsum(areas[:-1]) / sum(areas)
    split = int(np.argmin(abs(shares - 0.5)))
    along = np.eye(2)[np.argmax(box.size)]
    step = box.size * along * shares[split]
    yield from _boxes(areas[: split + 1], _Box(box.corner, box.size * (1 - along) + step))
    yield from _boxes(areas[split + 1 :], _Box(box.corner + step, box.size - step))


def _fitted(graph: rx.PyGraph, box: _Box) -> np.ndarray:
    """Lay out a component within a box, with its long axis along the box's."""
    middle = box.corner + box.size / 2
    if len(graph) == 1:
        return middle
    points = _unstressed(rx.distance_matrix(graph, parallel_threshold=len(graph) + 1))
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points)[2].T[:, np.argsort(-box.size)]
    low, high = points.min(axis=0), points.max(axis=0)
    room = np.maximum(box.size - 2 * _MARGIN, box.size / 3) / np.maximum(high - low, 1e-9)
    step = np.mean([np.linalg.norm(points[one] - points[other]) for one, other in graph.edge_list()])
    even = min(room.min(), _LONGEST_STEP / step)
    return np.asarray(middle + (points - (low + high) / 2) * np.minimum(room, 1.4 * even))


def _unstressed(distances: np.ndarray) -> np.ndarray:
    """Place points at about these distances, by stress majorization with Kamada and Kawai's weights.

    rustworkx has such a layout, but it runs on a pool of threads for which a forked process waits forever.
    """
    count = len(distances)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    solver = np.linalg.inv(_laplacian(weights) + 1 / count)  # the constant keeps the centre where it is
    # Classical scaling gives the start. It puts twins on one spot, so each point moves a little its own way.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(centring @ distances**2 @ centring / -2)
    angles = 2 * np.pi * np.arange(count) / count
    points = vectors[:, -2:] * np.sqrt(abs(values[-2:])) + 0.1 * np.c_[np.cos(angles), np.sin(angles)]
    for _ in range(_MOST_ROUNDS):
        lengths = np.hypot(*(axis[:, None] - axis for axis in points.T))
        before = points
        points = solver @ (_laplacian(weights * distances / np.maximum(lengths, 1e-9)) @ points)
        if abs(points - before).max() < _AT_REST:
            break
    return np.asarray(points)


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.diag(weights.sum(axis=1)) - weights
