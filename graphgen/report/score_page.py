"""What the report of a score folder shows: the cases, the leads, and each attribute in detail.

Every list is cut at a limit, so the page's size does not grow with the result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, zip_longest
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.manifests.score import ScoredAttribute, ScoreManifest
from graphgen.messages import Option, Placeholder
from graphgen.report import backtest_page
from graphgen.report.best_rows import Row, Select, best_rows
from graphgen.report.cases import Cases
from graphgen.report.display import clip
from graphgen.report.drawing import Explained, drawing
from graphgen.report.evidence import evidence_data
from graphgen.report.histogram import distribution
from graphgen.report.labels import VertexLabels
from graphgen.report.lead_changes import departed, with_arrivals
from graphgen.report.leads import Leads
from graphgen.report.shortlists import read_shortlists
from graphgen.scoring.directions import path_direction
from graphgen.scoring.measure_table import MEASURES
from graphgen.scoring.method_table import METHODS
from graphgen.scoring.scores import least_kept
from graphgen.storage.folders import stream_table, table_parts
from graphgen.storage.locations import Location

MAX_LISTED = 300  # attributes, each of which can be opened
MAX_DETAILED = 64  # of those, with a drawing and whole tables
ROWS = 25  # of each table of vertices or regions
FEW_ROWS = 5  # for the other attributes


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
            "lacking": lacking_counts[each.name],
        }
        for each in ranked
    ]
    shortlists = read_shortlists(folder, names)
    leads = Leads.read(folder, names, shortlists)
    cases = Cases.read(folder, names)
    moves = moves or folder
    _add_details(listed, folder, moves / "changes", shortlists, leads, labels)
    lead_data = leads.data(names, labels) if leads else []
    case_data = cases.data(names, labels) if cases else []
    in_turn = zip_longest(cases.pairs() if cases else (), leads.pairs() if leads else ())
    evidence = evidence_data(folder, filter(None, chain.from_iterable(in_turn)), labels)
    departures = departed(folder, moves / "lead_changes", names, labels)
    find_names(labels)

    scored = {attribute.name for attribute in manifest.attributes}
    measure = MEASURES[manifest.measure]
    return {
        "listed": listed,
        "labels": labels,
        "leads": with_arrivals(leads.rows, moves / "lead_changes") if leads else [],
        "departed": departures,
        "cases": cases.rows if cases else None,
        "has_evidence": evidence is not None,
        "counted": manifest.counts,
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
            "attributes": [_totals(each, leads, cases) for each in ranked],
            "totals": {"leads": manifest.counts.leads, "cases": manifest.counts.cases},
            "leads": lead_data,
            "black": leads.black(names, labels) if leads else [],
            "cases": case_data,
            "evidence": evidence,
            "csv": leads.csv_lines(labels) if leads else [],
            "directed": manifest.graph.directed and not parameters.get("undirected"),
            "arrows": path_direction(manifest.graph.directed, parameters),
            "drawings": [each["drawing"] for each in listed],
            "axes": [
                [each["distribution"]["ticks"][0], each["distribution"]["ticks"][-1], measure.has_log_scale]
                for each in listed
            ],
        },
    }


def _totals(attribute: ScoredAttribute, leads: Leads | None, cases: Cases | None) -> Row:
    """How many leads and cases an attribute has, with those that the page has no room for."""
    listed = len(leads.every.get(attribute.name, ())) if leads else 0
    return {
        "name": clip(attribute.name),
        "leads": listed if attribute.leads is None else attribute.leads,
        "cases": cases.totals[attribute.name] if cases else 0,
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
    listed: list[Row],
    folder: Location,
    moves: Location,
    shortlists: dict[str, pa.Table],
    leads: Leads | None,
    labels: VertexLabels,
) -> None:
    """Add to each attribute its best vertices, its drawing, its regions and its largest changes."""
    names = [attribute["name"] for attribute in listed]
    regions, region_counts = best_rows(folder / "regions", names, ROWS, "size", _outermost)
    entered, _ = best_rows(moves, names, ROWS, "move", _moves("entered"))
    left, _ = best_rows(moves, names, ROWS, "move", _moves("left"))
    for at, (attribute, name) in enumerate(zip(listed, names, strict=True)):
        shortlist = shortlists.get(name)
        explained = leads.explained(name) if leads else Explained((), {}, {})
        is_drawn = shortlist and attribute["drawn"] and at < MAX_DETAILED
        rows = ROWS if at < MAX_DETAILED else FEW_ROWS
        attribute |= {
            "best": shortlist[:rows].drop_columns("neighbors").to_pylist() if shortlist else [],
            "drawing": drawing(attribute, shortlist, attribute["cut"], explained, labels)
            if is_drawn
            else None,
            "regions": regions[name][:rows],
            "region_count": region_counts[name],
            "entered": entered[name][:rows],
            "left": left[name][:rows],
        }
        lead_ids = set(map(str, explained.leads))  # the previous date's ids may have another type
        for row in (*attribute["best"], *attribute["entered"], *attribute["left"]):
            row["place"] = labels.place(row["id"])
            row["is_lead"] = str(row["id"]) in lead_ids
        for row in attribute["regions"]:
            labels.place(row["region"])
