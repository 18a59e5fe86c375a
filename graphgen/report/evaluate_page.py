"""What the report of an `evaluate` folder shows: each method against the exact scores."""

from __future__ import annotations

from typing import Any

from graphgen.manifests.evaluate import EvaluateManifest
from graphgen.report.charts import MAX_CURVES, Curve, chart
from graphgen.report.display import number
from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location

MAX_ROWS = 200
METRICS = ("accuracy", "recall", "precision")


def _curves(rows: list[dict[str, Any]], across: str, up: str) -> list[Curve]:
    """A curve for each method, and for each epsilon where the walks vary at several."""
    several = len({row["epsilon"] for row in rows if row["walks"] is not None}) > 1
    groups: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        apart = several and row["walks"] is not None
        groups.setdefault(row["method"] + (f", ε = {number(row['epsilon'])}" if apart else ""), []).append(
            row
        )
    curves = []
    for label, members in list(groups.items())[:MAX_CURVES]:
        known = [row for row in members if row[across] is not None and row[up] is not None]
        known.sort(key=lambda row: (row["walks"] or 0, -row["epsilon"]))
        errors = [(row[up], row.get(f"{up}_se") or 0) for row in known if up in METRICS]
        band = [(max(value - error, 0), min(value + error, 1)) for value, error in errors]
        curves.append(Curve(label, [(row[across], row[up]) for row in known], band))
    return curves


def content(folder: Location, manifest: EvaluateManifest) -> dict[str, Any]:
    summary = read_table(folder / "summary")
    rows = summary[:MAX_ROWS].to_pylist()
    charts = [
        *(
            chart(
                f"{name.capitalize()} by walks", _curves(rows, "walks", name), "walks", name, "x", share=True
            )
            for name in METRICS
        ),
        chart("Time by walks", _curves(rows, "walks", "seconds"), "walks", "seconds", "x"),
        *(
            chart(
                f"{name.capitalize()} by time",
                _curves(rows, "seconds", name),
                "seconds",
                name,
                "x",
                share=True,
            )
            for name in ("accuracy", "recall")
        ),
    ]
    return {
        "charts": [each for each in charts if each],
        "rows": rows,
        "row_count": summary.num_rows,
        "attribute_count": len(manifest.attributes),
        "iceberg_count": sum(attribute.icebergs for attribute in manifest.attributes),
    }
