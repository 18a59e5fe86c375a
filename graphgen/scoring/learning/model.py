"""A trained model as plain arrays, which travel to the tasks and need no scikit-learn there.

Its log-odds are the mean of those of a logistic regression and of boosted trees. So they are a constant plus
one effect for each feature.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.trees import Trees, add_trees, tree_effects

_LARGEST = 1e150  # of a value over its usual size, so that nothing overflows


class LogScale(NamedTuple):
    """Puts each feature on a scale that is logarithmic above its usual size, and linear around 0."""

    sizes: Array
    means: Array
    spreads: Array

    @staticmethod
    def of(rows: Array) -> LogScale:
        """The scale on which these rows have the mean 0 and the deviation 1. NaN is a missing value."""
        sizes, means, spreads = np.ones((3, rows.shape[1]))
        for at, column in enumerate(rows.T):
            present = column[~np.isnan(column)]
            if present.any():
                sizes[at] = np.median(abs(present[present != 0]))
                logs = _logs(present, sizes[at])
                means[at] = logs.mean()
                spreads[at] = logs.std() if np.ptp(logs) else np.inf
            else:
                spreads[at] = np.inf
        return LogScale(sizes, means, spreads)

    def apply(self, rows: Array) -> Array:
        """The rows on this scale, where a missing value is the mean."""
        scaled = _logs(rows, self.sizes)
        scaled -= self.means
        scaled /= self.spreads
        scaled[np.isnan(scaled)] = 0.0
        return scaled


def _logs(values: Array, sizes: Array | float) -> Array:
    with np.errstate(over="ignore"):
        ratios = values / sizes
    return np.arcsinh(np.clip(ratios, -_LARGEST, _LARGEST, out=ratios), out=ratios)


class Model(NamedTuple):
    """Its methods take rows as (rows, features), and give each row the same bits in any company."""

    scale: LogScale
    slopes: Array
    trees: Trees
    intercept: float  # of the regression and of the trees together

    def chances(self, rows: Array) -> Array:
        linear = (self.scale.apply(rows) * self.slopes).sum(axis=1)
        log_odds = (self.intercept + linear + add_trees(self.trees, frozen(rows))) / 2
        return np.exp(-np.logaddexp(0.0, -log_odds))

    def effects(self, rows: Array) -> Array:
        """What each feature adds to each row's log-odds, beside those of an average row of the sample."""
        return (self.scale.apply(rows) * self.slopes + tree_effects(self.trees, frozen(rows))) / 2
