"""The report's list of leads, with their reasons and their rows for a CSV file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.exporting.writers import csv_text
from graphgen.report.best_rows import Row
from graphgen.report.display import clip
from graphgen.report.labels import VertexLabels
from graphgen.storage.folders import stream_table, table_parts
from graphgen.storage.locations import Location

MAX_LEADS = 2000
MAX_REASONS = 8  # reasons that are shown for a lead
MAX_STEPS = 6  # vertices of a path; a longer one loses its middle
MAX_CSV_LETTERS = 1 << 20  # the CSV file has whole ids, whose length nothing else bounds
_COLUMNS = ("attribute", "rank", "id", "score", "lower", "upper", "degree", "black_neighbors", "rest")
_FURTHER = ("walk_score", "p_value", "q_value")  # which only some results have


@dataclass(frozen=True)
class Leads:
    """The leads that a page lists."""

    rows: pa.Table  # the best first
    reasons: Mapping[tuple[str, Any], list[Row]] | None  # by attribute and id; None if the run found none
    factors: Mapping[tuple[str, Any], list[Row]]  # likewise, under a measure that learns

    @staticmethod
    def read(folder: Location, names: Sequence[str], shortlists: Mapping[str, pa.Table]) -> Leads | None:
        """Read the leads of the table `leads` if there is one, and else those of the shortlists."""
        explained = bool(table_parts(folder / "leads"))
        if explained:
            wanted = pc.field("attribute").isin(names) & (pc.field("rank") <= MAX_LEADS)
            parts = [rows.filter(wanted) for rows in stream_table(folder / "leads")]
        else:
            parts = [_as_leads(rows) for rows in shortlists.values()]
        if not sum(map(len, parts)):
            return None
        rows = _chosen(pa.concat_tables(parts))
        return Leads(
            rows,
            _of_leads(folder / "reasons", rows) if explained else None,
            _of_leads(folder / "factors", rows),
        )

    def data(self, names: Sequence[str], labels: VertexLabels) -> list[Row]:
        """What the page's script needs of each lead."""
        places = {name: at for at, name in enumerate(names)}
        listed = []
        for row in self.rows.to_pylist():
            reasons = (self.reasons or {}).get((row["attribute"], row["id"]), [])
            unshown = sum(each["contribution"] for each in reasons[MAX_REASONS:])
            listed.append(
                {
                    "attribute": places[row["attribute"]],
                    "vertex": labels.place(row["id"]),
                    "figures": [_short(row[name]) for name in ("score", "lower", "upper")],
                    "degree": row["degree"],
                    "black": row.get("black_neighbors"),
                    "reasons": [_reason(each, labels) for each in reasons[:MAX_REASONS]],
                    "rest": None if row.get("rest") is None else _short(row["rest"] + unshown),
                    **{name: _short(row[name]) for name in _FURTHER if name in row},
                    "factors": [
                        [clip(each["feature"]), _short(each["value"]), _short(each["effect"])]
                        for each in self.factors.get((row["attribute"], row["id"]), [])
                    ],
                }
            )
        return listed

    def csv_lines(self, labels: VertexLabels) -> list[str]:
        """The header, and a line for each lead."""
        rows = self.rows
        if labels.has_names:
            named = pa.array([labels.name(vertex) for vertex in rows["id"].to_pylist()], pa.string())
            rows = rows.add_column(rows.column_names.index("id") + 1, "name", named)
        if self.reasons is not None:
            keys = zip(rows["attribute"].to_pylist(), rows["id"].to_pylist(), strict=True)
            told = [
                "; ".join(str(each["source"]) for each in self.reasons.get(key, [])[:MAX_REASONS])
                for key in keys
            ]
            rows = rows.append_column("sources", pa.array(told, pa.string()))
        return _lines(csv_text(rows, header=True).decode())


def _as_leads(shortlist: pa.Table) -> pa.Table:
    rows = shortlist.filter(pc.is_valid(shortlist["lead_rank"]))
    rows = rows.set_column(rows.column_names.index("rank"), "rank", rows["lead_rank"])
    return rows.select([name for name in _COLUMNS if name in rows.column_names])


def _chosen(rows: pa.Table) -> pa.Table:
    """The leads that fit: half of the room goes to all attributes alike, and the rest by score."""
    rows = rows.sort_by([("score", "descending"), ("attribute", "ascending"), ("rank", "ascending")])
    share = MAX_LEADS // 2 // len(pc.unique(rows["attribute"]))
    order = np.argsort(np.asarray(rows["rank"]) > share, kind="stable")[:MAX_LEADS]
    letters = np.asarray(pc.utf8_length(rows["id"].cast(pa.string())))[order] * (1 + MAX_REASONS)
    letters += np.asarray(pc.utf8_length(rows["attribute"]))[order]
    fitting = int(np.searchsorted(np.cumsum(letters, dtype=np.int64), MAX_CSV_LETTERS, side="right"))
    return rows.take(np.sort(order[: max(fitting, 1)]))


def _of_leads(table: Location, leads: pa.Table) -> dict[tuple[str, Any], list[Row]]:
    """The rows of a table that belong to each of these leads, by its attribute and id."""
    found = defaultdict(list)
    keys = leads.select(["attribute", "id"])
    for rows in stream_table(table):
        numbered = rows.select(["attribute", "id"]).append_column("row", pa.array(np.arange(len(rows))))
        places = numbered.join(keys, ["attribute", "id"], join_type="left semi")["row"]
        for row in rows.take(np.sort(np.asarray(places))).to_pylist():
            found[row["attribute"], row["id"]].append(row)
    return found


def _reason(row: Row, labels: VertexLabels) -> Row:
    """A reason's contribution, and its path after the lead. A place of -4 means 4 vertices left out."""
    path = row["path"][1:]
    kept = MAX_STEPS // 2
    if len(path) <= MAX_STEPS:
        places = [labels.place(vertex) for vertex in path]
    else:
        places = [*map(labels.place, path[:kept]), kept + 2 - len(path), *map(labels.place, path[-2:])]
    return {"contribution": _short(row["contribution"]), "path": places}


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")


def _lines(text: str) -> list[str]:
    """Split CSV text into its rows. A line break inside quotes ends none."""
    lines = [""]
    for part in text.split("\n")[:-1]:
        lines[-1] += part + "\n"
        if lines[-1].count('"') % 2 == 0:
            lines.append("")
    return lines[:-1]
