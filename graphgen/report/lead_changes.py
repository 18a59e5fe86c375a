"""What a pipeline's report says of the leads that have entered or left since the previous date."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.report.best_rows import Row, best_rows
from graphgen.report.labels import VertexLabels
from graphgen.storage.folders import stream_table
from graphgen.storage.locations import Location

MAX_DEPARTED = 300


def with_arrivals(leads: pa.Table, changes: Location) -> list[Row]:
    """The leads as rows, whose `arrival` is "entered" since the previous date, "new" vertex, or None."""
    entered = {}
    shown = leads["id"].cast(pa.string())
    for rows in stream_table(changes):
        is_shown = pc.is_in(rows["id"].cast(pa.string()), shown)
        for row in rows.filter(pc.and_(is_shown, pc.equal(rows["change"], "entered"))).to_pylist():
            entered[row["attribute"], str(row["id"])] = "new" if row["is_new"] else "entered"
    return [{**row, "arrival": entered.get((row["attribute"], str(row["id"])))} for row in leads.to_pylist()]


def departed(folder: Location, changes: Location, names: Sequence[str], labels: VertexLabels) -> list[Row]:
    """The leads that have left, the best of the previous date first, each with its `cause`."""
    found, _ = best_rows(
        changes, names, MAX_DEPARTED, "previous_score", lambda rows: rows.filter(pc.field("change") == "left")
    )
    rows = sorted(chain.from_iterable(found.values()), key=lambda row: row["rank"])[:MAX_DEPARTED]
    ids = pa.array([str(row["id"]) for row in rows], pa.string())
    excluded = set()
    for batch in stream_table(folder / "excluded"):
        listed = batch["id"].cast(pa.string())
        excluded.update(listed.filter(pc.is_in(listed, ids)).to_pylist())
    for row in rows:
        labels.place(row["id"])
        row["place"] = names.index(row["attribute"])
        if row["has_attribute"]:
            row["cause"] = f"has {row['attribute']} now"
        elif str(row["id"]) in excluded:
            row["cause"] = "excluded"
        else:
            row["cause"] = "has no score now" if row["score"] is None else "ranks lower"
    return rows
