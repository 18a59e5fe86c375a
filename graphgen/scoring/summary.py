"""What the manifest says of each attribute, and what a run warns of."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pyarrow.compute as pc

from graphgen.manifests.score import Histogram, Reason, ScoredAttribute, TopLead
from graphgen.messages import log
from graphgen.scoring.collector import histogram_bounds
from graphgen.scoring.columns import Column
from graphgen.scoring.leads.lead_tables import Explained
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.ranking import SHOWN
from graphgen.scoring.tables import Found

_SHOWN_REASONS = 3


def describe(params: ScoreParams, column: Column, levels: list[float], found: Found) -> ScoredAttribute:
    thresholds = [found.last_score or 0.0] if params.top else levels
    bounds = histogram_bounds(column)
    error_bound = found.error_bound
    relative_error = None
    if column.mean_score is not None and found.error_bound is not None:
        error_bound = min(found.error_bound * ((found.top_score or 0.0) + column.mean_score), 1.0)
        relative_error = found.error_bound
    return ScoredAttribute(
        name=column.name,
        black=column.black,
        numeric=column.numeric,
        threshold=thresholds[0],
        thresholds=thresholds,
        epsilon=column.margin(params, thresholds[0]),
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
            log=column.is_pagerank,
            counts=found.histogram.tolist(),
        ),
    )


def add_leads(attributes: list[ScoredAttribute], explained: Explained) -> None:
    """Give each attribute its count of `leads`, and its `top_leads` their first reasons."""
    counts = {
        each["values"]: each["counts"]
        for each in pc.value_counts(explained.vertices["attribute"]).to_pylist()
    }
    shown = explained.vertices.filter(pc.field("rank") <= SHOWN)
    first = explained.reasons.filter((pc.field("rank") <= _SHOWN_REASONS) & pc.field("id").isin(shown["id"]))
    reasons = defaultdict(list)
    leads = defaultdict(list)
    for row in first.to_pylist():
        reasons[row["attribute"], row["id"]].append(
            Reason(source=row["source"], contribution=row["contribution"], path=row["path"])
        )
    for row in shown.to_pylist():
        lead = TopLead(
            id=row["id"],
            score=row["score"],
            degree=row["degree"],
            black_neighbors=row["black_neighbors"],
            reasons=reasons[row["attribute"], row["id"]],
        )
        leads[row["attribute"]].append(lead)
    for at, attribute in enumerate(attributes):
        attributes[at] = replace(
            attribute, leads=counts.get(attribute.name, 0), top_leads=leads[attribute.name]
        )


def warn_of_thresholds(params: ScoreParams, columns: Sequence[Column], lowest: Sequence[float]) -> None:
    """Before the work is done, since the table would hold the whole graph."""
    if params.top:
        return
    fix = "Lower --epsilon or --significance" if params.significance else "Lower --epsilon, or use --top"
    for column, threshold in zip(columns, lowest, strict=True):
        if 0 < threshold <= (margin := column.margin(params, threshold)):
            log.warning(
                'the threshold for "%s", %.3g, is within epsilon (%.3g) of 0, so every vertex passes. %s.',
                column.name,
                threshold,
                margin,
                fix,
            )
            return


def warn_of_rounding(params: ScoreParams, columns: Sequence[Column], found: Sequence[Found]) -> None:
    for column, each in zip(columns, found, strict=True):
        if not params.sampling and (each.error_bound or 0.0) > column.epsilon(params):
            log.warning(
                'rounding keeps the error of "%s" at %.2g, over --epsilon. Its intervals still hold.',
                column.name,
                each.error_bound,
            )
            return
