"""Matching vertices whose neighbour lists overlap, in time linear in the lists' length.

Each vertex goes to one bucket, named by one of its neighbours. Algorithm 2 of the gIceberg paper then
runs inside each bucket, comparing a vertex with only the latest few pivots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, strength
from graphgen.kernels.jit import Array, borrowing, kernel
from graphgen.kernels.rng import below, draw, mix

WINDOW = 16  # a vertex is compared with this many of its bucket's latest pivots
_BUCKET_ENTRIES = 1 << 18  # a hub's bucket is cut into pieces of about this many neighbours in all


@kernel
def choose_buckets(
    offsets: Array, neighbors: Array, neighbor_degrees: Array, start: int, rarest: bool
) -> tuple[Array, Array]:
    """For each row, vertex `start + row`: its bucket (−1 if it shares no neighbour) and its list's hash.

    Lists that are nearly equal tend to have the same rarest neighbour; short lists that overlap at all
    tend to do so in their commonest one.
    """
    buckets = np.full(len(offsets) - 1, -1, np.int64)
    hashes = np.zeros(len(offsets) - 1, np.uint64)
    for row in range(len(buckets)):
        key = -1
        key_degree = 0
        for edge in range(offsets[row], offsets[row + 1]):
            hashes[row] = draw(hashes[row], neighbors[edge])
            degree = neighbor_degrees[edge]
            if degree > 1 and (key < 0 or (degree < key_degree if rarest else degree > key_degree)):
                key = neighbors[edge]
                key_degree = degree
        if key >= 0:
            pieces = 1 + key_degree * (offsets[row + 1] - offsets[row]) // _BUCKET_ENTRIES
            piece = below(draw(np.uint64(key), start + row), pieces)
            buckets[row] = np.int64(draw(draw(np.uint64(pieces), key), piece) >> np.uint64(1))
    return buckets, hashes


@kernel
def shuffle_keys(vertices: Array) -> Array:
    """Give each vertex a distinct key that looks random, so that pivots spread evenly over the shards."""
    keys = np.empty(len(vertices), np.uint64)
    for at in range(len(vertices)):
        keys[at] = mix(vertices[at])
    return keys


@borrowing
def _overlap(offsets: Array, neighbors: Array, weights: Array, pivot: int, client: int) -> tuple:
    """Compare the neighbours of two rows.

    Returns how many they share, the client's weight on those, and the largest ratio there of the client's
    weight to the pivot's.
    """
    common = 0
    weight = 0.0
    ratio = 0.0
    one, other = offsets[pivot], offsets[client]
    while one < offsets[pivot + 1] and other < offsets[client + 1]:
        left, right = neighbors[one], neighbors[other]
        if left == right:
            common += 1
            weight += weights[other] if len(weights) else 1.0
            ratio = max(ratio, weights[other] / weights[one] if len(weights) else 1.0)
        one += left <= right
        other += right <= left
    return common, weight, ratio


class Matches(NamedTuple):
    """For each row: its pivot, and the two numbers of the bound that the pivot gives it."""

    pivots: Array  # the pivot's row, or −1 for a row that is no client
    factors: Array  # unweighted: the pivot's degree over the client's
    unshared: Array  # the share of the client's weight on neighbours that the pivot lacks


@kernel
def match_lists(lists: Csr, order: Array, buckets: Array, hashes: Array, similarity: float) -> Matches:
    """Make each row a client or a pivot. `order` sorts the rows by bucket, falling degree and hash."""
    offsets, neighbors, weights = lists
    count = len(order)
    pivots = np.full(count, -1, np.int64)
    factors = np.zeros(count)
    unshared = np.zeros(count)
    recent = np.empty(WINDOW, np.int64)
    opened = 0
    for at in range(count):
        row = order[at]
        if at and buckets[order[at - 1]] != buckets[row]:
            opened = 0
        degree = offsets[row + 1] - offsets[row]
        most = 0
        # The first of several equal lists stays free: it is the best pivot that the others can have.
        first = at == 0 or hashes[order[at - 1]] != hashes[row]
        leads = first and at + 1 < count and hashes[order[at + 1]] == hashes[row]
        for back in range(0 if leads else min(opened, WINDOW)):
            pivot = recent[(opened - 1 - back) % WINDOW]
            longer = offsets[pivot + 1] - offsets[pivot]
            if most == degree or degree / longer < similarity:
                break
            common, weight, ratio = _overlap(offsets, neighbors, weights, pivot, row)
            if common > most and common / longer >= similarity:
                total = strength(offsets, weights, row)
                most = common
                pivots[row] = pivot
                factors[row] = ratio * strength(offsets, weights, pivot) / total
                unshared[row] = 1 - weight / total
        if pivots[row] < 0:
            recent[opened % WINDOW] = row
            opened += 1
    return Matches(pivots, factors, unshared)
