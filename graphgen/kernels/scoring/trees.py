"""Small boosted trees as arrays: their sum for many rows, and each feature's part in it.

Every tree is complete, and lies level by level: node k has the children 2k + 1 and 2k + 2. So a row takes the
same few steps in each, with no branch to mispredict.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, kernel

DEPTH = 3
SPLITS = 2**DEPTH - 1
NODES = 2 * SPLITS + 1


class Trees(NamedTuple):
    """A row goes to a node's second child if its feature is over the threshold, which NaN never is."""

    features: Array  # uint32 (trees, SPLITS)
    thresholds: Array  # (trees, SPLITS)
    values: Array  # (trees, NODES): a leaf's value, or the mean of the leaves that a node's rows reach


@borrowing
def _child(trees: Trees, tree: int, node: np.uint64, rows: Array, row: int) -> np.uint64:
    is_over = rows[row, trees.features[tree, node]] > trees.thresholds[tree, node]
    return node + node + np.uint64(1) + np.uint64(is_over)


@kernel
def add_trees(trees: Trees, rows: Array) -> Array:
    """The sum of the leaves that each row reaches. rows: (rows, features)."""
    sums = np.empty(len(rows))
    for row in range(len(rows)):
        total = 0.0
        for tree in range(len(trees.values)):
            node = np.uint64(0)
            for _ in range(DEPTH):
                node = _child(trees, tree, node, rows, row)
            total += trees.values[tree, node]
        sums[row] = total
    return sums


@kernel
def tree_effects(trees: Trees, rows: Array) -> Array:
    """For each row and feature, how much the splits on that feature add to the values of the roots."""
    effects = np.zeros(rows.shape)
    for row in range(len(rows)):
        for tree in range(len(trees.values)):
            node = np.uint64(0)
            for _ in range(DEPTH):
                child = _child(trees, tree, node, rows, row)
                gain = trees.values[tree, child] - trees.values[tree, node]
                effects[row, trees.features[tree, node]] += gain
                node = child
    return effects
