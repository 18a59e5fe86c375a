"""The drawing of an attribute's largest regions: which vertices and edges to draw.

Vertices go by their place in the shortlist, so a lower one scores more. The drawn leads' main reasons are
added last, with the paths to them, whether or not they are in the shortlist.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import rustworkx as rx

from graphgen.engine.blocks import whole
from graphgen.report.best_rows import Row
from graphgen.report.labels import VertexLabels
from graphgen.report.placement import positions

MAX_REGIONS = 10
MAX_MEMBERS = 100  # the vertices of all the drawn regions together
MAX_AROUND = 40  # vertices under the threshold, beside the regions
MAX_OF_REASONS = 30  # further vertices, on the paths to the main reasons
MAX_DRAWN_EDGES = 300
_LEADS_A_REGION = 8  # leads that are drawn first, each with a path to the region's best vertex


class Explained(NamedTuple):
    """What is known of one attribute's leads. Vertices go by their ids."""

    leads: Collection[Any]
    paths: Mapping[Any, Sequence[Sequence[Any]]]  # to each lead's main reasons
    mentioned: Mapping[Any, Row]  # the `score` and `has_attribute` of the vertices on those


def drawing(
    attribute: Row, shortlist: pa.Table, cut: float, explained: Explained, labels: VertexLabels
) -> Row:
    """What the page's script draws. Icebergs score `cut` or more."""
    scores = np.asarray(shortlist["score"])
    ids = shortlist["id"].to_pylist()
    is_lead = np.array([vertex in explained.leads for vertex in ids])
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

    paths = _to_reasons([ids[vertex] for vertex in sorted(chosen)], explained)
    on_paths = {vertex for path in paths for vertex in path}
    chosen |= {at for at, vertex in enumerate(ids) if vertex in on_paths}
    rows = {vertex: explained.mentioned.get(vertex, {}) | {"id": vertex} for vertex in on_paths}
    rows |= {
        row["id"]: row
        for row in shortlist.select(["id", "score", "has_attribute"]).take(sorted(chosen)).to_pylist()
    }
    drawn = sorted(rows.values(), key=lambda row: (-row["score"], row["id"]))
    places = {row["id"]: at for at, row in enumerate(drawn)}
    linked = [(ids[one], ids[other]) for one in chosen for other in graph.neighbors(one) if other in chosen]
    linked += [step for path in paths for step in pairwise(path)]
    pairs = {(min(places[one], places[other]), max(places[one], places[other])) for one, other in linked}
    edges = _spanning_first(sorted(pairs), len(drawn))[:MAX_DRAWN_EDGES]
    return {
        "vertices": [labels.place(row["id"]) for row in drawn],
        "scores": [row["score"] for row in drawn],
        "leads": [int(row["id"] in explained.leads) for row in drawn],
        "black": [int(row["has_attribute"]) for row in drawn],
        "points": positions(len(drawn), edges),
        "edges": edges,
        "sizes": [len(region) for region in largest],
        "in_part": any(not region <= chosen for region in largest),
        "regions": len(regions),
        "among": icebergs,
        "threshold": attribute["threshold"],
        "cut": cut,
    }


def _to_reasons(drawn: Sequence[Any], explained: Explained) -> list[Sequence[Any]]:
    """The paths to add: every drawn lead's first before any one's second, while there is room."""
    seen = set(drawn)
    chosen = []
    listed = (enumerate(explained.paths.get(vertex, ())) for vertex in drawn)
    for _, path in sorted(chain.from_iterable(listed), key=lambda ranked: ranked[0]):
        are_scored = all(explained.mentioned.get(vertex, {}).get("score") is not None for vertex in path)
        if are_scored and len(seen.union(path)) <= len(drawn) + MAX_OF_REASONS:
            seen.update(path)
            chosen.append(path)
    return chosen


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
