"""Intervals for a mean over random graphs, and for the exponent of its growth with their size.

The trials on one graph share that graph's luck, so they are not independent. The graphs are. So each graph
gives one observation, the mean of its trials, whose spread holds both kinds of chance. Tests draw many
studies from known laws, and count how often the truth is inside.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from graphgen.kernels.jit import Array
from graphgen.sublinear.summary import CONFIDENCE, wilson_interval

_UPPER_TAIL = (1 + CONFIDENCE) / 2


class Estimate(NamedTuple):
    """A mean over graphs with its interval. Without a graph all are None, and with one, all but the mean."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    error: float | None = None  # the mean's standard error
    graphs: int = 0


def mean_estimate(means: Array) -> Estimate:
    """Student's interval, moved for skew, since a few hard graphs make up much of a mean of queries.

    The move inverts a cubic that takes the skew out of the t statistic, as Hall and Willink do. NaN stands
    for a graph without the figure.
    """
    means = means[~np.isnan(means)]
    count = len(means)
    if not count or not np.isfinite(means).all():
        return Estimate()
    if (means == means[0]).all():
        same = float(means[0])
        return Estimate(same, same, same, 0.0, count) if count > 1 else Estimate(same, graphs=1)
    mean = float(means.mean())
    spread = float(means.std(ddof=1))
    skew = float((((means - mean) / spread) ** 3).sum()) * count / ((count - 1) * max(count - 2, 1))
    bend = skew / (6 * math.sqrt(count))
    t = float(stdtrit(count - 1, _UPPER_TAIL))

    def bent(quantile: float) -> float:
        return (
            quantile if abs(bend) < 1e-6 else (math.cbrt(1 + 6 * bend * (quantile - bend)) - 1) / (2 * bend)
        )

    error = spread / math.sqrt(count)
    low = mean - bent(t) * error
    return Estimate(mean, max(low, 0.0) if means.min() >= 0 else low, mean - bent(-t) * error, error, count)


def rate_estimate(rates: Array, trials: int) -> Estimate:
    """Wilson's interval, for as many independent trials as would give the same standard error.

    That number lies between the graphs and all the trials, and is lowered as Student's t asks. Where every
    trial came out alike, nothing shows how much graphs differ, and each graph counts as one trial.
    """
    plain = mean_estimate(rates)
    rate, _, _, error, graphs = plain
    if rate is None or error is None:
        return plain
    independent = float(graphs)
    if 0 < rate < 1:
        independent = min(rate * (1 - rate) / error**2 if error else math.inf, graphs * trials)
        independent *= (ndtri(_UPPER_TAIL) / stdtrit(graphs - 1, _UPPER_TAIL)) ** 2
    low, high = wilson_interval(rate * independent, independent)
    return Estimate(rate, float(low), float(high), error if 0 < rate < 1 else None, graphs)


def growth_exponent(sizes: Sequence[float], estimates: Sequence[Estimate]) -> Estimate:
    """The slope of the least-squares line through log mean against log size, if all the means are positive.

    Its interval carries the means' errors. It says nothing of whether a power fits: ln n has a slope too.
    """
    means = np.array([each.mean for each in estimates], np.float64)
    if len(set(sizes)) < 2 or not (means > 0).all():
        return Estimate()
    centered = np.log(sizes) - np.log(sizes).mean()
    weights = centered / (centered @ centered)
    slope = float(weights @ np.log(means / means[0]))
    variances = (weights * np.array([each.error for each in estimates], np.float64) / means) ** 2
    graphs = np.array([each.graphs for each in estimates])
    error = math.sqrt(variances.sum())
    if math.isnan(error):
        return Estimate(slope)
    freedom = error**4 / (variances**2 / (graphs - 1)).sum() if error else 1  # Welch and Satterthwaite's
    half = float(stdtrit(freedom, _UPPER_TAIL)) * error
    return Estimate(slope, slope - half, slope + half, error, int(graphs.sum()))
