"""The report's cases: a list of the best, each with its members laid out for a drawing."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.report.best_rows import Row
from graphgen.report.labels import VertexLabels
from graphgen.report.placement import positions
from graphgen.scoring.leads.selection import CASE, read_matching
from graphgen.storage.folders import read_table, table_parts
from graphgen.storage.locations import Location

MAX_CASES = 300
MAX_MEMBERS = 6000  # of all the cases together
MAX_DRAWN = 100  # members of one case. A larger one lists that many, and has no drawing


@dataclass(frozen=True)
class Cases:
    """The cases that a page lists."""

    rows: list[Row]  # the best first, each with its `members` and `edges`
    totals: Counter[str]  # by attribute, with those that the page has no room for

    @staticmethod
    def read(folder: Location, names: Sequence[str]) -> Cases | None:
        if not table_parts(folder / "cases"):
            return None
        every = read_table(folder / "cases").filter(pc.field("attribute").isin(pa.array(names, pa.string())))
        best = every.sort_by([("case", "ascending"), ("score", "descending")])[:MAX_CASES]
        sizes = np.cumsum(np.minimum(np.asarray(best["size"]), MAX_DRAWN))
        best = best[: int(np.searchsorted(sizes, MAX_MEMBERS, side="right"))]
        members, edges = (_by_case(folder / name, best) for name in ("case_members", "case_edges"))
        order = [("score", "descending"), ("attribute", "ascending"), ("case", "ascending")]
        rows = best.sort_by(order).to_pylist()
        for row in rows:
            key = (row["attribute"], row["case"])
            row["members"] = members[key][:MAX_DRAWN]
            row["edges"] = edges[key] if row["size"] <= MAX_DRAWN else []
        counted = pc.value_counts(every["attribute"]).to_pylist()
        return Cases(rows, Counter({each["values"]: each["counts"] for each in counted}))

    def pairs(self) -> list[tuple[Any, Any]]:
        """The ends of the cases' edges, the best case first."""
        return [(edge["src"], edge["dst"]) for row in self.rows for edge in row["edges"]]

    def data(self, names: Sequence[str], labels: VertexLabels) -> list[Row]:
        """What the page's script needs of each case. An edge is two places among its members."""
        listed = []
        for row in self.rows:
            places = {member["id"]: at for at, member in enumerate(row["members"])}
            edges = [(places[edge["src"]], places[edge["dst"]]) for edge in row["edges"]]
            listed.append(
                {
                    "attribute": names.index(row["attribute"]),
                    "number": row["case"],
                    "size": row["size"],
                    "previous": row.get("previous_case"),
                    "vertices": [labels.place(member["id"]) for member in row["members"]],
                    "roles": [member["role"] for member in row["members"]],
                    "edges": edges,
                    "points": positions(len(places), edges) if row["size"] <= MAX_DRAWN else None,
                }
            )
        return listed


def _by_case(table: Location, cases: pa.Table) -> dict[tuple[str, int], list[Row]]:
    found = defaultdict(list)
    rows = read_matching(table, cases, CASE)
    for row in rows.to_pylist() if rows else ():
        found[row["attribute"], row["case"]].append(row)
    return found
