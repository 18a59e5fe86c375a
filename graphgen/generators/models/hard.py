"""The graphs on which local algorithms are known to do badly. The seed decides only their ids.

line-star, line-clique and cycle are from Brautbar and Kearns (Theorem 2, Figures 3 and 4, Appendix B);
cut-clique and two-stars from Borgs, Brautbar, Chayes, Khanna and Lucier (Theorems 3 and 4).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.pairs import nth_pairs, pair_count
from graphgen.generators.params import GenerateParams
from graphgen.kernels.jit import Array

# A part of a graph: its number of edges, and a function from indexes to those edges.
_Shape = tuple[int, Callable[[Array], Edges]]


def line_star(params: GenerateParams) -> Blueprint:
    """A path that ends in a star, whose centre is the hub."""
    degree = _hub_degree(params)
    last = params.size - 1
    shapes = [_star(0, 1, degree), _path(degree, last)]
    return _assemble(shapes, {"hub": 0, "line_end": last}, hub_degree=degree)


def line_clique(params: GenerateParams) -> Blueprint:
    """A path that enters a clique at the gate. The hub is another member, so its clustering is 1."""
    degree = _hub_degree(params)
    last = params.size - 1
    shapes = [_clique(degree + 1), _path(degree, last)]
    return _assemble(shapes, {"hub": 0, "gate": degree, "line_end": last}, hub_degree=degree)


def cycle(params: GenerateParams) -> Blueprint:
    last = params.size_at_least(3) - 1
    return _assemble([_path(0, last), _edge(last, 0)], {})


def cut_clique(params: GenerateParams) -> Blueprint:
    """A clique without its edge (u, v), and a pendant on each of u and v."""
    members = params.size_at_least(5) - 2
    count, edges = _clique(members)
    shapes = [(count - 1, lambda at: edges(at + 1)), _edge(0, members), _edge(1, members + 1)]
    return _assemble(shapes, {"cut_u": 0, "cut_v": 1, "pendant_u": members, "pendant_v": members + 1})


def two_stars(params: GenerateParams) -> Blueprint:
    """Two stars whose centres dominate half of the graph, and a path between a leaf of each."""
    vertices = params.size_at_least(16)
    small = math.isqrt(vertices)
    large = vertices // 2 - small
    shapes = [
        _star(0, 1, large),
        _path(large, vertices - 1 - small),
        _star(vertices - 1, vertices - 1 - small, small),
    ]
    return _assemble(shapes, {"large_center": 0, "small_center": vertices - 1})


def _hub_degree(params: GenerateParams) -> int:
    degree = params.hub_degree or max(2, math.isqrt(params.size))
    params.size_at_least(degree + 2)
    return degree


def _edge(one: int, other: int) -> _Shape:
    return _star(one, other, 1)


def _star(center: int, first_leaf: int, leaves: int) -> _Shape:
    return leaves, lambda at: (np.full_like(at, center), first_leaf + at)


def _path(first: int, last: int) -> _Shape:
    return last - first, lambda at: (first + at, first + at + 1)


def _clique(members: int) -> _Shape:
    """A clique, whose first edge is (0, 1)."""
    return pair_count(members), partial(nth_pairs, members)


def _assemble(shapes: list[_Shape], special: dict[str, int], **parameters: Any) -> Blueprint:
    """A blueprint whose edges are those of the shapes, one shape after another."""

    def draw(start: int, stop: int) -> Edges:
        parts = []
        before = 0
        for count, edges in shapes:
            parts.append(edges(np.arange(max(start - before, 0), min(stop - before, count))))
            before += count
        src, dst = map(np.concatenate, zip(*parts, strict=True))
        return src, dst

    return Blueprint(Draws(draw, sum(count for count, _ in shapes)), parameters, special)
