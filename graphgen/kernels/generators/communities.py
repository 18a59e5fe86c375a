"""The edges inside communities, and the seating that says which degree each place has.

A vertex has a *rank* in the order of falling degree, and a *place* in the order of communities. Neither the
ranks nor the places are ever listed: each is worked out from the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, kernel
from graphgen.kernels.rng import below, draw, permute, unpermute

_TRIES = 64  # edges that a loop or a repeat tries to switch with


class Seating(NamedTuple):
    """A random bijection between places and ranks, in which a high degree gets a large community.

    Tier t is the ranks from `firsts[t]` on, and may use the places under `limits[t]`. Each tier in turn
    shuffles the places that it may use and that earlier tiers have left, and takes the first of them.
    """

    key: np.uint64
    firsts: Array
    limits: Array


@kernel
def ranks_at(seating: Seating, places: Array) -> Array:
    """The rank of the vertex at each place."""
    ranks = places.copy()
    for tier in range(len(seating.firsts)):
        first = seating.firsts[tier]
        limit = seating.limits[tier]
        for at in range(len(ranks)):
            if first <= ranks[at] < limit:
                ranks[at] = first + permute(draw(seating.key, tier), ranks[at] - first, limit - first)
    return ranks


@kernel
def places_of_ranks(seating: Seating, ranks: Array) -> Array:
    """The inverse of `ranks_at`."""
    places = ranks.copy()
    for tier in range(len(seating.firsts) - 1, -1, -1):
        first = seating.firsts[tier]
        limit = seating.limits[tier]
        for at in range(len(places)):
            if first <= places[at] < limit:
                places[at] = first + unpermute(draw(seating.key, tier), places[at] - first, limit - first)
    return places


@borrowing
def _may_join(offsets: Array, heads: Array, one: int, other: int) -> bool:
    """Whether an edge between two vertices would be neither a loop nor a repeat."""
    if offsets[one + 1] - offsets[one] > offsets[other + 1] - offsets[other]:
        one, other = other, one
    is_new = one != other
    for stub in range(offsets[one], offsets[one + 1]):
        is_new &= heads[stub] != other
    return is_new


@borrowing
def _join(owners: Array, heads: Array, order: Array, one: int, other: int) -> None:
    """Make an edge of the stubs at two places of `order`."""
    heads[order[one]] = owners[order[other]]
    heads[order[other]] = owners[order[one]]


@kernel
def inner_edges(key: np.uint64, first: int, bounds: Array, offsets: Array) -> tuple[Array, Array]:
    """A random simple graph with given degrees in each of some communities, of which `first` is the first.

    Community k is the vertices `bounds[k]` up to `bounds[k + 1]`, and vertex v has the stubs `offsets[v]` up
    to `offsets[v + 1]`, an even number in each community. Its stubs are shuffled, and places 2i and 2i + 1
    are an edge. A loop or a repeat (u, v) is switched with a random edge (x, y), for (u, x) and (v, y). The
    few that find no such edge are left out.
    """
    owners = np.empty(offsets[-1], np.int32)
    for vertex in range(len(offsets) - 1):
        owners[offsets[vertex] : offsets[vertex + 1]] = vertex
    heads = np.full(offsets[-1], -1, np.int32)  # for each stub, the vertex at the other end of its edge
    order = np.arange(offsets[-1])
    for community in range(len(bounds) - 1):
        own_key = draw(key, first + community)
        start = offsets[bounds[community]]
        count = offsets[bounds[community + 1]] - start
        for at in range(1, count):
            other = start + below(draw(own_key, at), at + 1)
            order[start + at], order[other] = order[other], order[start + at]
        for at in range(start, start + count, 2):
            if _may_join(offsets, heads, owners[order[at]], owners[order[at + 1]]):
                _join(owners, heads, order, at, at + 1)
        draws = count
        for at in range(start, start + count, 2):
            tries = 0
            while heads[order[at]] < 0 and tries < _TRIES:
                near = start + below(draw(own_key, draws), count)
                far = start + ((near - start) ^ 1)
                draws += 1
                tries += 1
                if (
                    heads[order[near]] >= 0
                    and _may_join(offsets, heads, owners[order[at]], owners[order[near]])
                    and _may_join(offsets, heads, owners[order[at + 1]], owners[order[far]])
                ):
                    order[at + 1], order[near] = order[near], order[at + 1]
                    _join(owners, heads, order, at, at + 1)
                    _join(owners, heads, order, near, far)
    once = np.flatnonzero(owners < heads)
    return owners[once].astype(np.int64), heads[once].astype(np.int64)
