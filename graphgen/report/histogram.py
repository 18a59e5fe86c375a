"""An attribute's scores as bars. Heights are on a log scale, since the icebergs are the thin tail."""

from __future__ import annotations

import math

import numpy as np

from graphgen.manifests.score import ScoredAttribute
from graphgen.report.best_rows import Row

_MOST_OCTAVES = 24


def distribution(attribute: ScoredAttribute) -> Row:
    """The bars, ticks and thresholds to draw. Heights and places are in percent of the chart."""
    histogram = attribute.histogram
    counts = histogram.counts
    is_log = bool(histogram.log)
    if is_log:
        bounds, counts = _trimmed(np.geomspace(histogram.low, histogram.high, len(counts) + 1), counts)
    else:
        bounds = np.linspace(histogram.low, histogram.high, len(counts) + 1)
    ceiling = math.log10(max(counts) or 1) + 0.3

    def height(count: int) -> float:
        return round(100 * (math.log10(count) + 0.3) / ceiling, 1) if count else 0

    def place(value: float) -> float:
        along = np.log(np.maximum([value, *bounds], bounds[0])) if is_log else np.array([value, *bounds])
        return round(float(np.interp(along[0], along[1:], np.linspace(0, 100, len(bounds)))), 2)

    decades = range(0, int(ceiling - 0.3) + 1, 1 + int(ceiling) // 5)
    bars = zip(bounds.tolist(), bounds[1:].tolist(), counts, strict=False)
    return {
        "bars": [
            {"low": low, "high": high, "count": count, "height": height(count)} for low, high, count in bars
        ],
        "levels": {10**power: height(10**power) for power in decades},
        "ticks": (np.geomspace if is_log else np.linspace)(bounds[0], bounds[-1], 5).tolist(),
        "log": is_log,
        "total": sum(counts),
        "cut": place(attribute.threshold),
        "other_cuts": [place(threshold) for threshold in attribute.thresholds[1:10]],
    }


def _trimmed(bounds: np.ndarray, counts: list[int]) -> tuple[np.ndarray, list[int]]:
    """The octaves that have scores. The first bar takes in all lower ones, zeros too."""
    filled = [at for at, count in enumerate(counts) if count and at] or [len(counts) - 1]
    first = max(filled[0] - 1, filled[-1] + 1 - _MOST_OCTAVES)
    return bounds[first : filled[-1] + 2], [sum(counts[: first + 1]), *counts[first + 1 : filled[-1] + 1]]
