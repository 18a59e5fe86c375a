"""A score folder on the terminal: its leads, and then its attributes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.cli.terminal import plural, show_line, show_table

if TYPE_CHECKING:
    from graphgen.storage.manifests import Manifest

_LISTED_ATTRIBUTES = 30
_LISTED_VERTICES = 3
_LISTED_LEADS = 10

Attribute = dict[str, Any]


def show_scores(manifest: Manifest, out: str) -> None:
    attributes = manifest["attributes"]
    found = manifest["counts"]
    size = manifest["graph"]["counts"]
    show_leads(manifest)
    _show_attributes(attributes)
    if not found["icebergs"] and not found.get("leads"):
        _show_top_score(attributes, manifest["parameters"]["top"])
    if isolated := sum(each["isolated"] for each in attributes):
        show_line(f"Left out of the top vertices: {plural(isolated, 'iceberg')} without edges.")
    leads = f"{plural(found['leads'], 'lead')} and " if "leads" in found else ""
    regions = f" in {plural(found['regions'], 'region')}" if "regions" in found else ""
    how = "pagerank" if manifest["parameters"]["measure"] == "pagerank" else manifest["method"]
    show_line(
        f"{leads}{plural(found['icebergs'], 'iceberg')}{regions} among {size['vertices']:,} vertices and "
        f"{size['edges']:,} edges, by {how}. Written to {out}"
    )


def show_leads(manifest: Manifest) -> None:
    """The first few of each attribute, or where those are too many, of the attributes with the best."""
    leading = [each for each in manifest["attributes"] if each.get("top_leads")]
    if not leading:
        return
    best = sorted(leading, key=lambda each: -each["top_leads"][0]["score"])[:_LISTED_LEADS]
    has_reasons = "leads" in manifest["counts"]
    headers = ["attribute", "lead", "score", "edges", *["black neighbours", "main reasons"] * has_reasons]
    rows = [
        [each["name"], str(lead["id"]), lead["score"], lead["degree"], *(_why(lead) if has_reasons else [])]
        for each in best
        for lead in each["top_leads"][: _LISTED_LEADS // len(best)]
    ]
    show_table(headers, rows)
    show_line("" if has_reasons else "--leads K lists K of each attribute, with their reasons.\n")


def _why(lead: dict[str, Any]) -> list[object]:
    def told(reason: dict[str, Any]) -> str:
        steps = len(reason["path"]) - 1
        share = reason["contribution"] / lead["score"]
        return f"{reason['source']} ({share:.0%}" + (f", {steps} steps)" if steps > 1 else ")")

    return [lead["black_neighbors"], ", ".join(map(told, lead["reasons"])) or None]


def _show_attributes(attributes: list[Attribute]) -> None:
    """A row for each attribute, those with most icebergs first where there are too many to list."""
    listed = attributes
    if len(attributes) > _LISTED_ATTRIBUTES:
        listed = sorted(attributes, key=lambda each: each["isolated"] - each["icebergs"])[:_LISTED_ATTRIBUTES]
    show_table(["attribute", "black", "threshold", "icebergs", "error", "top vertices"], map(_row, listed))
    if len(attributes) > len(listed):
        show_line(f"and {len(attributes) - len(listed):,} more attributes, all in the manifest")
    if any(not top["has_attribute"] for each in listed for top in each["top"][:_LISTED_VERTICES]):
        show_line("* does not have the attribute itself")


def _row(attribute: Attribute) -> list[object]:
    error = None if attribute["error_bound"] is None else f"±{attribute['error_bound']:.2g}"
    best = ", ".join(
        f"{top['id']}{'' if top['has_attribute'] else '*'} ({_score(top['score'])})"
        for top in attribute["top"][:_LISTED_VERTICES]
    )
    return [attribute["name"], attribute["black"], attribute["threshold"], attribute["icebergs"], error, best]


def _score(score: float) -> str:
    return f"{score:.3f}" if 0.01 <= abs(score) < 1e6 else f"{score:.3g}"


def _show_top_score(attributes: list[Attribute], top: int | None) -> None:
    if top:
        return show_line("No vertex scores anything, since none has the attribute.")
    scored = [each for each in attributes if each["top_score"] is not None]
    best = max(scored, key=lambda each: each["top_score"], default=None)
    told = f'The top score is {best["top_score"]:.4g}, for "{best["name"]}".' if best else "All were pruned."
    show_line(f"No vertex reaches the threshold. {told} Lower --threshold, or use --top or --significance.")
