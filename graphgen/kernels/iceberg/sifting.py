"""Between the solver's rows, which hold a group's lanes side by side, and one array for each lane."""

from __future__ import annotations

from typing import NamedTuple

from graphgen.kernels.jit import Array, kernel, prefetch_to_l2

_AHEAD = 64  # rows


class Sifted(NamedTuple):
    """Room for `sift` to fill, in which each lane has a row as long as the vertices are many."""

    at: Array  # int32: where among the vertices
    values: Array  # float64
    counts: Array  # by lane


@kernel
def sift(values: Array, places: Array, scales: Array, wanted: Array, limits: Array, out: Sifted) -> None:
    """Of some vertices, keep each lane's values that reach the lane's limit once they are scaled.

    By vertex: `places` has its row in `values`, `scales` its factor, and `wanted` whether to keep it anyway.
    """
    kept_at, kept_values, counts = out
    counts[:] = 0
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        row, scale, is_wanted = places[at], scales[at], wanted[at]
        for lane in range(len(limits)):
            value = values[row, lane]
            if value * scale >= limits[lane] or is_wanted:
                kept_at[lane, counts[lane]], kept_values[lane, counts[lane]] = at, value
                counts[lane] += 1


@kernel
def transpose_rows(values: Array, places: Array, lanes: Array) -> None:
    """`lanes[:] = values[places].T`, for as many lanes as that has."""
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        for lane in range(len(lanes)):
            lanes[lane, at] = values[places[at], lane]


@kernel
def fill_lane(values: Array, lane: int, rows: Array, scores: Array, places: Array, factor: float) -> None:
    """The other way, for one lane: `values[rows, lane] = scores[places] * factor`."""
    for at in range(len(rows)):
        values[rows[at], lane] = scores[places[at]] * factor
