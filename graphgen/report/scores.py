"""What the report of a score folder shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.iceberg.params import SAMPLING
from graphgen.report.tables import Row, Select, best_rows, by_attribute
from graphgen.report.text import clip
from graphgen.sizing import ceil_div
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location
from graphgen.storage.manifests import Manifest

MAX_DETAILED = 50  # attributes with a drawing and tables
MAX_LISTED = 300  # attributes with a line in the overview
MAX_DRAWN = 200
MAX_DRAWN_EDGES = 2000
MAX_LONE = 40  # drawn vertices with no edge to another: more would bury the regions
MAX_BARS = 50
ROWS = 25  # of each table of vertices or regions


def _leads(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.invert(rows["has_attribute"]))


def _outermost(regions: pa.Table) -> pa.Table:
    """Of nested regions, those at the lowest threshold."""
    return regions.filter(pc.is_null(regions["parent"]))


def _moves(kind: str) -> Select:
    def select(rows: pa.Table) -> pa.Table:
        rows = rows.filter(pc.equal(rows["change"], kind))
        move = pc.subtract(rows["score"].fill_null(0.0), rows["previous_score"].fill_null(0.0))
        return rows.append_column("move", pc.abs(move))

    return select


def _edges(table_folder: Location, names: Sequence[str]) -> dict[str, list[tuple[Any, Any]]]:
    edges: dict[str, list[tuple[Any, Any]]] = {name: [] for name in names}
    for name, rows in by_attribute(table_folder, names):
        edges[name] += zip(rows["src"].to_pylist(), rows["dst"].to_pylist(), strict=True)
    return edges


def _drawing(attribute: Row, top: list[Row], edges: list[tuple[Any, Any]]) -> Row:
    """What the page's script draws. Ids are text, as JavaScript would round a large integer."""
    linked = {end for edge in edges for end in edge}
    hidden = [row["id"] for row in top if row["id"] not in linked][MAX_LONE:]
    top = [row for row in top if row["id"] not in hidden]
    ranks = {row["id"]: rank for rank, row in enumerate(top)}
    pairs = {tuple(sorted((ranks[src], ranks[dst]))) for src, dst in edges if src in ranks and dst in ranks}
    return {
        "ids": [clip(row["id"]) for row in top],
        "scores": [row["score"] for row in top],
        "leads": [int(not row["has_attribute"]) for row in top],
        "edges": [
            rank for pair in _spanning_first(sorted(pairs), len(top))[:MAX_DRAWN_EDGES] for rank in pair
        ],
        "threshold": attribute["threshold"],
        "epsilon": attribute["epsilon"],
        "axis": [attribute["histogram"]["low"], attribute["histogram"]["high"]],
    }


def _spanning_first(pairs: list[tuple[int, ...]], vertices: int) -> list[tuple[int, ...]]:
    """Kruskal's forest by rank, then the other edges: a cut list has the same regions at any threshold."""
    component = list(range(vertices))
    forest: list[tuple[int, ...]] = []
    others: list[tuple[int, ...]] = []
    for one, other in sorted(pairs, key=max):
        old, new = component[one], component[other]
        (others if old == new else forest).append((one, other))
        if old != new:
            component = [new if each == old else each for each in component]
    return [*forest, *others]


def _distribution(attribute: Row) -> Row:
    """Bars in percent of the chart, on a log scale: the icebergs are the thin tail."""
    low, high, counts = (attribute["histogram"][key] for key in ("low", "high", "counts"))
    merged = ceil_div(len(counts), MAX_BARS) or 1
    sums = [sum(counts[at : at + merged]) for at in range(0, len(counts), merged)]
    span = (high - low) or 1.0
    width = span * merged / max(len(counts), 1)
    ceiling = math.log10(max(sums, default=0) or 1) + 0.3

    def height(count: int) -> float:
        return round(100 * (math.log10(count) + 0.3) / ceiling, 1) if count else 0

    def place(value: float) -> float:
        return round(100 * min(max((value - low) / span, 0), 1), 2)

    decades = range(0, int(ceiling - 0.3) + 1, 1 + int(ceiling) // 5)
    return {
        "bars": [
            {"low": low + at * width, "high": low + (at + 1) * width, "count": count, "height": height(count)}
            for at, count in enumerate(sums)
        ],
        "levels": {10**power: height(10**power) for power in decades},
        "ticks": [low + span * at / 4 for at in range(5)],
        "total": sum(counts),
        "cut": place(attribute["threshold"]),
        "other_cuts": [place(threshold) for threshold in attribute["thresholds"][1:10]],
    }


def _interest(attribute: Row) -> tuple[bool, int, float]:
    return not attribute["drawn"], -attribute["icebergs"], -(attribute["top_score"] or 0)


def _ranked(manifest: Manifest, chosen: Sequence[str]) -> list[Row]:
    """The attributes asked for, or all: those whose edges were kept first, and then by icebergs."""
    by_name = {attribute["name"]: attribute for attribute in manifest["attributes"]}
    for name in chosen:
        if name not in by_name:
            raise InputError(f'this result has no attribute "{name}". {suggest(name, by_name, "attributes")}')
    if len(set(chosen)) > MAX_DETAILED:
        raise InputError(f"a report takes up to {MAX_DETAILED} of --attribute. Write several, with --out.")
    asked = [by_name[name] for name in dict.fromkeys(chosen)]
    return asked or sorted(by_name.values(), key=_interest)


def content(
    folder: Location, manifest: Manifest, chosen: Sequence[str], moves: Location | None = None
) -> dict[str, Any]:
    """`moves` is the table `changes`, where that is not in `folder` yet."""
    moves = moves or folder / "changes"
    for table in ("icebergs", "top", "top_edges"):
        if not table_parts(folder / table):
            raise FileNotFoundError(f"{table} has no files")
    ranked = _ranked(manifest, chosen)
    changes = manifest.get("changes")
    tally = changes["attributes"] if changes else {}
    listed = [
        {**each, "distribution": _distribution(each), "changed": tally.get(each["name"], {})}
        for each in ranked[:MAX_LISTED]
    ]
    detailed = listed[:MAX_DETAILED]
    names = [attribute["name"] for attribute in detailed]
    top, _ = best_rows(folder / "top", names, MAX_DRAWN, "score")
    leads, lead_counts = best_rows(
        folder / "icebergs", [each["name"] for each in listed], ROWS, "score", _leads
    )
    regions, region_counts = best_rows(folder / "regions", names, ROWS, "size", _outermost)
    entered, _ = best_rows(moves, names, ROWS, "move", _moves("entered"))
    left, _ = best_rows(moves, names, ROWS, "move", _moves("left"))
    edges = _edges(folder / "top_edges", names)
    for attribute in listed:
        attribute["lead_count"] = lead_counts[attribute["name"]]
    for attribute, name in zip(detailed, names, strict=True):
        attribute |= {
            "best": top[name][:ROWS],
            # Where few leads pass the threshold, the nearest under it are worth a look too.
            "leads": max(leads[name], [row for row in top[name] if not row["has_attribute"]][:ROWS], key=len),
            "regions": regions[name],
            "region_count": region_counts[name],
            "entered": entered[name],
            "left": left[name],
        }
    scored = {attribute["name"] for attribute in manifest["attributes"]}
    return {
        "listed": listed,
        "detailed": detailed,
        "attribute_count": len(scored),
        "iceberg_count": sum(attribute["icebergs"] for attribute in manifest["attributes"]),
        "lead_count": lead_counts.total() if len(listed) == len(scored) else None,
        "changes": changes,
        "gone": [name for name in tally if name not in scored],
        "day": manifest.get("pipeline", {}).get("date"),
        "sampled": manifest["method"] in SAMPLING,
        "delta": manifest["parameters"].get("delta"),
        "drawings": [_drawing(each, top[each["name"]], edges[each["name"]]) for each in detailed],
    }
