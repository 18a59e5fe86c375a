"""What the report of a score folder shows: the leads, a line for each attribute, and some in detail.

Every list is cut at a limit, so the page's size does not grow with the result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.manifests.score import ScoredAttribute, ScoreManifest
from graphgen.messages import Option, Placeholder
from graphgen.report import backtest_page
from graphgen.report.best_rows import Row, Select, best_rows
from graphgen.report.display import clip
from graphgen.report.drawing import drawing
from graphgen.report.histogram import distribution
from graphgen.report.labels import VertexLabels
from graphgen.report.leads import Leads
from graphgen.report.shortlists import read_shortlists
from graphgen.scoring.measure_table import MEASURES
from graphgen.scoring.method_table import METHODS
from graphgen.scoring.scores import least_kept
from graphgen.storage.folders import stream_table, table_parts
from graphgen.storage.locations import Location

MAX_DETAILED = 50  # attributes with a drawing and tables
MAX_LISTED = 300  # attributes with a line in the overview, and with leads
ROWS = 25  # of each table of vertices or regions


def content(
    folder: Location,
    manifest: ScoreManifest,
    chosen: Sequence[str] = (),
    moves: Location | None = None,
    find_names: Callable[[VertexLabels], None] = lambda labels: None,
) -> dict[str, Any]:
    """What the page shows of the `chosen` attributes, or of all.

    `moves` is the folder with the tables of changes, where those are not in `folder` yet.
    """
    for table in ("icebergs", "top", "top_edges"):
        if not table_parts(folder / table):
            raise FileNotFoundError(f"{table} has no files")
    changes = manifest.changes
    parameters = manifest.parameters
    labels = VertexLabels()
    tally = changes.attributes if changes else {}
    ranked = _ranked(manifest, chosen)[:MAX_LISTED]
    names = [attribute.name for attribute in ranked]
    lacking_counts = _count_lacking(folder / "icebergs")
    listed = [
        {
            **each.json_items(),
            "cut": _cut(each, parameters["top"]),
            "distribution": distribution(each),
            "changed": tally.get(each.name, {}),
            "limits_leads": bool(parameters.get("only") or parameters.get("exclude")),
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
    measure = MEASURES[manifest.measure]
    goes_along = measure.starts_at_black == bool(parameters.get("reverse"))
    follows_edges = manifest.graph.directed and measure.walks and not parameters.get("undirected")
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
        "measure": measure,
        "sampled": METHODS[manifest.method].samples,
        "shuffles": parameters.get("p_values"),
        "delta": parameters.get("delta"),
        **(backtest_page.content(manifest.backtest) if manifest.backtest else {"backtest": None}),
        "data": {
            "labels": labels.listed(),
            "attributes": [clip(name) for name in names],
            "leads": lead_data,
            "csv": leads.csv_lines(labels) if leads else [],
            # Whether a reason's path goes along the edges (1) or against them (−1).
            "arrows": follows_edges * (1 if goes_along else -1),
            "drawings": [each["drawing"] for each in detailed],
            "axes": [
                [each["distribution"]["ticks"][0], each["distribution"]["ticks"][-1], measure.has_log_scale]
                for each in detailed
            ],
        },
    }


def _outermost(regions: pa.Table) -> pa.Table:
    """The regions at the lowest threshold, except lone vertices that no edge leaves."""
    return regions.filter(pc.field("parent").is_null() & (pc.field("size") + pc.field("boundary_size") > 1))


def _moves(kind: str) -> Select:
    """Select the changes of one kind, and add how far each one's score has moved."""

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
        raise InputError(
            f"a report takes up to {MAX_DETAILED} of ",
            Option("attribute"),
            ".",
            fix=("Write several, with ", Option("out", Placeholder("FILE")), "."),
        )
    asked = [by_name[name] for name in dict.fromkeys(chosen)]
    return asked or sorted(by_name.values(), key=_interest)


def _count_lacking(icebergs: Location) -> Counter[str]:
    """For each attribute, how many of its icebergs are not black."""
    counts = Counter[str]()
    for rows in stream_table(icebergs, ["attribute", "has_attribute"]):
        found = pc.value_counts(rows["attribute"].filter(pc.invert(rows["has_attribute"])))
        counts.update({each["values"]: each["counts"] for each in found.to_pylist()})
    return counts


def _cut(attribute: ScoredAttribute, top: int | None) -> float:
    """The least score of an iceberg."""
    return attribute.threshold if top else least_kept(attribute.threshold, attribute.epsilon)


def _add_details(
    detailed: list[Row],
    folder: Location,
    moves: Location,
    shortlists: dict[str, pa.Table],
    labels: VertexLabels,
) -> None:
    """Add to each attribute its best vertices, its drawing, its regions and its largest changes."""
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
            row["is_lead"] = (
                str(row["id"]) in listed if attribute["limits_leads"] else not row["has_attribute"]
            )
        for row in regions[name]:
            labels.place(row["region"])


def _with_arrivals(leads: pa.Table, changes: Location) -> list[Row]:
    """The leads as rows, whose `arrival` is "entered" since the previous date, "new" vertex, or None."""
    entered = {}
    shown = leads["id"].cast(pa.string())
    for rows in stream_table(changes):
        is_shown = pc.is_in(rows["id"].cast(pa.string()), shown)
        for row in rows.filter(pc.and_(is_shown, pc.equal(rows["change"], "entered"))).to_pylist():
            entered[row["attribute"], str(row["id"])] = "new" if row["is_new"] else "entered"
    return [{**row, "arrival": entered.get((row["attribute"], str(row["id"])))} for row in leads.to_pylist()]
