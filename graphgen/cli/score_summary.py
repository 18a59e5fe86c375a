"""A score folder on the terminal: its leads, and then its attributes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from graphgen.cli.terminal import plural, show_line, show_table
from graphgen.scoring.measure_table import MEASURES

if TYPE_CHECKING:
    from graphgen.manifests.score import Reason, ScoredAttribute, ScoreManifest, TopLead

_LISTED_ATTRIBUTES = 30
_LISTED_VERTICES = 3
_LISTED_LEADS = 10


def show_scores(manifest: ScoreManifest, out: str) -> None:
    attributes = manifest.attributes
    found = manifest.counts
    size = manifest.graph.counts
    show_leads(manifest)
    _show_attributes(attributes)
    if not found.icebergs and not found.leads:
        _show_top_score(attributes, manifest.parameters["top"])
    if isolated := sum(each.isolated or 0 for each in attributes):
        show_line(f"Left out of the top vertices: {plural(isolated, 'iceberg')} without edges.")
    if found.cycles is not None:
        show_line(f"{plural(found.cycles, 'cycle')} in time through the leads.")
    cases = f" in {plural(found.cases, 'case')}," if found.cases is not None else ""
    leads = f"{plural(found.leads, 'lead')}{cases} and " if found.leads is not None else ""
    regions = f" in {plural(found.regions, 'region')}" if found.regions is not None else ""
    how = MEASURES[manifest.measure].credit(manifest.method)
    show_line(
        f"{leads}{plural(found.icebergs, 'iceberg')}{regions} among {size.vertices:,} vertices and "
        f"{size.edges:,} edges, by {how}. Written to {out}"
    )


def show_leads(manifest: ScoreManifest) -> None:
    """Print at most ten leads, shared evenly among the attributes whose first lead scores highest."""
    leading = [each for each in manifest.attributes if each.top_leads]
    if not leading:
        return
    best = sorted(leading, key=lambda each: -each.top_leads[0].score if each.top_leads else 0)[:_LISTED_LEADS]
    has_reasons = manifest.counts.leads is not None
    rows = [
        {"attribute": each.name, **_lead_cells(lead, has_reasons)}
        for each in best
        for lead in (each.top_leads or ())[: _LISTED_LEADS // len(best)]
    ]
    show_table(list(rows[0]), [list(row.values()) for row in rows])
    show_line("" if has_reasons else "--leads K lists K of each attribute, with their reasons.\n")


def _lead_cells(lead: TopLead, has_reasons: bool) -> dict[str, object]:
    """A lead's row, by heading."""

    def told(reason: Reason) -> str:
        steps = len(reason.path) - 1
        share = reason.contribution / (lead.walk_score or lead.score)
        return f"{reason.source} ({share:.0%}" + (f", {steps} steps)" if steps > 1 else ")")

    cells: dict[str, object] = {"lead": str(lead.id), "score": lead.score}
    if lead.p_value is not None:
        cells["p-value"] = lead.p_value
    if lead.case:
        cells["case"] = lead.case
    cells["edges"] = lead.degree
    if has_reasons:
        cells["black neighbours"] = lead.black_neighbors
        total = lead.walk_score or lead.score
        via = (f"{each.neighbor} ({each.contribution / total:.0%})" for each in (lead.via or ())[:2])
        cells["via"] = ", ".join(via) or None
        cells["main reasons"] = ", ".join(map(told, (lead.reasons or ())[:2])) or None
    if lead.factors:
        cells["main factor"] = lead.factors[0]
    return cells


def _show_attributes(attributes: Sequence[ScoredAttribute]) -> None:
    """Print a row for each attribute, or for those with most icebergs if there are too many to list."""
    listed = attributes
    if len(attributes) > _LISTED_ATTRIBUTES:
        listed = sorted(attributes, key=lambda each: (each.isolated or 0) - each.icebergs)[
            :_LISTED_ATTRIBUTES
        ]
    show_table(["attribute", "black", "threshold", "icebergs", "error", "top vertices"], map(_row, listed))
    if len(attributes) > len(listed):
        show_line(f"and {len(attributes) - len(listed):,} more attributes, all in the manifest")
    if any(not top.has_attribute for each in listed for top in each.top[:_LISTED_VERTICES]):
        show_line("* does not have the attribute itself")


def _row(attribute: ScoredAttribute) -> list[object]:
    error = None if attribute.error_bound is None else f"±{attribute.error_bound:.2g}"
    best = ", ".join(
        f"{top.id}{'' if top.has_attribute else '*'} ({_score(top.score)})"
        for top in attribute.top[:_LISTED_VERTICES]
    )
    return [attribute.name, attribute.black, attribute.threshold, attribute.icebergs, error, best]


def _score(score: float) -> str:
    return f"{score:.3f}" if 0.01 <= abs(score) < 1e6 else f"{score:.3g}"


def _show_top_score(attributes: Sequence[ScoredAttribute], top: int | None) -> None:
    if top:
        return show_line("No vertex scores anything, since none has the attribute.")
    scored = [each for each in attributes if each.top_score is not None]
    best = max(scored, key=lambda each: each.top_score or 0.0, default=None)
    told = f'The top score is {best.top_score:.4g}, for "{best.name}".' if best else "All were pruned."
    show_line(f"No vertex reaches the threshold. {told} Lower --threshold, or use --top or --significance.")
