"""A backtest's outcome: the setting to score with, and that in words for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from graphgen.manifests.backtest import BacktestAttribute, BacktestRow
from graphgen.messages import Option, together
from graphgen.scoring.measure_table import MEASURES, Measure

if TYPE_CHECKING:
    from graphgen.evaluation.params import BacktestParams

_BASELINES = {"degree": "ranking by degree", "black_neighbors": "counting black neighbours"}
_BY_ROW_NAME = {measure.baseline or measure.name: measure for measure in MEASURES.values()}
_SWITCHES = {"reverse": "reversed", "undirected": "undirected", "unweighted": "unweighted"}


def measure_of(row: BacktestRow) -> Measure:
    return _BY_ROW_NAME[row.measure]


def edges_of(row: BacktestRow) -> list[str]:
    """Words for how a setting takes the graph's edges, other than as they are stored."""
    return [word for name, word in _SWITCHES.items() if getattr(row, name)]


def winner_of(attribute: BacktestAttribute) -> BacktestRow:
    return attribute.baseline if attribute.baseline_wins else attribute.best


def advice(
    params: BacktestParams, summary: Sequence[BacktestRow], known: int, hidden: int, candidates: int
) -> BacktestAttribute:
    """Choose among one attribute's rows: by the hidden vertices in the first K, then by the order overall.

    Of rows that tie, the first wins, and that is the simplest.
    """

    def merit(row: BacktestRow) -> tuple[float, float]:
        return round(row.precision, 9), round(row.average_precision, 9)

    baseline = max((row for row in summary if measure_of(row).baseline), key=merit)
    best = max((row for row in summary if not measure_of(row).baseline), key=merit, default=baseline)
    baseline_wins = merit(baseline) > merit(best) or best is baseline
    winner = baseline if baseline_wins else best
    keywords = _keywords(winner)
    inputs = ["only", "exclude", *["features"] * measure_of(winner).learns]
    flags = keywords | {name: getattr(params, name) for name in inputs if getattr(params, name)}
    return BacktestAttribute(
        name=best.attribute,
        known=known,
        hidden=hidden,
        candidates=candidates,
        best=best,
        baseline=baseline,
        baseline_wins=baseline_wins,
        flags=str(together(*(Option(*each) for each in flags.items()))),
        keywords=keywords,
    )


def _keywords(row: BacktestRow) -> dict[str, Any]:
    """The parameters of `score` for a row's setting."""
    setting = {name: getattr(row, name) for name in ("restart", *_SWITCHES) if getattr(row, name)}
    return {"measure": measure_of(row).name, **setting}


def verdict(attribute: BacktestAttribute, leads: int) -> str:
    best = attribute.best
    baseline = attribute.baseline
    first = min(leads, attribute.candidates)
    found, rival = (f"{round(row.precision * first, 1):,g}" for row in (best, baseline))
    by_chance = f"{first * attribute.hidden / attribute.candidates:.2g}"
    told = (
        f"{_BASELINES.get(best.measure, best.measure)} finds {found} of the {attribute.hidden:,} hidden "
        f"vertices in its first {first:,}, where chance finds {float(by_chance):,g}."
    )
    name = _BASELINES[baseline.measure]
    if best == baseline:
        return told
    if attribute.baseline_wins:
        return f"{told} A baseline wins: {name} finds {rival}, so here the walks add nothing to it."
    noise = 2 * math.hypot(best.precision_se or 0, baseline.precision_se or 0)
    close = ", which is within the noise of the splits" if best.precision - baseline.precision < noise else ""
    return f"{told} The best baseline, {name}, finds {rival}{close}."
