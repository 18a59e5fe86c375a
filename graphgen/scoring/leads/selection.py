"""Some leads' rows of a result's tables, or a case's. It loads no numba, so that looking one up is quick."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Option, Placeholder, together
from graphgen.scoring.directions import path_direction
from graphgen.storage.folders import stored_parts
from graphgen.storage.locations import Location

Tables = dict[str, pa.Table]  # by name

SUBJECTS = "leads"  # the table with a row for each vertex that is explained
OF_LEADS = ("via", "reasons", "factors", "cycles")
OF_CASES = ("cases", "case_members", "case_edges")
LEAD = ("attribute", "id")
CASE = ("attribute", "case")
EDGE = ("src", "dst")


def _row_keys(*columns: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A text for each row of two columns. The first's length leads it, so that no two pairs have one text."""
    first, second = (_whole(each).cast(pa.string()) for each in columns)
    return pc.binary_join_element_wise(pc.utf8_length(first).cast(pa.string()), first, second, " ")


def places_among(rows: pa.Table | pa.RecordBatch, others: pa.Table, key: Sequence[str]) -> pa.Array:
    """For each row, the first of `others` that has the same two columns `key`, or null."""
    return pc.index_in(*(_row_keys(*(each[name] for name in key)) for each in (rows, others)))


def are_among(rows: pa.Table | pa.RecordBatch, others: pa.Table, key: Sequence[str]) -> pa.Array:
    return pc.is_valid(places_among(rows, others, key))


def read_matching(table: Location, wanted: pa.Table, key: Sequence[str]) -> pa.Table | None:
    """The stored rows that `are_among` those wanted, or None if there is no such table."""
    if not (parts := stored_parts(table)):
        return None
    batches = (batch for part in parts for batch in part.batches())
    return pa.Table.from_batches(
        [rows.filter(are_among(rows, wanted, key)) for rows in batches], parts[0].schema()
    )


def of_leads(folder: Location, manifest: ScoreManifest, leads: pa.Table, with_cases: bool = False) -> Tables:
    """These rows of `leads`, and those of the other tables that explain them."""
    found = {SUBJECTS: leads, **{name: read_matching(folder / name, leads, LEAD) for name in OF_LEADS}}
    if with_cases and "case" in leads.column_names:
        found |= {name: read_matching(folder / name, leads, CASE) for name in OF_CASES}
    tables = {name: rows for name, rows in found.items() if rows is not None}
    more = {"mentioned": read_matching(folder / "mentioned", _named(tables), LEAD)}
    if manifest.counts.evidence is not None:
        shown = shown_edges(tables, manifest.graph.directed, manifest.parameters)
        more["evidence"] = read_matching(folder / "evidence", shown, EDGE)
    return tables | {name: rows for name, rows in more.items() if rows is not None}


def of_case(folder: Location, manifest: ScoreManifest, case: int | None, attributes: Sequence[str]) -> Tables:
    """All that a result has on one case, or for None on all the cases, of one attribute."""
    if manifest.counts.cases is None:
        options = together(Option("leads", 100), Option("cases", True))
        raise InputError(f"{folder} has no cases.", fix=("Score with ", options, "."))
    cases = pa.concat_tables(part.read() for part in stored_parts(folder / "cases"))
    if attributes:
        cases = cases.filter(pc.is_in(cases["attribute"], pa.array(attributes, pa.string())))
    if len(names := pc.unique(cases["attribute"])) > 1:
        raise InputError(
            f'{len(names):,} attributes have cases, such as "{names[0]}" and "{names[1]}".',
            fix=("Name one with ", Option("attribute", Placeholder("NAME")), "."),
        )
    if case is not None and case > len(cases):
        fix = f"They count from 1 to {len(cases):,}." if len(cases) else "It has none for this attribute."
        raise InputError(f"{folder} has no case {case:,}.", fix=fix)
    leads = read_matching(folder / SUBJECTS, cases if case is None else cases[case - 1 : case], CASE)
    return of_leads(folder, manifest, leads, with_cases=True)


def _named(tables: Tables) -> pa.Table:
    """The pairs of an attribute and an id that the tables name."""
    pairs = []
    for rows in tables.values():
        pairs += [
            pa.table([rows["attribute"], rows[name]], LEAD)
            for name in ("id", "neighbor")
            if name in rows.column_names
        ]
        if "path" in rows.column_names:
            paths = _whole(rows["path"])
            pairs.append(
                pa.table([rows["attribute"].take(pc.list_parent_indices(paths)), paths.flatten()], LEAD)
            )
    return pa.concat_tables(pairs)


def shown_edges(tables: Tables, directed: bool, parameters: Mapping[str, Any]) -> pa.Table:
    """The `src` and `dst` of the input rows behind the tables' edges. A cycle's steps have their `time` too.

    `directed` is the graph as it was imported, and `parameters` are those of the run.
    """
    edges = []

    def add(src: pa.Array, dst: pa.Array, direction: int, **time: pa.Array) -> None:
        if direction >= 0:
            edges.append(pa.table({"src": src, "dst": dst, **time}))
        if direction <= 0:
            edges.append(pa.table({"src": dst, "dst": src}))

    along = path_direction(directed, parameters)
    steps, following, last = _steps(tables["reasons"]["path"])
    add(steps.take(np.delete(np.arange(len(steps)), last)), steps.take(np.delete(following, last)), along)
    if "via" in tables:
        add(tables["via"]["id"], tables["via"]["neighbor"], along)
    if "case_edges" in tables:
        is_directed = directed and not parameters.get("undirected")
        add(tables["case_edges"]["src"], tables["case_edges"]["dst"], int(is_directed))
    if "cycles" in tables:
        steps, following, _ = _steps(tables["cycles"]["path"])
        add(steps, steps.take(following), int(directed), time=_whole(tables["cycles"]["times"]).flatten())
    return pa.concat_tables(edges, promote_options="default")


def _steps(paths: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The paths' vertices, the place of each one's next if they were rings, and the places of the last."""
    lists = _whole(paths)
    offsets = np.append(0, np.cumsum(np.asarray(pc.list_value_length(lists)), dtype=np.int64))
    following = np.arange(offsets[-1]) + 1
    following[offsets[1:] - 1] = offsets[:-1]
    return lists.flatten(), following, offsets[1:] - 1


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
