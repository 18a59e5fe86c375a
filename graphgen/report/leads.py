"""The report's list of leads, with what explains them, and their rows for a CSV file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.exporting.writers import csv_text
from graphgen.report.best_rows import Row
from graphgen.report.display import clip
from graphgen.report.drawing import Explained
from graphgen.report.labels import VertexLabels
from graphgen.scoring.leads.selection import LEAD, read_matching
from graphgen.storage.folders import stream_table, table_parts
from graphgen.storage.locations import Location

MAX_LEADS = 5000
MAX_REASONS = 8  # reasons that are shown for a lead
MAX_VIA = 20  # neighbours of a lead, if there are few leads
MAX_ALL_VIA = 5 * MAX_LEADS
MAX_CYCLES = 3
MAX_STEPS = 6  # vertices of a path; a longer one loses its middle
MAX_CSV_LETTERS = 1 << 20  # the CSV file has whole ids, whose length nothing else bounds
_MAIN_SHARE = 0.1  # of a score, from which on a reason is drawn among the regions
_COLUMNS = ("attribute", "rank", "id", "score", "lower", "upper", "degree", "black_neighbors", "rest")
_FURTHER = ("walk_score", "p_value", "q_value")  # which only some results have


ByLead = Mapping[tuple[str, Any], list[Row]]  # a table's rows, by attribute and id


@dataclass(frozen=True)
class Leads:
    """The leads that a page lists."""

    rows: pa.Table  # the best first
    every: Mapping[str, set[Any]]  # by attribute, its leads, with those that the page has no room for
    is_explained: bool  # whether the run was asked for leads. If not, the rest are empty
    reasons: ByLead
    via: ByLead
    factors: ByLead
    cycles: ByLead
    mentioned: Mapping[str, dict[Any, Row]]  # by attribute and id

    @staticmethod
    def read(folder: Location, names: Sequence[str], shortlists: Mapping[str, pa.Table]) -> Leads | None:
        """Read the leads of the table `leads` if there is one, and else those of the shortlists."""
        is_explained = bool(table_parts(folder / "leads"))
        if is_explained:
            wanted = pc.field("attribute").isin(names) & (pc.field("rank") <= MAX_LEADS)
            parts = [rows.filter(wanted) for rows in stream_table(folder / "leads")]
        else:
            parts = [_as_leads(rows) for rows in shortlists.values()]
        if not sum(map(len, parts)):
            return None
        found = pa.concat_tables(parts)
        grouped = found.group_by("attribute").aggregate([("id", "list")]).to_pylist()
        rows = _chosen(found)
        via = min(MAX_VIA, MAX_ALL_VIA // len(rows))
        limits = {"reasons": None, "via": via, "factors": None, "cycles": MAX_CYCLES}
        tables = {name: _of_leads(folder / name, rows, most) for name, most in limits.items()}
        every = {each["attribute"]: set(each["id_list"]) for each in grouped}
        return Leads(rows, every, is_explained, **tables, mentioned=_mentioned(folder, tables))

    def explained(self, name: str) -> Explained:
        """What the drawing of an attribute's regions needs."""
        paths = {}
        for row in self.rows.filter(pc.field("attribute") == name).to_pylist():
            least = _MAIN_SHARE * (row.get("walk_score") or row["score"])
            reasons = self.reasons.get((name, row["id"]), [])
            paths[row["id"]] = [
                each["path"] for each in reasons if each["rank"] == 1 or each["contribution"] >= least
            ]
        return Explained(self.every.get(name, ()), paths, self.mentioned.get(name, {}))

    def pairs(self) -> Iterator[tuple[Any, Any]]:
        """The ends of the leads' edges: first all those of `via`, the best lead first."""
        keys = list(zip(self.rows["attribute"].to_pylist(), self.rows["id"].to_pylist(), strict=True))
        for key in keys:
            yield from ((row["id"], row["neighbor"]) for row in self.via.get(key, ()))
        for key in keys:
            for row in self.reasons.get(key, [])[:MAX_REASONS]:
                yield from pairwise(row["path"] if len(row["path"]) <= MAX_STEPS + 1 else row["path"][:4])

    def data(self, names: Sequence[str], labels: VertexLabels) -> list[Row]:
        """What the page's script needs of each lead."""
        places = {name: at for at, name in enumerate(names)}
        listed = []
        for row in self.rows.to_pylist():
            key = (row["attribute"], row["id"])
            reasons = self.reasons.get(key, [])
            unshown = sum(each["contribution"] for each in reasons[MAX_REASONS:])
            listed.append(
                {
                    "attribute": places[row["attribute"]],
                    "vertex": labels.place(row["id"]),
                    "figures": [_short(row[name]) for name in ("score", "lower", "upper")],
                    "degree": row["degree"],
                    "black": row.get("black_neighbors"),
                    "via": [
                        [labels.place(each["neighbor"]), _short(each["contribution"])]
                        for each in self.via.get(key, ())
                    ],
                    "reasons": [_reason(each, labels) for each in reasons[:MAX_REASONS]],
                    "rest": None if row.get("rest") is None else _short(row["rest"] + unshown),
                    **{name: _short(row[name]) for name in _FURTHER if name in row},
                    **{name: row[name] for name in ("case", "cycles", "cycle_search") if name in row},
                    "rings": [_cycle(each, labels) for each in self.cycles.get(key, ())],
                    "factors": [
                        [clip(each["feature"]), _short(each["value"]), _short(each["effect"])]
                        for each in self.factors.get(key, [])
                    ],
                }
            )
        return listed

    def black(self, names: Sequence[str], labels: VertexLabels) -> list[list[int]]:
        """For each attribute, the places of its black vertices among those that the page shows."""
        found = {
            name: {vertex for vertex, row in self.mentioned.get(name, {}).items() if row["has_attribute"]}
            for name in names
        }
        for (name, _), rows in self.reasons.items():  # all that a result of an earlier release tells
            found[name].update(row["source"] for row in rows)
        return [
            sorted(labels.place(vertex) for vertex in found[name] if labels.shows(vertex)) for name in names
        ]

    def csv_lines(self, labels: VertexLabels) -> list[str]:
        """The header, and a line for each lead."""
        rows = self.rows
        if labels.has_names:
            named = pa.array([labels.name(vertex) for vertex in rows["id"].to_pylist()], pa.string())
            rows = rows.add_column(rows.column_names.index("id") + 1, "name", named)
        if self.is_explained:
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


def _of_leads(table: Location, leads: pa.Table, most: int | None) -> ByLead:
    """The first `most` rows of a table that belong to each of these leads."""
    found = defaultdict(list)
    if (rows := read_matching(table, leads, LEAD)) is not None:
        for row in (rows if most is None else rows.filter(pc.field("rank") <= most)).to_pylist():
            found[row["attribute"], row["id"]].append(row)
    return found


def _mentioned(folder: Location, tables: Mapping[str, ByLead]) -> dict[str, dict[Any, Row]]:
    """The rows of `mentioned` for the leads' neighbours, and for the vertices on their paths."""
    named = {(key[0], str(row["neighbor"])) for key, rows in tables["via"].items() for row in rows}
    named |= {
        (key[0], str(each)) for key, rows in tables["reasons"].items() for row in rows for each in row["path"]
    }
    found: dict[str, dict[Any, Row]] = defaultdict(dict)
    rows = (
        read_matching(folder / "mentioned", pa.table(list(zip(*named, strict=True)), LEAD), LEAD)
        if named
        else None
    )
    for row in rows.to_pylist() if rows else ():
        found[row["attribute"]][row["id"]] = row
    return found


def _cycle(row: Row, labels: VertexLabels) -> Row:
    times = [str(each).removesuffix(" 00:00:00") for each in row["times"]]
    return {"path": list(map(labels.place, row["path"])), "times": times}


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
