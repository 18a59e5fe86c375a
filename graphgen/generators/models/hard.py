"""The graphs on which local algorithms are known to do badly. The seed decides only their ids.

line-star, line-clique and cycle are from Brautbar and Kearns (Theorem 2, Figures 3 and 4, Appendix B);
cut-clique and two-stars from Borgs, Brautbar, Chayes, Khanna and Lucier (Theorems 3 and 4).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.params import GenerateParams
from graphgen.kernels.jit import Array

Shape = tuple[int, Callable[[Array], Edges]]  # how many edges, and those with the given indexes


def line_star(params: GenerateParams) -> Blueprint:
    degree = _hub_degree(params)
    last = params.size - 1
    shapes = [_star(0, 1, degree), _path(degree, last)]
    return _assemble(shapes, {"hub": 0, "line_end": last}, hub_degree=degree)


def line_clique(params: GenerateParams) -> Blueprint:
    """The line leaves the clique at the gate, so the hub's clustering coefficient is 1."""
    degree = _hub_degree(params)
    last = params.size - 1
    shapes = [_clique(degree + 1), _path(degree, last)]
    return _assemble(shapes, {"hub": 0, "gate": degree, "line_end": last}, hub_degree=degree)


def cycle(params: GenerateParams) -> Blueprint:
    last = _at_least(params, 3) - 1
    return _assemble([_path(0, last), _edge(last, 0)], {})


def cut_clique(params: GenerateParams) -> Blueprint:
    members = _at_least(params, 5) - 2
    count, edges = _clique(members)
    shapes = [(count - 1, lambda at: edges(at + 1)), _edge(0, members), _edge(1, members + 1)]
    return _assemble(shapes, {"cut_u": 0, "cut_v": 1, "pendant_u": members, "pendant_v": members + 1})


def two_stars(params: GenerateParams) -> Blueprint:
    """The two centres dominate half of the graph. The rest is a path between a leaf of each."""
    vertices = _at_least(params, 16)
    small = math.isqrt(vertices)
    large = vertices // 2 - small
    shapes = [
        _star(0, 1, large),
        _path(large, vertices - 1 - small),
        _star(vertices - 1, vertices - 1 - small, small),
    ]
    return _assemble(shapes, {"large_center": 0, "small_center": vertices - 1})


def _at_least(params: GenerateParams, vertices: int) -> int:
    if params.size < vertices:
        raise InputError(f"this {params.model} needs at least {vertices:,} vertices. Raise --vertices.")
    return params.size


def _hub_degree(params: GenerateParams) -> int:
    degree = params.hub_degree or max(2, math.isqrt(params.size))
    _at_least(params, degree + 2)
    return degree


def _edge(one: int, other: int) -> Shape:
    return _star(one, other, 1)


def _star(center: int, first_leaf: int, leaves: int) -> Shape:
    return leaves, lambda at: (np.full_like(at, center), first_leaf + at)


def _path(first: int, last: int) -> Shape:
    return last - first, lambda at: (first + at, first + at + 1)


def _clique(members: int) -> Shape:
    """With the members on a ring: the pairs one apart, then two apart, and so on. The first is (0, 1)."""
    return members * (members - 1) // 2, lambda at: (at % members, (at + at // members + 1) % members)


def _assemble(shapes: list[Shape], special: dict[str, int], **parameters: Any) -> Blueprint:
    def draw(start: int, stop: int) -> Edges:
        parts = []
        before = 0
        for count, edges in shapes:
            parts.append(edges(np.arange(max(start - before, 0), min(stop - before, count))))
            before += count
        src, dst = map(np.concatenate, zip(*parts, strict=True))
        return src, dst

    return Blueprint(Draws(draw, sum(count for count, _ in shapes)), parameters, special)
