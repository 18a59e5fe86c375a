"""What the report of a backtest shows: for each attribute, the settings against the baselines."""

from __future__ import annotations

from typing import Any

from graphgen.evaluation.verdict import verdict
from graphgen.storage.manifests import Manifest

MAX_ATTRIBUTES = 30
MAX_SETTINGS = 40


def content(manifest: Manifest) -> dict[str, Any]:
    """Also for a pipeline's result, whose manifest has a backtest's under `backtest`."""
    leads = manifest["parameters"]["leads"]
    tested = []
    for attribute in sorted(manifest["attributes"], key=lambda each: -each["hidden"])[:MAX_ATTRIBUTES]:
        rows = [row for row in manifest["summary"] if row["attribute"] == attribute["name"]]
        rows.sort(
            key=lambda row: (row != attribute["best"] and not attribute["baseline_wins"], -row["precision"])
        )
        longest = max(row["precision"] + (row["precision_se"] or 0) for row in rows)
        tested.append(
            {
                **attribute,
                "verdict": verdict(attribute, leads),
                "rows": rows[:MAX_SETTINGS],
                "row_count": len(rows),
                "first": min(leads, attribute["candidates"]),
                "longest": longest or 1.0,
            }
        )
    return {
        "backtest": {
            "attributes": tested,
            "attribute_count": len(manifest["attributes"]),
            "leads": leads,
            "splits": manifest["counts"]["splits"],
            "truth": manifest["parameters"]["truth"],
            "hold_out": manifest["parameters"]["hold_out"],
        }
    }
