"""Fitting a sample with scikit-learn: a logistic regression on log features, and small boosted trees.

The folds are dealt out to a few models, and each is fitted without the rows that it will predict. Nothing is
searched for or stopped early, since a few dozen black vertices could not say what is better.

Sums in several threads would depend on the machine, so a process fits one model at a time, on one thread.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from graphgen.errors import GraphgenError
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.trees import DEPTH, NODES, SPLITS, Trees, add_trees
from graphgen.scoring.learning.model import LogScale, Model

MODELS = 4  # model m predicts the vertices whose fold leaves the remainder m
_TREES = 50
_BINS = 250
# The penalty on a leaf's value. A leaf of rare black vertices has next to no curvature, so its step would be
# huge. A penalty that grows with their number keeps every step within a few log-odds.
_LEAST_PENALTY = 10.0
_PENALTY_FOR_EACH_BLACK = 1 / 30
_CHECKED_ROWS = 256

_lock = threading.RLock()


class Sample(NamedTuple):
    rows: Array  # (rows, features)
    is_black: Array
    weights: Array  # how many vertices each row stands for
    folds: Array


def train(sample: Sample) -> list[Model]:
    with _lock, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a regression that has not quite converged ranks as well
        # These take a second to import, and the limit holds only for libraries that are loaded.
        from sklearn.ensemble import HistGradientBoostingClassifier
        from sklearn.linear_model import LogisticRegression
        from threadpoolctl import threadpool_limits

        penalty = max(_LEAST_PENALTY, _PENALTY_FOR_EACH_BLACK * sample.weights[sample.is_black].sum())
        boosting = HistGradientBoostingClassifier(
            max_iter=_TREES, max_depth=DEPTH, l2_regularization=penalty, early_stopping=False, random_state=0
        )
        with threadpool_limits(1):
            return list(_fitted(sample, LogisticRegression(solver="newton-cholesky"), boosting))


def _fitted(sample: Sample, regression: Any, boosting: Any) -> Iterator[Model]:
    scale = LogScale.of(sample.rows)
    scaled = scale.apply(sample.rows)
    bounds, bins = _binned(sample.rows)
    totals = np.bincount(sample.is_black, sample.weights)
    for number in range(MODELS):
        taken = sample.folds % MODELS != number
        is_black = sample.is_black[taken]
        # All models get the same share of black vertices. Otherwise a model whose own vertices happen to be
        # black more often would have seen fewer, and rank all of them lower.
        weights = sample.weights[taken]
        weights = weights * (totals / np.bincount(is_black, weights))[is_black.astype(int)]
        regression.fit(scaled[taken], is_black, sample_weight=weights)
        boosting.fit(bins[taken], is_black, sample_weight=weights)
        trees = _as_trees(boosting, bounds)
        start = _start_of(boosting, trees, bins[:_CHECKED_ROWS], sample.rows[:_CHECKED_ROWS])
        yield Model(scale, regression.coef_[0].copy(), trees, regression.intercept_[0] + start)


def _binned(rows: Array) -> tuple[list[Array], Array]:
    """Each feature's bounds, and for each cell the number of bounds under it. A missing value has none.

    scikit-learn would bin by weight, and so put all the rare high scores into one bin.
    """
    bounds = []
    bins = np.zeros(rows.shape)
    for at, column in enumerate(rows.T):
        is_present = ~np.isnan(column)
        ascending = np.sort(column[is_present])
        quantiles = ascending[np.arange(_BINS) * len(ascending) // _BINS] if len(ascending) else ascending
        bounds.append(np.unique(np.append(quantiles, -np.inf)))
        bins[is_present, at] = np.searchsorted(bounds[-1], column[is_present])
    return bounds, bins


def _as_trees(boosting: Any, bounds: list[Array]) -> Trees:
    """The fitted trees, made complete, with thresholds in the features' own units."""
    count = len(boosting._predictors)
    trees = Trees(
        np.zeros((count, SPLITS), np.uint32), np.full((count, SPLITS), np.inf), np.zeros((count, NODES))
    )

    def copy(tree: int, nodes: Array, source: int, target: int) -> float:
        """Copy a node with all below it, and return its value. An early leaf goes on as its first child."""
        node = nodes[source]
        if node["is_leaf"]:
            value = node["value"] if target >= SPLITS else copy(tree, nodes, source, 2 * target + 1)
        else:
            trees.features[tree, target] = node["feature_idx"]
            trees.thresholds[tree, target] = bounds[node["feature_idx"]][int(node["num_threshold"])]
            children = [node["left"], node["right"]]
            values = [copy(tree, nodes, child, 2 * target + side) for side, child in enumerate(children, 1)]
            value = np.dot(values, nodes["count"][children]) / node["count"]
        trees.values[tree, target] = value
        return float(value)

    for tree, [predictor] in enumerate(boosting._predictors):
        copy(tree, predictor.nodes, 0, 0)
    return trees


def _start_of(boosting: Any, trees: Trees, bins: Array, rows: Array) -> float:
    """The log-odds to which the trees add. scikit-learn's trees are not public, so this checks the copy."""
    starts = boosting.decision_function(bins) - add_trees(trees, frozen(rows))
    if np.ptp(starts) > 1e-9:
        raise GraphgenError(
            "this version of scikit-learn stores its trees in a way that graphgen does not know.",
            fix="Upgrade graphgen, or install the version in its conf/constraints.txt.",
        )
    return float(starts[0])
