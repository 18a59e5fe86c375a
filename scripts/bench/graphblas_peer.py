"""The fastest peer: SuiteSparse:GraphBLAS with a Chebyshev recurrence, in dense float32 blocks.

With T(k) the Chebyshev polynomial at 1 / damping, the iterates y(k) = T(k)·x(k) obey
y(k+1) = 2·W·y(k) − y(k−1) + 2·T(k)·source / damping. With the sign of every other pair of them flipped, a
step is `older += ±2W @ newer`. That is the library's fastest product: in place, and with no other pass.
"""

from __future__ import annotations

from collections.abc import Callable

import graphblas as gb
import numpy as np
from graphblas import binary, semiring

RESTART, EPSILON = 0.15, 1e-4
DAMPING = 1 - RESTART
_FIRST_CHECK = 20  # the step at which the residual first passes on gtgraph: a check copies the block
_CHUNK = 1 << 14  # rows that stay in the cache while the residual is computed


def doubled_walks(src: np.ndarray, dst: np.ndarray, count: int) -> tuple[dict[int, gb.Matrix], np.ndarray]:
    """2W and −2W, by sign, and the degrees."""
    upper = gb.Matrix.from_coo(src, dst, np.float32(1), nrows=count, ncols=count)
    pattern = upper.ewise_add(upper.T, binary.any).new().ss.unpack("csr", sort=True)
    del upper
    offsets, neighbors = pattern["indptr"], pattern["col_indices"]
    degrees = np.diff(offsets).astype(np.int64)
    shares = np.repeat((2 / np.maximum(degrees, 1)).astype(np.float32), degrees)

    def matrix(offsets: np.ndarray, neighbors: np.ndarray, values: np.ndarray) -> gb.Matrix:
        arrays = {"indptr": offsets, "col_indices": neighbors, "values": values}
        return gb.Matrix.ss.import_csr(
            nrows=count, ncols=count, sorted_cols=True, take_ownership=True, **arrays
        )

    negative = matrix(offsets.copy(), neighbors.copy(), -shares)
    return {1: matrix(offsets, neighbors, shares), -1: negative}, degrees


def add_product(walk: gb.Matrix, newer: np.ndarray, older: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`older += walk @ newer`. The library borrows both blocks without a copy, and hands them back."""
    factor, total = (gb.Matrix.ss.import_fullr(block, take_ownership=True) for block in (newer, older))
    total(binary.plus) << semiring.plus_times(walk @ factor)
    newer, older = (each.ss.unpack("fullr")["values"] for each in (factor, total))
    return newer, older


def solver(src: np.ndarray, dst: np.ndarray, count: int) -> Callable[[list[np.ndarray]], np.ndarray]:
    walks, degrees = doubled_walks(src, dst, count)

    def solve(black: list[np.ndarray]) -> np.ndarray:
        cells = np.concatenate(black), np.repeat(np.arange(len(black)), list(map(len, black)))
        older, newer = (np.zeros((count, len(black)), np.float32) for _ in range(2))
        scales = [1.0, 1 / DAMPING]  # ±T(k), from x(0) = 0 and x(1) = the source
        newer[cells] = RESTART * scales[1]
        while True:
            step = len(scales) - 1
            sign = -1 if step % 2 else 1
            before = older.copy() if step >= _FIRST_CHECK else None
            newer, older = add_product(walks[sign], newer, older)
            older[cells] += np.float32(sign * 2 * scales[-1] * RESTART / DAMPING)
            scales.append(scales[-2] + sign * 2 * scales[-1] / DAMPING)
            if before is not None and residual(before, newer, older, sign, scales[-2]) <= RESTART * EPSILON:
                newer /= np.float32(scales[-2])
                newer[degrees == 0] /= RESTART
                return newer
            older, newer = newer, older

    return solve


def residual(before: np.ndarray, current: np.ndarray, after: np.ndarray, sign: int, scale: float) -> float:
    """Of `current`: the step has added ±2 / damping times (damping·W·y + source) to `before`."""
    worst = 0.0
    for start in range(0, len(current), _CHUNK):
        rows = slice(start, start + _CHUNK)
        change = (after[rows] - before[rows]) * np.float32(sign * DAMPING / 2) - current[rows]
        worst = max(worst, change.max(), -change.min())
    return worst / abs(scale)
