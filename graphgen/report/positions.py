"""Where a drawing's vertices go. Nothing is random, so a report always looks the same.

rustworkx lays out each component by forces (Kamada and Kawai), in a rectangle whose area follows its size.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx

_ASPECT = 1.3  # of the usual canvas; the page stretches the drawing to its own
_SPARE_VERTICES = 3  # the area that each component has for its margin
_MARGIN = 0.045
_LONGEST_STEP = 0.16


class _Box(NamedTuple):
    corner: np.ndarray
    size: np.ndarray


def positions(count: int, edges: Sequence[tuple[int, int]]) -> list[list[float]]:
    """Each vertex's x and y, from 0 to 1."""
    graph = rx.PyGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from_no_data(edges)
    components = sorted(map(sorted, rx.connected_components(graph)), key=lambda each: (-len(each), each))
    canvas, points = _Box(np.zeros(2), np.array([_ASPECT, 1.0])), np.empty((count, 2))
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
    split, along = int(np.argmin(abs(shares - 0.5))), np.eye(2)[np.argmax(box.size)]
    step = box.size * along * shares[split]
    yield from _boxes(areas[: split + 1], _Box(box.corner, box.size * (1 - along) + step))
    yield from _boxes(areas[split + 1 :], _Box(box.corner + step, box.size - step))


def _fitted(graph: rx.PyGraph, box: _Box) -> np.ndarray:
    """With its long axis along the box's."""
    middle = box.corner + box.size / 2
    if len(graph) == 1:
        return middle
    placed = rx.kamada_kawai_layout(graph, max_outer=30 * len(graph))
    points = np.array([placed[vertex] for vertex in graph.node_indices()])
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points)[2].T[:, np.argsort(-box.size)]
    low, high = points.min(axis=0), points.max(axis=0)
    room = np.maximum(box.size - 2 * _MARGIN, box.size / 3) / np.maximum(high - low, 1e-9)
    step = np.mean([np.linalg.norm(points[one] - points[other]) for one, other in graph.edge_list()])
    even = min(room.min(), _LONGEST_STEP / step)
    return np.asarray(middle + (points - (low + high) / 2) * np.minimum(room, 1.4 * even))
