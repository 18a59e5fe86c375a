"""What the report of a score folder shows.

An attribute's scores as bars, in percent of the chart, on a log scale: the icebergs are the thin tail.

Each attribute's shortlist, in order: its best vertices with edges, and its best leads.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.manifests.score import ScoredAttribute, ScoreManifest
from graphgen.report import backtest_page
from graphgen.report.best_rows import Row, Select, best_rows, by_attribute
from graphgen.report.display import clip
from graphgen.report.drawing import drawing
from graphgen.report.labels import Labels
from graphgen.report.leads import Leads
from graphgen.scoring.params import SAMPLING
from graphgen.scoring.scores import least_kept
from graphgen.storage.folders import stream_table, table_parts
from graphgen.storage.locations import Location

_MOST_OCTAVES = 24


def distribution(attribute: ScoredAttribute) -> Row:
    histogram = attribute.histogram
    counts = histogram.counts
    is_log = bool(histogram.log)
    if is_log:
        bounds, counts = _trimmed(np.geomspace(histogram.low, histogram.high, len(counts) + 1), counts)
    else:
        bounds = np.linspace(histogram.low, histogram.high, len(counts) + 1)
    ceiling = math.log10(max(counts) or 1) + 0.3

    def height(count: int) -> float:
        return round(100 * (math.log10(count) + 0.3) / ceiling, 1) if count else 0

    def place(value: float) -> float:
        along = np.log(np.maximum([value, *bounds], bounds[0])) if is_log else np.array([value, *bounds])
        return round(float(np.interp(along[0], along[1:], np.linspace(0, 100, len(bounds)))), 2)

    decades = range(0, int(ceiling - 0.3) + 1, 1 + int(ceiling) // 5)
    bars = zip(bounds.tolist(), bounds[1:].tolist(), counts, strict=False)
    return {
        "bars": [
            {"low": low, "high": high, "count": count, "height": height(count)} for low, high, count in bars
        ],
        "levels": {10**power: height(10**power) for power in decades},
        "ticks": (np.geomspace if is_log else np.linspace)(bounds[0], bounds[-1], 5).tolist(),
        "log": is_log,
        "total": sum(counts),
        "cut": place(attribute.threshold),
        "other_cuts": [place(threshold) for threshold in attribute.thresholds[1:10]],
    }


def _trimmed(bounds: np.ndarray, counts: list[int]) -> tuple[np.ndarray, list[int]]:
    """The octaves that have scores. The first bar takes in all lower ones, zeros too."""
    filled = [at for at, count in enumerate(counts) if count and at] or [len(counts) - 1]
    first = max(filled[0] - 1, filled[-1] + 1 - _MOST_OCTAVES)
    return bounds[first : filled[-1] + 2], [sum(counts[: first + 1]), *counts[first + 1 : filled[-1] + 1]]


_OLD_ROWS = 200


def lacking(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.invert(rows["has_attribute"]))


def read_shortlists(folder: Location, names: Sequence[str]) -> dict[str, pa.Table]:
    """An attribute that has no such vertex has no entry."""
    if not table_parts(folder / "shortlist"):
        return _from_top(folder, names)
    parts = defaultdict(list)
    for name, rows in by_attribute(folder / "shortlist", names):
        parts[name].append(rows)
    return {name: pa.concat_tables(some).sort_by("rank") for name, some in parts.items()}


def _from_top(folder: Location, names: Sequence[str]) -> dict[str, pa.Table]:
    """For a result that has no table `shortlist`. It knows no degrees, and only the edges among its top."""
    top, _ = best_rows(folder / "top", names, _OLD_ROWS, "score")
    leads, _ = best_rows(folder / "icebergs", names, _OLD_ROWS, "score", lacking)
    edges: dict[str, list[Row]] = defaultdict(list)
    for name, rows in by_attribute(folder / "top_edges", names):
        edges[name] += rows.to_pylist()
    return {name: _shortlist([*top[name], *leads[name]], edges[name]) for name in names if top[name]}


def _shortlist(found: list[Row], edges: list[Row]) -> pa.Table:
    rows = sorted({row["id"]: row for row in found}.values(), key=lambda row: (-row["score"], row["id"]))
    ranks = {row["id"]: rank for rank, row in enumerate(rows, 1)}
    lead_ranks = count(1)
    neighbors = defaultdict(list)
    for edge in edges:
        neighbors[edge["src"]].append(ranks[edge["dst"]])
    columns = {
        **{
            name: [row[name] for row in rows]
            for name in ("attribute", "id", "score", "lower", "upper", "has_attribute")
        },
        "rank": list(ranks.values()),
        "lead_rank": pa.array(
            [None if row["has_attribute"] or row["score"] <= 0 else next(lead_ranks) for row in rows],
            pa.int64(),
        ),
        "degree": pa.nulls(len(rows), pa.int64()),
        "neighbors": pa.array([neighbors[row["id"]] for row in rows], pa.list_(pa.int32())),
    }
    return pa.table(columns)


MAX_DETAILED = 50  # attributes with a drawing and tables
MAX_LISTED = 300  # attributes with a line in the overview, and with leads
ROWS = 25  # of each table of vertices or regions


def _outermost(regions: pa.Table) -> pa.Table:
    """Of nested regions, those at the lowest threshold. A vertex that no edge leaves is left out."""
    return regions.filter(pc.field("parent").is_null() & (pc.field("size") + pc.field("boundary_size") > 1))


def _moves(kind: str) -> Select:
    def select(rows: pa.Table) -> pa.Table:
        rows = rows.filter(pc.equal(rows["change"], kind))
        move = pc.subtract(rows["score"].fill_null(0.0), rows["previous_score"].fill_null(0.0))
        return rows.append_column("move", pc.abs(move))

    return select


def _interest(attribute: ScoredAttribute) -> tuple[bool, int, float]:
    with_edges = attribute.icebergs - (attribute.isolated or 0)
    return not attribute.drawn, -with_edges, -(attribute.top_score or 0)


def _ranked(manifest: ScoreManifest, chosen: Sequence[str]) -> list[ScoredAttribute]:
    """The attributes asked for, or all: those whose edges were kept first, and then by icebergs."""
    by_name = {attribute.name: attribute for attribute in manifest.attributes}
    for name in chosen:
        if name not in by_name:
            raise InputError(f'this result has no attribute "{name}". {suggest(name, by_name, "attributes")}')
    if len(set(chosen)) > MAX_DETAILED:
        raise InputError(f"a report takes up to {MAX_DETAILED} of --attribute. Write several, with --out.")
    asked = [by_name[name] for name in dict.fromkeys(chosen)]
    return asked or sorted(by_name.values(), key=_interest)


def _cut(attribute: ScoredAttribute, top: int | None) -> float:
    """The least score of an iceberg."""
    return attribute.threshold if top else least_kept(attribute.threshold, attribute.epsilon)


def _add_details(
    detailed: list[Row], folder: Location, moves: Location, shortlists: dict[str, pa.Table], labels: Labels
) -> None:
    names = [attribute["name"] for attribute in detailed]
    regions, region_counts = best_rows(folder / "regions", names, ROWS, "size", _outermost)
    entered, _ = best_rows(moves, names, ROWS, "move", _moves("entered"))
    left, _ = best_rows(moves, names, ROWS, "move", _moves("left"))
    for attribute, name in zip(detailed, names, strict=True):
        shortlist = shortlists.get(name)
        listed = (
            set(map(str, shortlist["id"].filter(pc.is_valid(shortlist["lead_rank"])).to_pylist()))
            if shortlist
            else set()
        )
        attribute |= {
            "best": shortlist[:ROWS].drop_columns("neighbors").to_pylist() if shortlist else [],
            "drawing": drawing(attribute, shortlist, attribute["cut"], labels)
            if shortlist and attribute["drawn"]
            else None,
            "regions": regions[name],
            "region_count": region_counts[name],
            "entered": entered[name],
            "left": left[name],
        }
        for row in (*attribute["best"], *entered[name], *left[name]):
            row["place"] = labels.place(row["id"])
            row["is_lead"] = str(row["id"]) in listed if attribute["bars_some"] else not row["has_attribute"]
        for row in regions[name]:
            labels.place(row["region"])


def _with_arrivals(leads: pa.Table, changes: Location) -> list[Row]:
    """A lead's `arrival` says whether it has entered the list since the previous date, or is a new vertex."""
    entered = {}
    shown = leads["id"].cast(pa.string())
    for rows in stream_table(changes):
        is_shown = pc.is_in(rows["id"].cast(pa.string()), shown)
        for row in rows.filter(pc.and_(is_shown, pc.equal(rows["change"], "entered"))).to_pylist():
            entered[row["attribute"], str(row["id"])] = "new" if row["is_new"] else "entered"
    return [{**row, "arrival": entered.get((row["attribute"], str(row["id"])))} for row in leads.to_pylist()]


def content(
    folder: Location,
    manifest: ScoreManifest,
    chosen: Sequence[str] = (),
    moves: Location | None = None,
    find_names: Callable[[Labels], None] = lambda labels: None,
) -> dict[str, Any]:
    """`moves` is the folder with the tables of changes, where those are not in `folder` yet."""
    for table in ("icebergs", "top", "top_edges"):
        if not table_parts(folder / table):
            raise FileNotFoundError(f"{table} has no files")
    changes = manifest.changes
    parameters = manifest.parameters
    labels = Labels()
    tally = changes.attributes if changes else {}
    ranked = _ranked(manifest, chosen)[:MAX_LISTED]
    names = [attribute.name for attribute in ranked]
    _, lacking_counts = best_rows(folder / "icebergs", names, 1, "score", lacking)
    listed = [
        {
            **each.json_items(),
            "cut": _cut(each, parameters["top"]),
            "distribution": distribution(each),
            "changed": tally.get(each.name, {}),
            "bars_some": bool(parameters.get("only") or parameters.get("exclude")),  # from being leads
            "lacking": lacking_counts[each.name],
        }
        for each in ranked
    ]
    detailed = listed[:MAX_DETAILED]
    shortlists = read_shortlists(folder, names)
    _add_details(detailed, folder, (moves or folder) / "changes", shortlists, labels)
    leads = Leads.read(folder, names, shortlists)
    lead_data = leads.data(names, labels) if leads else []
    find_names(labels)

    scored = {attribute.name for attribute in manifest.attributes}
    is_pagerank = manifest.measure == "pagerank"
    with_leads = {each["attribute"] for each in lead_data}
    return {
        "listed": listed,
        "detailed": detailed,
        "labels": labels,
        "leads": _with_arrivals(leads.rows, (moves or folder) / "lead_changes") if leads else [],
        "leading": {at: name for at, name in enumerate(names) if at in with_leads},
        "lead_count": manifest.counts.leads,
        "attribute_count": len(scored),
        "iceberg_count": sum(attribute.icebergs for attribute in manifest.attributes),
        "changes": changes,
        "gone": [name for name in tally if name not in scored],
        "day": manifest.pipeline.date if manifest.pipeline else None,
        "is_pagerank": is_pagerank,
        "sampled": manifest.method in SAMPLING,
        "delta": parameters.get("delta"),
        **(backtest_page.content(manifest.backtest) if manifest.backtest else {"backtest": None}),
        "data": {
            "labels": labels.listed(),
            "attributes": [clip(name) for name in names],
            "leads": lead_data,
            "csv": leads.csv_lines(labels) if leads else [],
            # Whether a reason's path goes along the edges (1) or against them (−1).
            "arrows": manifest.graph.directed * (1 if is_pagerank == bool(parameters.get("reverse")) else -1),
            "drawings": [each["drawing"] for each in detailed],
            "axes": [
                [each["distribution"]["ticks"][0], each["distribution"]["ticks"][-1], is_pagerank]
                for each in detailed
            ],
        },
    }
