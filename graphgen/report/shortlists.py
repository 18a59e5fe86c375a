"""Each attribute's shortlist, in order: its best vertices with their edges, and its best leads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.report.best_rows import Row, best_rows, by_attribute
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location

_OLD_ROWS = 200  # rows that are read of each table of a result without `shortlist`


def read_shortlists(folder: Location, names: Sequence[str]) -> dict[str, pa.Table]:
    """The shortlists of these attributes, by name. An attribute whose shortlist is empty has no entry."""
    if not table_parts(folder / "shortlist"):
        return _from_top(folder, names)
    parts = defaultdict(list)
    for name, rows in by_attribute(folder / "shortlist", names):
        parts[name].append(rows)
    return {name: pa.concat_tables(some).sort_by("rank") for name, some in parts.items()}


def _from_top(folder: Location, names: Sequence[str]) -> dict[str, pa.Table]:
    """Make shortlists for a result without that table. They lack degrees, and edges outside its top."""
    top, _ = best_rows(folder / "top", names, _OLD_ROWS, "score")
    leads, _ = best_rows(folder / "icebergs", names, _OLD_ROWS, "score", _not_black)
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


def _not_black(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.invert(rows["has_attribute"]))
