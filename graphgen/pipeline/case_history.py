"""Which case of the previous date each case continues.

It is the one with which it shares most leads and black vertices. A vertex that is in several cases, such as a
hub, counts for less: one that is in 2 cases today and was in 3 counts for a sixth. Two cases must share at
least half a vertex.
"""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.scoring.leads.selection import CASE, LEAD, places_among
from graphgen.storage.folders import read_table, table_parts, write_part
from graphgen.storage.locations import Location

MEMBERS = "case_members"
_LEAST_SHARED = 0.5


def add_previous_cases(folder: Location, previous: Location | None) -> None:
    """Write a new result's table `cases` again, with the column `previous_case`."""
    cases = read_table(folder / "cases")
    continued = pa.nulls(len(cases), pa.int64())
    if previous and table_parts(previous / MEMBERS):
        earlier = _weighted_members(previous).rename_columns([*LEAD, "previous_case", "previous_weight"])
        both = _weighted_members(folder).join(earlier, list(LEAD), join_type="inner", use_threads=False)
        both = both.append_column("shared", pc.multiply(both["weight"], both["previous_weight"]))
        pairs = both.group_by([*CASE, "previous_case"]).aggregate([("shared", "sum")])
        pairs = pairs.append_column("shared", pc.round(pairs["shared_sum"], 9))
        pairs = pairs.filter(pc.field("shared") >= _LEAST_SHARED)
        pairs = pairs.sort_by([("shared", "descending"), ("previous_case", "ascending")])
        continued = pairs["previous_case"].take(places_among(cases, pairs, CASE))
    write_part(folder / "cases", 0, cases.append_column("previous_case", continued))


def _weighted_members(folder: Location) -> pa.Table:
    """The leads and black vertices of a date's cases. Ids are text, since the dates' types may differ."""
    members = read_table(folder / MEMBERS).filter(pc.field("role") != "link")
    counts = members.group_by(list(LEAD)).aggregate([("case", "count")])
    weights = pc.divide(1.0, counts["case_count"].take(places_among(members, counts, LEAD)))
    columns = [members["attribute"], members["id"].cast(pa.string()), members["case"], weights]
    return pa.table(columns, [*LEAD, "case", "weight"])
