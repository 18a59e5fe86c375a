"""The upper bounds that `pivot` prunes by, for values scaled to [0, 1]."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from graphgen.kernels.jit import Array


def _largest(passes: Callable[[Array], Array], low: Array) -> Array:
    """By bisection, and rounded up: the largest means from `low` to 1 that still pass."""
    high = np.ones(len(low))
    for _ in range(40):
        middle = (low + high) / 2
        passing = passes(middle)
        low, high = np.where(passing, middle, low), np.where(passing, high, middle)
    return high


def upper_limits(walks: int, risk: float, numeric: bool) -> Array:
    """For each sum from 0 to `walks`: a limit that is under the true mean with chance at most `risk`.

    Hits are binomial, so their limit is exact (Clopper and Pearson's). Values between 0 and 1 get
    Hoeffding's bound in its relative entropy form.
    """
    hits = np.arange(walks + 1)
    shares, ways = hits / walks, np.array([float(math.comb(walks, count)) for count in hits])

    def binomial(means: Array) -> Array:
        chances = ways * means[:, None] ** hits * (1 - means[:, None]) ** (walks - hits)
        return np.tril(chances).sum(axis=1) >= risk

    def entropy(means: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = [shares * np.log(shares / means), (1 - shares) * np.log((1 - shares) / (1 - means))]
        return walks * np.nansum(terms, axis=0) <= -math.log(risk)

    return _largest(entropy if numeric else binomial, shares)


def link_bounds(links: Array, scores: Array, values: Array, target_values: Array, restart: float) -> Array:
    """Bounds on the targets' scores (links, columns), from bounds on their pivots' `scores`.

    A pivot's score, less restart·b, is what its neighbours' scores bring. That bounds each of them
    (Corollary 2 of the gIceberg paper), and the part of a client's score that comes from the common
    ones (Theorem 4). Unweighted, `factor` is d(pivot) for a neighbour, d(pivot) / d(client) for a client.
    """
    brought = links["factor"][:, None] * np.maximum(scores - restart * values, 0)
    client = brought + (1 - restart) * links["unshared"][:, None] + restart * target_values
    return np.where(links["client"][:, None], client, brought / (1 - restart))
