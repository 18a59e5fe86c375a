"""Figures for each vertex that are gathered from the lanes of a solution, or from the vertex's neighbours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, kernel, prefetch_to_l2
from graphgen.kernels.rng import below, draw, uniform

_AHEAD = 32  # rows or edges


class Lanes(NamedTuple):
    """A group's scores at some vertices. Vertex v has `values[places[v], k] * scales[v] * gains[k]`."""

    values: Array  # (rows, lanes)
    places: Array
    scales: Array
    gains: Array  # for the lanes that hold a signal


class Tally(NamedTuple):
    """By vertex, what some shuffles gave it."""

    shuffles: Array  # that count for it
    reached: Array  # of those, how many gave it at least its bar
    sums: Array  # of their scores
    squares: Array


@kernel
def draw_folds(key: np.uint64, items: Array, count: int) -> Array:
    """Give each item one of `count` folds, at random: uint8."""
    folds = np.empty(len(items), np.uint8)
    for at in range(len(items)):
        folds[at] = below(draw(key, items[at]), count)
    return folds


@kernel
def draw_sample(key: np.uint64, first: int, chances: Array) -> Array:
    """Take each of the vertices from `first` on with its chance. Returns the places of those taken."""
    taken = np.empty(len(chances), np.bool_)
    for at in range(len(chances)):
        taken[at] = uniform(draw(key, first + at)) < chances[at]
    return np.flatnonzero(taken)


@kernel
def pick_lanes(lanes: Lanes, folds: Array, lane_of_fold: Array) -> Array:
    """Each vertex's score in the lane of its fold, or 0 where `lane_of_fold` is −1."""
    values, places, scales, gains = lanes
    picked = np.zeros(len(places))
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        lane = lane_of_fold[folds[at]]
        if lane >= 0:
            picked[at] = values[places[at], lane] * scales[at] * gains[lane]
    return picked


@kernel
def tally_lanes(lanes: Lanes, skipped: Array, bars: Array, tally: Tally) -> None:
    """Fill `tally` from all lanes. Bit k of a vertex's `skipped` says that lane k does not count for it."""
    values, places, scales, gains = lanes
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        row = places[at]
        shuffles = reached = 0
        total = squares = 0.0
        for lane in range(len(gains)):
            if not (skipped[at] >> lane) & 1:
                score = values[row, lane] * scales[at] * gains[lane]
                shuffles += 1
                reached += score >= bars[at]
                total += score
                squares += score * score
        tally.shuffles[at] = shuffles
        tally.reached[at] = reached
        tally.sums[at] = total
        tally.squares[at] = squares


@kernel
def add_along(pieces: Csr, values: Array, first: int, sums: Array) -> None:
    """Add each piece's row of `values` to the rows of `sums` of its neighbours, which are from `first` on.

    The terms are added one by one, so a sum does not depend on how the rows were cut into blocks.
    """
    offsets, neighbors, _ = pieces
    for piece in range(len(offsets) - 1):
        for edge in range(offsets[piece], offsets[piece + 1]):
            prefetch_to_l2(sums, neighbors[min(edge + _AHEAD, len(neighbors) - 1)] - first)
            for column in range(values.shape[1]):
                sums[neighbors[edge] - first, column] += values[piece, column]
