"""Where the vertices of a small graph are drawn.

Each component is laid out so that distances follow those in the graph, in a rectangle whose area follows its
size. Nothing is random, so a report always looks the same.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx

_ASPECT = 1.3  # width over height of the usual canvas; the page stretches the drawing to its own
_SPARE_VERTICES = 3  # the area that each component has for its margin
_MARGIN = 0.045
_LONGEST_STEP = 0.16  # the most that the mean edge is stretched to, in canvas heights
_MOST_ROUNDS = 150  # of the layout
_AT_REST = 0.002  # the longest move in a round that ends the layout, in edge lengths


class _Box(NamedTuple):
    corner: np.ndarray
    size: np.ndarray


def positions(count: int, edges: Sequence[tuple[int, int]]) -> list[list[float]]:
    """Each vertex's x and y, from 0 to 1."""
    graph = rx.PyGraph(multigraph=False)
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
