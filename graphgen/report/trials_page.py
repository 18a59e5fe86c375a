"""What the report of a `trials` folder shows: cost and quality, and how they follow each parameter."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from graphgen.manifests.trials import TrialsManifest
from graphgen.report.best_rows import Row
from graphgen.report.charts import MAX_CURVES, Chart, Curve, chart
from graphgen.report.display import setting
from graphgen.storage.folders import read_table, stream_table
from graphgen.storage.locations import Location

MAX_ROWS = 200
MAX_SWEEPS = 6
_BUDGET_STEPS = 400


def varied(settings: list[dict[str, Any]]) -> list[str]:
    """The parameters that differ between some settings."""
    names = dict.fromkeys(name for each in settings for name in each)
    return [name for name in names if len({json.dumps(each.get(name)) for each in settings}) > 1]


def _label(row: Row, names: list[str]) -> str:
    return setting([row["algorithm"], *({name: row["values"].get(name)} for name in names)])


def _answered(folder: Location, rows: list[Row]) -> list[Curve]:
    """The share of all trials that gave an answer within a number of queries."""
    most = max((row["queries_max"] or 0 for row in rows), default=0)
    budgets = np.unique(np.geomspace(1, most + 1, _BUDGET_STEPS).round())
    counts = np.zeros((len(rows), len(budgets)), np.int64)
    for trials in stream_table(folder / "trials", ["algorithm", "params", "status", "queries"]):
        for row, tally in zip(rows, counts, strict=True):
            of_row = (pc.field("algorithm") == row["algorithm"]) & (pc.field("params") == row["params"])
            queries = np.asarray(trials.filter(of_row & (pc.field("status") == "ok"))["queries"])
            tally += np.bincount(np.searchsorted(budgets, queries), minlength=len(budgets))
    curves = []
    for row, tally in zip(rows, counts, strict=True):
        steps = np.flatnonzero(tally)
        shares = np.cumsum(tally[steps]) / row["trials"]
        points = list(zip(budgets[steps].tolist(), shares.tolist(), strict=True))
        ends = [(points[0][0], 0.0), *points, (budgets[-1], points[-1][1])] if points else []
        curves.append(Curve(row["label"], ends, style="-", steps=True))
    return curves


def _curve(label: str, rows: list[Row], across: str, up: str, band: tuple[str, str]) -> Curve:
    known = [row for row in rows if row[up] is not None and row[across] is not None]
    return Curve(
        label,
        [(row[across], row[up]) for row in known],
        [(row[band[0]], row[band[1]]) for row in known],
    )


def _sweep(algorithm: str, rows: list[Row], name: str, others: list[str]) -> Iterator[Chart | None]:
    """Queries and the approximation ratio (or else success) along one numeric parameter."""
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row["values"][name]):
        groups.setdefault(_label(row, others), []).append({**row, "x": row["values"][name]})
    lines = list(groups.items())[:MAX_CURVES]
    metrics = {"queries": "median queries"}
    if any(row["ratio_p50"] is not None for row in rows):
        metrics["ratio"] = "median ratio (1 is best)"
    for metric, axis in metrics.items():
        band = (f"{metric}_p10", f"{metric}_p90")
        curves = [_curve(label, members, "x", f"{metric}_p50", band) for label, members in lines]
        key = "query_bound" if metric == "queries" else "ratio_bound"
        for color, (_, members) in enumerate(lines):
            bounds = [(row["x"], row[key]) for row in members if row[key] is not None]
            curves.append(Curve("" if color else "the theorem's bound", bounds, style="--", color=color))
        yield chart(f"{algorithm}: {metric} by {name}", curves, name, axis, "y")
    if "ratio" not in metrics:
        band = ("success_low", "success_high")
        curves = [_curve(label, members, "x", "success_rate", band) for label, members in lines]
        yield chart(f"{algorithm}: success by {name}", curves, name, "success rate", share=True)


def content(folder: Location, manifest: TrialsManifest) -> dict[str, Any]:
    summary = read_table(folder / "summary")
    rows = [{**row, "values": json.loads(row["params"])} for row in summary[:MAX_ROWS].to_pylist()]
    by_algorithm: dict[str, list[Row]] = {}
    for row in rows:
        by_algorithm.setdefault(row["algorithm"], []).append(row)
    sweeps = []
    for algorithm, members in by_algorithm.items():
        names = varied([row["values"] for row in members])
        for turn, row in enumerate(members):
            row |= {"label": _label(row, names), "turn": turn}
        for name in names:
            if all(type(row["values"].get(name)) in (int, float) for row in members):
                sweeps.append(_sweep(algorithm, members, name, [other for other in names if other != name]))
    # Every algorithm gets a curve before any gets a second.
    compared = sorted(sorted(rows, key=lambda row: row["turn"])[:MAX_CURVES], key=rows.index)
    success = [
        _curve(row["label"], [row], "queries_p50", "success_rate", ("success_low", "success_high"))
        for row in compared
    ]
    charts = [
        chart(
            "Answers within a budget", _answered(folder, compared), "queries", "trials answered", "x", True
        ),
        chart("Success against cost", success, "median queries", "success rate", "x", share=True),
        *(each for sweep in sweeps[:MAX_SWEEPS] for each in sweep),
    ]
    return {
        "charts": [each for each in charts if each],
        "rows": rows,
        "row_count": summary.num_rows,
        "trial_count": pc.sum(summary["trials"]).as_py(),
        "algorithm_count": pc.count_distinct(summary["algorithm"]).as_py(),
        "algorithms": [members[0] for members in by_algorithm.values()],
    }
