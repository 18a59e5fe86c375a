"""A backtest's outcome in words, for the terminal and the report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from graphgen.manifests.backtest import BacktestAttribute

_BASELINES = {"degree": "ranking by degree", "black_neighbors": "counting black neighbours"}


def verdict(attribute: BacktestAttribute, leads: int) -> str:
    best = attribute.best
    baseline = attribute.baseline
    first = min(leads, attribute.candidates)
    found, rival = (f"{round(row.precision * first, 1):,g}" for row in (best, baseline))
    by_chance = f"{first * attribute.hidden / attribute.candidates:.2g}"
    told = (
        f"{best.measure} finds {found} of the {attribute.hidden:,} hidden vertices in its first "
        f"{first:,}, where chance finds {float(by_chance):,g}."
    )
    name = _BASELINES[baseline.measure]
    if attribute.baseline_wins:
        return f"{told} A baseline wins: {name} finds {rival}, so here the walks add nothing to it."
    noise = 2 * math.hypot(best.precision_se or 0, baseline.precision_se or 0)
    close = ", which is within the noise of the splits" if best.precision - baseline.precision < noise else ""
    return f"{told} The best baseline, {name}, finds {rival}{close}."
