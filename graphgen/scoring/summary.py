"""What the manifest says of each attribute, and what a run warns of."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.score import Histogram, ScoredAttribute
from graphgen.messages import Message, Option, log
from graphgen.scoring.draft import Findings
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.ranking_collector import histogram_bounds
from graphgen.scoring.signals import Signal


def describe(params: ScoreParams, signal: Signal, levels: list[float], found: Findings) -> ScoredAttribute:
    """The manifest's entry for one signal, whose thresholds are `levels`."""
    thresholds = [found.last_score or 0.0] if params.top else levels
    bounds = histogram_bounds(signal)
    error_bound = found.error_bound
    relative_error = None
    if signal.is_relative and found.error_bound is not None:
        error_bound = min(found.error_bound * ((found.top_score or 0.0) + signal.mean_score), 1.0)
        relative_error = found.error_bound
    return ScoredAttribute(
        name=signal.name,
        black=signal.black,
        numeric=signal.numeric,
        threshold=thresholds[0],
        thresholds=thresholds,
        epsilon=signal.margin(params, thresholds[0]),
        icebergs=found.icebergs,
        isolated=found.isolated,
        top_score=(found.top_score or 0.0) if params.top else found.top_score,
        top=found.top,
        top_leads=found.top_leads,
        drawn=found.drawn,
        error_bound=error_bound,
        relative_error=relative_error,
        histogram=Histogram(
            low=float(bounds[0]),
            high=float(bounds[-1]),
            log=signal.measure.has_log_scale,
            counts=found.histogram.tolist(),
        ),
    )


def warn_of_thresholds(params: ScoreParams, signals: Sequence[Signal], lowest: Sequence[float]) -> None:
    """Warn of a threshold that every vertex passes. This comes before the work, which would list them all."""
    if params.top:
        return
    other = (" or ", Option("significance")) if params.significance else (", or use ", Option("top"))
    for signal, threshold in zip(signals, lowest, strict=True):
        if 0 < threshold <= (margin := signal.margin(params, threshold)):
            log.warning(
                Message(
                    f'the threshold for "{signal.name}", {threshold:.3g}, is within epsilon ({margin:.3g}) '
                    "of 0, so every vertex passes.",
                    fix=("Lower ", Option("epsilon"), *other, "."),
                )
            )
            return


def warn_of_isolated(params: ScoreParams, signals: Sequence[Signal], found: Sequence[Findings]) -> None:
    """Warn if vertices without an edge take places of the top, or are most of the icebergs."""
    for signal, each in zip(signals, found, strict=True):
        if each.isolated and (params.top or 2 * each.isolated > each.icebergs):
            log.warning(
                Message(
                    f'{each.isolated:,} of the {each.icebergs:,} vertices listed for "{signal.name}" have '
                    "no edge, so their scores say nothing of the graph.",
                    fix=("Pass ", Option("unmatched", "drop"), " to leave out their attributes."),
                )
            )
            return


def warn_of_rounding(params: ScoreParams, signals: Sequence[Signal], found: Sequence[Findings]) -> None:
    """Warn if floating point has kept a solve from reaching its epsilon."""
    for signal, each in zip(signals, found, strict=True):
        if not params.method_row.samples and (each.error_bound or 0.0) > signal.epsilon(params):
            log.warning(
                'rounding keeps the error of "%s" at %.2g, over %s. Its intervals still hold.',
                signal.name,
                each.error_bound,
                Option("epsilon", subject=True),
            )
            return
