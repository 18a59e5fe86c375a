"""The pairs of distinct vertices, counted and numbered."""

from __future__ import annotations

from graphgen.errors import InputError
from graphgen.generators.blueprint import Edges
from graphgen.kernels.jit import Array
from graphgen.messages import Option


def pair_count(vertices: int, directed: bool = False) -> int:
    return vertices * (vertices - 1) // (1 if directed else 2)


def nth_pairs(vertices: int, numbers: Array) -> Edges:
    """The pairs of these numbers. On a ring, those one step apart come first, from (0, 1), then two, etc.

    The first half has each unordered pair once, and the whole has each ordered one.
    """
    return numbers % vertices, (numbers + numbers // vertices + 1) % vertices


def check_edge_count(edges: int, vertices: int, directed: bool) -> None:
    if edges > (pairs := pair_count(vertices, directed)):
        raise InputError(
            Option("edges", subject=True),
            f" is {edges:,}, but {vertices:,} vertices have only {pairs:,} pairs.",
            fix=("Lower ", Option("edges"), " or raise ", Option("vertices"), "."),
        )
