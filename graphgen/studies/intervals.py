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
from scipy.special import stdtrit

from graphgen.kernels.jit import Array
from graphgen.sublinear.summary import CONFIDENCE, wilson_interval

_UPPER_TAIL = (1 + CONFIDENCE) / 2
_UNSEEN = 0.5  # graphs. With 1, intervals would be far too wide wherever graphs hardly differ


class Estimate(NamedTuple):
    """A mean over graphs with its interval. Without a graph all are None, and with one, all but the mean."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None
    error: float | None = None  # the mean's standard error
    graphs: int = 0


def mean_estimate(means: Array) -> Estimate:
    """Student's interval, widened for skew, since a few hard graphs make up much of a mean of queries.

    Its long side inverts a cubic that takes the skew out of the t statistic, as Hall and Willink do. NaN
    stands for a graph without the figure.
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
    low = mean - max(t, bent(t)) * error
    high = mean + max(t, -bent(-t)) * error
    return Estimate(mean, max(low, 0.0) if means.min() >= 0 else low, high, error, count)


def rate_estimate(rates: Array, trials: int) -> Estimate:
    """The interval of a mean, widened for what a few graphs cannot show of a rate.

    It holds Wilson's interval for all the trials, since graphs add to that chance and take nothing from it.
    And it leaves room for half a graph more on which every trial fails, or none does: 20 graphs often miss
    the rare one on which a search goes astray.

    Graphs differ most if each counts as one trial, so Wilson's interval for that is the widest. It is also
    the answer where all trials came out alike, and nothing shows how much graphs differ.
    """
    rate, low, high, error, graphs = plain = mean_estimate(rates)
    if rate is None or low is None or high is None:
        return plain
    lowest, highest = wilson_interval(rate * graphs, graphs)
    if rate in (0, 1):
        return Estimate(rate, lowest, highest, None, graphs)
    ends = [
        low,
        high,
        *wilson_interval(rate * graphs * trials, graphs * trials),
        *((rate * graphs + _UNSEEN * extreme) / (graphs + _UNSEEN) for extreme in (0, 1)),
    ]
    return Estimate(rate, max(min(ends), lowest), min(max(ends), highest), error, graphs)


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
